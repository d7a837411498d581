#!/bin/bash
# sxc store on an image, beside dd and cp on the same file system. It needs 12 GiB there.
# shellcheck source=bench/common.sh
source "$(dirname "$0")/common.sh"

install_missing libcunit1-dev
build_targets=(many-objects)
build_in build/test -DSXC_TESTS=ON
export SXC_STORE=store

fresh_store() {
	rm -rf store pool.img
	sxc store init --quiet
	sxc store add-disk pool.img --size 8G --quiet
}

report() {
	row "$1" "$(median ours)" "$2" "$(median peer)" \
		"$(awk -v ours="$(median ours)" -v peer="$(median peer)" 'BEGIN { printf "%.2f", peer / ours }')"
	rm ours peer
}

row case 'sxc, s' peer 'peer, s' 'times as fast'
head -c 1G /dev/urandom >large
for _ in {1..5}; do
	fresh_store
	timed ours sxc store put c large large --quiet
	sxc store get c large - | cmp - large
	rm pool.img
	timed peer dd if=large of=copy bs=1M conv=fsync status=none
	rm copy
done
report 'put, 1 GiB' 'dd conv=fsync'

mkdir small
head -c $((50000 * 4096)) large | split -a 4 -b 4K - small/
rm large
for _ in {1..5}; do
	fresh_store
	timed ours sxc store put c . small --quiet
	timed peer sh -c 'cp -r small copy && sync -f copy'
	rm -r copy
done
sxc store get c . copy --quiet
diff -r small copy
report 'put, 50,000 of 4 KiB' 'cp -r, sync'
rm -r small copy

# A thousand commands, each a process, on objects from all over the catalogue.
ask() {
	local number name
	for ((turn = 0; turn < 1000; turn++)); do
		number=$((turn * 7919 * 127 % count))
		name=folder-$((number % 1000))/object-$number
		sxc store "$1" many "$name" "${@:2}"
	done >answers
	(($(grep -ac object- answers) > 0))
}

fresh_store
made=0
row objects 'stat, ms' 'get, ms' 'adding them, s' 'catalogue, bytes each'
for count in 10000 1000000; do
	rm -f stats gets adding
	timed adding "$root/build/test/many-objects" store "$made" "$count"
	made=$count
	for _ in {1..5}; do
		timed stats ask stat
		timed gets ask get -
	done
	row "$count" "$(median stats)" "$(median gets)" "$(<adding)" $(($(stat -c %s store/catalogue.db) / count))
done
/usr/bin/time -f 'scrub: %e s, %M KiB' sxc store scrub
