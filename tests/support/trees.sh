# shellcheck shell=bash
# For tests of backups: file systems on loop devices, and comparing trees.
# shellcheck source=tests/support/targets.sh
source "$(dirname "${BASH_SOURCE[0]}")/targets.sh"

# mount_image IMAGE [OPTIONS]: on ./mnt.
mount_image() {
	mkdir -p mnt
	mount -o "loop${2:+,$2}" "$1" mnt
	defer umount --recursive --quiet "$PWD/mnt"
}

# Sets loop. Further arguments go to losetup.
attach() {
	loop=$(losetup --find --show "$@")
	defer losetup --detach "$loop"
}

# make_file_system ext4|xfs|btrfs [MKFS_OPTION...]: in fs.img, on ./mnt.
make_file_system() {
	truncate -s 1G fs.img
	"mkfs.$1" -q "${@:2}" fs.img >/dev/null
	mount_image fs.img
}

# Serves fs.img and t.tap, and sets tape. Arguments go to "sxc mover".
serve_file_system() {
	start_mover --disk fs.img,read-only --tape t.tap "$@"
	# shellcheck disable=SC2034 # read by the tests
	tape=${lun}1
}

# All that a backup has to keep. Arguments after the folder narrow it, as for find.
describe() (
	cd "$1" || exit
	export LC_ALL=C
	find . "${@:2}" -printf '%p %y %m %U:%G %T@ %l' ! -type d -printf ' %n %s' , "${@:2}" -printf '\0' | sort -z | tr '\0' '\n'
	find . "${@:2}" -type f -print0 | sort -z | xargs -0r md5sum
	find . "${@:2}" \( -type b -o -type c \) -print0 | sort -z | xargs -0r stat -c '%n %t %T'
	find . "${@:2}" -print0 | sort -z | xargs -0 getfattr --no-dereference --dump --match=- --encoding=hex |
		sed '/^trusted.SGI_ACL_/d'
)

# same_trees FOLDER FOLDER [TEST...]
same_trees() {
	describe "$1" "${@:3}" >first.described
	describe "$2" "${@:3}" >second.described
	diff -a first.described second.described | head -n 20 | cut -c 1-300 >&2
}

# untar TAPE_IMAGE FOLDER: by GNU tar.
untar() {
	mkdir -p "$2"
	untap "$1" | { tar -x -p --xattrs --xattrs-include='*' --acls --warning=no-unknown-keyword --warning=no-timestamp -C "$2" && cat >/dev/null; }
}
