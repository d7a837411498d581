#!/bin/bash
# Mirrors, losses, rebalancing, evacuating and caches, on images. The node of X.img is its first letter.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

make_store() {
	store init --extent 256K --replicas 2 --poll 1 "${@:2}"
	for disk in $1; do add "$disk"; done
}

add() {
	store add-disk "$1.img" --size "${2:-32M}" --node "${1:0:1}" --name "$1.img" "${@:3}"
}

# fill SIZE [PREFIX]: in objects of three stripe units, the last of them short.
fill() {
	mkdir -p kept
	head -c "$1" /dev/urandom | split -a 3 -b 80K - "kept/${2-}"
	store put c . kept --skip-existing
}

# is_even PERCENT: each disk that is in use is so near the mean fill.
is_even() {
	status_is "[.disks[] | select(.state == \"ok\")] | ((map(.used) | add) / (map(.size) | add)) as \$mean |
		all(.[]; (.used / .size / \$mean - 1 | fabs) * 100 < $1)"
}

moves_nothing() {
	exits 0 sxc store balance --json
	json '.bytes == 0' '.bytes_written == 0'
}

# Straight from the catalogue: each unit has so many replicas, each on a node of its own.
has_mirrors() {
	equal "$(catalogue "SELECT COUNT(*) FROM units u WHERE $1 <> (SELECT COUNT(DISTINCT d.node) FROM replicas r
		JOIN disks d ON d.id = r.disk WHERE r.object = u.object AND r.unit = u.unit AND gone_since = 0)")" 0
	status_is '.health == "ok"' ".bytes == $1 * $(cat kept/* | wc -c)"
}

test_any_one_disk_can_be_wiped() {
	make_store 'a b1 b2 c'
	fill 3M
	store balance
	for disk in a b1 b2 c; do
		noise "$disk.img" 32M
		holds_what_was_put 2>err
		status_is '.health == "degraded"'
		put "during-$disk" 200K 2>err
		exits 0 sxc store balance --json
		json 'any(.notices[]; .code == "move-data")'
		status_is ".disks[] | select(.name == \"$disk.img\") | .state == \"lost\" and .used == 0"
		has_mirrors 2
		store remove-disk "$disk.img"
		rm "$disk.img"
		add "$disk"
		store balance
	done
	holds_what_was_put
	is_sound
}

test_without_enough_nodes_it_is_unsafe_and_still_reads() {
	make_store 'a b'
	fill 1M
	noise b.img 32M
	status_is '.health == "unsafe"'
	for file in kept/aaa /dev/null; do
		exits 2 sxc store put c new "$file" --json
		json '.status == "unsafe"'
	done
	for verb in balance scrub; do exits 1 sxc store "$verb"; done
	exits 1 sxc store balance --json
	json '.status == "unsafe"'
	store rm c aaa
	rm kept/aaa
	holds_what_was_put 2>err
	add c
	put new 100K
	store scrub 2>err
	has_mirrors 2
	noise a.img 32M
	holds_what_was_put 2>err
}

test_without_enough_room_it_is_unsafe_too() {
	make_store 'a b'
	fill 4M
	add c 2M
	rm b.img
	exits 1 sxc store balance
	has err unsafe 'no room for the mirrors'
	status_is '.health == "unsafe"' '.disks[2].used > 1000000'
	exits 2 sxc store put c new kept/aaa
	holds_what_was_put 2>err
	add c2
	store balance
	has_mirrors 2
}

# interrupt_balance CLAIM RATE: once the claim is true of the status.
interrupt_balance() {
	sxc store balance --rate "$2" 2>err &
	defer stop_by_id $!
	wait_until status_says "$1"
	kill $!
	wait $! || true
}

# How many have two replicas on the first two disks, and how many one.
units_by_losses() {
	for count in 2 1; do
		catalogue "SELECT COUNT(*) FROM units u WHERE $count = (SELECT COUNT(*) FROM replicas r
			WHERE r.object = u.object AND r.unit = u.unit AND r.disk <= 2)"
	done | xargs
}

test_the_least_protected_are_repaired_first() {
	make_store 'a b c d e' --replicas 3
	fill 2M
	rm a.img b.img
	local twice once twice_after once_after
	read -r twice once < <(units_by_losses)
	below 8 "$twice"
	interrupt_balance '.disks[0].used + .disks[1].used < '"$(catalogue 'SELECT SUM(used) FROM disks WHERE id <= 2')" 32K
	read -r twice_after once_after < <(units_by_losses)
	below "$twice_after" "$twice"
	below 0 "$twice_after"
	below "$once" $((once_after + 1))
	store balance 2>err
	has_mirrors 3
}

test_a_fourth_node_gets_its_share_and_no_more() {
	for vnodes in 65536 256; do
		rm -rf st ./*.img kept
		make_store 'a b c' --vnodes "$vnodes"
		fill 20M
		add d
		# The fewest: the new disk has to come up to 95% of the mean.
		local fewest=$((20 * 1048576 * 2 * 95 / 400))
		exits 0 sxc store balance --dry-run --json
		json 'all(.moves[]; .reason == "balance")' ".bytes > $fewest"
		status_is '.disks[3].used == 0'
		exits 0 sxc store balance --json
		json ".bytes_written >= $fewest" ".bytes_written <= 1.1 * $fewest"
		echo "moved $(jq ".bytes_written / $fewest" out) times the fewest"
		is_even 5
		moves_nothing
		has_mirrors 2
		holds_what_was_put
	done
	fill 1M more
	equal "$(catalogue 'SELECT MAX(n) FROM (SELECT COUNT(*) AS n FROM shares GROUP BY vnode) x')" 2
	is_sound
}

test_one_run_is_enough_with_several_disks_a_node() {
	for replicas in 2 3; do
		rm -rf st ./*.img kept
		make_store 'a1 a2 b1 b2 c1 c2' --replicas "$replicas"
		fill 8M
		add d1
		add d2
		local lacking
		lacking=$(sxc store status --json | jq '[.disks[].used] | (add / length) as $mean | map([$mean - ., 0] | max) | add')
		exits 0 sxc store balance --json
		json ".bytes_written < 1.04 * $lacking"
		is_even 5
		moves_nothing
		has_mirrors "$replicas"
	done
}

test_new_data_spreads_over_a_nodes_disks() {
	store init --extent 64K
	add a1
	add a2
	put x 20M
	status_is 'all(.disks[]; .used > 8000000)' '(.containers | length) == 2'
}

test_a_disk_that_cannot_be_written_is_still_read() {
	start_mover --disk c.img,size=32M
	make_store 'a b d'
	store add-disk "${lun}0" --node c
	fill 2M
	for fault in '--disk c.img,read-only' '--disk c.img --fault sense=03/0c/00,on=write,count=100000'; do
		stop_mover
		# shellcheck disable=SC2086 # several arguments
		wanted_port=$mover_port start_mover $fault
		put new 2M --replace 2>err || put new 2M --replace 2>err
		status_is '.disks[3].state == "read-only"'
		catalogue 'UPDATE disks SET is_read_only = 0'
	done
	rm d.img
	store balance 2>err
	has_mirrors 2
	stop_mover
	wanted_port=$mover_port start_mover --disk c.img
	store balance
	status_is '.disks[3].state == "ok"'
	holds_what_was_put
}

test_an_evacuation_that_is_undone_is_no_success() {
	make_store 'a b c'
	fill 3M
	sxc store evacuate a --rate 128K 2>evacuate.err &
	defer stop_by_id $!
	wait_until status_says '.rebalance.done > 0'
	store evacuate a --undo
	if wait $!; then fail 'it succeeded'; fi
	has evacuate.err undone
}

test_ten_fifteen_and_eighteen_end_near_their_mean() {
	make_store 'a b c' --replicas 1
	local size disk=0
	for size in 10 15 18; do
		disk=$((disk + 1))
		catalogue "UPDATE disks SET is_leaving = CASE WHEN id = $disk THEN 0 ELSE 1 END"
		mkdir -p kept
		head -c $((size * 256))K /dev/urandom | split -b 32K - "kept/$disk"
		store put c . kept --skip-existing
	done
	catalogue 'UPDATE disks SET is_leaving = 0'
	status_is '[.disks[].used / 262144] == [10, 15, 18]'
	exits 0 sxc store balance --json
	json '.bytes / 262144 | . > 4.2 and . < 4.4'
	status_is 'all(.disks[].used / 262144; . > 14.2 and . < 14.5)'
	moves_nothing
	holds_what_was_put
}

test_bytes_are_balanced_by_capacity() {
	make_store a --replicas 1
	for number in {1..6}; do put "large$number" 1M; done
	head -c 1M /dev/urandom | split -b 4K - kept/small
	store put c . kept --skip-existing
	add a2 64M
	add b 128M
	store balance
	is_even 5
	moves_nothing
	holds_what_was_put
}

test_a_rebalance_is_paused_resumed_killed_and_cancelled() {
	make_store 'a b'
	fill 4M
	add c
	sxc store balance --rate 256K 2>balance.err &
	local balancer=$! status=0
	defer stop_by_id $!
	wait_until status_says '.rebalance | .done > 0 and .done < .total'
	store pause
	wait "$balancer" || status=$?
	equal "$status" 1
	has balance.err 'is paused'
	exits 0 sxc store status
	has out 'and paused'
	status_is '.rebalance.paused' '.queued_units == 0'
	local before
	before=$(jq -c .rebalance out)
	start_manager
	sleep 1.5
	status_is ".rebalance == $before"
	store set --rate 256K
	store resume
	wait_until status_says ".rebalance.done > $before.done"
	stop_by_id "$manager_pid" || true
	wait_until status_says '.manager == null'
	status_is ".rebalance.total == $before.total"
	before=$(jq -c .rebalance out)
	start_manager
	wait_until status_says ".rebalance.done > $before.done"
	store cancel
	sleep 1.5
	status_is '.queued_units == 0' ".rebalance.total < $before.total"
	stop_manager
	store balance --rate 1G
	is_even 5
	holds_what_was_put
	is_sound
}

test_the_manager_balances_and_repairs_after_the_grace() {
	make_store 'a b c' --grace 3600
	fill 3M
	start_manager
	add d
	wait_until status_says '.disks[3].used > 1400000 and .queued_units == 0'
	mv a.img away.img
	put during 1M 2>err
	sleep 1
	status_is '.disks[0] | .state == "gone" and .used > 1400000'
	stop_manager
	store set --grace 1
	start_manager
	wait_until status_says '.disks[0].used == 0'
	has_mirrors 2
	stop_manager
	holds_what_was_put
}

test_a_node_that_comes_back_is_reconciled() {
	make_store 'a b c'
	fill 3M
	mv a.img away.img
	for name in aaa aab aac; do store rm c "$name" 2>err && rm "kept/$name"; done
	put new 300K 2>err
	interrupt_balance ".disks[0].used < $(catalogue 'SELECT used FROM disks WHERE id = 1')" 128K
	status_is '.disks[0] | .state == "lost" and .used > 500000'
	mv away.img a.img
	exits 0 sxc store balance --json
	json 'any(.notices[]; .code == "returned")' '.bytes < 1500000'
	has_mirrors 2
	is_even 5
	is_sound
	noise b.img 32M
	holds_what_was_put 2>err
}

test_a_node_or_a_disk_is_evacuated() {
	make_store 'a1 a2 b c'
	fill 3M
	store balance
	refuses 'no node or disk' evacuate z
	refuses 'evacuate it first' remove-disk a1.img
	store evacuate a1.img
	status_is '.disks[0] | .state == "evacuated" and .used == 0 and (.ledger | not)' '.disks[1].state == "ok"'
	store evacuate a1.img --undo
	exits 0 sxc store evacuate a --dry-run --json
	json '.bytes > 0' 'all(.moves[]; .reason == "evacuate")'
	status_is 'all(.disks[]; .state == "ok")'
	store evacuate a
	refuses unsafe evacuate b
	fill 1M more
	store balance
	status_is '[.disks[].used > 0] == [false, false, true, true]' 'all(.containers[]; .node != "a")'
	store remove-disk a1.img
	status_is '(.disks | length) == 3'
	add a1
	noise a2.img 32M
	has_mirrors 2
	holds_what_was_put
	store scrub
}

test_an_evacuation_needs_room() {
	make_store a --replicas 1
	fill 3M
	add b 2M
	refuses 'no room' evacuate a
	add c 4M --tier slow
	store evacuate a
	status_is '.disks[0].used == 0'
	holds_what_was_put
	is_sound
}

test_with_one_replica_a_dead_disk_is_given_up_by_hand() {
	make_store a --replicas 1
	store add-tape t.tap
	tape_policy '<management-class name="scratch"/>'
	put saved 100K
	put only 100K --management-class scratch
	store cycle
	add b
	rm a.img
	exits 1 sxc store evacuate a
	has err '"only" in "c" has no good replica' 'are lost unless it comes back'
	lacks err '"saved"'
	store rm c only
	rm kept/only
	store remove-disk a.img
	stat_is saved '.nodes == ["b"]'
	holds_what_was_put
	is_sound
}

test_a_cache_serves_what_is_read_most() {
	make_store 'a b c'
	for name in hot warm cold; do put "$name" 800K; done
	add c9 2M --cache
	status_is '[.disks[] | select(.ledger).node] | index("c")' '.disks[3] | .cache and .tier == "cache" and .used == 0'
	refuses 'needs one of its own' add-disk x.img --size 2M --cache --tier disk
	for name in hot hot hot warm warm; do store get c "$name" file; done
	store balance
	store get c cold file
	store balance
	stat_is hot '.cached_bytes == .size' '.tiers == ["disk"]'
	stat_is cold '.cached_bytes < .size'
	mkdir away
	mv a.img b.img c.img away
	exits 0 sxc store get c hot file --json
	json '.cached_bytes == 819200'
	cmp file kept/hot
	mv away/* .
	for _ in {1..5}; do store get c cold file; done
	store balance
	stat_is cold '.cached_bytes == .size'
	stat_is hot '.cached_bytes == .size'
	has_mirrors 2
	store rm c . --recursive
	status_is '.disks[3].used == 0'
	is_sound
}

test_a_cache_is_never_the_only_copy_and_moves_with_its_vnodes() {
	make_store 'a b c'
	put x 1M
	add b9 4M --cache
	store get c x file
	store balance
	dd if=/dev/urandom of=b9.img bs=256K seek=1 count=15 conv=notrunc status=none
	holds_what_was_put 2>err
	store balance
	exits 0 sxc store get c x file --json
	json '.cached_bytes == .bytes'
	exits 0 sxc store add-disk c9.img --size 4M --node c --cache --json
	json 'any(.notices[]; .code == "move-caches")'
	store balance
	status_is '[.disks[] | select(.cache).used] | all(. > 0) and add == 1048576' '[.disks[] | select(.ledger).node] == ["b", "c"]'
	rm b9.img
	holds_what_was_put 2>err
	store balance 2>err
	stat_is x '.cached_bytes == .size'
	is_sound
}

test_mirrors_and_caches_are_filled_by_the_mover() {
	start_mover --disk a.img,size=32M --disk b.img,size=32M --disk c.img,size=32M
	store init --replicas 2
	for number in 0 1; do store add-disk "$lun$number" --node "$number"; done
	store add-disk "${lun}2" --cache
	start_relay "$mover_port"
	catalogue "UPDATE disks SET url = '$(relayed "$lun")' || (id - 1)"
	mkdir kept
	noise kept/x 20M
	exits 0 sxc store put c x kept/x --json
	json '.host_bytes == 20971520' '.offloaded_bytes == 20971520' '.verified_bytes == 20971520' '.verify_host_bytes == 0'
	store get c x file
	exits 0 sxc store balance --json
	json '.offloaded_bytes == 20971520' '.host_bytes == 0'
	stop_relay
	below "$socket_bytes" $((2 * 20971520 * 102 / 100))
	for number in 0 1 2; do store add-disk "$lun$number" --moved 2>err; done
	store evacuate d3
	noise a.img 32M
	holds_what_was_put 2>err
}

run_tests
