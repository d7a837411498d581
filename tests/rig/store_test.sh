#!/bin/bash
# A store on the LUNs of Linux LIO.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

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
	store balance
	status_is '.disks[0].used == 8388608'
	holds_what_was_put
	is_sound
}

run_tests
