#!/bin/bash
# Images that the kernel is using, on loop devices that the test makes.
# shellcheck source=tests/support/trees.sh
source "$(dirname "$0")/../support/trees.sh"

need_root

test_a_mounted_image_is_refused_under_any_name() {
	truncate -s 16M fs.img
	mkfs.ext4 -q fs.img
	mount_image fs.img ro
	cp fs.img before
	noise source.img 64K
	ln fs.img hard.img
	ln -s fs.img soft.img
	for name in fs.img hard.img soft.img; do
		exits 2 sxc copy source.img "$name" --json
		json '.status == "in-use"'
		has err "it is mounted on $PWD/mnt, through /dev/loop" --force
	done
	exits 2 sxc copy source.img new.img --scratch fs.img
	cmp fs.img before
	exits 0 sxc copy fs.img clone.img
}

test_an_attached_image_needs_force() {
	truncate -s 1M disk.img other.img
	noise source.img 1M
	ln disk.img deleted.img
	attach deleted.img
	rm deleted.img
	exits 2 sxc copy source.img disk.img
	has err "attached to the loop device $loop"
	cmp -n 1M disk.img /dev/zero
	exits 0 sxc copy source.img other.img
	exits 0 sxc copy source.img disk.img --force
	cmp source.img disk.img
}

test_a_user_who_cannot_open_the_loop_device_is_refused_too() {
	truncate -s 1M disk.img
	noise source.img 1M
	attach disk.img
	cp "$build/sxc" .
	chmod a+rx "$work" .
	chmod a+rw ./*.img
	exits 2 setpriv --reuid nobody --regid nogroup --clear-groups ./sxc copy source.img disk.img
	has err 'attached to the loop device'
}

test_a_block_device_under_a_loop_device_is_refused() {
	truncate -s 1M disk.img
	noise source.img 1M
	attach disk.img
	local lower=$loop
	attach "$lower"
	exits 2 sxc copy source.img "$lower"
	has err "attached to the loop device $loop"
}

# A FUSE file system such as fuse2fs names its image in the same way.
test_an_image_that_the_mount_table_names_is_refused() {
	truncate -s 1M disk.img
	noise source.img 1M
	mkdir mnt
	mount -t tmpfs "$PWD/disk.img" mnt
	defer umount "$PWD/mnt"
	exits 2 sxc copy source.img disk.img
	has err "it is mounted on $PWD/mnt;"
}

run_tests
