#!/bin/bash
# Tiers by importance. The fast one has 2 MiB, and should be half full.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

make_store() {
	store init --extent 128K --poll 1 "$@"
	store add-disk slow.img --size 16M --tier slow
	store add-disk fast.img --size 2176K --tier fast
	policy '<tier name="fast" fill="50" overflow="80"/>' '<tier name="slow" delay="PT1S"/>' \
		'<storage-class name="quick" max-delay="PT0S"/>' '<storage-group name="bulk" tiers="slow"/>' \
		'<rule on="new-collection" collection="bulk" set-storage-group="bulk"/>'
}

# Thirty objects of 64 KiB.
overflow() {
	mkdir -p kept
	head -c 1920K /dev/urandom | split -d -b 64K - kept/
	store put c . kept
	status_is '.tiers[0] | .name == "fast" and .distress'
}

read_often() {
	for _ in {1..12}; do store get c "$1" - >/dev/null; done
}

moves_nothing() {
	exits 0 sxc store "$1" --json
	json '.bytes_written == 0'
}

test_distress_sinks_the_least_important_and_use_brings_them_up() {
	make_store
	overflow
	read_often 00
	store change c 01 --value 20
	store change c 02 --storage-class quick
	exits 0 sxc store balance --dry-run --json
	json '(.moves | length) == 14' 'all(.moves[]; .reason == "tier")'
	store cycle
	status_is '.tiers[0] | .data <= 1048576 and .data > 900000 and .cut > 1 and .distress == false'
	for name in 00 01 02; do stat_is "$name" '.tiers == ["fast"]'; done
	moves_nothing balance
	stat_is 03 '.tiers == ["slow"]'
	store get c 03 - >/dev/null
	moves_nothing cycle
	read_often 03
	store cycle
	stat_is 03 '.tiers == ["fast"]'
	put new 64K
	put dear 64K --value 100
	stat_is new '.tiers == ["slow"]'
	stat_is dear '.tiers == ["fast"]'
	store change c 04 --storage-class quick
	stat_is 04 '.next.action == "move"'
	store cycle
	stat_is 04 '.tiers == ["fast"]'
	exits 0 sxc store status
	has out 'the cut: what is above comes up to fast' 'AAAA' 'BBBB'
	holds_what_was_put
	is_sound
}

test_distress_wakes_the_manager() {
	make_store
	overflow
	start_manager
	wait_until status_says '.tiers[0].data <= 1048576 and .queued_units == 0'
	stop_manager
	holds_what_was_put
}

test_a_collection_stays_in_its_group_and_a_class_in_its_tiers() {
	make_store
	noise file 3M
	store put bulk x file --value 1000
	store balance
	status_is '.tiers[0].data == 0'
	refuses 'the tier "fast"' put c x file --storage-class quick
	put x 3M
	store cycle
	stat_is x '.tiers == ["slow"]'
	moves_nothing balance
	holds_what_was_put
}

test_a_move_that_a_class_demands_makes_room_or_fails() {
	make_store
	put first 1500K
	put x 1M
	put huge 3M
	store cycle
	store change c x --storage-class quick
	store cycle
	stat_is x '.tiers == ["fast"]'
	store change c huge --storage-class quick
	for _ in 1 2; do
		exits 1 sxc store cycle
		has err '"huge" in "c" may lie on have no room'
	done
	holds_what_was_put
}

test_mirrors_stay_on_their_own_nodes() {
	make_store --replicas 2
	store add-disk slow2.img --size 16M --tier slow --node far
	store add-disk fast2.img --size 2176K --tier fast --node far
	overflow
	store balance
	status_is '[.disks[].used] | .[0] == .[2] and .[1] == .[3] and .[1] <= 1048576'
	holds_what_was_put
	is_sound
}

run_tests
