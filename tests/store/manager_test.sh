#!/bin/bash
# The mode manager, its workers, the import folder and the metrics.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

make_store() {
	store init --extent 128K --container-max 1280K --poll 1 "$@"
	store add-disk a.img --size 16M
}

is_replaced() {
	local pid
	pid=$(worker_pid "$1") && ((pid != $2))
}

test_it_starts_once_and_stops() {
	make_store
	defer sxc store stop --quiet
	exits 0 sxc store start --json
	local pid
	pid=$(jq .pid out)
	status_is ".manager.pid == $pid"
	exits 2 sxc store start
	has err 'running already'
	exits 0 sxc store stop
	status_is '.manager == null'
	has st/log started stopped
	[[ ! -e st/socket ]]
	exits 0 sxc store stop
	has err 'No daemon was running'
}

test_it_balances_by_itself_and_takes_a_new_disk() {
	store init --extent 128K --container-max 1280K --poll 1
	store add-disk a.img --size 1408K
	start_manager
	put x 1100K
	wait_until grep -q 'the tier "disk" on the node "local" needs 128 KiB more' manager.log
	store add-disk b.img --size 4M
	wait_until status_says '.containers[0].used < 1048576'
	stop_manager
	holds_what_was_put
	is_sound
}

test_a_worker_that_dies_or_hangs_is_replaced() {
	make_store --patience 3
	start_manager
	local role
	local -A old
	for signal in KILL STOP; do
		for role in monitor importer cycler archivist relocator; do
			old[$role]=$(worker_pid "$role")
			kill "-$signal" "${old[$role]}"
		done
		for role in "${!old[@]}"; do wait_until is_replaced "$role" "${old[$role]}"; done
	done
	status_is 'all(.manager.workers[]; .replacements >= 2)'
	has manager.log 'has hung for 3 s'
	old[monitor]=$(worker_pid monitor)
	stop_by_id "$manager_pid" || true
	wait_until is_gone "${old[monitor]}"
	start_manager
	stop_manager
}

is_gone() {
	! grep -qs '^State:\s*[^Z]*$' "/proc/$1/status"
}

test_sighup_reloads_the_settings() {
	make_store
	start_manager
	catalogue "UPDATE settings SET value = '3' WHERE name = 'relocators'"
	status_is '(.manager.workers | length) == 5'
	kill -HUP "$manager_pid"
	wait_until status_says '(.manager.workers | length) == 7'
	store set --relocators 2
	wait_until status_says '(.manager.workers | length) == 6'
	stop_manager
}

test_it_checks_the_containers_when_it_starts() {
	make_store
	put x 10
	store add-disk b.img --size 1M
	rm b.img
	catalogue 'DELETE FROM gaps'
	start_manager
	has manager.log 'c1 has leaked' 'No such file'
	stop_manager
	exits 1 sxc store scrub --json
	json '.leaked_bytes == 0' '.status == "not-ready"'
}

test_operators_are_answered_at_once_in_a_form_that_prometheus_reads() {
	make_store
	store add-disk b.img --size 1M --node $'a "quoted"\\\nnode'
	put x 1000
	start_manager
	socat -u UNIX-CONNECT:st/socket /dev/null &
	defer stop_by_id $!
	local askers=() asker
	for number in {1..8}; do
		curl -sS --fail --max-time 9 --unix-socket st/socket http://localhost/metrics -o "page$number" &
		askers+=($!)
	done
	for asker in "${askers[@]}"; do wait "$asker"; done
	cmp page1 <(sxc store metrics)
	/usr/bin/python3 -c '
import json, sys
from prometheus_client.parser import text_string_to_metric_families as parse
print(json.dumps([s[:3] for family in parse(sys.stdin.read()) for s in family.samples]))' <page8 >out
	json '[.[] | select(.[0] == "sxc_store_disk_used_bytes")[2]] | add == 1000' \
		'any(.[]; .[1].node == "a \"quoted\"\\\nnode")' 'any(.[]; . == ["sxc_store_manager_up", {}, 1])'
	echo nonsense | socat - UNIX-CONNECT:st/socket >out
	has out error
	stop_manager
}

test_a_file_that_lies_still_is_imported() {
	make_store
	mkdir -p kept/deep st/import/c/deep
	noise kept/deep/file 300000
	cp kept/deep/file st/import/c/deep/
	echo loose >st/import/loose
	start_manager
	exec 7>st/import/c/slow
	echo first >&7
	wait_until test ! -e st/import/c/deep/file
	sleep 2.5
	equal "$(store ls c)" deep/file
	echo second >&7
	exec 7>&-
	printf 'first\nsecond\n' >kept/slow
	wait_until test ! -e st/import/c/slow
	stop_manager
	holds_what_was_put
	equal "$(store get import loose -)" loose
}

test_a_file_that_keeps_changing_is_not() {
	make_store
	while :; do echo more >>st/import/log && sleep 0.1; done &
	defer stop_by_id $!
	wait_until test -s st/import/log
	sxc store import --json >out 2>err || true
	json '.objects == 0'
}

test_a_file_that_finds_no_gap_keeps_no_other_out() {
	store init --extent 128K --poll 1 --container-min 1M
	store add-disk a.img --size 1152K
	mkdir kept st/import/c
	head -c 1M /dev/urandom | split -d -a 3 -b 8K - kept/
	store put c . kept
	catalogue 'INSERT INTO remains (object) SELECT id FROM objects WHERE id % 2 = 1; DELETE FROM objects WHERE id % 2 = 1'
	noise st/import/c/large 100K
	for name in a m z; do echo "$name" >"st/import/c/$name"; done
	exits 2 sxc store put c large st/import/c/large
	has err 'a balance that joins its small gaps'
	exits 1 sxc store import
	has err 'large stays: the pool has no room'
	equal "$(ls st/import/c)" large
}

test_a_file_goes_only_if_the_store_has_its_bytes() {
	make_store
	for name in same halfway other damaged; do put "$name" 5000; done
	spoil a.img $((131072 + 3 * 8192))
	mkdir st/import/c
	cp kept/{same,damaged} st/import/c/
	cp kept/halfway st/import/c/halfway.sxc-is-removing-this-file
	noise st/import/c/other 5000
	truncate -s 1G st/import/c/huge
	ln -s "$PWD/kept/same" st/import/c/link
	exits 1 sxc store import
	has err 'other stays: an object with other bytes' 'huge stays: the pool has no room' 'link stays' 'damaged stays'
	equal "$(cd st/import/c && echo *)" 'damaged huge link other'
}

run_tests
