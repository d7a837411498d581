#!/bin/bash
# sxc mover as a router between Linux LIO and tgt.
# shellcheck source=tests/support/holders.sh
source "$(dirname "$0")/../support/holders.sh"

need_root
start_lio --size 32M
start_tgt

# Each of the agent's three sockets goes through a relay. Sets socket_bytes to their sum.
run_counted() {
	local port pids=() edits=() n=0
	for port in "$lio_port" "$tgt_port" "$mover_port"; do
		relay "$port" >"relay.$port" &
		pids+=($!)
		defer stop_by_id $!
		wait_until test -s "relay.$port"
		edits+=(-e "s/127.0.0.1:$port/127.0.0.1:$(<"relay.$port")/")
	done
	sed -i "${edits[@]}" job.xml
	exits 0 sxc run job.xml --mover "$(sed "${edits[@]}" <<<"${lun}0")" --require-offload --json
	kill "${pids[@]}"
	wait "${pids[@]}"
	for port in "$lio_port" "$tgt_port" "$mover_port"; do
		n=$((n + $(sed -n 2p "relay.$port")))
		rm "relay.$port"
	done
	socket_bytes=$n
}

test_a_disk_streams_to_tape_and_back_to_larger_blocks() {
	noise "$LIO_A_IMG" 8M
	start_mover --disk "$LIO_A_URL" --tape "$TGT_TAPE_URL" --disk "$LIO_A4K_URL"
	local tape="<tape name=\"t\" url=\"$TGT_TAPE_URL\"/>"
	job "<disk name=\"d\" url=\"$LIO_A_URL\"/>$tape" '<rewind tape="t"/><literal-to-fifo fifo="f" text="label"/>' \
		'<disk-to-fifo disk="d" lba="0" blocks="16K" fifo="f"/>' \
		'<fifo-to-tape fifo="f" tape="t" records="all" record-size="256K"/><write-filemarks tape="t" count="1"/>'
	run_counted
	json '.offloaded_bytes == 8388608' '.host_bytes == 5'
	echo "socket bytes to tape: $socket_bytes"
	below "$socket_bytes" 262144
	exits 0 tgtimg --op show --device-type tape --file "$TGT_TAPE_IMG"
	equal "$(grep -c 'sz 262144' out) $(grep -c 'sz 5$' out) $(grep -c Filemark out)" '32 1 1'

	job "<disk name=\"d\" url=\"$LIO_A4K_URL\"/>$tape" '<rewind tape="t"/>' \
		'<tape-to-fifo tape="t" records="32" record-size="256K" fifo="f"/>' \
		'<tape-to-fifo tape="t" records="1" record-size="5" fifo="f"/><fifo-discard fifo="f" bytes="5"/>' \
		'<fifo-to-disk fifo="f" disk="d" lba="0" blocks="all"/>'
	run_counted
	json '.offloaded_bytes == 8388608' '.host_bytes == 0'
	echo "socket bytes from tape: $socket_bytes"
	below "$socket_bytes" 262144
	cmp -n 8M "$LIO_A_IMG" "$LIO_A4K_IMG"
	stop_mover
}

test_a_routed_lun_is_the_real_one() {
	start_mover --disk "$LIO_NOTPC_URL" --disk "$LIO_CHAP_A_URL" --disk "$LIO_B_URL,read-only"
	lacks mover.out chap-secret
	local identity='[.vendor, .designator, .blocks]' real
	real=$(sxc probe "$LIO_NOTPC_URL" --json | jq -c "$identity")
	exits 0 sxc probe "${lun}0" --json
	json "$identity == $real" .offers_copy
	noise a.img 4M
	exits 0 sxc copy a.img "${lun}0"
	exits 0 sxc copy "$LIO_NOTPC_URL" "$LIO_CHAP_A_URL" --length 4M --mover "${lun}0" --require-offload
	cmp -n 4M a.img "$LIO_CHAP_A_IMG"
	exits 1 sxc copy a.img "${lun}2"
	cmp -n 4M /dev/zero "$LIO_B_IMG"
	stop_mover
}

# keeps_out HOLDERS_URL OTHERS_URL
keeps_out() {
	start_holder "$1"
	is_refused sxc list "$2"
	is_refused sxc backup tree "$2" --overwrite
	start_waiter sxc restore "$2" got
	kill_holder
	waiter_exits 0
	cmp tree/file got/file
	rm -r got
}

test_tgts_drive_has_one_user_by_whichever_way() {
	mkdir tree
	noise tree/file 100K
	sxc backup tree "$TGT_TAPE_URL" --overwrite --quiet
	start_mover --tape "$TGT_TAPE_URL"
	keeps_out "$TGT_TAPE_URL" "$TGT_TAPE_URL"
	keeps_out "${lun}0" "$TGT_TAPE_URL"
	keeps_out "$TGT_TAPE_URL" "${lun}0"
	stop_mover
}

run_tests
