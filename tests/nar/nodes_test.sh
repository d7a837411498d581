#!/bin/bash
# Device nodes that cannot be used. The test has mounts of its own, and its own /sys/dev.
if ((EUID == 0)) && [[ -z ${SXC_HAS_OWN_MOUNTS-} ]]; then
	SXC_HAS_OWN_MOUNTS=1 exec unshare --mount bash "$0" "$@"
fi
# shellcheck source=tests/support/harness.sh
source "$(dirname "$0")/../support/harness.sh"

need_root

# mount_empty FOLDER [OPTIONS]
mount_empty() {
	mkdir -p "$1"
	mount -t tmpfs -o "${2-rw}" none "$1"
	defer umount --lazy "$(readlink -f "$1")"
}

# Nothing in ./nodes can be opened, so that its numbers lead to no driver.
make_up_devices() {
	mount_empty /sys/dev
	mount_empty nodes nodev
}

# describe KIND MAJOR:MINOR: /sys knows the node, as that of a SCSI device whose folder is ./device.
describe() {
	mkdir -p device "/sys/dev/$1/$2"
	ln -s "$PWD/device" "/sys/dev/$1/$2/device"
}

# refuses STATUS WORDS ARGUMENT...
refuses() {
	exits 2 sxc "${@:3}" --json
	json ".status == \"$1\""
	has err "$2"
}

# attach_zeros FILE [LOSETUP_OPTION...]: sets loop.
attach_zeros() {
	truncate -s 1M "$1"
	loop=$(losetup --find --show "$@")
	defer losetup --detach "$loop"
}

test_a_tape_node_must_not_rewind_and_must_be_known() {
	make_up_devices
	mknod nodes/st c 9 0
	refuses invalid "name the drive's /dev/nst node" probe nodes/st
	mknod nodes/nst c 9 128
	refuses not-ready '/sys knows no such device' probe nodes/nst
	describe char 9:128
	refuses not-ready 'cannot open nodes/nst: Permission denied' probe nodes/nst
}

test_an_sg_node_needs_the_node_of_its_disk() {
	make_up_devices
	mknod nodes/sg c 21 0
	describe char 21:0
	refuses not-ready 'cannot open nodes/sg: Permission denied' probe nodes/sg
	mkdir -p device/block/sxc-test-absent
	refuses not-ready 'its block device is not in /dev' probe nodes/sg
}

test_a_block_device_that_cannot_be_opened_is_refused() {
	make_up_devices
	mknod nodes/disk b 7 0
	refuses not-ready 'cannot open it: Permission denied' probe nodes/disk
}

test_a_scsi_disk_is_refused_if_its_cached_pages_cannot_be_written() {
	mount_empty small size=4K
	attach_zeros small/backing.img
	# The pages stay in the cache while the device is open, and its file has no room for them.
	exec {holder}>"$loop"
	head -c 64K /dev/urandom >&"$holder"
	mount_empty /sys/dev
	describe block "$(stat -c %Hr:%Lr "$loop")"
	ln -s sd device/driver
	refuses not-ready 'cannot write out its cached pages' probe "$loop"
	exec {holder}>&-
}

test_what_is_read_only_is_refused_before_the_copy() {
	noise source.img 4K
	attach_zeros backing.img --read-only
	refuses not-ready 'cannot write to it: Read-only file system' copy source.img "$loop"
	mount_empty folder ro
	refuses not-ready 'cannot create it: Read-only file system' copy source.img folder/new.img
}

run_tests
