#!/bin/bash
# Rare refusals and failures: each has its status and its message, and loses nothing.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"
# shellcheck source=tests/support/mishaps.sh
source "$(dirname "$0")/../support/mishaps.sh"

export SXC_STORE=disk/st

# With the object x on a.img.
make_store() {
	mkdir disk
	store init --extent 64K
	store add-disk a.img --size 1M
	put x 20000
}

# fails STATUS WORDS ARGUMENT...
fails() {
	exits "$1" sxc store "${@:3}"
	has err "$2"
}

# fails_at CALLS STATUS WORDS ARGUMENT...: the first of those calls fails.
fails_at() {
	with_mishap fail "$1" 1 sxc store "${@:4}"
	has err "$3"
	((status == $2)) || fail "${*:4} ended with $status, not $2: $(<err)"
}

repeated() {
	head -c "$2" /dev/zero | tr '\0' "$1"
}

has_rows() {
	(($(catalogue "SELECT COUNT(*) FROM $1") > 0))
}

# killed_at ROWS ARGUMENT...: the command dies once the catalogue has such rows.
killed_at() {
	sxc store "${@:2}" --quiet &
	wait_until has_rows "$1"
	stop_by_id $! || true
}

test_bad_settings_are_refused() {
	make_store
	refuses 'initiator is longer than 1023 bytes' set --initiator "$(repeated i 1024)"
	refuses 'site missing.xml: No such file' set --site missing.xml
	refuses 'container-min is more than container-max, 128 KiB' set --container-min 256K --container-max 128K
	refuses 'leave no room for a stripe unit of 8 KiB' set --container-max 64K --threshold 10
	refuses 'the user 4242 is not admitted' dismiss 4242
}

# refuses_policy WORDS ELEMENT...
refuses_policy() {
	printf '%s\n' '<policy version="1">' "${@:2}" '</policy>' >policy.xml
	refuses "$1" policy policy.xml
}

test_bad_policies_are_refused() {
	make_store
	refuses_policy '<transition> needs' '<management-class name="m"><transition/></management-class>'
	refuses_policy 'a second <importance>' '<importance half-life="P1D"/>' '<importance half-life="P2D"/>'
	refuses_policy 'shelf no less' '<tape-delays loaded="PT2H" shelf="PT1H"/>'
	refuses_policy 'reject is longer than 4,096' "<rule on=\"put\" reject=\"$(repeated r 4097)\"/>"
	refuses_policy 'more than 1,000' "$(printf '<rule on="put" reject="%s"/>' {0..1000})"
	refuses_policy 'unknown element <bucket>' '<bucket/>'
}

test_bad_devices_are_refused() {
	make_store
	store add-tape t.tap --name t
	refuses 'the node of the disk "d1" is "local"' add-disk a.img --node other
	refuses 'Not a directory' add-disk a.img/b.img --size 1M
	refuses 'there is a tape "t" already' add-tape u.tap --name t
	refuses '512K or more' add-tape u.tap --capacity 100K
	refuses 'there is no tape "u"' shelve u
	truncate -s 1M b.img
	fails_at resource@memfd 2 'cannot probe the disk' add-disk b.img
	for tier in {2..16}; do store add-disk "$tier.img" --size 256K --tier "tier$tier"; done
	refuses 'at most 16 tiers' add-disk b.img --tier tier17
	cmp -n 1M b.img /dev/zero
	holds_what_was_put
}

test_bad_folders_and_catalogues_are_refused() {
	make_store
	local long
	long=$(repeated f 250)/$(repeated f 250)
	mkdir -p "$long" broken
	ln -s loop loop
	fails 2 "path is longer than 480" --dir "$long" init
	fails 2 'Too many levels of symbolic links' --dir loop ls
	fails 2 'must be one line' --dir new init --catalogue $'postgresql:///a\nb'
	refuses 'a store already, with another catalogue' init --catalogue "postgresql:///db?host=$PWD"
	touch broken/libpq.so.5
	LD_LIBRARY_PATH=broken refuses 'needs libpq' move-catalogue "postgresql:///db?host=$PWD"
	fails_at resource@getentropy 2 'no random bytes' --dir new init
	fails 2 'new' --dir new ls
	echo 'sxc-catalogue 2' >disk/st/catalogue.url
	fails 2 'catalogue.url is damaged, or from a newer release' ls
	rm disk/st/catalogue.url
	holds_what_was_put
}

# with_damage SQL STATUS WORDS ARGUMENT...: the disk stays as it was, and then the catalogue is put right.
with_damage() {
	cp -a disk/st sound
	cp a.img before.img
	catalogue "$1"
	fails "${@:2}"
	cmp -i 64K a.img before.img
	cp before.img a.img
	rm -r disk/st
	mv sound disk/st
}

test_a_damaged_catalogue_is_named() {
	make_store
	noise large 500K
	with_damage 'UPDATE store SET unit = 0' 1 "the catalogue's settings are damaged" ls
	with_damage 'UPDATE replicas SET length = 1 << 20' 1 'a unit is too long' scrub
	with_damage 'UPDATE containers SET heir = 99' 1 'container 99' balance
	with_damage 'UPDATE gaps SET disk = 99' 1 'disk 99' put c large large
	with_damage 'UPDATE disks SET fresh = extents' 1 "accounts are wrong" put c large large
	holds_what_was_put
}

test_a_catalogue_that_stays_locked_is_given_up() {
	make_store
	mkfifo orders
	sqlite3 disk/st/catalogue.db <orders >locked &
	exec 4>orders
	printf '%s\n' 'BEGIN IMMEDIATE;' "SELECT 'yes';" >&4
	wait_until test -s locked
	ASAN_OPTIONS=$ASAN_OPTIONS:verify_asan_link_order=0 exits 2 faketime -m -f '+0 x2000' sxc store rm c x
	has err 'another program keeps the catalogue locked'
	exec 4>&-
	wait $!
	holds_what_was_put
}

test_what_cannot_be_read_or_locked_is_not_put() {
	make_store
	mkdir disk/files
	echo text >disk/files/file
	fails_at open@/files 1 'cannot read disk/files' put c files disk/files
	fails_at open@/import 1 'cannot read' import
	with_mishap keep-failing open@/locks 3 sxc store put c file disk/files/file
	has err 'cannot take a lock'
	equal "$status" 2
	holds_what_was_put
}

test_a_folder_too_large_to_count_is_refused() {
	make_store
	local folder
	folder=$(mktemp -d /dev/shm/sxc-test-XXXXXX)
	defer rm -r "$folder"
	truncate -s 7E "$folder"/{1,2,3}
	refuses 'holds more than 16 EiB' put c huge "$folder"
}

test_a_get_that_cannot_deliver_fails() {
	make_store
	fails 1 'Not a directory' get c x a.img/x
	exits 2 sh -c 'exec sxc store get c x - >>a.img'
	has err 'the output is a part of the store'
	with_mishap fail flush@/stream 1 sh -c 'exec sxc store get c x - >disk/stream'
	has err 'Input/output error'
	equal "$status" 1
	mkdir disk/got
	fails_at close@/got 1 'cannot write disk/got/x' get c x disk/got/x
	mkfifo disk/pipe
	fails_at open@/pipe 1 'cannot write disk/pipe' get c x disk/pipe
	holds_what_was_put
}

test_a_name_that_is_taken_during_a_put_keeps_its_bytes() {
	make_store
	mkfifo pipe
	sxc store put c late - <pipe 2>late.err &
	exec 4>pipe
	# More than a pipe holds, so the put has checked its name and is reading.
	head -c 200K /dev/zero >&4
	put late 100 4>&-
	exec 4>&-
	exits 2 wait $!
	has late.err '"late"' already
	holds_what_was_put
	is_sound
}

test_a_put_that_was_taken_for_dead_stops() {
	make_store_with_mirrors
	noise y 1000
	# As another process would, once the put's lease had run out.
	catalogue 'CREATE TRIGGER takeover AFTER INSERT ON claims WHEN NEW.is_move = 1
		BEGIN UPDATE transfers SET claim = 999; END'
	fails 2 'took this one for dead' put c y y
	status_is '.objects == 0'
	is_sound
}

make_store_with_mirrors() {
	mkdir disk
	start_mover --disk a.img,size=1M --disk b.img,size=1M
	store init --extent 64K --replicas 2
	store add-disk "${lun}0"
	store add-disk "${lun}1" --node far
}

test_an_object_that_may_lie_nowhere_is_refused() {
	make_store
	policy '<tier name="flash"/>' '<storage-group name="g" tiers="flash"/>' '<rule on="new-collection" set-storage-group="g"/>'
	refuses 'lack a disk, or enough nodes' put other x kept/x
}

test_a_ledger_that_outgrows_its_disk_stops_what_would_fill_it() {
	mkdir -p disk names
	store init --extent 8K
	store add-disk a.img --size 96K
	put x 100
	(cd names && touch "$(repeated n 240)"{1..400})
	fails 2 'its ledger needs another extent' put c names names
	printf '%s\n' '<policy version="1">' "<rule on=\"put\" name=\"n\" reject=\"$(repeated r 4000)\"/>"{,,,}{,,,} '</policy>' >policy.xml
	fails 1 'no disk has room' policy policy.xml
	holds_what_was_put
}

test_a_relocation_needs_a_disk_that_can_take_it() {
	make_store
	store add-disk b.img --size 1M
	store add-disk c.img --size 1M --cache
	refuses 'a cache fills by itself' relocate c1 --to d3
	killed_at moves relocate c1 --to d2 --rate 1
	store add-disk d.img --size 1M
	fails 2 'c1 is part of a relocation' relocate c1 --to d4
	store balance
	holds_what_was_put
	is_sound
}

# cancels_running WORDS CONTAINER ARGUMENT...: the container may be nothing.
cancels_running() {
	sxc store "${@:3}" --rate 8K 2>running.err &
	wait_until has_rows moves
	store cancel ${2:+"$2"}
	exits 1 wait $!
	has running.err "$1"
}

test_cancelled_moves_fail_the_verb_that_queued_them() {
	make_store
	put y 400K
	store set --container-max 256K
	cancels_running 'the moves out of c1 were cancelled' c1 balance
	store add-disk b.img --size 1M
	cancels_running 'the moves were cancelled' '' evacuate d1
	holds_what_was_put
	is_sound
}

test_objects_that_are_damaged_on_tape_fail_what_needs_them() {
	make_store
	store add-tape t.tap
	store add-tape u.tap
	tape_policy
	put y 100000 --storage-class cold
	mkdir kept/folder
	put folder/z 10
	store cycle
	refuses 'but a folder' recall c folder
	cp t.tap sound.tap
	spoil t.tap 50000
	fails 1 'some objects are damaged on tape' recall c y
	fails 1 'did not come back' shelve t1
	fails 1 '"t1" still holds objects that are damaged' repack t1
	cp sound.tap t.tap
	store scrub --tapes
	holds_what_was_put
}

test_space_stays_taken_while_a_dead_puts_disk_is_gone() {
	make_store
	start_mover --disk b.img,size=1M
	store add-disk "${lun}0" --tier far
	policy '<tier name="far"/>' '<storage-group name="g" tiers="far"/>' '<rule on="new-collection" set-storage-group="g"/>'
	stop_mover
	wanted_port=$mover_port start_mover --disk b.img --fault stall,on=write
	killed_at transfers put other x kept/x
	stop_mover
	store balance 2>err
	exits 0 sxc store balance
	has err 'transfer space stay taken'
	status_is 'any(.containers[]; .transfer > 0)'
	wanted_port=$mover_port start_mover --disk b.img
	store balance
	is_sound
}

test_a_disk_stays_while_a_dead_processes_copy_may_write_it() {
	make_store
	store add-disk b.img --size 1M
	start_mover --disk a.img --disk b.img --fault stall,on=write,lun=1
	store set --mover "${lun}0"
	killed_at 'claims WHERE mover IS NOT NULL' relocate c1 --to d2
	stop_mover
	store set --mover default
	store cancel
	exits 0 sxc store evacuate d2
	has err 'transfer space stay taken'
	fails 2 'may still be using d2' remove-disk d2
	store scrub --mover-is-stopped
	store remove-disk d2
	holds_what_was_put
}

test_a_manager_that_cannot_start_says_why() {
	make_store
	fails_at resource@signalfd 2 'Too many open files' start --foreground
	mkdir -p disk/st/socket/inner
	refuses 'cannot listen at' start --foreground
}

test_a_mount_that_cannot_start_says_why() {
	make_store
	mkdir mnt
	refuses 'cannot mount on missing: No such file' mount missing --foreground
	fails 2 'nowhere' --dir nowhere mount mnt --foreground
	((EUID == 0)) || return 0
	exits 2 unshare --mount sh -c 'mount --bind /dev/null /dev/fuse && exec sxc store mount mnt --foreground'
	has err 'FUSE cannot mount on'
}

test_a_mount_whose_store_cannot_be_opened_gives_errors() {
	((EUID == 0)) || return 0
	make_store
	mkdir mnt
	sxc store mount mnt --foreground 2>mount.log &
	defer stop_by_id $!
	defer umount --quiet --lazy "$PWD/mnt"
	# Asking the mount itself would have it open the store.
	wait_until grep -qF "$PWD/mnt" /proc/self/mounts
	echo damaged >disk/st/catalogue.url
	exits 1 cat mnt/c/x
	has mount.log 'catalogue.url is damaged'
	rm disk/st/catalogue.url
	cmp mnt/c/x kept/x
	umount mnt
	wait $!
}

run_tests
