#!/bin/bash
# Local block devices, on loop devices that the test makes.
# shellcheck source=tests/support/trees.sh
source "$(dirname "$0")/../support/trees.sh"

need_root

test_a_block_device_is_copied_with_its_own_block_size() {
	noise source.img 4M
	truncate -s 4M backing.img
	attach backing.img --sector-size 4096
	exits 0 sxc probe "$loop" --json
	json '.block_size == 4096' '.blocks == 1024'
	exits 0 sxc copy source.img "$loop"
	cmp source.img backing.img
}

test_a_journal_knows_a_loop_device_by_what_is_behind_it() {
	noise source.img 4M
	truncate -s 8M backing.img
	attach backing.img --sizelimit 4M
	sxc copy source.img "$loop" --journal journal --rate 512K 2>err &
	wait_until test -e journal
	kill $!
	wait $! || true
	for offset in 4M 0; do
		losetup --detach "$loop"
		wait_until losetup "$loop" backing.img --offset "$offset" --sizelimit 4M
		exits "$([[ $offset == 0 ]] && echo 0 || echo 2)" sxc copy source.img "$loop" --journal journal --resume
	done
	cmp -n 4M source.img backing.img
}

test_a_mounted_device_needs_force() {
	truncate -s 16M backing.img
	mkfs.ext4 -q backing.img
	attach backing.img
	mkdir mounted
	mount -o ro "$loop" mounted
	defer umount "$PWD/mounted"
	cp backing.img before
	noise boot.img 512
	exits 2 sxc copy boot.img "$loop" --json
	json '.status == "in-use"'
	has err --force
	cmp backing.img before

	exits 0 sxc copy "$loop" clone.img
	cmp clone.img backing.img
	# Some kernels let nobody write under a mounted file system.
	if dd if=before of="$loop" count=1 status=none 2>err; then
		exits 0 sxc copy boot.img "$loop" --force
		cmp -n 512 boot.img backing.img
	else
		sxc copy boot.img "$loop" --force 2>err && fail "a write that the kernel refused passed"
		has err 'busy'
	fi
}

test_a_device_that_another_program_holds_needs_force() {
	truncate -s 1M backing.img
	noise source.img 1M
	attach backing.img
	exits 2 flock "$loop" sxc copy source.img "$loop"
	has err 'held by another program'
	cmp -n 1M backing.img /dev/zero
	exits 0 flock "$loop" sxc copy source.img "$loop" --force
	cmp source.img backing.img
}

test_a_loop_device_is_not_taken_for_another_disk_than_its_file() {
	noise backing.img 4M
	cp backing.img before
	attach backing.img --offset 1M
	exits 2 sxc copy backing.img "$loop" --length 3M
	has err 'shares bytes'
	cmp backing.img before
}

test_images_on_xfs_share_their_blocks() {
	truncate -s 400M fs.img
	mkfs.xfs -q fs.img
	mkdir mnt
	mount -o loop fs.img mnt
	defer umount "$PWD/mnt"
	noise mnt/a.img $(((20 << 20) + 512))
	exits 0 sxc copy mnt/a.img mnt/b.img --verify
	cmp mnt/a.img mnt/b.img
	filefrag -v mnt/b.img >map
	has map shared
	# Neither can be shared: one is not aligned, and the other overlaps itself.
	exits 0 sxc copy mnt/a.img mnt/c.img --skip 512
	tail -c +513 mnt/a.img | cmp - mnt/c.img
	exits 0 sxc copy mnt/b.img mnt/b.img --skip 8K
	cmp -i 8K:0 -n $(((20 << 20) - 8192)) mnt/a.img mnt/b.img
	exits 0 sxc copy mnt/a.img elsewhere.img
	cmp mnt/a.img elsewhere.img
}

run_tests
