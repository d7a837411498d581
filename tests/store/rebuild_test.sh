#!/bin/bash
# The ledger, and catalogues that are made from it. crash_test.c rebuilds after every step too.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

make_store() {
	store init --extent 128K "${@:2}"
	for disk in $1; do store add-disk "$disk.img" --size 32M --node "$disk"; done
}

# All that a rebuild has to bring back.
describe() {
	sxc store status --json | jq '.settings, .admitted, .objects, .bytes, (.disks, .tapes, .tiers | map(del(.pooled, .ledger, .histogram, .cut)))'
	sxc store ls --json
	sxc store ls c | while read -r name; do sxc store stat c "$name" --json; done |
		jq 'del(.containers, .last_used, .importance, .next)'
}

rebuild() {
	rm -rf st
	exits 0 sxc store rebuild "$@" ${SXC_ON_POSTGRES:+--catalogue "$(new_database)"} --json
}

test_every_object_returns_with_its_classes_and_no_removed_one() {
	make_store 'a b c' --replicas 2 --threshold 70
	store add-tape t.tap
	store admit 4001
	tape_policy '<management-class name="scratch"/>'
	for name in kept changed replaced removed; do put "$name" 100K; done
	put empty 0
	put 'ü x' 3M --value 7
	put offline 200K --storage-class cold
	put removed-offline 200K --storage-class cold
	store cycle
	store change c changed --management-class scratch
	put replaced 30K --replace
	for name in removed removed-offline; do store rm c "$name" && rm "kept/$name"; done
	store put other x kept/kept
	store rm other x
	store evacuate a
	store evacuate a --undo
	describe >before
	mv t.tap moved.tap
	mv b.img moved.img
	rebuild c.img moved.tap moved.img a.img
	json '.objects == 6'
	describe | sed 's/moved\.tap/t.tap/; s/moved\.img/b.img/' | diff - before
	is_sound
	holds_what_was_put
	put new 1M
	stat_is new '.management_class == "kept"'
	store cycle
	rebuild a.img moved.img c.img
	holds_what_was_put
	is_sound
}

test_the_catalogue_and_any_one_disk_can_be_lost_together() {
	for lost in a b c; do
		rm -rf st ./*.img kept
		make_store 'a b c' --replicas 2
		for name in x y z; do put "$name" 300K; done
		store rm c y
		rm kept/y
		noise "$lost.img" 32M
		rebuild a.img b.img c.img
		json '.objects == 2' 'any(.notices[]; .code == "left-out")'
		holds_what_was_put 2>err
		store balance
		status_is '.health == "ok"'
	done
}

test_a_large_ledger_takes_extents_and_gives_them_back() {
	make_store a
	mkdir kept
	head -c 3000 /dev/urandom | split -a 3 -b 1 - "kept/$(printf %0100d 0)"
	store put c . kept
	below 4 "$(catalogue 'SELECT ledger_extents FROM disks')"
	put x 1M
	rebuild a.img
	holds_what_was_put
	is_sound
	store rm c . --recursive
	store add-disk b.img --size 1M
	equal "$(catalogue 'SELECT SUM(ledger_extents) FROM disks')" 0
	is_sound
}

test_a_full_pool_can_still_be_emptied() {
	store init --extent 64K
	store add-disk a.img --size 1M
	mkdir kept
	head -c 600K /dev/urandom | split -b 4K - kept/
	store put c . kept
	for number in {1..200}; do put "$number" 40K 2>err || break; done
	has err 'the pool is full'
	for name in kept/a?; do store rm c "${name#*/}" && rm "$name"; done
	rm "kept/$number"
	rebuild a.img
	holds_what_was_put
}

test_a_ledger_that_was_left_behind_is_not_taken_for_the_newest() {
	make_store 'a b c d' --replicas 2
	put old 100K
	mv a.img away.img
	store rm c old 2>err
	rm kept/old
	put new 100K
	mv away.img a.img
	rm -rf st
	exits 2 sxc store rebuild a.img d.img
	has err 'may have a newer ledger'
	exits 2 sxc store rebuild d.img
	has err 'name all its disks'
	rebuild a.img b.img c.img d.img
	holds_what_was_put
}

# Block 3 of each side, which the first batches pass.
spoil_ledger() {
	for side in 0 1; do spoil "$1" $(((1 + 15 * side + 2) * 4096 + 100)); done
}

test_a_damaged_ledger_is_noticed() {
	make_store 'a b'
	for name in {1..6}; do put "$name" 10K; done
	spoil_ledger a.img
	exits 0 sxc store scrub --json
	json '.damaged == 1' '.repaired == 1' '.notices[0].reason | contains("ledger")'
	is_sound
	for name in {7..12}; do put "$name" 10K; done
	spoil_ledger a.img
	exits 0 sxc store --dir trial rebuild a.img b.img --dry-run --json
	json '.objects == 12'
	spoil_ledger b.img
	exits 1 sxc store --dir trial rebuild a.img b.img
	has err 'newest ledger is damaged'
	exits 0 sxc store --dir trial rebuild a.img b.img --force --dry-run --json
	json '.objects == 7'
}

test_what_is_refused_changes_nothing() {
	make_store 'a b'
	put x 100K
	sxc store --dir other init --quiet
	sxc store --dir other add-disk foreign.img --size 8M --quiet
	cp a.img copy.img
	cat a.img b.img >before
	refuses 'has a catalogue' rebuild a.img b.img
	refuses 'disks of two stores' --dir new rebuild a.img foreign.img
	refuses 'copies of it' --dir new rebuild a.img copy.img
	refuses 'the label of a' --dir new rebuild kept/x
	refuses 'No such file' --dir new rebuild none.img
	store --dir new rebuild a.img b.img --dry-run
	cat a.img b.img | cmp - before
}

test_the_old_catalogue_is_refused_afterwards() {
	make_store 'a b'
	put x 100K
	store --dir new rebuild a.img b.img
	exits 2 sxc store put c y kept/x
	has err 'rebuilt with another catalogue'
	SXC_STORE=new is_sound
}

test_an_old_copy_of_the_catalogue_is_refused() {
	stay_on_sqlite
	make_store 'a b' --replicas 2
	put x 100K
	cp -a st old
	for later in 1 20; do
		for ((; later > 0; later--)); do put "y$RANDOM$later" 100K; done
		mv st new
		cp -a old st
		for verb in 'put c z kept/x' 'rm c x' scrub cycle; do
			# shellcheck disable=SC2086 # several arguments
			exits 2 sxc store $verb
			has err 'newer than this catalogue'
		done
		rm -r st
		mv new st
	done
	rebuild a.img b.img
	holds_what_was_put
}

# Its own changes would carry its stamp past that of the disks, and hide how old it is.
test_an_old_copy_cannot_catch_up() {
	stay_on_sqlite
	make_store 'a b'
	put x 100K
	put gone 100K
	cp -a st old
	store rm c gone
	rm kept/gone
	put y 100K
	local verbs=('set --poll 7' 'admit 4321' 'add-disk c.img --size 8M' 'add-tape t.tap' 'evacuate a' 'get c gone -')
	for verb in "${verbs[@]}"; do
		rm -r st
		cp -a old st
		# shellcheck disable=SC2086 # several arguments
		for _ in 1 2 3 4; do sxc store $verb >out 2>>all.err && fail "$verb was taken"; done
		has all.err 'newer than this catalogue'
		rm all.err
		exits 2 sxc store put c z kept/x
		has err 'newer than this catalogue'
	done
	rebuild a.img b.img
	holds_what_was_put
}

go_back_to_old() {
	rm -r st
	mv old st
}

# is_refused_as_old DISK...
is_refused_as_old() {
	exits 2 sxc store put c z kept/x
	has err 'newer than this catalogue'
	rebuild "$@"
	holds_what_was_put
}

test_an_old_copy_cannot_catch_up_while_its_disk_is_away() {
	stay_on_sqlite
	make_store a
	put x 100K
	cp -a st old
	put y 100K
	go_back_to_old
	mv a.img away.img
	for poll in 3 4 5 6; do store set --poll "$poll" >out 2>err; done
	mv away.img a.img
	is_refused_as_old a.img
}

test_an_old_copy_is_refused_after_a_snapshot_that_changed_nothing() {
	stay_on_sqlite
	make_store 'a b'
	for name in x {1..5}; do put "$name" 10K; done
	cp -a st old
	spoil_ledger a.img
	store scrub 2>err
	put y 100K
	go_back_to_old
	is_refused_as_old a.img b.img
}

test_an_old_copy_is_refused_when_other_disks_have_the_ledger() {
	stay_on_sqlite
	make_store 'a b c d'
	put x 100K
	cp -a st old
	put y 1M
	mkdir away
	mv a.img b.img away
	store set --poll 7 >out 2>err
	go_back_to_old
	exits 2 sxc store rm c x
	mv away/* .
	is_refused_as_old a.img b.img c.img d.img
}

test_an_old_copy_is_refused_when_its_keepers_have_given_the_ledger_up() {
	stay_on_sqlite
	make_store 'a b c d'
	put x 0
	cp -a st old
	for disk in a b; do store evacuate "$disk"; done
	put y 1M
	go_back_to_old
	is_refused_as_old a.img b.img c.img d.img
}

test_an_old_copy_that_was_ahead_of_its_ledger_is_refused() {
	stay_on_sqlite
	make_store a
	put x 100K
	mv a.img away.img
	store set --poll 7 >out 2>err
	mv away.img a.img
	cp -a st old
	store scrub
	put y 100K
	go_back_to_old
	is_refused_as_old a.img
}

test_an_old_copy_that_is_put_back_under_a_command_leaves_the_ledger_alone() {
	stay_on_sqlite
	make_store a
	put x 100K
	catalogue '.backup old.db'
	put empty 0
	# The pipe takes less than that, so the put has begun.
	{ head -c 1M /dev/zero && catalogue '.restore old.db'; } | exits 2 sxc store put c z -
	has err 'newer than this catalogue'
	is_refused_as_old a.img
}

# It writes no data, so it is the save that has to notice.
test_so_does_one_that_is_put_back_under_the_put_of_an_empty_object() {
	stay_on_sqlite
	make_store a
	put x 100K
	catalogue '.backup old.db'
	put empty 0
	mkfifo pipe
	catalogue '.restore old.db' >pipe &
	exits 1 sxc store put c z pipe
	has err 'newer than this catalogue'
	is_refused_as_old a.img
}

test_the_old_catalogue_is_refused_by_a_disk_that_missed_the_rebuild() {
	make_store 'a b'
	put x 100K
	mv b.img away.img
	store --dir new rebuild a.img 2>err
	mv away.img b.img
	cp b.img before
	exits 2 sxc store rm c x
	has err 'rebuilt with another catalogue'
	cmp b.img before
}

test_an_old_image_of_a_disk_gets_the_whole_ledger_again() {
	make_store 'a b' --replicas 2
	put x 100K
	cp a.img old.img
	put empty 0
	cp old.img a.img
	put y 100K 2>put.err
	rm b.img
	rebuild a.img
	holds_what_was_put 2>err
	has put.err 'may be an old copy'
}

test_a_disk_is_not_moved_to_an_old_copy_of_it() {
	make_store a
	put x 2M
	cp a.img copy.img
	put y 10K
	refuses 'old copy' add-disk copy.img --moved
	cp a.img copy.img
	store add-disk copy.img --moved
	holds_what_was_put
	store rm c x
	put z 10K
	refuses 'old copy' add-disk a.img --moved
	store add-disk a.img --moved --force
}

test_a_foreign_disk_is_not_relabelled_as_an_empty_one() {
	make_store a
	sxc store --dir other init --quiet
	sxc store --dir other add-disk foreign.img --size 32M --quiet
	cp foreign.img a.img
	refuses 'another sxc store' add-disk a.img --relabel
	cmp foreign.img a.img
}

test_a_disk_that_returns_keeps_the_ledger_again() {
	make_store 'a b' --replicas 2 --poll 1 --grace 4
	for name in x y; do put "$name" 100K; done
	mv b.img away.img
	store rm c x 2>err
	rm kept/x
	mv away.img b.img
	status_is '.health == "degraded"' '.disks[1].state == "returned"'
	start_manager
	wait_until status_says '.disks[1].ledger'
	stop_manager
	rm a.img
	rebuild b.img
	json '.notices[0].reason | contains("is missing")'
	holds_what_was_put 2>err
	status_is '.health == "unsafe"'
}

test_space_stays_taken_until_the_ledger_knows_of_the_removal() {
	make_store a
	put x 100K
	mv a.img away.img
	exits 1 sxc store rm c x
	exits 1 sxc store scrub
	status_is '.objects == 0' '.disks[0].used == 102400'
	mv away.img a.img
	is_sound
	status_is '.disks[0].used == 0'
}

test_known_damage_is_not_forgotten() {
	make_store 'a b' --replicas 2
	put x 300K
	rm b.img
	store add-disk b.img --size 32M --relabel --force
	rebuild a.img b.img
	status_is '.health == "degraded"'
	store balance
	rm a.img
	holds_what_was_put 2>err
}

test_no_secret_goes_to_a_disk() {
	start_secret_mover
	store init --mover "$secret_url"
	store add-disk "$secret_url"
	put x 1M
	has a.img "$mover_port"
	lacks a.img a-long-secret
	rebuild "$secret_url" --mover "$secret_url"
	holds_what_was_put
	is_sound
}

run_tests
