#!/bin/bash
# Devices that corrupt or lose data and report GOOD, and a drive that a dead process may still use.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

luns=(--disk 'a.img,size=4M' --disk 'b.img,size=4M' --tape t.tap)

# make_store [SETTING...]: on the first disk and the tape.
make_store() {
	start_mover "${luns[@]}"
	store init --extent 256K "$@"
	store add-disk "${lun}0"
	store add-tape "${lun}2"
	tape_policy
}

# restart_mover [FAULT...]
restart_mover() {
	stop_mover
	local fault faults=()
	for fault; do faults+=(--fault "$fault"); done
	wanted_port=$mover_port start_mover "${luns[@]}" "${faults[@]}"
}

test_a_chain_that_does_not_read_back_fails_the_cycle() {
	make_store
	put x 200000 --storage-class cold
	for fault in corrupt-write,lun=2,after=1,count=1 lose-write,lun=2,after=1,count=1; do
		restart_mover "$fault"
		exits 1 sxc store cycle --json
		json '.backed_up == 0' '.went_offline == 0' '.damaged == 0'
		[[ $fault == lose* ]] || has out 'what was written to it does not read back'
		stat_is x '.backed_up == false' '.offline == false'
		status_is '.tapes[0].chains == 0'
	done
	exits 0 sxc store cycle --json
	json '.went_offline == 1'
	holds_what_was_put
}

test_a_mirror_that_differs_fails_the_put() {
	make_store --replicas 2
	store add-disk "${lun}1" --node far
	noise x 100000
	# The host writes the first replica, on either disk. If that is the one spoilt, its mirror is too.
	for disk in 0 1; do
		restart_mover "corrupt-write=5000,lun=$disk"
		! sxc store put c x x 2>err || fail "the put ended well"
		has err 'a mirror on it differs from what was put'
		restart_mover
		status_is '.objects == 0'
	done
	store put c x x
	is_sound
}

test_a_move_that_is_corrupted_or_lost_does_not_count() {
	make_store
	put x 100000
	store add-disk "${lun}1"
	for fault in lose-write corrupt-write; do
		restart_mover "$fault,lun=1"
		exits 1 sxc store relocate c1 --to d2
		restart_mover
		status_is '.disks[0].used == 100000' '.disks[1].used == 0' '.damaged == 0'
		store cancel
	done
	holds_what_was_put
}

test_a_recall_that_is_corrupted_does_not_count() {
	make_store
	put x 200000 --storage-class cold
	store cycle
	restart_mover corrupt-write=5000,lun=0
	exits 1 sxc store recall c x
	restart_mover
	stat_is x '.offline' '.backed_up'
	holds_what_was_put
}

test_a_corrupted_read_gives_out_no_wrong_byte() {
	make_store
	put x 20000
	restart_mover corrupt-read=3000,lun=0
	exits 1 sxc store get c x -
	has err checksum
	[[ ! -s out ]]
	restart_mover
	holds_what_was_put
}

is_copying() {
	(($(catalogue 'SELECT COUNT(*) FROM claims WHERE mover IS NOT NULL') > 0))
}

test_a_drive_is_not_used_while_a_dead_processes_copy_may_run() {
	make_store
	put x 100000 --storage-class cold
	store cycle
	put y 100000
	restart_mover stall,on=write,lun=2
	start_relay "$mover_port"
	store add-disk "$(relayed "${lun}0")" --moved
	sxc store cycle --quiet &
	wait_until is_copying
	stop_by_id $! || true
	# The drive answers, but without the disk nobody can tell that the copy has ended.
	stop_relay
	restart_mover
	! sxc store get c x - >out 2>err || fail "the tape was read"
	has err "a dead process's copy may still be using"
	store add-disk "${lun}0" --moved
	store cycle
	stat_is y .backed_up
	holds_what_was_put
	is_sound
}

run_tests
