#!/bin/bash
# Verifying, where one image has two names that nothing shows to be the same.
# shellcheck source=tests/support/targets.sh
source "$(dirname "$0")/../support/targets.sh"

test_a_copy_that_overwrites_its_own_source_never_passes() {
	noise original 24M
	cp original disk.img
	start_mover --disk disk.img,serial=hidden
	local line status
	for line in "disk.img ${lun}0" "${lun}0 disk.img"; do
		dd if=original of=disk.img bs=1M conv=notrunc status=none
		status=0
		# shellcheck disable=SC2086 # two words
		sxc copy $line --seek 1M --length 20M --verify --json >out 2>err || status=$?
		if cmp -s -n 20M -i 0:1M original disk.img; then continue; fi
		equal "$status" 1
		json '.status == "mismatch"' '.verified_bytes < 20 * 1024 * 1024'
		has err 'has changed since the copy began' 'under another name'
	done
}

test_resuming_compares_with_the_source_as_it_first_was() {
	noise source.img 4M
	cp source.img original
	start_mover --disk copy.img,size=4100K --fault sense=03/0c/00,on=write,count=1
	exits 1 sxc copy source.img "${lun}0" --seek 4K --verify --journal journal
	noise source.img 16
	exits 1 sxc copy source.img "${lun}0" --seek 4K --verify --journal journal --resume --json
	json '.status == "mismatch"'
	has err 'has changed since the copy began'
	dd if=original of=source.img conv=notrunc status=none
	exits 0 sxc copy source.img "${lun}0" --seek 4K --verify --journal journal --resume
	cmp -i 0:4K original copy.img
}

has_copied_some() {
	! cmp -s -n 8K copy.img /dev/zero
}

test_a_source_that_changes_beyond_a_checkpoint_is_noticed() {
	noise source.img 8M
	truncate -s 8196K copy.img
	sxc copy source.img copy.img --seek 4K --verify --journal journal --rate 64K 2>err &
	defer stop_by_id $!
	wait_until has_copied_some
	kill $!
	wait $! || true
	cp source.img original
	printf changed | dd of=source.img bs=1 seek=8000000 conv=notrunc status=none
	exits 1 sxc copy source.img copy.img --seek 4K --verify --journal journal --resume
	has err 'has changed since the copy began'
	dd if=original of=source.img conv=notrunc status=none
	exits 0 sxc copy source.img copy.img --seek 4K --verify --journal journal --resume --json
	json '.resumed_bytes > 0' '.verified_bytes == 8 * 1024 * 1024'
	cmp -i 0:4K original copy.img
}

test_a_true_clone_is_not_taken_for_its_original() {
	truncate -s 70M source.img
	noise source.img 2M
	printf last | dd of=source.img bs=1M seek=68 conv=notrunc status=none
	cp source.img clone.img
	start_mover --disk clone.img
	exits 0 sxc copy source.img "${lun}0" --seek 1M --length 69M --verify --json
	json '.verified_bytes == 69 * 1024 * 1024'
	cmp -n 69M -i 0:1M source.img clone.img
}

run_tests
