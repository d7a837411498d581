#!/bin/bash
# The stand-in itself, on commands whose calls are known.
# shellcheck source=tests/support/mishaps.sh
source "$(dirname "$0")/../support/mishaps.sh"

# after_cut NAMES DATA SCRIPT: what ./disk holds when the power fails after the script.
after_cut() {
	rm -rf disk
	mkdir disk
	echo old >disk/file
	with_mishap fail flush 0 sh -ec "cd disk; $3"
	equal "$status" 0
	cut_power "$1" "$2"
	find disk -type f -printf '%P=' -exec cat {} ';' | tr -d '\n'
}

test_data_last_only_once_their_file_is_flushed() {
	equal "$(after_cut none none 'echo new >file')" file=old
	equal "$(after_cut none none 'echo new >file; sync .')" file=old
	equal "$(after_cut none none 'echo new >file; sync file')" file=new
	equal "$(after_cut none none 'echo new >file; sync -d file; echo more >>file')" file=new
	equal "$(after_cut none all 'echo new >file')" file=new
}

test_names_last_only_once_their_folder_is_flushed() {
	equal "$(after_cut none none 'rm file')" file=old
	equal "$(after_cut none none 'rm file; sync .')" ''
	equal "$(after_cut none none 'echo new >t; sync t; mv t file')" file=old
	equal "$(after_cut none none 'echo new >t; sync t; mv t file; sync .')" file=new
	equal "$(after_cut none none 'echo new >t; mv t file; sync .')" file=
	equal "$(after_cut all none 'echo new >t; mv t file')" file=
	equal "$(after_cut none none 'mkdir d; ln file d/link; sync d')" file=old
	equal "$(after_cut none none 'mkdir d; mv file d; sync d .')" d/file=old
	equal "$(after_cut none none 'rm file; echo new >file; sync .')" file=
}

test_the_flush_of_a_file_system_keeps_all() {
	equal "$(after_cut none none 'rm file; mkdir d; echo new >d/f; sync -f .')" d/f=new
}

test_some_of_the_sectors_may_survive() {
	mkdir disk
	truncate -s 32K disk/file
	with_mishap fail flush 0 sh -c 'yes | head -c 32K | dd of=disk/file conv=notrunc'
	cut_power none some
	equal "$(od -An -v -w512 -tx8 disk/file | sort -u | wc -l)" 2
}

test_a_call_fails_once_or_from_then_on_or_stops_the_process() {
	mkdir disk
	# shellcheck disable=SC2016 # for another shell
	local script='for name in a b c; do mkdir elsewhere.$$.$name disk/$$.$name; done'
	with_mishap fail name 2 sh -c "$script"
	equal "$(echo disk/* | tr -d 0-9)" 'disk/.a disk/.c'
	[[ $struck == 'mkdir /'*.b ]]
	has err 'No space left'
	rmdir disk/*
	with_mishap keep-failing name 2 sh -c "$script"
	equal "$(echo disk/* | tr -d 0-9)" 'disk/.a'
	with_mishap stop change@/y 1 mkdir disk/x disk/y disk/z
	equal "$status $(echo disk/?)" '137 disk/x'
	with_mishap fail name 2 mkdir disk/w
	equal "$status $struck" '0 '
}

run_tests
