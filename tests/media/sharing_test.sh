#!/bin/bash
# Two programs that want one drive of sxc mover, straight or through a router.
# shellcheck source=tests/support/holders.sh
source "$(dirname "$0")/../support/holders.sh"

users=(backup list restore run)

# Serves t.tap, which holds one archive, and sets drive. Arguments go to "sxc mover".
serve_tape() {
	mkdir tree
	noise tree/file 100K
	sxc backup tree t.tap --quiet
	cp t.tap before.tap
	start_mover --tape t.tap "$@"
	drive=${lun}0
}

# choose USER URL: sets command.
choose() {
	rm -rf got
	case $1 in
	backup) command=(sxc backup tree "$2" --append) ;;
	list) command=(sxc list "$2") ;;
	restore) command=(sxc restore "$2" got) ;;
	run)
		job "<tape name=\"t\" url=\"$2\"/>" '<rewind tape="t"/><tape-to-fifo tape="t" records="all" record-size="64K" fifo="f"/>' \
			'<fifo-to-application fifo="f" bytes="all" file="got"/>'
		command=(sxc run job.xml)
		;;
	esac
}

# did_its_work USER: by its JSON in ./out, and by what it has left.
did_its_work() {
	case $1 in
	backup)
		json '.archive == 2'
		untap t.tap 2 | tar -xO ./file | cmp - tree/file
		cmp -n "$(stat -c %s before.tap)" before.tap t.tap
		;;
	list) json 'any(.members[]; .path | endswith("file"))' ;;
	restore) cmp tree/file got/file ;;
	run) tar -xOf got ./file | cmp - tree/file ;;
	esac
}

# all_are_refused URL [OPTION...]
all_are_refused() {
	local user
	for user in "${users[@]}"; do
		choose "$user" "$1"
		is_refused "${command[@]}" "${@:2}"
		[[ ! -e got ]] || fail "$user has created its destination"
	done
	cmp before.tap t.tap
}

# The relay gives the drive another address, so that this host's lock does not cover both users.
test_another_host_is_refused() {
	serve_tape
	start_relay "$mover_port"
	start_holder "$drive" --initiator iqn.2026-01.test:holder
	all_are_refused "$(relayed "$drive")" --initiator iqn.2026-01.test:other
	has err 'another initiator has reserved it'
	finish_holder
}

test_the_holders_own_initiator_name_is_refused() {
	serve_tape
	start_relay "$mover_port"
	start_holder "$drive" --initiator iqn.2026-01.test:both
	all_are_refused "$drive" --initiator iqn.2026-01.test:both
	all_are_refused "$(relayed "$drive")" --initiator iqn.2026-01.test:both
	finish_holder
}

test_a_waiter_goes_on_when_the_holder_leaves() {
	serve_tape
	for user in "${users[@]}"; do
		start_holder "$drive"
		choose "$user" "$drive"
		start_waiter "${command[@]}"
		finish_holder
		waiter_exits 0
		did_its_work "$user"
	done
}

test_a_wait_runs_out() {
	serve_tape
	start_holder "$drive"
	local pids=() pid
	for user in "${users[@]}"; do
		mkdir "$user"
		(
			cd "$user"
			ln -s ../tree tree
			choose "$user" "$drive"
			is_refused "${command[@]}" --wait 1
		) &
		pids+=($!)
	done
	for pid in "${pids[@]}"; do
		wait "$pid"
	done
	cmp before.tap t.tap
	finish_holder
}

test_a_signal_ends_a_wait() {
	serve_tape
	start_holder "$drive"
	for user in "${users[@]}"; do
		choose "$user" "$drive"
		start_waiter "${command[@]}"
		kill -INT "$waiter_pid"
		if [[ $user == list ]]; then
			# A listing has nothing to finish, so it catches no signal.
			waiter_exits 130
		else
			waiter_exits 2
			json '.status == "cancelled"'
		fi
	done
	cmp before.tap t.tap
	finish_holder
}

is_reserved() {
	! sxc probe "$drive" >probe.out 2>&1 && grep -q 'has reserved it' probe.out
}

# Each stalls in its first motion, so it must have taken the drive before that.
holds_from_its_first_motion_until_it_is_killed() {
	serve_tape --fault stall,on=move,count=1
	choose "$1" "$drive"
	"${command[@]}" --wait 60 >holder.out 2>&1 &
	local stalled=$!
	defer stop_by_id $!
	wait_until is_reserved
	start_waiter sxc backup tree "$drive" --append
	stop_by_id "$stalled" || true
	waiter_exits 0
	did_its_work backup
}

# The drive's own LUN takes the transform's commands, so another's reservation would fail them.
test_a_transform_in_a_drives_mover_holds_the_drive_before_it_writes() {
	noise a.img 1M
	serve_tape --disk a.img --fault stall,on=read,lun=1
	job "<disk name=\"d\" url=\"${lun}1\"/><tape name=\"t\" url=\"$drive\"/>" \
		'<disk-to-fifo disk="d" lba="0" blocks="2048" fifo="a"/><fifo-transform from="a" to="b" bytes="all" op="compress"/>' \
		'<fifo-to-tape fifo="b" tape="t" records="all" record-size="64K"/>'
	sxc run job.xml --wait 60 >holder.out 2>&1 &
	defer stop_by_id $!
	wait_until is_reserved
}

test_a_killed_backup_frees_the_drive() {
	holds_from_its_first_motion_until_it_is_killed backup
}

test_a_killed_list_frees_the_drive() {
	holds_from_its_first_motion_until_it_is_killed list
}

test_a_killed_restore_frees_the_drive() {
	holds_from_its_first_motion_until_it_is_killed restore
}

test_a_killed_run_frees_the_drive() {
	holds_from_its_first_motion_until_it_is_killed run
}

# Puts a router before the drive, and sets routed. It stands for another host's, by the relay.
serve_router() {
	start_relay "$mover_port"
	start_mover --target iqn.2026-01.test:router --tape "$(relayed "$drive")"
	routed=${lun}0
}

test_a_holder_behind_a_router_keeps_out_both_ways() {
	serve_tape
	serve_router
	start_holder "$routed"
	all_are_refused "$drive"
	is_refused sxc list "$routed"
	start_waiter sxc backup tree "$drive" --append
	finish_holder
	waiter_exits 0
	did_its_work backup
}

test_a_holder_at_the_drive_keeps_out_the_routers_users() {
	serve_tape
	serve_router
	start_holder "$drive"
	all_are_refused "$routed"
	start_waiter sxc backup tree "$routed" --append
	finish_holder
	waiter_exits 0
	did_its_work backup
}

test_a_router_releases_the_drive_of_a_killed_holder() {
	serve_tape
	serve_router
	start_holder "$routed"
	start_waiter sxc restore "$drive" got
	kill_holder
	waiter_exits 0
	did_its_work restore
}

test_a_job_that_names_the_drive_holds_it_through_its_mover() {
	serve_tape
	serve_router
	start_holder "$drive" --mover "$routed" --require-offload
	is_refused sxc list "$drive"
	is_refused sxc list "$routed"
	finish_holder
	lacks holder.err 'not reserved'
	start_holder "$drive"
	choose run "$drive"
	is_refused "${command[@]}" --mover "$routed"
	start_waiter "${command[@]}" --mover "$routed"
	finish_holder
	waiter_exits 0
	did_its_work run
}

# Keeps the drive busy, from what looks like another host, until stop_listing.
keep_listing() {
	while [[ ! -e stop ]]; do sxc list "$1" >/dev/null 2>&1 || true; done &
	lister=$!
	defer stop_by_id $!
}

stop_listing() {
	touch stop
	wait "$lister"
}

# Sets router, which has the drive and a disk, and far, which is another host's way to the drive.
route_tape_and_disk() {
	noise a.img 1M
	serve_tape --disk a.img
	disk=${lun}1
	start_relay "$mover_port"
	far=$(relayed "$drive")
	start_mover --target iqn.2026-01.test:router --tape "$far" --disk "$(relayed "$disk")"
	router=${lun}0
}

test_a_job_by_a_router_holds_its_drive_and_stays_offloaded_beside_another_user() {
	route_tape_and_disk
	job "<tape name=\"t\" url=\"$drive\"/><disk name=\"d\" url=\"$disk\"/>" \
		'<rewind tape="t"/><space tape="t" filemarks="1"/><disk-to-fifo disk="d" lba="0" blocks="128" fifo="f"/>' \
		'<fifo-to-tape fifo="f" tape="t" records="all" record-size="64K"/>'
	keep_listing "$far"
	for _ in {1..25}; do
		exits 0 sxc run job.xml --mover "$router" --wait 300 --json
		json '.offloaded_bytes == 65536' '.fallbacks == []'
	done
	stop_listing
	cmp -n "$(stat -c %s before.tap)" before.tap t.tap
}

test_a_backup_by_a_router_keeps_its_drive_beside_another_user() {
	route_tape_and_disk
	keep_listing "$far"
	for number in {2..9}; do
		exits 0 sxc backup tree "$drive" --append --compress --mover "$router" --wait 300 --json
		json ".archive == $number" '[.fallbacks[].code] | index("unreserved") == null'
	done
	stop_listing
}

run_tests
