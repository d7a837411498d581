#!/bin/bash
# The cases of scripts/bench. Arguments: the build folder, a part of the names to run, and a chart.
# shellcheck disable=SC2317 # each case's functions are called by compare
# shellcheck source=tests/support/targets.sh
source "$(dirname "$0")/../tests/support/targets.sh"
set -eE
trap 'echo "line $LINENO failed: $BASH_COMMAND" >&2' ERR

runs=${SXC_BENCH_RUNS-5}
export LC_ALL=C TIMEFORMAT='%3R %3U %3S'
cd "$work"

# run_once ours|peer: appends its wall and processor seconds to the file of that name.
run_once() {
	prepare
	{ time "$1" >out 2>err; } 2>&1 | awk '{ print $1, $2 + $3 }' >>"$1.times" || fail "$1: $(<err)"
	check "$1"
}

# median FILE COLUMN: and then the least and the most.
median() {
	cut -d ' ' -f "$2" "$1" | sort -g | awk '{ all[NR] = $1 } END { print all[int((NR + 1) / 2)], all[1], all[NR] }'
}

# In a run of its own, since the relay takes time. The URLs are $a and $b. Behind it, a deep queue
# can stall LIO.
count_socket() {
	[[ -n ${port-} ]] || { echo 0 && return; }
	start_relay "$port"
	prepare
	depth=8 a=$(relayed "$a") b=$(relayed "$b") "$1" >out 2>err
	stop_relay
	echo "$socket_bytes"
}

figures() {
	local wall least most cpu
	read -r wall least most < <(median "$1.times" 1)
	read -r cpu _ < <(median "$1.times" 2)
	printf '%.3f (%.3f–%.3f) | %.3f | %s' "$wall" "$least" "$most" "$cpu" "$(count_socket "$1")"
}

# report CASE PEER AIM OURS PEERS RATIO
report() {
	printf '| %s | %s | %s | %s | **%.2f** | %s |\n' "$1" "$4" "$2" "$5" "$6" "$3"
	[[ -z $3 ]] || printf '%s\t%s\t%s\t%s\n' "$1" "$2" "$3" "$6" >>"$work/ratios"
}

quotient() {
	awk -v a="${1%% *}" -v b="${2%% *}" 'BEGIN { print a / b }'
}

# compare CASE PEER AIM: of the functions prepare, ours, peer and check.
compare() {
	run_once peer
	run_once ours
	rm ours.times peer.times
	for ((run = 0; run < runs; run++)); do
		run_once ours
		run_once peer
	done
	report "$@" "$(figures ours)" "$(figures peer)" "$(quotient "$(median peer.times 1)" "$(median ours.times 1)")"
}

# A virtual machine may give freed memory back, and whoever needs it next would pay for that.
touch_memory() {
	fallocate --length 1500M filler
	dd if=/dev/zero of=filler bs=1M count=1500 conv=notrunc status=none
	rm filler
}

blank() {
	fallocate --punch-hole --length "$(stat -c %s "$1")" "$1"
}

# compare_scattered CASE AIM DEPTH...: 20,000 extents of 4 KiB from $source to $destination, and the loop at its best depth.
compare_scattered() {
	noise "$source" 256M
	awk 'BEGIN { for (i = 0; i < 20000; i++) print i * 40503 % 65536 * 8, i * 25173 % 65536 * 8, 8 }' >extents
	cut -d ' ' -f 1,3 extents >from
	cut -d ' ' -f 2,3 extents >to
	prepare() { blank "$destination"; }
	ours() { sxc copy "$a" "$b" --from-extents @from --to-extents @to --require-offload --quiet; }
	peer() { xcopy-loop "$b" "${a##*/}" "$depth" <extents; }
	check() { [[ -e expected ]] || cp "$destination" expected; cmp "$destination" expected; }
	local depth
	for depth in "${@:3}"; do
		rm -f peer.times
		run_once peer
		echo "$(<peer.times) $depth"
	done >depths
	depth=$(sort -g depths | awk 'NR == 1 { print $3 }')
	compare "$1" "bare loop, depth $depth" "$2"
}

case_lio() {
	# The guest cannot see /dev/shm.
	local state
	state=$(mktemp -d /var/tmp/sxc-bench-XXXXXX)
	defer rm -rf "$state"
	work=$state start_lio --size 256M
	a=$LIO_A_URL b=$LIO_B_URL port=$lio_port source=$LIO_A_IMG destination=$LIO_B_IMG
	noise "$source" 256M
	prepare() { blank "$destination"; }
	ours() { sxc copy "$a" "$b" --require-offload --quiet; }
	peer() { qemu-img convert -C -n -t writeback -f raw -O raw "$a" "$b"; }
	check() { cmp "$source" "$destination"; }
	compare '256 MiB on LIO' 'qemu-img convert -C' 1.1
	compare_scattered '20,000 extents on LIO' 0.9 8 32
}

case_scattered() {
	truncate -s 256M a.img b.img
	start_mover --disk a.img --disk b.img
	a=${lun}0 b=${lun}1 port=$mover_port source=a.img destination=b.img
	compare_scattered '20,000 extents on sxc mover' 10 2 4 8 16
	peer() { file-loop a.img b.img <extents; }
	compare 'The same' 'pread and pwrite' ''
}

case_images() {
	noise a.img 1G
	truncate -s 1G b.img
	a=a.img b=b.img
	prepare() { dd if=/dev/zero of=b.img bs=1M count=1024 conv=notrunc status=none; }
	ours() { sxc copy "$a" "$b" --quiet; }
	peer() { dd if=a.img of=b.img bs=1M conv=notrunc,fdatasync; }
	check() { cmp a.img b.img; }
	compare '1 GiB, embedded' 'dd bs=1M' 1.1
	start_mover --disk a.img --disk b.img
	a=${lun}0 b=${lun}1 port=$mover_port
	compare '1 GiB by sxc mover' 'dd bs=1M' 1.1
}

case_tape() {
	noise a.img 1G
	job '<disk name="a" url="a.img"/><tape name="t" url="t.tap"/>' '<disk-bytes-to-fifo disk="a" offset="0" bytes="all" fifo="f"/>' \
		'<fifo-to-tape fifo="f" tape="t" records="all" record-size="256K"/>'
	prepare() { rm -f t.tap plain && touch_memory; }
	ours() { sxc run job.xml --quiet; }
	peer() { dd if=a.img of=plain bs=256K conv=fdatasync; }
	check() { if [[ $1 == ours ]]; then untap t.tap; else cat plain; fi | cmp - a.img; }
	compare '1 GiB to a tape image' 'dd bs=256K' 0.9
}

# reads_a_second URL OPTION...
reads_a_second() {
	iscsi-perf -m 32 -t 2 "${@:2}" "$1" | tr '\r' '\n' | sed -n 's/^iops average \([0-9]*\).*/\1/p' | grep .
}

# compare_reads CASE OPTION...
compare_reads() {
	rm -f ours.rates peer.rates
	for ((run = 0; run < runs; run++)); do
		reads_a_second "${lun}0" "${@:2}" >>ours.rates
		reads_a_second "$TGT_DISK_URL" "${@:2}" >>peer.rates
	done
	rates() { median "$1.rates" 1 | awk '{ printf "%d/s (%d–%d) | | ", $1, $2, $3 }'; }
	report "$1" tgt 1.5 "$(rates ours)" "$(rates peer)" "$(quotient "$(median ours.rates 1)" "$(median peer.rates 1)")"
}

case_reads() {
	start_tgt
	noise "$TGT_DISK_IMG" "$(stat -c %s "$TGT_DISK_IMG")"
	start_mover --disk "$TGT_DISK_IMG,read-only"
	qemu-img compare -q -f raw -F raw "${lun}0" "$TGT_DISK_IMG"
	compare_reads 'Random 4 KiB reads' -r -b 8
	compare_reads 'Sequential 256 KiB reads' -b 512
}

case_holes() {
	truncate -s 1T a.img
	noise piece 1M
	for ((gib = 0; gib < 1024; gib++)); do
		dd if=piece of=a.img bs=1M seek=$((gib * 1024 + gib % 997)) conv=notrunc status=none
	done
	prepare() { rm -f b.img && touch_memory; }
	ours() { sxc copy a.img b.img --quiet; }
	peer() { qemu-img convert -t writeback -f raw -O raw a.img b.img; }
	check() { qemu-img compare -q -f raw -F raw a.img b.img && below "$(stat -c %b b.img)" $(($(stat -c %b a.img) + 9)); }
	compare '1 TiB, 99.9% holes' 'qemu-img convert' 1.0
}

case_translate() {
	prepare() { :; }
	ours() { translate; }
	check() { has out '2048000000 bytes'; }
	for ((run = 0; run < runs; run++)); do run_once ours; done
	report 'A million orders' 'a million a second' 2 "$(figures ours)" '| |' "$(quotient 1 "$(median ours.times 1)")"
}

echo '| Case | sxc, s | Processor, s | Socket, bytes | Peer | Peer, s | Processor, s | Socket, bytes | Times as fast | Aim |'
echo '|---|---|---|---|---|---|---|---|---|---|'
for name in lio scattered images tape reads holes translate; do
	[[ $name == *"$wanted"* ]] || continue
	run_one "case_$name"
	rm -rf "${work:?}/case_$name"
done
[[ -z ${3-} ]] || awk -F '\t' -f "$source_root/bench/chart.awk" ratios >"$3"
