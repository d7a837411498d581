#!/bin/bash
# A store on the LUNs of Linux LIO, with tgt's tape.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

need_root
start_lio --size 64M

blank_disks() {
	for image in "$LIO_A_IMG" "$LIO_B_IMG"; do
		dd if=/dev/zero of="$image" bs=4K count=1 conv=notrunc status=none
	done
}

test_the_worked_case() {
	blank_disks
	worked_case "$LIO_A_URL"
	jq -e '.host_bytes == 0 and .offloaded_bytes > 0' balanced >/dev/null
}

test_a_relocation_is_offloaded_and_outlives_a_kill_and_the_host_checks_it() {
	blank_disks
	store init --extent 1M
	store add-disk "$LIO_A_URL"
	put x 8M
	store add-disk "$LIO_B_URL"
	exits 0 sxc store relocate c1 --json
	json '.offloaded_bytes == 8388608' '.host_bytes == 0' '.verify_host_bytes == 8388608'
	cmp -n 8M -i 1M:0 "$LIO_B_IMG" kept/x
	sxc store relocate c1 --rate 4M --quiet &
	wait_until status_says '.containers[1].transfer > 0'
	sleep 0.4
	stop_by_id $! || true
	store relocate c1 --to d1
	status_is '.disks[0].used == 8388608'
	holds_what_was_put
	is_sound
}

test_objects_go_to_tgts_tape_and_back_by_the_host_and_by_a_router() {
	blank_disks
	start_tgt
	store init --extent 1M
	store add-disk "$LIO_A_URL"
	store add-tape "$TGT_TAPE_URL"
	tape_policy
	put first 1000001 --storage-class cold
	exits 0 sxc store cycle --json
	json '.went_offline == 1' '.offloaded_bytes == 0'
	start_mover --disk "$LIO_A_URL" --tape "$TGT_TAPE_URL"
	store set --mover "${lun}0"
	put second 2000001 --storage-class cold
	exits 0 sxc store cycle --json
	# Of 31 records, the host makes only three blocks of headers and the rest of the object's last block.
	json '.went_offline == 1' '.offloaded_bytes == 31 * 65536 - 3 * 512 - 383' '.verify_host_bytes == 0'
	status_is '.disks[0].used == 0' '.tapes[0].chains == 2'
	holds_what_was_put
	exits 0 sxc store scrub --tapes
}

run_tests
