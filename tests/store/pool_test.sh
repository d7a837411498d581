#!/bin/bash
# Disks, containers, moves and scrub, on images.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

# Ten extents at the greatest, with the threshold at eight.
make_store() {
	store init --extent 128K --container-max 1280K "$@"
	store add-disk a.img --size 8M
}

# 1,152 KiB: four objects of 32 KiB and four of 256 KiB.
overflow() {
	for number in {1..4}; do
		put "small$number" 32K
		put "large$number" 256K
	done
	status_is '.containers[0].state == "overflowing"'
}

would_move() {
	exits 0 sxc store balance --dry-run --json
	equal "$(jq -r '[.moves[].name] | sort | join(" ")' out)" "$1"
}

test_the_worked_case() {
	worked_case a.img --size 64M
}

test_only_objects_between_dmin_and_dmax_leave() {
	make_store
	overflow
	would_move large4
	store set --dmax 100K
	would_move 'small1 small2 small3 small4'
	store set --dmin 33K
	would_move ''
	exits 0 sxc store balance
	has err 'let nothing leave'
}

test_only_objects_that_have_been_still_leave() {
	make_store --stability 3600
	overflow
	would_move ''
	catalogue "UPDATE objects SET created = created - 3600 WHERE name = 'large2'"
	would_move large2
}

test_no_more_than_rmax_move_at_once() {
	make_store --rmax 2 --dmax 32K --relocators 0 --poll 1
	overflow
	start_manager
	wait_until status_says '.queued_units > 0'
	sleep 0.5
	exits 0 sxc store moves --json
	json '(.moves | length) == 2'
	stop_manager
	exits 0 sxc store balance --json
	json '.bytes == 131072'
	holds_what_was_put
}

test_shrinking_moves_what_is_in_the_way() {
	make_store --container-min 256K
	mkdir kept
	head -c 960K /dev/urandom | split -d -b 16K - kept/
	store put c . kept
	for number in {00..59}; do
		((10#$number % 8 == 0)) || { store rm c "$number" && rm "kept/$number"; }
	done
	status_is '.containers[0].size == 1048576'
	exits 0 sxc store balance --dry-run --json
	json '.moves[0].reason == "shrink"'
	store balance
	status_is '.containers[0] | .size == 524288 and .used == 131072'
	holds_what_was_put
	store rm c . --recursive
	store set --container-max 256K
	status_is '.containers[0].size == 262144'
	is_sound
}

test_a_container_is_relocated_and_keeps_its_name() {
	make_store
	put x 900K
	refuses 'no other disk' relocate c1
	store add-disk small.img --size 512K
	refuses 'needs 640 KiB more' relocate c1 --to d2
	store add-disk b.img --size 8M --node far --tier slow --name spare
	exits 0 sxc store relocate c1 --to b.img --dry-run --json
	json '.bytes == 921600' '.moves[0].reason == "relocate"'
	status_is '(.containers | length) == 1' '.queued_units == 0'
	exits 0 sxc store relocate c1 --to spare --json
	json '.host_bytes == 921600' '.offloaded_bytes == 0' '.fallbacks[0].code == "local"' '.verify_host_bytes == 921600'
	status_is '[.containers[] | .name, .node, .tier] == ["c1", "far", "slow"]' '.disks[0] | .used == 0 and .pooled == 8257536'
	exits 0 sxc store relocate c1 --to spare --json
	json '.bytes == 0'
	noise a.img 8M
	holds_what_was_put
}

test_a_relocation_keeps_its_rate_and_can_be_interrupted_listed_and_cancelled() {
	make_store
	put x 960K
	store add-disk b.img --size 8M
	exits 1 timeout --foreground --preserve-status 1.5 sxc store relocate c1 --rate 128K
	status_is '.disks[1].used <= 262144' '.containers[0].state == "relocating"'
	exits 0 sxc store moves
	has out 'c1 -> c2  relocate' 'c/x'
	sxc store relocate c1 --rate 128K 2>relocate.err &
	local relocator=$! status=0
	defer stop_by_id $!
	wait_until status_says '.containers[1].transfer > 0'
	store cancel
	wait "$relocator" || status=$?
	equal "$status" 1
	has relocate.err 'was cancelled'
	status_is '.queued_units == 0' 'all(.containers[]; .state == "ok")' '.disks[0].used > 0'
	holds_what_was_put
	is_sound
}

test_a_signature_is_respected() {
	make_store
	truncate -s 32M ext4.img table.img
	mkfs.ext4 -q ext4.img
	echo 'label: gpt' | sfdisk -q table.img
	sxc store --dir other init --quiet
	sxc store --dir other add-disk other.img --size 32M --quiet
	for kind in ext4:ext4 table:gpt other:'another sxc store'; do
		cp "${kind%:*}.img" before
		refuses "the signature of ${kind#*:}" add-disk "${kind%:*}.img"
		cmp "${kind%:*}.img" before
		store add-disk "${kind%:*}.img" --force
		exits 2 blkid -p "${kind%:*}.img"
	done
	refuses 'disk "d1", or a copy of it' add-disk a.img --force
	refuses 'one extent need 256 KiB' add-disk tiny.img --size 128K
	refuses 'a disk "d1" already' add-disk new.img --size 1M --name d1
	refuses 'No such file' add-disk new.img
	[[ ! -e tiny.img && ! -e new.img ]]
}

test_a_missing_or_swapped_disk_changes_nothing() {
	make_store
	put x 100K
	store add-disk b.img --size 8M
	sxc store --dir other init --quiet --extent 128K
	sxc store --dir other add-disk foreign.img --size 8M --quiet
	noise noise.img 8M
	head -c 1M a.img >short.img
	cp b.img swapped.img
	mv a.img away.img
	while read -r image words; do
		[[ $image == none ]] || cp "$image" a.img
		refuses "$words" get c x file
		refuses "$words" relocate c1 --to d2
		put "$image" 100K 2>err
		stat_is "$image" '.disks == ["d2"]'
		exits 1 sxc store scrub
		has err "$words"
		status_is ".disks[0].problem | contains(\"$words\")"
		if [[ $image == none ]]; then [[ ! -e a.img ]]; else cmp "$image" a.img; fi
	done <<-'END'
		none No such file
		swapped.img they were swapped
		foreign.img of another store
		noise.img it has no label
		short.img smaller than its label says
	END
	refuses 'not that of a disk of this store' add-disk foreign.img --moved
	store add-disk away.img --moved
	holds_what_was_put
	is_sound
}

test_a_lost_label_is_written_again_only_on_request() {
	make_store
	put x 100K
	dd if=/dev/zero of=a.img bs=512 count=1 conv=notrunc status=none
	refuses '--relabel writes that again' add-disk a.img --force
	store add-disk a.img --relabel
	holds_what_was_put
	noise a.img 8M
	refuses "does not hold that disk's data" add-disk a.img --relabel
}

test_a_copy_of_the_folder_cannot_share_its_disks() {
	stay_on_sqlite
	make_store
	put x 10
	cp -a st copy
	exits 2 sxc store --dir copy put c y kept/x
	has err 'a copy of the store in'
	rm -r st
	mv copy moved
	SXC_STORE=moved holds_what_was_put
}

test_a_relocation_waits_for_a_put_that_began_before() {
	store init
	store add-disk a.img --size 32M
	mkfifo pipe
	store put c x - <pipe &
	exec 7>pipe
	head -c 10M /dev/zero >&7
	wait_until status_says '.containers[0].transfer > 0'
	store add-disk b.img --size 32M
	sxc store relocate c1 2>relocate.err 7>&- &
	wait_until grep -q 'waiting for a put' relocate.err
	exec 7>&-
	wait $!
	exits 0 sxc store stat c x --json
	json '.size == 10485760'
	status_is '.containers[0] | .name == "c1" and .state == "ok" and .used >= 8388608'
}

test_damage_is_found_and_never_spread() {
	make_store
	put x 100K
	put y 100K
	cp a.img whole.img
	spoil a.img $((128 * 1024 + 20000))
	exits 1 sxc store scrub --json
	json '.status == "bad-data"' '.damaged == 1' '.repaired == 0' '.notices[0].reason | contains("\"x\" in \"c\"")'
	dd if=whole.img of=a.img bs=128K skip=1 seek=1 conv=notrunc status=none
	is_sound
	spoil a.img $((128 * 1024 + 20000))
	store add-disk b.img --size 8M
	exits 1 sxc store relocate c1
	has err 'keeps 1 damaged stripe unit'
	status_is '.disks[0].used == 16384'
	store get c y - | cmp - kept/y
	store rm c x
	status_is '[.containers[].name] == ["c1"]' '.disks[0].used == 0'
	is_sound
}

test_a_mirror_serves_and_repairs() {
	make_store --replicas 2
	refuses 'as many nodes' put c x /dev/null
	store add-disk b.img --size 8M --node far
	put x 100K
	exits 0 sxc store stat c x --json
	json '.nodes == ["far", "local"]'
	refuses 'other replicas' relocate "$(sxc store status --json | jq -r '.containers[] | select(.node == "local").name')" --to d2
	spoil a.img $((128 * 1024 + 20000))
	spoil b.img $((128 * 1024 + 50000))
	exits 0 sxc store get c x file
	has err 'trying another replica'
	cmp file kept/x
	exits 0 sxc store scrub --json
	json '.damaged == 2' '.repaired == 2'
	is_sound
	rm a.img
	holds_what_was_put 2>err
	store add-disk a.img --size 8M --relabel --force
	store scrub 2>err
	rm b.img
	holds_what_was_put 2>err
}

test_wrong_accounts_are_found_and_worked_out_anew() {
	make_store
	put x 100K
	while read -r words statement; do
		catalogue "$statement"
		exits 1 sxc store scrub --dry-run
		has err "${words//_/ }"
		exits 0 sxc store scrub --json
		json '.repaired > 0'
		is_sound
	done <<-'END'
		has_leaked_156_KiB DELETE FROM gaps
		that_is_not UPDATE gaps SET start = start - 4096, space = space + 4096 WHERE space < 100000
		c1_has_wrong_sums UPDATE containers SET data = 1
		d1_has_wrong_sums UPDATE disks SET pooled = 0
	END
	holds_what_was_put
	catalogue 'DELETE FROM objects'
	exits 1 sxc store scrub --json
	json '.leaked_bytes == 102400'
}

run_tests
