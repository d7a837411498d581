#!/bin/bash
# Objects on tape, judged by GNU tar.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

make_store() {
	store init --extent 256K "$@"
	store add-disk a.img --size 16M
	tape_policy
}

# extract IMAGE...: all their archives, into ./extracted.
extract() {
	mkdir -p extracted
	for image; do
		for ((file = 1; file <= $(mtdump "$image" | grep -c 'end of tape file'); file++)); do
			untap "$image" "$file" >archive
			[[ -s archive ]] || continue
			tar -xf archive -C extracted 2>err
			[[ ! -s err ]] || fail "tar says: $(<err)"
		done
	done
}

cycle() {
	exits 0 sxc store cycle --json
	json "$@"
}

# In this test and the next, the mover also makes the zeros that fill the last record.
test_360_objects_are_one_chain_with_one_flush_off_the_socket() {
	start_mover --disk a.img,size=16M --tape t.tap
	store init
	store add-disk "${lun}0"
	store add-tape "${lun}1"
	tape_policy
	mkdir kept
	head -c $((360 * 4096)) /dev/urandom | split -d -a 3 -b 4K - kept/
	store put c . kept
	stop_mover
	wanted_port=$mover_port start_mover --disk a.img --tape t.tap --fault sense=03/0c/00,on=flush,lun=1,after=1
	start_relay "$mover_port"
	catalogue "UPDATE disks SET url = '$(relayed "$lun")0'; UPDATE tapes SET url = '$(relayed "$lun")1'"
	cycle '.backed_up == 360' '.offloaded_bytes == 360 * 4096 + 44032' '.verified_bytes == 360 * 4096' '.verify_host_bytes == 0'
	stop_relay
	echo "socket bytes for 360 objects of 4 KiB: $socket_bytes"
	below "$socket_bytes" $((360 * 1024))
	equal "$(mtdump t.tap | grep -c 'end of tape file')" 2
	extract t.tap
	diff -r kept extracted/c
}

test_a_mover_backs_up_and_recalls_large_objects_off_the_socket() {
	start_mover --disk a.img,size=64M --disk b.img,size=64M,block-size=4096 --tape t.tap
	start_relay "$mover_port"
	store init --replicas 2
	store add-disk "${lun}0"
	store add-disk "${lun}1" --node far
	store add-tape "$(relayed "${lun}2")"
	tape_policy
	put x 24000001 --storage-class cold
	put y 12345 --storage-class cold
	catalogue "UPDATE disks SET url = '$(relayed "$lun")' || (id - 1)"
	cycle '.went_offline == 2' '.offloaded_bytes == 24012346 + 36352' '.verify_host_bytes == 0'
	exits 0 sxc store recall c . --recursive --json
	json '.recalled == 2' '.host_bytes == 0' '.verify_host_bytes == 0'
	stop_relay
	echo "socket bytes for 23 MiB to tape and back: $socket_bytes"
	below "$socket_bytes" 240000
	catalogue "UPDATE disks SET url = '$lun' || (id - 1)"
	stat_is x '.nodes == ["far", "local"]'
	holds_what_was_put
	is_sound
}

test_any_name_and_size_goes_to_tape_once_and_comes_back() {
	make_store
	store add-tape t.tap
	local long
	long=$(printf 'x%.0s' {1..200})
	for size in 0 1 511 512 65536 300001; do put "$size" "$size" --storage-class cold; done
	put "über $long" 100 --storage-class cold
	echo up | store put d ../up - --storage-class cold
	cycle '.backed_up == 8' '.went_offline == 7'
	status_is '.disks[0].used == 0'
	extract t.tap
	diff -r kept extracted/c
	equal "$(cat extracted/.sxc-objects/*)" up
	holds_what_was_put
	equal "$(store get d ../up -)" up
	cycle '.backed_up == 0' '.went_offline == 7'
	status_is '.tapes[0].chains == 1'
	is_sound
}

test_recalls_are_one_pass_in_tape_order() {
	make_store
	store add-tape t.tap
	for number in 5 3 9 1; do
		for part in b a; do put "$number$part" 70000 --storage-class cold; done
		store cycle
	done
	exits 0 sxc store recall c . --recursive --json
	json '.recalled == 8' '.commands == 1'
	equal "$(catalogue 'SELECT name FROM replicas JOIN objects ON id = object WHERE unit = 0 ORDER BY start' | xargs)" \
		'5b 5a 3b 3a 9b 9a 1b 1a'
	holds_what_was_put
}

test_a_full_tape_continues_on_the_next() {
	make_store
	for number in 1 2; do store add-tape "$number.tap" --capacity 1M; done
	for number in {1..9}; do put "$number" 200K --storage-class cold; done
	put large 2000001 --storage-class cold
	exits 1 sxc store cycle
	has err 'no tape with room'
	status_is 'all(.tapes[]; .full and .live > 0)' '.disks[0].used > 2000001'
	for number in {3..7}; do store add-tape "$number.tap" --capacity 1M; done
	cycle '.backed_up > 0'
	status_is '.disks[0].used == 0'
	stat_is large '(.tapes | length) >= 3'
	extract ./*.tap
	cat extracted/c/large.sxc-part-* >extracted/c/large
	rm extracted/c/large.*
	diff -r kept extracted/c
	holds_what_was_put
	is_sound
}

test_a_label_is_checked_before_any_write() {
	make_store
	store add-tape t.tap
	sxc store --dir other init --quiet
	sxc store --dir other add-tape foreign.tap --quiet
	mkdir tree
	sxc backup tree backup.tap --quiet
	refuses 'not blank' add-tape backup.tap
	refuses 'not blank' add-tape foreign.tap
	refuses 'tape "t1"' add-tape t.tap --force
	refuses 'another use' add-tape a.img --force
	refuses 'another use' add-disk t.tap --force
	put x 100K --storage-class cold
	mv t.tap away.tap
	for image in none foreign.tap backup.tap; do
		[[ $image == none ]] || cp "$image" t.tap
		exits 1 sxc store cycle --json
		json '.status == "not-loaded"'
		if [[ $image == none ]]; then [[ ! -e t.tap ]]; else cmp "$image" t.tap; fi
		status_is '.disks[0].used == 102400' '.tapes[0].wanted_since'
	done
	store add-tape away.tap --moved
	cycle '.went_offline == 1'
	status_is '.tapes[0].wanted_since == null'
}

test_a_missing_tape_holds_up_no_other_service() {
	make_store
	tape_policy '<management-class name="brief" expire-after-creation="PT0S"/>' '<backup-group name="own" tapes="t2"/>' \
		'<rule on="new-collection" collection="d" set-backup-group="own" set-management-class="kept"/>'
	store add-tape 1.tap
	store add-tape 2.tap
	rm 1.tap
	put x 10
	put brief 10 --management-class brief
	store put d y kept/x
	exits 1 sxc store cycle --json
	json '.expired == 1' '.backed_up == 1'
}

test_a_read_asks_for_a_tape_on_the_shelf() {
	make_store
	store add-tape drive.tap
	put patient 100K --storage-class deep
	put hasty 100K --storage-class cold
	store cycle
	store shelve t1
	mv drive.tap shelf.tap
	store add-tape drive.tap
	cycle '.went_offline == 0'
	stat_is hasty '.offline == false'
	exits 1 sxc store get c patient file --no-wait
	has err "another of this store's tapes is there"
	sxc store get c patient file 2>get.err &
	local reader=$!
	defer stop_by_id $!
	wait_until grep -q 'waiting, since a tape has to be loaded: "t1"' get.err
	exits 0 sxc store status
	has out 'the tape "t1" is wanted'
	sxc store metrics | grep -qx 'sxc_store_tape_wanted{tape="t1"} 1'
	exits 1 sxc store load t1
	mv shelf.tap drive.tap
	wait "$reader"
	cmp file kept/patient
	store load t1
	cycle '.went_offline == 2'
}

test_a_tape_expires_after_its_last_object_and_is_used_again() {
	make_store --repack 0
	store add-tape t.tap --capacity 1M
	put empty 0
	put x 700K
	store cycle
	put y 700K
	store rm c x
	exits 1 sxc store cycle
	status_is '.tapes[0] | .full and .live == 0'
	store rm c empty
	cycle '.backed_up == 1' '.notices[0].code == "tape-expired"'
	extract t.tap
	equal "$(ls extracted/c)" y
}

test_a_mostly_dead_tape_is_repacked() {
	make_store
	store add-tape 1.tap --capacity 1M
	for number in {1..7}; do put "$number" 100K --storage-class cold; done
	put online 50K
	store cycle
	refuses 'no tape with room' repack t1
	store add-tape 2.tap
	put next 300K
	store cycle
	for number in {2..7}; do store rm c "$number" && rm "kept/$number"; done
	cycle '.backed_up == 2' '.went_offline == 1'
	status_is '.tapes[0] | .chains == 0 and .full == false'
	store repack 2.tap
	stat_is 1 '.tapes == ["t1"]' '.offline'
	rm 2.tap
	holds_what_was_put
	is_sound
}

test_a_damaged_disk_copy_is_restored_from_its_backup() {
	make_store
	store add-tape t.tap
	put x 128K
	put y 128K
	store cycle
	spoil a.img $((256 * 1024 + 40000))
	exits 0 sxc store get c x file
	has err 'restoring them from tape'
	cmp file kept/x
	spoil a.img $((384 * 1024 + 40000))
	exits 0 sxc store scrub --json
	json '.damaged == 1' '.repaired == 1'
	rm t.tap
	holds_what_was_put
	is_sound
}

test_damage_on_disk_does_not_count_as_backed_up() {
	make_store
	store add-tape t.tap
	put x 100K --storage-class cold
	put y 100K --storage-class cold
	spoil a.img $((256 * 1024 + 40000))
	exits 1 sxc store cycle --json
	json '.status == "bad-data"' '.backed_up == 1' '.went_offline == 1'
	stat_is x '.backed_up == false' '.offline == false'
}

test_a_copy_that_has_rotted_is_made_anew_before_the_disks_drop_it() {
	make_store
	store add-tape t.tap
	put x 100K
	put y 100K
	on 2020-01-01 sxc store cycle --quiet
	spoil t.tap 100000
	store change c x --storage-class cold
	cycle '.damaged == 1' '.backed_up == 1' '.went_offline == 1'
	store get c x - | cmp - kept/x
	spoil t.tap 200000
	exits 0 sxc store scrub --tapes --json
	json '.damaged == 1' '.repaired == 1'
	stat_is y .backed_up
}

test_a_damaged_tape_gives_no_wrong_byte_and_keeps_back_no_other_object() {
	make_store
	store add-tape t.tap
	for name in x y z; do put "$name" 100K --storage-class cold; done
	store cycle
	spoil t.tap 100000
	truncate -s 270000 t.tap
	exits 1 sxc store get c . fetched
	has err 'the copy of "x" in "c" on the tape "t1" is damaged' '"z" was left out'
	equal "$(ls fetched)" y
	cmp fetched/y kept/y
	stat_is x '.backed_up == false'
	exits 1 sxc store scrub
}

test_a_failed_flush_drops_nothing() {
	start_mover --disk a.img,size=16M --tape t.tap --fault deferred=03/0c/00,on=flush,lun=1,after=1,count=1
	store init
	store add-disk "${lun}0"
	store add-tape "${lun}1"
	tape_policy
	put x 100K --storage-class cold
	exits 1 sxc store cycle
	stat_is x '.backed_up == false' '.offline == false'
	cycle '.went_offline == 1'
	holds_what_was_put
}

test_without_room_or_its_disk_an_object_is_read_straight_from_tape() {
	make_store
	store add-tape t.tap
	put x 9M --storage-class cold
	store cycle
	put y 9M
	store cycle
	exits 0 sxc store get c x file
	has err 'the pool is full' 'reading straight from tape'
	cmp file kept/x
	rm a.img
	store get c y - 2>err | cmp - kept/y
}

test_an_object_on_several_tapes_is_read_straight_from_each() {
	make_store
	for number in 1 2 3; do store add-tape "$number.tap" --capacity 2M; done
	put x 3M --storage-class cold
	store cycle
	stat_is x '(.tapes | length) >= 2'
	rm a.img
	store get c x - 2>err | cmp - kept/x
	has err 'reading straight from tape'
}

test_a_recall_fails_if_any_object_finds_no_room() {
	make_store
	store add-tape t.tap
	put a 10K --storage-class cold
	put b 9M --storage-class cold
	store cycle
	put filler 9M
	exits 1 sxc store recall c . --recursive
	has err 'the pool is full'
	stat_is a '.offline == false'
}

test_a_tape_is_not_moved_to_an_old_copy_of_it() {
	make_store
	store add-tape t.tap
	put x 100K --storage-class cold
	store cycle
	cp t.tap copy.tap
	put y 100K --storage-class cold
	store cycle
	refuses 'old copy' add-tape copy.tap --moved
	store add-tape copy.tap --moved --force
	store add-tape t.tap --moved
	holds_what_was_put
}

test_a_disk_copy_stays_while_its_tape_cannot_be_read() {
	make_store
	store add-tape t.tap
	put x 100K
	on 2020-01-01 sxc store cycle --quiet
	store change c x --storage-class cold
	mv t.tap away.tap
	cycle '.went_offline == 0' '.notices[0].code == "load"'
	holds_what_was_put
}

# It may still name copies that the chain would overwrite.
test_no_tape_is_written_while_the_ledger_is_behind() {
	start_mover --disk a.img,size=16M
	store init
	store add-disk "${lun}0"
	store add-tape t.tap
	tape_policy
	put x 10K
	stop_mover
	wanted_port=$mover_port start_mover --disk a.img --fault sense=03/0c/00,on=write
	store set --poll 7 >out 2>err
	cp t.tap before
	exits 1 sxc store cycle
	has err 'the ledger on the disks is behind'
	cmp t.tap before
}

test_a_damaged_copy_is_kept_until_a_good_one_replaces_it() {
	make_store
	store add-tape t.tap
	put x 200K
	on 2020-01-01 sxc store cycle --quiet
	spoil a.img $((256 * 1024 + 10000))
	spoil t.tap 150000
	store change c x --storage-class cold
	exits 1 sxc store cycle
	stat_is x '.backed_up == false' '.offline == false'
	put y 300K
	exits 1 sxc store cycle --json
	json '.status == "incomplete"' '.backed_up == 1'
	store get c x - 2>err | cmp - kept/x
	cycle '.backed_up == 1'
	is_sound
}

test_a_bad_tape_or_a_dead_mirror_stops_no_backup() {
	make_store --replicas 2
	store add-disk b.img --size 16M --node far
	store add-tape 1.tap
	store add-tape 2.tap
	put x 200K
	store cycle
	truncate -s 100000 1.tap
	put y 1K
	rm a.img
	cycle '.backed_up == 1'
	has err 'a tape is written no more'
	stat_is y '.tapes == ["t2"]'
}

test_a_tape_is_not_repacked_into_another_group() {
	make_store
	tape_policy '<backup-group name="other" tapes="t2"/>'
	store add-tape 1.tap
	store add-tape 2.tap
	put x 10K --storage-class cold
	put y 100K
	store cycle
	store rm c y
	catalogue 'UPDATE tapes SET is_full = 1 WHERE id = 1'
	cycle '.recalled == 0'
	refuses 'no tape with room' repack t1
	store load t1
	status_is '.tapes[0].full == false'
}

test_a_recall_that_waits_for_one_tape_holds_up_no_other() {
	make_store
	store add-tape 1.tap
	put x 10K --storage-class deep
	store cycle
	store shelve t1
	rm 1.tap
	store add-tape 2.tap
	put y 10K --storage-class cold
	exits 1 sxc store get c x file --no-wait
	cycle '.went_offline == 1' '.notices[0].code == "load"'
	store recall c y
	cycle '.went_offline == 1'
	store shelve t2
	stat_is y '.offline == false'
}

run_tests
