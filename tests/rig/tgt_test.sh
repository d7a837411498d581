#!/bin/bash
# The agent against tgt's tape and disk, which offer no copy manager.
# shellcheck source=tests/support/targets.sh
source "$(dirname "$0")/../support/targets.sh"

need_root
start_tgt
devices="<disk name=\"d\" url=\"$TGT_DISK_URL\"/><tape name=\"t\" url=\"$TGT_TAPE_URL\"/>"

test_a_disk_goes_to_tape_and_back() {
	noise "$TGT_DISK_IMG" 1M
	job "$devices" '<rewind tape="t"/><literal-to-fifo fifo="a" text="label"/>' \
		'<disk-to-fifo disk="d" lba="0" blocks="2048" fifo="a"/>' \
		'<fifo-to-tape fifo="a" tape="t" records="all" record-size="256K"/><write-filemarks tape="t" count="1"/>'
	exits 0 sxc run job.xml --json
	json '.host_bytes == 1048581' 'any(.fallbacks[]; .code == "no-copy-manager")'
	exits 0 tgtimg --op show --device-type tape --file "$TGT_TAPE_IMG"
	equal "$(grep -c 'sz 262144' out) $(grep -c 'sz 5$' out) $(grep -c Filemark out)" '4 1 1'

	job "$devices" '<rewind tape="t"/><tape-to-fifo tape="t" records="4" record-size="256K" fifo="a"/>' \
		'<tape-to-fifo tape="t" records="1" record-size="5" fifo="a"/>' \
		'<fifo-to-application fifo="a" bytes="5" file="label"/>' \
		'<fifo-to-disk fifo="a" disk="d" lba="2048" blocks="all"/>'
	exits 0 sxc run job.xml
	equal "$(<label)" label
	cmp -n 1M "$TGT_DISK_IMG" "$TGT_DISK_IMG" 0 1M
}

# admin STATE OPTION...
admin() {
	TGT_IPC_SOCKET=$1/control tgtadm --lld iscsi "${@:2}"
}

# redirect STATE ADDRESS PORT. tgt redirects only to another address than the initiator's.
redirect() {
	for setting in "RedirectAddress=$2" "RedirectPort=$3" RedirectReason=Temporary; do
		admin "$1" --mode target --op update --tid 1 --name "${setting%=*}" --value "${setting#*=}"
	done
}

test_a_redirection_is_followed_but_not_for_ever() {
	mkdir far near
	work=$PWD/far start_tgt
	admin "$PWD/far/tgt" --mode portal --op new --param "portal=127.0.0.2:$tgt_port"
	noise "$TGT_DISK_IMG" 4K
	local far_port=$tgt_port
	work=$PWD/near start_tgt
	redirect "$PWD/near/tgt" 127.0.0.2 "$far_port"
	exits 0 sxc copy "$TGT_DISK_URL" got --length 4K
	cmp -n 4K got far/tgt/disk.img
	redirect "$PWD/far/tgt" 127.0.0.2 "$far_port"
	exits 2 sxc probe "$TGT_DISK_URL"
	has err 'keeps redirecting'
}

test_its_faults_are_made_up_for() {
	DRIVE_URL=$TGT_TAPE_URL exits 0 compare-drive
}

test_it_is_known_under_another_name() {
	work=$PWD start_tgt
	admin "$PWD/tgt" --mode logicalunit --op update --tid 1 --lun "${TGT_TAPE_URL##*/}" --params vendor_id=HP,product_id=Ultrium
	exits 0 sxc probe "$TGT_TAPE_URL"
	has out Ultrium
	DRIVE_URL=$TGT_TAPE_URL exits 0 compare-drive
}

test_a_record_of_another_size_fails_the_run() {
	job "$devices" '<rewind tape="t"/><literal-to-fifo fifo="a" zeros="1000"/>' \
		'<fifo-to-tape fifo="a" tape="t" records="1" record-size="1000"/>'
	exits 0 sxc run job.xml
	for size in 999 1001 4096; do
		job "$devices" '<rewind tape="t"/>' "<tape-to-fifo tape=\"t\" records=\"1\" record-size=\"$size\" fifo=\"a\"/>" \
			'<fifo-to-application fifo="a" bytes="all" file="got"/>'
		exits 1 sxc run job.xml
		has err job.xml:5: "the record has 1000 bytes, not $size"
	done
}

has_grown() {
	tgtimg --op show --device-type tape --file "$TGT_TAPE_IMG" >shown || true
	grep -q 'sz 1024' shown
}

# tgt cannot keep another host out, but the backup must not succeed. The other host leaves the tape
# at the end of its data, as the backup expects.
test_a_backup_fails_if_another_host_has_written_meanwhile() {
	mkdir tree
	noise tree/file 600K
	sxc backup tree "$TGT_TAPE_URL" --overwrite --quiet
	start_relay "$tgt_port"
	job "<tape name=\"t\" url=\"$(relayed "$TGT_TAPE_URL")\"/>" '<rewind tape="t"/><write-filemarks tape="t" count="1"/>'
	sxc backup tree "$TGT_TAPE_URL" --append --record-size 1K --rate 200K >backup.out 2>backup.err &
	local backup=$!
	defer stop_by_id $!
	wait_until has_grown
	kill -STOP "$backup"
	exits 0 sxc run job.xml
	kill -CONT "$backup"
	wait "$backup" && fail 'the backup succeeded'
	has backup.err 'something else has moved'
}

run_tests
