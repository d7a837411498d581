#!/bin/bash
# sxc backup through sxc mover, beside GNU tar, on one loop-mounted ext4. It needs root.
# Both write to one folder and flush. The mover is another machine's work, so its time is not counted.
# shellcheck source=bench/common.sh
source "$(dirname "$0")/common.sh"

install_missing e2fsprogs jq
mover=
trap '[[ -z $mover ]] || kill "$mover"; umount --quiet "$work/mnt"; rm -rf "$work"' EXIT
truncate -s 4G fs.img
mkfs.ext4 -q -N 1200000 fs.img
mkdir mnt
mount -o loop fs.img mnt
mkdir mnt/{large,small,million}
for number in {1..8}; do
	head -c 256M /dev/urandom >"mnt/large/$number"
done
for folder in {1..100}; do
	mkdir "mnt/small/$folder"
	head -c $((1000 * (200 + folder * 75))) /dev/urandom | split -d -a 3 -b $((200 + folder * 75)) - "mnt/small/$folder/"
done
for folder in {1..1000}; do
	mkdir "mnt/million/$folder"
	(cd "mnt/million/$folder" && touch {1..1000})
done
sync -f mnt
sleep 11 # files that were just written get more care

sxc mover --listen 127.0.0.1:0 --disk fs.img,read-only --tape t.tap --json >mover.json &
mover=$!
until [[ -s mover.json ]]; do sleep 0.1; done
tape=$(jq -r '.luns[1].url' mover.json)

# clocked NAME COMMAND...
clocked() {
	local TIMEFORMAT='%R %U %S'
	[[ $cache == warm ]] || { umount mnt && mount -o loop fs.img mnt; }
	{ time /usr/bin/time -f %M -o "$1.peak" "${@:2}"; } 2>>"$1.times"
}

# summarise NAME: the medians of wall and processor time, and the memory.
summarise() {
	awk '{ print $1 }' "$1.times" | sort -n | sed -n 3p
	awk '{ printf "%.3f\n", $2 + $3 }' "$1.times" | sort -n | sed -n 3p
	cat "$1.peak"
}

row tree cache 'sxc, s' 'its processor, s' 'its KiB' 'tar, s' 'its processor, s' 'its KiB'
while read -r tree cache; do
	rm -f ./*.times
	for _ in {1..5}; do
		clocked sxc sxc backup "mnt/$tree" "$tape" --overwrite --quiet
		clocked tar sh -c "tar -c -b 128 --format=pax --xattrs --acls --sparse -f peer.tar -C mnt/$tree . && sync peer.tar"
	done
	mapfile -t figures < <(summarise sxc && summarise tar)
	row "$tree" "$cache" "${figures[@]}"
	listed=$(sxc list "$tape" | wc -l)
	((listed == $(find "mnt/$tree" | wc -l))) || echo "the archive of $tree is not whole" >&2
done <<-'END'
	large warm
	small warm
	small cold
	million warm
END
