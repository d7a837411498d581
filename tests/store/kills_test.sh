#!/bin/bash
# Writers, readers and deleters at work on a store, while its processes get SIGKILL.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

# An object's name ends in the number of the file that it is a copy of. acked/ has those that are
# durable, and doomed/ those that a deleter has taken.

# Now and then it is killed. Any other failure is one of the test.
at_risk() {
	local status=0
	timeout --foreground --preserve-status -s KILL "$((RANDOM % 4 ? 60 : 0)).$((RANDOM % 2))$((RANDOM % 9 + 1))" sxc store --quiet "$@" || status=$?
	((status != 137)) || echo "$1" >>killed
	((status == 0 || status == 137 || status == 124)) || echo "$* ended with $status" >>failures
	return "$status"
}

pick() {
	find acked -type f -printf '%f\n' | shuf -n 1 | grep .
}

write() {
	local name=$BASHPID-$((++serial)).$((RANDOM % 6))
	if (($(find acked -type f | wc -l) < 60)) && at_risk put c "$name" "sources/${name#*.}"; then touch "acked/$name"; fi
}

read_one() {
	local name
	name=$(pick) || return 0
	if store get c "$name" "read$BASHPID" 2>"why$BASHPID"; then
		cmp "read$BASHPID" "sources/${name#*.}" >>failures 2>&1
		echo >>reads
	elif [[ ! -e doomed/$name ]] || ! grep -q 'there is no object' "why$BASHPID"; then
		cat "why$BASHPID" >>failures
	fi
}

delete() {
	local name
	sleep 0.1
	if name=$(pick) && mv "acked/$name" doomed/ 2>/dev/null && at_risk rm c "$name"; then touch "gone/$name"; fi
}

relocate() {
	local name
	name=$(sxc store status --json | jq -r '.containers[] | select(.state == "ok").name' | shuf -n 1)
	timeout --foreground -s KILL "0.$((RANDOM % 3))$((RANDOM % 9 + 1))" sxc store relocate "$name" --quiet 2>>relocate.log || true
	sleep 0.2
}

keep() {
	serial=0
	until [[ -e over ]]; do "$1" || true; done
}

storm() {
	mkdir sources acked doomed gone
	touch failures killed reads
	local number=0 size clients=() client pid
	for size in 1 3000 20000 70000 200000 400000; do noise "sources/$((number++))" "$size"; done
	start_manager
	defer touch "$PWD/over"
	for client in write write write write read_one read_one delete delete relocate; do
		keep "$client" 2>>clients.log &
		clients+=($!)
	done
	for role in relocator monitor manager relocator importer manager relocator; do
		sleep 1
		if [[ $role == manager ]]; then
			stop_by_id "$manager_pid" || true
			start_manager
		elif pid=$(worker_pid "$role"); then
			kill -KILL "$pid"
		fi
	done
	wait_until test -s killed -a -s reads
	touch over
	for client in "${clients[@]}"; do wait "$client"; done
	stop_manager
	[[ ! -s failures ]] || fail "$(cat failures clients.log)"
	store balance
	is_sound
	store get c . fetched
	for name in acked/* fetched/*; do cmp "fetched/${name#*/}" "sources/${name#*.}"; done
	for name in gone/*; do [[ ! -e fetched/${name#*/} ]] || fail "$name is back"; done
	status_is "([.containers[].used] | add) == $(cat fetched/* | wc -c)"
	exits 0 sxc store metrics
	echo "$(find acked doomed -type f | wc -l) stored, $(wc -l <reads) read, $(wc -l <killed) killed," \
		"$(awk '/^sxc_store_moved/ { sum += $2 } END { print sum }' out) bytes moved"
	grep -q '^sxc_store_moved.* [1-9]' out
}

test_on_images() {
	store init --extent 128K --container-max 2M --poll 1 --relocators 2
	for disk in a b; do store add-disk "$disk.img" --size 64M; done
	storm
}

test_on_a_mover() {
	start_mover --disk a.img,size=64M --disk b.img,size=64M
	store init --extent 128K --container-max 2M --poll 1 --relocators 2
	for number in 0 1; do store add-disk "$lun$number"; done
	storm
}

run_tests
