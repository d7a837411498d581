#!/bin/bash
# Putting, getting, listing and removing, and what is refused.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

make_store() {
	store init --extent 256K
	store add-disk a.img --size 32M
}

test_the_defaults_need_nothing() {
	exits 0 sxc store init
	exits 0 sxc store add-disk a.img --size 64M
	echo hello | exits 0 sxc store put notes greeting -
	equal "$(sxc store get notes greeting -)" hello
	equal "$(sxc store ls)" notes
	exits 0 sxc store stat notes greeting --json
	json '.size == 6' '.nodes == ["local"]' '.tiers == ["disk"]' '.backed_up == false'
	status_is '.disks[0] | .node == "local" and .size == 67108864 and .used == 6' '.containers[0].used == 6'
	exits 0 sxc store status
	has out 'd1 [#-----....' 'c1 [#....'
	equal "$(catalogue 'PRAGMA journal_mode')" wal
}

test_every_size_comes_back_by_file_and_by_pipe() {
	make_store
	for size in 0 1 4095 4096 4097 32768 32769 262144 9000001; do
		put "$size" "$size"
		store put piped "$size" - < <(cat "kept/$size")
		store get piped "$size" - | cmp - "kept/$size"
	done
	holds_what_was_put
	store rm piped . --recursive
	equal "$(store ls piped)" ''
	is_sound
}

test_small_objects_share_extents() {
	make_store
	mkdir kept
	head -c 5000000 /dev/urandom | split -a 4 -b 1000 - kept/
	exits 0 sxc store put c . kept --json
	json '.objects == 5000' '.offloaded_bytes == 0' '.host_bytes == 5000000'
	status_is '.containers[0].size <= 5000 * 4096 + 2 * 262144'
	diff <(store ls c) <(ls kept)
	equal "$(store ls c aab | wc -l)" 26
	store ls c --json | jq -e '.objects | length == 5000 and all(.size == 1000)' >/dev/null
	holds_what_was_put
	exits 0 sxc store rm c . --recursive --json
	json '.objects == 5000'
	status_is '.containers[0].size <= 3 * 262144' '.objects == 0'
	is_sound
}

test_names_stay_text() {
	make_store
	local names=("x'); DROP TABLE objects; --" '100%_' "\$1" $'new\nline' 'über/größe' '../up' '/root' 'a//b' 'end/' '-dash' '\"')
	for name in "${names[@]}"; do
		printf %s "$name" | store put -- "it's" "$name" -
	done
	for name in "${names[@]}"; do
		equal "$(store get -- "it's" "$name" -)" "$name"
		equal "$(sxc store stat --json -- "it's" "$name" | jq -r .name)" "$name"
	done
	cmp <(store ls "it's" --null) <(printf '%s\0' "${names[@]}" | LC_ALL=C sort -z)
	equal "$(store ls "it's" '%')" ''
	for name in '' $'\xff' $'\xc0\xaf' $'\xed\xa0\x80' $'\x80\x80' "$(printf 'x%.0s' {1..2049})"; do
		refuses 'the name' put c "$name" /dev/null
	done
	for name in a/b .. ''; do
		refuses 'the collection' put "$name" x /dev/null
	done
}

test_no_name_escapes_a_folder() {
	make_store
	mkdir -p room/inside elsewhere
	ln -s ../../elsewhere room/inside/link
	ln -s ../../elsewhere/victim room/inside/last
	for name in ../up a/../../up "$PWD/elsewhere/absolute" link/through last good/one file file/under; do
		echo x | store put c "$name" -
	done
	exits 1 sxc store get c . room/inside --json
	json '.status == "incomplete"' '.objects == 3' '(.notices | length) == 5'
	equal "$(find room elsewhere -type f | sort | xargs)" 'room/inside/file room/inside/good/one room/inside/last'
}

test_a_folder_goes_in_and_out_under_a_name() {
	make_store
	mkdir -p tree/deep/er
	noise tree/deep/er/file 100000
	touch tree/empty
	store put c trip tree/
	equal "$(store ls c | xargs)" 'trip/deep/er/file trip/empty'
	store get c trip/deep part
	diff -r tree/deep part
	touch tree/a-new-one
	refuses '"trip/deep/er/file" is in "c" already' put c trip tree
	ln -s empty tree/link
	mkfifo tree/pipe
	touch tree/$'\xff'
	ln "$(catalogue_file)" tree/catalogue
	exits 1 sxc store put c trip tree --skip-existing --json
	json '.status == "incomplete"' '.objects == 1' '.skipped == 2' '(.notices | length) == 4'
}

test_a_name_is_replaced_only_on_request() {
	make_store
	put x 100000
	refuses 'already' put c x /dev/null
	exits 1 sxc store put c x - --replace <&-
	store put c x /dev/null --skip-existing
	holds_what_was_put
	put x 5000 --replace
	holds_what_was_put
	status_is '.containers[0].used == 5000' '.objects == 1'
}

test_of_racing_writers_one_gets_the_name() {
	make_store
	local writers=() winners=()
	for number in {1..6}; do
		noise "$number" 300000
		store put c x "$number" 2>/dev/null &
		writers+=($!)
	done
	for number in {1..6}; do
		! wait "${writers[number - 1]}" || winners+=("$number")
	done
	equal ${#winners[@]} 1
	store get c x - | cmp - "${winners[0]}"
	is_sound
	status_is '.containers[0].used == 300000'
}

test_what_is_not_there_is_named() {
	make_store
	put x 10
	refuses 'no collection "d"' ls d
	refuses 'no collection "d"' get d x file
	refuses 'no object "y" in "c"' get c y file
	refuses 'no object "y" in "c"' stat c y
	refuses 'no object "y" in "c"' rm c y --recursive
	refuses 'No such file' put c y absent
	refuses 'no container "c9"' relocate c9
	refuses 'no disk "d9"' relocate c1 --to d9
	refuses 'is not a store' status --dir absent
	refuses 'is a store already' init
	refuses 'is not empty' init --dir kept
	[[ ! -e file && ! -e absent ]]
	exits 2 sxc store stat c y --json
	json '.status == "not-found"'
}

test_bad_lines_and_settings_are_refused() {
	make_store
	while read -r words arguments; do
		# shellcheck disable=SC2086 # several arguments
		refuses "${words//_/ }" $arguments
	done <<-'END'
		unknown_verb stow
		needs_COLLECTION put c
		one_too_many status now
		not_an_option_of_set set --extent 1M
		set_changes_it put c x /dev/null --mover embedded
		unknown_name set --mover nonsense
		from_1_to_100 set --threshold 0
		less_than_one_extent set --container-max 4K
		dmin_is_more set --dmin 2M --dmax 1M
		multiple_of_4K init --dir new --extent 10000
		is_negative init --dir new --replicas -1
		more_than_0 balance --rate 0
		both_want get c x - --json
	END
	[[ ! -e new ]]
	SXC_STORE='' exits 2 sxc store status
	has err SXC_STORE
	exits 0 sxc store set --threshold 75% --rate 1M --json
	json '.settings.threshold == 75' '.settings.rate == 1048576'
	exits 0 sxc store set --rate default --json
	json '.settings.threshold == 75' '.settings.rate == 0'
}

test_a_full_pool_changes_nothing() {
	store init --extent 256K --container-max 2M
	refuses 'no disk yet' put c x /dev/null
	store add-disk a.img --size 12M
	put x 1000000
	noise large 12M
	refuses 'the pool is full: the tier "disk" on the node "local" needs 1.2 MiB more' put d large large
	refuses 'the pool is full' put d large - < <(cat large)
	equal "$(store ls)" c
	put rest $((47 * 262144 - 1003520))
	refuses 'the pool is full' put c one kept/x
	holds_what_was_put
	exits 1 sxc store balance
	has err 'the pool is empty: the tier "disk" on the node "local" needs'
	store add-disk b.img --size 12M
	store balance
	status_is 'all(.containers[]; .state == "ok")'
	holds_what_was_put
	is_sound
}

test_a_file_that_changes_meanwhile_is_not_stored() {
	make_store
	noise file 20M
	while :; do echo more >>file; done &
	defer stop_by_id $!
	sleep 0.1
	exits 1 sxc store put c x file
	has err 'changed while it was read'
	status_is '.objects == 0'
	is_sound
}

test_the_stores_own_files_are_neither_read_nor_overwritten() {
	make_store
	put x 10
	for path in a.img "$(catalogue_file)" st/locks; do
		refuses 'a part of the store' get c x "$path"
		refuses 'a part of the store' put c y "$path"
	done
	refuses 'another use' add-disk "$(catalogue_file)" --force
	holds_what_was_put
}

test_a_failed_get_leaves_the_old_file() {
	make_store
	put x 200000
	echo old >file
	chmod 640 file
	store get c x file
	equal "$(stat -c %a file)" 640
	exits 1 sxc store get c x /dev/full
	spoil a.img $((256 * 1024 + 100000))
	exits 1 sxc store get c x file
	has err 'bytes 98304 to 131071 of "x" in "c", on the disk "d1", are damaged'
	cmp file kept/x
	exits 1 sxc store get c x -
	cmp out <(head -c 98304 kept/x)
	equal "$(find . -name '.sxc-*')" ''
}

test_progress_is_drawn_on_a_terminal() {
	make_store
	noise file 1M
	script -qec 'sxc store put c x file && sxc store get c x again' out >/dev/null
	equal "$(grep -ac '100%' out)" 2
}

test_a_newer_catalogue_is_left_alone() {
	make_store
	catalogue 'UPDATE store SET version = 999'
	cp "$(catalogue_file)" before
	for verb in status scrub start init 'put c x /dev/null'; do
		# shellcheck disable=SC2086 # several arguments
		exits 2 sxc store $verb
		has err 'version 999, from a newer release'
	done
	cmp "$(catalogue_file)" before
}

test_a_stored_sample_opens_whole() {
	tar -xf "$source_root/tests/formats/store-1.tar.gz"
	equal "$(store get c 'über/greeting' -)" hello
	store get c numbers - | cmp - <(seq 20000)
	exits 0 sxc store balance --json
	json '.bytes > 0'
	stat_is offline .offline '.storage_class == "cold"'
	equal "$(store get c offline -)" frozen
	store get c numbers - | cmp - <(seq 20000)
	is_sound
}

test_its_ledger_goes_on_in_the_present_version() {
	tar -xf "$source_root/tests/formats/store-1.tar.gz"
	local generation
	generation=$(catalogue 'SELECT generation FROM ledger')
	echo later | store put c later -
	equal "$(catalogue 'SELECT generation FROM ledger')" "$generation"
	rm st/catalogue.db
	store rebuild st/*.img
	equal "$(store get c later -) $(store get c offline -)" 'later frozen'
	is_sound
}

test_so_does_its_ledger() {
	tar -xf "$source_root/tests/formats/store-1.tar.gz"
	rm st/catalogue.db
	store rebuild st/*.img
	equal "$(store ls c | xargs)" 'numbers offline über/greeting'
	stat_is offline .offline '.storage_class == "cold"'
	equal "$(store get c offline -)" frozen
	store get c numbers - | cmp - <(seq 20000)
	is_sound
}

run_tests
