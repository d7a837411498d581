#!/bin/bash
# A store on the LUNs of sxc mover.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

# The LUNs are a.img and b.img, and c1 is on the first.
make_store() {
	start_mover --disk a.img,size=32M --disk b.img,size=32M,block-size=4096
	store init --extent 1M
	store add-disk "${lun}0"
	put x 3M
	store add-disk "${lun}1"
}

restart_mover() {
	stop_mover
	wanted_port=$mover_port start_mover --disk a.img --disk b.img,block-size=4096 "$@"
}

reach_by() {
	catalogue "UPDATE disks SET url = '$1' || (id - 1)"
}

test_the_worked_case() {
	start_mover --disk a.img,size=64M
	worked_case "${lun}0"
	jq -e '.host_bytes == 0 and .verify_host_bytes == 0' balanced >/dev/null
}

test_relocating_and_scrubbing_stay_off_the_socket() {
	start_mover --disk a.img,size=64M --disk b.img,size=64M
	store init
	store add-disk "${lun}0"
	put large 24M
	head -c 8M /dev/urandom | split -b 30000 - kept/
	store put c . kept --skip-existing
	store add-disk "${lun}1"
	for verb in 'relocate c1' scrub; do
		start_relay "$mover_port"
		reach_by "$(relayed "$lun")"
		# shellcheck disable=SC2086 # several arguments
		exits 0 sxc store $verb --json
		json '.bytes == 33554432' '.host_bytes == 0' '.verify_host_bytes == 0' '.verified_bytes == .bytes'
		stop_relay
		echo "socket bytes for $verb, of 32 MiB: $socket_bytes"
		below "$socket_bytes" $((33554432 / 100))
	done
	store add-disk "${lun}0" --moved
	store add-disk "${lun}1" --moved
	status_is '.disks[1].used == 33554432'
	holds_what_was_put
	spoil b.img $((1048576 + 5))
	exits 1 sxc store scrub --json
	json '.damaged == 1' '.verify_host_bytes == 0'
}

test_a_mover_without_checksums_has_the_host_check() {
	start_mover --disk a.img,size=32M --disk b.img,size=32M --profile lio
	store init
	store add-disk "${lun}0"
	put x 3M
	store add-disk "${lun}1"
	exits 0 sxc store relocate c1 --json
	json '.offloaded_bytes == 3145728' '.verify_host_bytes == 3145728'
	holds_what_was_put
}

test_a_named_mover_serves_images() {
	store init
	store add-disk a.img --size 32M
	put x 3M
	store add-disk b.img --size 32M
	start_mover --disk a.img --disk b.img
	store set --mover "${lun}0"
	exits 0 sxc store relocate c1 --json
	json '.offloaded_bytes == 3145728' '.verify_host_bytes == 0'
	holds_what_was_put
}

# Leaves a relocator dead, whose copy the mover has yet to make. A stopped relay keeps the news from it.
orphan_a_copy() {
	make_store
	restart_mover --fault delay=2500,on=write,lun=1,count=1
	start_relay "$mover_port"
	reach_by "$(relayed "$lun")"
	sxc store relocate c1 --quiet &
	wait_until status_says '.containers[1].transfer > 0'
	sleep 0.5
	kill -STOP "$relay_pid"
	defer kill -CONT "$relay_pid"
	stop_by_id $! || true
	reach_by "$lun"
}

test_a_dead_relocators_space_is_reused_only_after_its_copy() {
	orphan_a_copy
	store cancel
	put y 40M
	sleep 2.5
	holds_what_was_put
	is_sound
}

test_space_stays_taken_while_the_mover_cannot_be_asked() {
	orphan_a_copy
	stop_mover
	store cancel
	exits 0 sxc store balance
	has err '3 MiB of transfer space stay taken'
	status_is '.containers[1].transfer == 3145728'
	exits 1 sxc store scrub --mover-is-stopped
	status_is 'all(.containers[]; .transfer == 0)'
}

test_a_lost_reply_or_a_failed_flush_acknowledges_nothing() {
	make_store
	noise other 1M
	for fault in lose-reply,on=write sense=03/0c/00,on=flush drop,on=flush; do
		restart_mover --fault "$fault"
		exits 1 sxc store put c other other
		restart_mover --fault "$fault"
		exits 1 sxc store relocate c1 --to d2
		status_is '.objects == 1' '.disks[1].used == 0'
		store cancel
		is_sound
	done
	holds_what_was_put
}

test_an_unreadable_block_is_damage() {
	make_store
	# The first reads are of the label, twice, and the ends of the ledger.
	restart_mover --fault sense=03/11/00,on=read,lun=0,after=6,count=1000
	exits 1 sxc store scrub --dry-run --json
	json '.damaged == 24'
	status_is '.damaged == 0'
}

test_a_secret_is_never_shown() {
	start_secret_mover
	{
		sxc store init --mover "$secret_url"
		sxc store add-disk "$secret_url"
		put x 10
		stop_mover
		for verb in status 'status --json' set metrics scrub 'get c x -'; do
			# shellcheck disable=SC2086 # several arguments
			sxc store $verb || true
		done
	} >all 2>&1
	has all "$mover_port"
	lacks all a-long-secret
}

run_tests
