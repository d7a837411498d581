#!/bin/bash
# A store whose drive and tapes others use too.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"
# shellcheck source=tests/support/holders.sh
source "$(dirname "$0")/../support/holders.sh"

# In a tape image, a record has four bytes before it and four after, and a filemark is four bytes.
record_bytes=$((64 * 1024 + 8))

# A store with the object x offline on the tape, and y due to follow it.
make_store() {
	store init --extent 256K
	store add-disk a.img --size 16M
	store add-tape "$1"
	tape_policy
	put x 100K --storage-class cold
	store cycle
	put y 100K --storage-class cold
	cp t.tap before.tap
}

serve_store() {
	start_mover --tape t.tap
	drive=${lun}0
	make_store "$drive"
}

# finds_it_in_use STATUS ARGUMENT...
finds_it_in_use() {
	exits "$1" sxc store "${@:2}" --json
	json '.status == "in-use"'
	has err '--wait SECONDS'
}

test_a_drive_in_use_is_refused_and_its_tape_stays_in_service() {
	serve_store
	start_holder "$drive"
	finds_it_in_use 1 cycle
	finds_it_in_use 2 get c x got
	finds_it_in_use 1 recall c x
	finds_it_in_use 1 scrub --tapes
	finds_it_in_use 2 add-tape "$drive" --force
	finish_holder
	cmp before.tap t.tap
	[[ ! -e got ]] || fail "get has left a file"
	status_is '(.tapes | length) == 1' '.tapes[0].full == false'
	stat_is x '.backed_up'
	stat_is y '.offline == false'
	store cycle
	stat_is y '.offline'
	holds_what_was_put
}

# waits_for_the_holder ARGUMENT...
waits_for_the_holder() {
	start_holder "$drive"
	start_waiter sxc store "$@"
	finish_holder
	waiter_exits 0
}

test_each_verb_can_wait() {
	serve_store
	waits_for_the_holder cycle
	json '.went_offline == 1'
	waits_for_the_holder get c x got
	cmp got kept/x
	waits_for_the_holder recall c y
	json '.recalled == 1'
	waits_for_the_holder scrub --tapes
	json '.damaged == 0' '.verified_bytes >= 200 * 1024'
}

test_a_new_tape_is_labelled_only_when_its_drive_is_free() {
	start_mover --tape t.tap
	drive=${lun}0
	store init
	start_holder "$drive"
	finds_it_in_use 2 add-tape "$drive"
	finish_holder
	[[ ! -s t.tap ]] || fail "the tape was written"
	waits_for_the_holder add-tape "$drive"
	status_is '(.tapes | length) == 1'
}

# The tape has been changed behind the store's back, and must stay as it is.
refuses_to_append() {
	cp t.tap before.tap
	exits 1 sxc store cycle
	has err 'its last chain does not end at position 5'
	cmp before.tap t.tap
	stat_is y '.backed_up == false' '.offline == false'
}

test_no_chain_is_written_into_a_longer_file() {
	make_store t.tap
	truncate -s -4 t.tap
	{ head -c 64K /dev/urandom | tape_record && filemark; } >>t.tap
	refuses_to_append
}

test_no_chain_is_written_after_a_file_of_other_records() {
	make_store t.tap
	truncate -s -$((record_bytes + 4)) t.tap
	{ head -c 10K /dev/urandom | tape_record && filemark; } >>t.tap
	refuses_to_append
}

test_no_chain_is_written_where_the_last_has_gone() {
	make_store t.tap
	truncate -s -$((record_bytes + 4)) t.tap
	refuses_to_append
}

test_a_chain_follows_one_whose_last_record_is_unreadable() {
	make_store t.tap
	local size
	size=$(stat -c %s t.tap)
	# The top bit of a record's length, before it and after, marks it as bad.
	for offset in $((size - 4 - record_bytes + 3)) $((size - 5)); do
		printf '\x80' | dd of=t.tap bs=1 seek="$offset" conv=notrunc status=none
	done
	exits 0 sxc store cycle --json
	json '.went_offline == 1'
	store get c y got
	cmp got kept/y
	exits 1 sxc store get c x lost
}

run_tests
