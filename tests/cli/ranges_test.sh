#!/bin/bash
# sxc copy on thin disks and with lists of extents, judged by dd, cmp and qemu-img.
# shellcheck source=tests/support/targets.sh
source "$(dirname "$0")/../support/targets.sh"

# Three islands of data, none of them aligned, in 64 GiB.
make_thin() {
	truncate -s 64G a.img
	noise island 1000001
	for at in 0 5000000123 $(((64 << 30) - 1000001)); do
		dd if=island of=a.img bs=1M oflag=seek_bytes seek="$at" conv=notrunc status=none
	done
}

# b.img holds old data where a.img has a hole.
make_stale() {
	rm -f b.img
	truncate -s 64G b.img
	head -c 8M /dev/urandom | dd of=b.img bs=1M seek=2000 conv=notrunc status=none
}

is_thin_copy() {
	qemu-img compare -q -U -f raw -F raw a.img b.img
	below "$(du -k b.img | cut -f 1)" 3200
}

test_holes_become_holes_between_images() {
	make_thin
	exits 0 sxc copy a.img b.img --json
	json '.bytes_written == 68719476736' '.offloaded_bytes == 0'
	is_thin_copy
	make_stale
	exits 0 sxc copy a.img b.img --dry-run --json
	json '[.steps[] | select(.kind == "copy") | .bytes] | add < 3200000'
	exits 0 sxc copy a.img b.img --journal journal
	is_thin_copy
	exits 0 sxc copy a.img dense.img --length 32M --dense --dry-run --json
	json 'all(.steps[]; .kind != "zero")'
}

test_holes_become_holes_by_every_kind_of_mover() {
	make_thin
	for way in sxc:auto sxc:token lio:auto lid4:auto token:auto; do
		make_stale
		start_mover --disk a.img --disk b.img --profile "${way%:*}"
		start_relay "$mover_port"
		exits 0 sxc copy "$(relayed "${lun}0")" "$(relayed "${lun}1")" --mover "${way#*:}" --require-offload --json
		json '.host_bytes == 0'
		stop_relay
		stop_mover
		below "$socket_bytes" 1000000
		is_thin_copy
	done
}

test_what_was_cut_off_an_image_is_no_hole() {
	noise a.img 8M
	start_mover --disk a.img --disk b.img,size=8M
	truncate -s 2M a.img
	exits 1 sxc copy "${lun}0" "${lun}1"
	has err 03/11/00
}

# copy_a_part SEEK OPTION...: cancels a slow copy of a.img to b.img once it has written something.
copy_a_part() {
	local seek=$1 status=0
	shift
	rm -f journal
	sxc copy a.img b.img --seek "$seek" --journal journal --rate 1M "$@" 2>err &
	wait_until cmp -s -n 64K -i "0:$seek" a.img b.img
	kill -TERM $!
	wait $! || status=$?
	((status == 1)) || fail "it ended with $status: $(<err)"
}

test_verifying_reads_the_holes_too() {
	truncate -s 32M a.img
	noise a.img 6M
	copy_a_part 0 --verify
	dd if=a.img of=a.img bs=1M count=1 seek=20 conv=notrunc status=none
	exits 0 sxc copy a.img b.img --journal journal --resume --verify
	cmp a.img b.img
}

test_a_resumed_run_verifies_what_an_earlier_one_did_not() {
	noise a.img 6M
	truncate -s 16M a.img
	local offset
	for offset in 0 4096; do
		rm -f b.img
		copy_a_part "$offset"
		cp journal first-journal
		cp b.img first.img
		exits 0 sxc copy a.img b.img --seek "$offset" --journal journal --resume --verify --json
		json '.resumed_bytes > 0' '.verified_bytes == 16777216'
		cp first-journal journal
		cp first.img b.img
		echo wrong | dd of=b.img bs=1 seek=5000 conv=notrunc status=none
		exits 1 sxc copy a.img b.img --seek "$offset" --journal journal --resume --verify --json
		json '.status == "mismatch"' '.resumable == false'
		has err 'an earlier run wrote'
	done
}

test_a_resumed_clone_is_not_half_of_an_older_source() {
	noise a.img 6M
	copy_a_part 0 --verify
	echo newer | dd of=a.img conv=notrunc status=none
	exits 1 sxc copy a.img b.img --journal journal --resume --verify --json
	json '.status == "mismatch"'
}

test_holes_that_the_host_has_to_write_are_not_offloaded() {
	start_mover --disk a.img,size=8M --disk b.img,size=8M --fault sense=05/20/00,on=write,count=3
	exits 2 sxc copy "${lun}0" "${lun}1" --require-offload --json
	json '.status == "not-offloaded"'
}

test_a_cloned_target_is_not_taken_for_its_original() {
	for profile in sxc token; do
		noise a.img 4M
		noise b.img 4M
		cp a.img before
		start_mover --profile "$profile" --disk a.img,serial=twin
		local original=${lun}0
		start_mover --profile "$profile" --disk b.img,serial=twin
		exits 0 sxc copy "$original" "${lun}0" --length 1M --seek 2M --json
		json '.fallbacks[0].code == "same-designator"'
		cmp a.img before
		cmp -n 1M -i 0:2M a.img b.img
	done
}

test_a_cancelled_thin_copy_resumes() {
	truncate -s 64M a.img
	noise a.img 6M
	dd if=a.img of=a.img bs=1M count=6 seek=40 conv=notrunc status=none
	for verify in '' --verify; do
		noise b.img 64M
		copy_a_part 0 $verify
		exits 0 sxc copy a.img b.img --journal journal --resume $verify --json
		[[ -z $verify ]] || json '.verified_bytes == 67108864'
		cmp a.img b.img
	done
}

test_a_thin_disk_slides_over_itself() {
	truncate -s 16M a.img
	noise a.img 3M
	for seek in 1M 8M; do
		{ head -c "$seek" a.img && head -c 8M a.img && tail -c "+$((${seek%M} + 8 << 20 | 1))" a.img; } >expected
		exits 0 sxc copy a.img a.img --length 8M --seek "$seek"
		cmp a.img expected
	done
}

blocks() {
	slice "$1" "$2 * 512" "$3 * 512"
}

test_extents_are_gathered_and_scattered() {
	noise a.img 1M
	{ blocks a.img 100 3 && blocks a.img 16 13; } >gathered
	printf '# LBA,NUM\r\n100,3\r\n\r\n0x10 13 # the rest\r\n' >list
	printf 'HEX\n64,3\n10,d' >marked
	echo '64,3 10,d' >hex
	printf ',100,3,, # one\r,16,13,, # two\r' >returns
	for form in 100,3,16,13 @returns '"100","3","16","13"' 64h,3,0x10,13 @list @marked H@hex -; do
		rm -f b.img
		exits 0 sxc copy a.img b.img --from-extents "$form" <list
		cmp b.img gathered
	done
	noise b.img 1M
	{ blocks b.img 0 7 && blocks gathered 10 6 && blocks b.img 13 487 && blocks gathered 0 10 && blocks b.img 510 1538; } >expected
	exits 0 sxc copy a.img b.img --from-extents @list --to-extents 500,10,7,0
	cmp b.img expected
	exits 0 sxc copy a.img wide.img --from-extents 2,1 --block-size 4K
	blocks a.img 16 8 | cmp - wide.img
}

test_bad_lists_write_nothing() {
	noise a.img 1M
	noise b.img 1M
	cp b.img before
	printf '1,2\n3\n4,5\n' >odd
	printf '1,2\n#REF!,4\n' >sheet
	printf '1,2\r\n#SPILL!,4\r\n' >spill
	while read -r words arguments; do
		# shellcheck disable=SC2086 # several arguments
		exits 2 sxc copy a.img b.img $arguments
		has err "${words//_/ }"
	done <<-'END'
		no_count --from-extents 1,2,3
		odd:2 --from-extents @odd
		sheet:2 --from-extents @sheet
		spill:2 --from-extents @spill
		missing --from-extents 1,,2,3
		missing --from-extents 1,2,,4,5,
		last_block --length 1000 --to-extents 0,0
		extent_2_of_--from-extents --from-extents 0,1,2047,2
		hold_less --from-extents 0,4 --to-extents 0,3
		hold_more --from-extents 0,4 --to-extents 0,5
		--skip --from-extents 0,4 --skip 512
		-1 --to-extents -1,4
		absent --to-extents @absent
	END
	cmp b.img before
}

run_tests
