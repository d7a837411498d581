#!/bin/bash
# The FUSE mount, who may read, and other mounts.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"
# shellcheck source=tests/support/trees.sh
source "$(dirname "$0")/../support/trees.sh"
need_root
chmod 755 "$work"
cp "$build/sxc" "$work/sxc"

make_store() {
	store init --extent 256K
	store add-disk a.img --size 16M
}

mount_store() {
	mkdir -p mnt
	sxc store mount mnt --foreground 2>mount.log &
	mount_pid=$!
	defer stop_by_id $!
	defer umount --quiet --lazy "$PWD/mnt"
	wait_until mountpoint -q mnt
}

unmount_store() {
	umount mnt
	wait "$mount_pid" || fail "the mount ended with $?: $(<mount.log)"
}

as() {
	setpriv --reuid "$1" --regid "$1" --clear-groups "${@:2}"
}

test_objects_are_files() {
	make_store
	mkdir -p kept/{a,a.b,a0}/deep
	for path in kept/{a,a.b,a0}/{deep/file,'über all'}; do noise "$path" "$RANDOM"; done
	head -c 30000 /dev/urandom | split -b 100 - kept/a/
	touch kept/empty
	store put c . kept
	put large 3000001
	for name in ../up /root large/under a//; do store put c "$name" /dev/null; done
	mkdir mnt
	defer umount --quiet --lazy "$PWD/mnt"
	exits 0 sxc store mount mnt
	diff -r kept mnt/c
	equal "$(ls mnt)" c
	cmp <(slice mnt/c/large 1234567 99999) <(slice kept/large 1234567 99999)
	exits 1 touch mnt/c/new
	exits 1 cat mnt/c/absent
	exits 0 df mnt
	rmdir st/import
	mkdir -p drop/view
	ln -s ../drop st/import
	for place in . drop/view; do
		exits 2 sxc store mount "$place"
		has err 'would hide'
	done
}

test_an_open_file_reads_on_while_it_moves_and_goes() {
	make_store
	put x 6M
	store add-disk b.img --size 16M
	mount_store
	exec 7<mnt/c/x
	dd bs=1M count=2 iflag=fullblock status=none <&7 >got
	store relocate c1
	status_is '.disks[0].used == 0' '(.containers | length) == 1'
	noise a.img 16M
	dd bs=1M count=2 iflag=fullblock status=none <&7 >>got
	echo new | store put c x - --replace
	put y 6M
	equal "$(cat mnt/c/x)" new
	store rm c x
	equal "$(stat -c %s - <&7)" 6291456
	cat <&7 >>got
	exec 7<&-
	cmp got kept/x
	unmount_store
	store balance
	status_is '.disks[1].used == 6291456'
}

test_an_offline_object_is_recalled() {
	make_store
	store add-tape t.tap
	tape_policy
	put x 3M --storage-class cold
	store cycle
	mount_store
	equal "$(stat -c %s mnt/c/x)" 3145728
	stat_is x .offline
	cmp mnt/c/x kept/x
	stat_is x '.offline == false'
	unmount_store
}

test_damage_is_an_error() {
	make_store
	put x 100K
	spoil a.img 300000
	mount_store
	exits 1 cat mnt/c/x
	has err 'Input/output error'
	unmount_store
	has mount.log 'are damaged'
}

test_only_the_admitted_can_read() {
	umask 0
	truncate -s 16M b.img
	make_store
	chown 4002 b.img
	refuses 'another user owns it' add-disk b.img
	chown 0 b.img
	store add-disk b.img
	store add-tape t.tap
	echo secret | store put c x -
	start_manager
	mount_store
	exits 1 as 4001 cat mnt/c/x
	unmount_store
	store admit 4001
	mount_store
	equal "$(as 4001 cat mnt/c/x)" secret
	for path in mnt/c/x a.img b.img t.tap "$(catalogue_file)" st/catalogue.db-wal; do
		exits 1 as 4002 cat "$path"
		has err 'Permission denied'
	done
	exits 1 as 4002 stat mnt/c/x
	exits 2 as 4002 ls mnt/c
	exits 2 as 4002 "$work/sxc" store get c x -
	has err 'Permission denied'
	exits 1 as 4002 socat -u UNIX-CONNECT:st/socket -
	chmod 777 st st/socket
	echo metrics | as 4002 socat - UNIX-CONNECT:st/socket >out
	equal "$(<out)" "error only the store's owner may ask"
	store dismiss 4001
	exits 1 as 4001 cat mnt/c/x
	unmount_store
	stop_manager
}

test_a_get_flushes_each_file_system_that_it_writes_to() {
	make_store
	noise file 100K
	store put c mnt/file file
	mkdir got
	# Flushing the outer one does not reach the inner one's cache.
	cd got
	make_file_system ext4 -O ^has_journal
	SXC_STORE=../st store get c . .
	debugfs -R 'cat file' fs.img 2>err | cmp - ../file
}

run_tests
