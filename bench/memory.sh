#!/bin/bash
# Peak memory and time to copy images of growing size on the host, beside dd.
# shellcheck source=bench/common.sh
source "$(dirname "$0")/common.sh"

row size 'sxc copy, KiB' 'sxc copy, s' 'dd, KiB' 'dd, s'
for size in 256M 1G 4G; do
	head -c "$size" /dev/urandom >a.img
	truncate -s "$size" b.img
	measure dd if=a.img of=b.img bs=1M conv=notrunc,fdatasync status=none
	peer=("$peak_kib" "$seconds")
	measure sxc copy a.img b.img --quiet
	row "$size" "$peak_kib" "$seconds" "${peer[@]}"
done
