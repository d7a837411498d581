#!/bin/bash
# Backup, restore and list, with a power cut, a failed call and a lack of memory at each step.
# SXC_STRIDE thins the sweeps of allocations.
# shellcheck source=tests/support/mishaps.sh
source "$(dirname "$0")/../support/mishaps.sh"

export SXC_KEYS=keys
# Most of a backup's allocations are the engine's, which has a sweep of its own.
sparser=$((${SXC_STRIDE-1} * 3 - 2))

# ./first is saved as archive 1 of start/tapes/t.tap, and ./tree is what has become of it since.
make_trees() {
	mkdir -p tree/folder/inner start/{tapes,indexes}
	noise tree/large 20K
	echo old >tree/folder/changed
	echo gone >tree/folder/inner/gone
	ln tree/large tree/folder/link
	ln -s large tree/symbolic
	sxc backup tree start/tapes/t.tap --index start/indexes/i --record-size 8K --quiet
	cp -a tree first
	rm -r tree/folder/inner
	echo 'the new text' >tree/folder/changed
	noise tree/sparse 4K
	truncate -s 64K tree/sparse
	setfattr -n user.note -v kept tree/sparse 2>/dev/null || true
}

same_files() {
	diff -r --no-dereference "$1" "$2" >&2
}

# restores_as TREE OPTION...
restores_as() {
	rm -rf restored
	sxc restore disk/tapes/t.tap restored --quiet "${@:2}"
	same_files "$1" restored
}

# The index is the old one or a whole new one, and its archive is on the tape.
judge_backup() {
	cut_at_worst
	if cmp -s start/indexes/i disk/indexes/i; then
		((status != 0)) || fail "the index is the old one"
		cmp -n "$(stat -c %s start/tapes/t.tap)" start/tapes/t.tap disk/tapes/t.tap
	elif ((status == 1)) && grep -q ': cannot ' err; then
		exits 0 sxc list disk/tapes/t.tap --index disk/indexes/i "${reading[@]}"
	else
		restores_as tree --index disk/indexes/i "${reading[@]}"
	fi
}

reading=()
append=(sxc backup tree disk/tapes/t.tap --append --index disk/indexes/i --record-size 8K)

test_a_cut_leaves_the_old_index_or_the_new() {
	make_trees
	sweep stop change from_start judge_backup "${append[@]}"
}

test_a_failed_call_leaves_the_old_index_or_the_new() {
	make_trees
	sweep fail file from_start judge_backup "${append[@]}"
}

test_a_backup_to_a_new_image_is_durable() {
	make_trees
	mkdir -p disk/tapes
	survives_power_cut sxc backup tree disk/tapes/t.tap
	restores_as tree
}

has_whole_output_unless_failed() {
	((status != 0)) || equal "$(bsdtar -t -f out | paste -s -d ' ')" './ ./folder/ ./folder/link ./sparse'
}

test_a_backup_to_standard_output_is_flushed_and_may_lack_memory() {
	make_trees
	mkdir disk
	: >disk/archive
	survives_power_cut bash -c 'exec sxc backup tree - >disk/archive'
	exits 0 sxc restore disk/archive restored
	same_files tree restored
	printf '%s\n' "$PWD/tree/large" '**/changed' >list
	local stride=$sparser
	sweep fail allocation : has_whole_output_unless_failed \
		sxc backup tree - --compress --exclude 'sym*' --exclude-from list
}

test_a_backup_lacks_memory_at_each_step() {
	make_trees
	local stride=$sparser
	sweep fail allocation from_start judge_backup "${append[@]}" --verify
	sweep keep-failing allocation from_start judge_backup "${append[@]}"
}

test_an_encrypted_backup_lacks_memory_at_each_step() {
	make_trees
	sxc key new k --quiet
	local stride=$sparser reading=(--encrypt k)
	sweep fail allocation from_start judge_backup "${append[@]}" --compress --encrypt k
}

judge_increment() {
	((status == 0)) || return 0
	restores_as first
	sxc restore disk/tapes/t.tap restored --index disk/indexes/i --quiet
	same_files tree restored
}

test_an_increment_lacks_memory_at_each_step() {
	make_trees
	local stride=$sparser
	sweep fail allocation from_start judge_increment "${append[@]}" --since start/indexes/i
}

# The increment is archive 2, and ./disk/files starts as the first tree.
make_increment() {
	make_trees
	sxc backup tree start/tapes/t.tap --append --since start/indexes/i --index start/indexes/second --quiet "$@"
	cp -a first start/files
}

restore=(sxc restore disk/tapes/t.tap disk/files --index disk/indexes/second)

# A file that was there is the old one or the new, even where names outlast data.
judge_restore() {
	cut_at_worst
	if ((status == 0)); then
		same_files tree disk/files
		return
	fi
	cmp -s disk/files/folder/changed tree/folder/changed || cmp disk/files/folder/changed first/folder/changed
	cmp disk/files/large tree/large
}

test_a_restore_into_a_new_folder_is_durable() {
	make_trees
	from_start
	survives_power_cut sxc restore disk/tapes/t.tap disk/files
	same_files first disk/files
}

test_a_cut_restore_spoils_no_file() {
	make_increment
	sweep stop change from_start judge_restore "${restore[@]}"
}

test_a_failed_call_fails_the_restore() {
	make_increment
	sweep fail file from_start judge_restore "${restore[@]}"
}

test_a_restore_lacks_memory_at_each_step() {
	make_increment
	local stride=${SXC_STRIDE-1}
	sweep fail allocation from_start judge_restore "${restore[@]}"
	sweep keep-failing allocation from_start judge_restore "${restore[@]}"
}

test_an_encrypted_restore_lacks_memory_at_each_step() {
	sxc key new k --quiet
	make_increment --compress --encrypt k
	local stride=${SXC_STRIDE-1}
	sweep fail allocation from_start judge_restore "${restore[@]}" --encrypt k
}

judge_list() {
	((status != 0)) || cmp out listed
}

# lists_right EFFECT CALLS ARGUMENT...
lists_right() {
	sxc list disk/tapes/t.tap "${@:3}" >listed
	has listed changed
	sweep "$1" "$2" true judge_list sxc list disk/tapes/t.tap "${@:3}"
}

test_a_listing_is_whole_or_fails() {
	make_increment
	from_start
	lists_right fail open,read --archive 2
	local stride=${SXC_STRIDE-1}
	lists_right fail allocation folder --index disk/indexes/second
	lists_right keep-failing allocation --archive 2 --json
}

run_tests
