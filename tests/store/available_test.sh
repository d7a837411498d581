#!/bin/bash
# What goes on while a disk is gone, a writer has the catalogue, or its file system is full.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"
# shellcheck source=tests/support/mishaps.sh
source "$(dirname "$0")/../support/mishaps.sh"

make_store() {
	store init --extent 128K "${@:2}"
	for disk in $1; do store add-disk "$disk.img" --size 16M --node "$disk"; done
}

test_without_mirrors_new_objects_avoid_a_disk_that_is_gone() {
	make_store 'a b c' --grace 0 --poll 1
	put before 2M
	mv c.img away.img
	put during 2M 2>err
	has err 'c.img'
	stat_is during '.disks == ["d1", "d2"]'
	store balance 2>err
	status_is '.disks[2].state == "gone"' '.health == "degraded"'
	mv away.img c.img
	put 'too large for two' 32M 2>err
	holds_what_was_put
	is_sound
}

test_a_container_leaves_a_disk_that_was_avoided_and_is_back() {
	make_store 'a b'
	put before 1M
	mv b.img away.img
	put during 1M 2>err
	mv away.img b.img
	store relocate "$(sxc store status --json | jq -r '.containers[] | select(.node == "b").name')" --to d1 2>err
	stat_is before '.disks == ["d1"]'
}

# Or each later command would wait for it in vain.
test_a_ledger_disk_on_the_network_that_does_not_answer_is_recorded_as_gone() {
	start_mover --disk far.img,size=16M
	make_store a
	store add-disk "${lun}0"
	store add-disk b.img --size 16M
	stop_mover
	store admit 4001 2>err
	equal "$(catalogue 'SELECT name FROM disks WHERE gone_since > 0')" d2
}

test_a_recall_avoids_a_disk_that_is_gone() {
	make_store 'a b c'
	store add-tape t.tap
	tape_policy
	put x 2M --storage-class cold
	store cycle
	mv c.img away.img
	store recall c x 2>err
	stat_is x '.offline | not' '.disks == ["d1", "d2"]'
	holds_what_was_put
}

test_too_few_nodes_are_unsafe_from_the_start() {
	make_store a --replicas 2 --poll 1
	status_is '.health == "unsafe"' 'any(.notices[]; .code == "unsafe")'
	exits 2 sxc store put c x /dev/null --json
	json '.status == "unsafe"'
	touch st/import/empty
	exits 2 sxc store import --json
	json '.status == "unsafe"'
	store add-disk b.img --size 16M --node b 2>err
	status_is '.health == "ok"'
}

test_a_store_whose_only_disk_is_gone_is_unsafe() {
	make_store a
	mv a.img away.img
	status_is '.health == "unsafe"'
}

# Until let_go, or the test's end.
hold_catalogue() {
	mkfifo orders
	if [[ -e st/catalogue.url ]]; then
		psql -qXAt -d "$(tail -1 st/catalogue.url)" <orders >answers &
		exec 8>orders
		echo "BEGIN; SELECT pg_advisory_xact_lock(0, 0); SELECT 'held';" >&8
	else
		sqlite3 "$SXC_STORE/catalogue.db" <orders >answers &
		exec 8>orders
		echo "BEGIN IMMEDIATE; SELECT 'held';" >&8
	fi
	holder=$!
	wait_until grep -q held answers
}

let_go() {
	exec 8>&-
	wait "$holder"
}

# The limit is there only to end a get that waits for the writer.
get_all() {
	timeout -s KILL 100 sxc store get c . fetched --quiet
	diff -r kept fetched
}

test_get_delivers_while_a_writer_has_the_catalogue() {
	make_store 'a b' --replicas 2
	store add-tape t.tap
	tape_policy
	put damaged 100K
	put offline 100K --storage-class cold
	store cycle
	spoil a.img "$(catalogue 'SELECT MIN(start) FROM replicas WHERE disk = 1')"
	hold_catalogue
	get_all 2>err
	has err 'trying another replica' 'straight from tape'
	equal "$(store ls c | xargs)" 'damaged offline'
	let_go
}

test_a_use_beside_a_writer_still_puts_off_expiry() {
	make_store a
	policy '<management-class name="m" expire-after-last-use="P10D"/>' \
		'<rule on="new-collection" set-management-class="m"/>'
	echo bytes >file
	for name in read unread; do on 2030-01-01 sxc store put c "$name" file --quiet; done
	hold_catalogue
	on 2030-01-09 timeout -s KILL 100 sxc store get c read - 8>&- | cmp - file
	let_go
	on 2030-01-15 sxc store cycle --quiet
	equal "$(store ls c)" read
	stat_is read '.last_used | startswith("2030-01-09")'
	equal "$(catalogue 'SELECT COUNT(*) FROM deferred_uses')$(find st -path "*/uses/*")" 0
}

test_such_a_use_outlasts_a_power_cut() {
	stay_on_sqlite
	mkdir disk
	export SXC_STORE=disk/st
	make_store a
	policy '<management-class name="m" expire-after-last-use="P10D"/>' '<rule on="new-collection" set-management-class="m"/>'
	put x 1K
	hold_catalogue
	with_mishap fail flush 0 sxc store get c x - 8>&-
	let_go
	cut_power none none
	equal "$status $(find disk/st/uses -type f | wc -l)" '0 1'
}

test_reading_needs_no_space_for_the_catalogue() {
	stay_on_sqlite
	mkdir small
	mount -t tmpfs -o size=2m none small 2>/dev/null || return 0
	defer umount "$PWD/small"
	export SXC_STORE='small/a store?'
	make_store a
	put x 300K
	cat /dev/zero >small/filler 2>/dev/null || true
	equal "$(store ls c)" x
	holds_what_was_put
	status_is '.objects == 1'
	exits 1 sxc store put c y kept/x
	has err 'no space left'
	rm small/filler
	put y 300K
	is_sound
}

test_import_tells_of_files_that_change_or_appear_between_its_polls() {
	make_store a --poll 2
	echo still >st/import/still
	echo growing >st/import/growing
	for ((number = 0; ; number++)); do
		echo more >>st/import/growing
		touch "st/import/new-$number"
		sleep .1
	done &
	defer stop_by_id $!
	exits 1 sxc store import --json
	json 'any(.notices[]; .code == "left-out" and (.reason | contains("growing stays")))' \
		'any(.notices[]; .reason | test("new-[0-9]+ stays"))' 'all(.notices[]; .reason | contains("still") | not)'
	equal "$(store get import still -)" still
}

run_tests
