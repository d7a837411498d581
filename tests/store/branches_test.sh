#!/bin/bash
# Disks and catalogues whose histories have parted: old copies of either, and two branches.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

# make_store DISKS [SETTING...]: the first two keep the ledger.
make_store() {
	mkdir away
	store init --extent 128K "${@:2}"
	for disk in $1; do store add-disk "$disk.img" --size 40M --node "$disk"; done
}

# rebuild_in FOLDER ARGUMENT...
rebuild_in() {
	rm -rf "$1"
	sxc store --dir "$1" rebuild "${@:2}" ${SXC_ON_POSTGRES:+--catalogue "$(new_database)"}
}

put_back() {
	rm -r st
	mv "$1" st
}

# Carries the catalogue's sequence number past that of a branch with a few changes.
make_many_changes() {
	for poll in {1..25}; do store set --poll "$poll" >out 2>err; done
}

is_outdated() {
	exits 2 sxc store "$@"
	has err 'newer than this catalogue' rebuild
}

test_a_disk_that_has_only_data_refuses_an_old_catalogue() {
	stay_on_sqlite
	make_store 'a b c'
	cp -a st old
	put x 2M
	stat_is x '.disks | index("d3")'
	put_back old
	mv a.img b.img away
	cp c.img before
	head -c 2M /dev/zero >zeros
	status_is '.health == "unsafe"' 'any(.notices[]; .code == "outdated")'
	cp -a st old
	is_outdated admit 4001
	put_back old
	is_outdated put c y zeros
	cmp c.img before
	mv away/* .
	rebuild_in st ./?.img
	holds_what_was_put
}

test_ledger_disks_that_return_refuse_a_catalogue_that_has_overtaken_them() {
	stay_on_sqlite
	for replicas in 1 2; do
		rm -rf st away kept ./*.img
		make_store 'a b c d' --replicas "$replicas"
		cp -a st old
		put x 0
		put_back old
		mv a.img b.img away
		make_many_changes
		mv away/* .
		is_outdated admit 4001
		rebuild_in st ./?.img 2>err
		holds_what_was_put
	done
}

has_reserved() {
	(($(catalogue 'SELECT COUNT(*) FROM transfers') > 0))
}

# The copy has the put's reservation, so nothing else tells the put that it was put back.
test_a_catalogue_that_is_put_back_between_two_windows_overwrites_nothing() {
	stay_on_sqlite
	make_store a
	{
		head -c 9M /dev/zero
		wait_until has_reserved
		catalogue '.backup old.db'
		put x 1M
		catalogue '.restore old.db'
		head -c 9M /dev/zero || true
	} | is_outdated put c stream -
	rebuild_in st a.img
	holds_what_was_put
}

is_backed_up() {
	sxc store stat c "$1" --json | jq -e .backed_up >/dev/null
}

# The chain comes from a ledger disk in the first round, and from another in the second.
test_a_catalogue_that_is_put_back_under_the_daemon_overwrites_no_tape() {
	stay_on_sqlite
	for tier in disk other; do
		rm -rf st away kept manager.log ./*.img t.tap
		make_store 'a b' --poll 1 --cycle 1 --imbalance 0
		store add-disk c.img --size 8M --tier other
		store add-tape t.tap
		policy '<tier name="disk"/>' '<tier name="other"/>' "<storage-group name=\"g\" tiers=\"$tier\"/>" \
			'<management-class name="m" backup="true"/>' \
			'<rule on="new-collection" set-storage-group="g" set-management-class="m"/>'
		put x 100K
		mv t.tap away
		start_manager
		wait_until status_says '.tapes[0].wanted_since'
		catalogue '.backup old.db'
		mv away/t.tap .
		wait_until is_backed_up x
		put y 100K
		wait_until is_backed_up y
		cp t.tap before
		catalogue '.restore old.db'
		wait_until grep -q 'newer than this catalogue' manager.log
		stop_manager
		cmp t.tap before
	done
}

# Each disk is rebuilt from alone. The first gets the object "first", and is then away.
fork() {
	make_store 'a b'
	put common 1M
	mv b.img away
	rebuild_in st a.img 2>err
	put first 300K 2>err
	mv away/b.img .
	mv a.img away
	rebuild_in st b.img 2>err
}

test_the_objects_of_both_branches_can_be_saved() {
	fork
	put second 300K 2>err
	mv away/a.img .
	is_outdated rm c common
	cat a.img b.img >before
	exits 2 rebuild_in both a.img b.img
	has err 'two branches' --read-only

	exits 0 rebuild_in reader b.img a.img --read-only
	equal "$(store --dir reader ls c | xargs)" 'common second'
	store --dir reader get c . saved
	exits 2 sxc store --dir reader put c more kept/first
	has err 'only for reading'
	cat a.img b.img | cmp - before

	exits 0 rebuild_in st a.img b.img --force
	has err 'not all of the objects'
	equal "$(store ls c | xargs)" 'common first'
	store put c . saved --skip-existing
	holds_what_was_put
	is_sound
	rebuild_in st b.img a.img
	holds_what_was_put
}

test_a_catalogue_for_reading_gives_offline_objects_and_disturbs_nothing() {
	make_store 'a b'
	store add-tape t.tap
	tape_policy
	put x 300K --storage-class cold
	store cycle
	cat a.img b.img t.tap >before
	rebuild_in reader a.img --read-only 2>err
	SXC_STORE=reader holds_what_was_put 2>err
	cat a.img b.img t.tap | cmp - before
	put y 100K
}

test_the_branch_that_has_all_objects_wins_over_a_newer_one() {
	fork
	make_many_changes
	mv away/a.img .
	is_outdated rm c common
	exits 0 rebuild_in st b.img a.img
	has err 'two branches' 'has all of the objects'
	holds_what_was_put
	put more 300K
	is_sound
}

test_a_branch_that_returns_under_another_url_is_noticed() {
	fork
	cp away/a.img before
	is_outdated add-disk away/a.img --moved --force
	cmp away/a.img before
}

test_the_daemon_notices_a_disk_that_returns_with_data_of_another_branch() {
	stay_on_sqlite
	make_store 'a b c d e' --replicas 2 --poll 1 --grace 4 --imbalance 0
	cp -a st old
	mv d.img e.img away
	put x 2M 2>err
	put_back old
	mv away/* .
	mv a.img b.img c.img away
	store balance 2>err
	start_manager
	wait_until status_says .manager.coordinates
	mv away/c.img .
	wait_until grep -q 'newer than this catalogue' manager.log
	stop_manager
	status_is '.disks[2].state == "returned"'
}

test_scrub_does_not_take_the_data_of_another_branch_for_damage() {
	stay_on_sqlite
	make_store 'a b c'
	cp a.img b.img away
	cp -a st old
	put x 2M
	put_back old
	mv away/* .
	exits 1 sxc store scrub --dry-run
	has err 'newer than this catalogue'
}

test_a_rebuild_from_old_copies_of_the_ledger_disks_is_refused() {
	make_store 'a b c'
	cp a.img b.img away
	put x 2M
	exits 2 rebuild_in new away/a.img away/b.img c.img
	has err 'c.img has changes that this ledger lacks'
	exits 0 rebuild_in new away/a.img away/b.img c.img --force --json
	json '.objects == 0' 'any(.notices[]; .code == "outdated")'
	SXC_STORE=new put y 2M
}

# Leaves c.img as it was before x was put, and the current disk in away.
go_stale() {
	cp c.img old.img
	put x 2M
	mv c.img away
	cp old.img c.img
}

test_a_stale_disk_is_not_written_and_the_current_one_can_return() {
	make_store 'a b c'
	go_stale
	status_is '.health == "degraded"' 'any(.notices[]; .reason | contains("old copy"))'
	put y 2M 2>err
	has err 'old copy'
	cmp c.img old.img
	mv away/c.img .
	store balance 2>err
	status_is '.health == "ok"' '.disks[2].state == "ok"'
	holds_what_was_put
}

test_a_stale_ledger_disk_is_not_made_to_look_current() {
	make_store 'c d'
	go_stale
	store admit 4001 2>err
	cmp c.img old.img
	status_is '.health == "degraded"' '.disks | map(.ledger) == [false, true]'
}

test_scrub_takes_a_stale_disk_and_repairs_it() {
	make_store 'a b c' --replicas 2
	go_stale
	put y 2M 2>err
	exits 1 sxc store scrub --dry-run
	cmp c.img old.img
	exits 0 sxc store scrub --json
	json '.damaged > 0' '.repaired == .damaged'
	status_is '.health == "ok"' '.disks[2].state == "ok"'
	rm a.img
	holds_what_was_put 2>err
}

test_a_rebuild_tells_of_a_stale_disk_and_leaves_it_so() {
	make_store 'a b c'
	go_stale
	exits 0 rebuild_in st ./?.img --json
	json 'any(.notices[]; .code == "damaged" and (.reason | contains("c.img")))'
	status_is '.health == "degraded"'
	mv away/c.img .
	holds_what_was_put
	is_sound
}

test_a_disk_that_was_moved_to_an_old_copy_by_force_is_written() {
	make_store c
	go_stale
	store add-disk old.img --moved --force 2>err
	put y 100K
}

test_a_disk_that_has_only_lost_its_sequence_number_is_used() {
	make_store a
	put x 1M
	spoil a.img $((124 * 1024 + 40))
	status_is '.health == "ok"' '.notices == []'
	put y 1M
	is_sound
}

# Version 1 wrote it, with the ledger on a and b. The folder old has its catalogue and c.img from
# between the puts of x and y1.
unpack_version_1() {
	tar -xf "$source_root/tests/formats/store-1-four-disks.tar.gz"
	mkdir away kept
	for name in x y{1..8}; do head -c 100K <(yes "$name" || true) >"kept/$name"; done
	[[ -n ${SXC_ON_POSTGRES-} ]] || return 0
	# The move migrates the catalogue, and leaves the disks alone.
	store move-catalogue "$(new_database)"
	catalogue 'DROP TABLE disk_sequences, deferred_uses; UPDATE store SET version = 1'
}

# With the ledger disks away, and any others that are named.
refuses_the_catalogue_of_version_1() {
	rm -f st/catalogue.*
	cp old/catalogue.db st
	(cd st && mv a.img b.img "$@" ../away)
	cp st/c.img before
	head -c 500K /dev/zero >zeros
	is_outdated put c z zeros
	cmp st/c.img before
}

go_stale_in_version_1() {
	mv st/c.img away
	cp old/c.img st
}

# But for its label, which a rebuild writes.
leaves_the_stale_disk_alone() {
	put z 500K 2>err
	status_is '.health == "degraded"' 'any(.notices[]; .reason | contains("old copy"))'
	cmp --ignore-initial 4096 st/c.img old/c.img
}

test_upgraded_disks_refuse_an_old_catalogue() {
	unpack_version_1
	store admit 4001
	status_is '.health == "ok"' '.notices == []'
	refuses_the_catalogue_of_version_1
}

test_disks_that_were_rebuilt_from_version_1_refuse_old_copies_of_the_ledger_disks() {
	unpack_version_1
	cp st/a.img st/b.img away
	rebuild_in new st/?.img
	exits 2 rebuild_in other away/a.img away/b.img st/c.img st/d.img
	has err 'c.img has changes that this ledger lacks'
}

test_a_disk_that_is_away_at_the_upgrade_gets_its_number_later() {
	unpack_version_1
	mv st/c.img away
	store admit 4001
	mv away/c.img st
	store admit 4002
	refuses_the_catalogue_of_version_1 d.img
}

test_a_disk_that_goes_stale_after_the_upgrade_is_not_written() {
	unpack_version_1
	store admit 4001
	go_stale_in_version_1
	leaves_the_stale_disk_alone
}

test_a_disk_that_is_stale_at_the_upgrade_gets_no_number_and_the_current_one_does() {
	unpack_version_1
	go_stale_in_version_1
	store admit 4001 2>err
	has err 'old copy'
	leaves_the_stale_disk_alone
	mv away/c.img st
	store balance 2>err
	store admit 4002
	holds_what_was_put
	is_sound
	refuses_the_catalogue_of_version_1 d.img
}

test_a_rebuild_from_version_1_tells_of_a_stale_disk_and_leaves_it_so() {
	unpack_version_1
	go_stale_in_version_1
	exits 0 rebuild_in new st/?.img --json
	json 'any(.notices[]; .code == "damaged" and (.reason | contains("c.img")))'
	SXC_STORE=new leaves_the_stale_disk_alone
}

test_every_message_leads_from_a_lost_catalogue_to_rebuild() {
	stay_on_sqlite
	make_store a
	store add-tape t.tap
	put x 100K
	leads_to_rebuild() {
		sxc store "$@" >out 2>err && fail "$* was taken"
		has err rebuild
		lacks err --force
	}
	noise st/catalogue.db 64K
	leads_to_rebuild ls
	: >st/catalogue.db
	leads_to_rebuild ls
	rm st/catalogue.db*
	leads_to_rebuild put c y kept/x
	leads_to_rebuild --dir kept init
	exits 0 sxc store init --json
	json '.notices[0].code == "lost-catalogue"'
	leads_to_rebuild add-disk a.img
	leads_to_rebuild add-disk a.img --moved
	leads_to_rebuild add-tape t.tap
	rebuild_in st a.img
	holds_what_was_put
}

run_tests
