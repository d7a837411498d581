#!/bin/bash
# In the rig's guest: Linux's own initiator and drivers on sxc mover, and sxc through SG_IO.
# shellcheck source=tests/support/holders.sh
source "$(dirname "$0")/../support/holders.sh"

need_root
cd "$work" || exit
start_tgt
start_mover --profile lto --tape lto.tap
cat >mover.xml <<-END
	<mover version="1" target="iqn.2026-01.test:mover">
	  <disk name="a" url="a.img" size="64M"/><disk name="b" url="b.img" size="64M"/>
	  <tape name="t" url="t.tap" capacity="8M"/><tape name="lto" url="${lun}0"/>
	  <initiator user="guest" secret="initiator-secret" target-user="mover" target-secret="the-target-secret"/>
	</mover>
END
start_mover --settings mover.xml
start_lio --size 64M --share "$work" --forward "$mover_port" --tape "$TGT_TAPE_URL"
lio-rig attach iqn.2026-01.test:mover -u guest -w initiator-secret -U mover -W the-target-secret \
	-P 'node.conn[0].iscsi.HeaderDigest=CRC32C' -P 'node.conn[0].iscsi.DataDigest=CRC32C' 2>err ||
	fail "the guest cannot log in: $(cat err mover.err)"
ours=/dev/rig/nst-lun2
lto=/dev/rig/nst-lun3
ours_from_outside=iscsi://guest%initiator-secret@${lun#iscsi://}2

# Runs its standard input as a script.
guest() {
	exits "${1-0}" lio-rig run -- env "ASAN_OPTIONS=$ASAN_OPTIONS" bash -ec "$(cat)"
}

test_linux_uses_both_digests_and_our_disks() {
	mkdir mounted
	guest <<-END
		grep -q 1 /sys/class/iscsi_connection/*/header_digest
		grep -q 1 /sys/class/iscsi_connection/*/data_digest
		mkfs.ext4 -q -d $source_root/docs /dev/rig/sd-lun0
		sg_vpd --page=tpc /dev/rig/sg-lun0
	END
	has out 'Extended copy(LID1)' 'Receive copy data(LID1)' 'Maximum segment descriptor count: 32768' 'Held data limit: 1048576'
	exits 0 e2fsck -fn "$work/a.img"
}

test_sg_xcopy_copies_on_it() {
	noise "$work/a.img" 64M
	guest <<<'sg_xcopy if=/dev/rig/sg-lun0 of=/dev/rig/sg-lun1 bs=512 skip=1 seek=2 count=100000'
	cmp -n 51200000 "$work/a.img" "$work/b.img" 512 1024
}

test_mt_and_tar_use_its_tape() {
	mkdir first second
	guest <<-END
		export TAPE=$ours
		mt-st rewind
		tar -c -C $source_root docs
		tar -c -b 128 -C $source_root samples
		mt-st rewind && mt-st fsf 1
		tar -x -b 128 -C second
		mt-st eod && mt-st status && mt-st bsfm 2
		tar -t -b 128 >listed
		mt-st seek 3 && mt-st tell
		mt-st rewind
		tar -x -C first
	END
	has out 'EOD' 'At block 3'
	has listed samples/swap.xml
	diff -r first/docs "$source_root/docs"
	diff -r second/samples "$source_root/samples"
	exits 0 mtdump "$work/t.tap"
	has out 'length = 10240' 'end of tape file 2'
}

test_the_driver_writes_fixed_records_and_finds_the_end() {
	noise data 16K
	guest <<-END
		export TAPE=$ours
		mt-st rewind && mt-st setblk 4096
		dd if=data of=$ours bs=16K status=none
		cp $work/t.tap fixed.tap
		mt-st rewind
		dd if=$ours of=back bs=8K status=none
		mt-st setblk 0 && mt-st rewind
		dd if=/dev/zero of=$ours bs=256K 2>&1 || true
		mt-st rewind && mt-st erase 0 && mt-st offline && ! sg_turs /dev/rig/sg-lun2 && mt-st load
	END
	cmp data back
	{ for n in 0 1 2 3; do slice data "$n*4096" 4096 | tape_record; done && filemark; } | cmp - fixed.tap
	has out 'No space left' '28+0 records out'
	[[ ! -s $work/t.tap ]]
}

test_sxc_offloads_through_sg_nodes_on_lio() {
	noise "$LIO_A_IMG" 40M
	job '<disk name="a" url="/dev/rig/sg-a"/><disk name="b" url="/dev/rig/sg-b"/><disk name="alias" url="/dev/rig/sd-b"/>' \
		'<disk-to-fifo disk="a" lba="0" blocks="80K" fifo="f"/><fifo-to-disk fifo="f" disk="b" lba="0" blocks="all"/>' \
		'<disk-to-fifo disk="b" lba="0" blocks="80K" fifo="f"/><fifo-to-disk fifo="f" disk="alias" lba="20K" blocks="all"/>'
	guest <<<'sxc run job.xml --require-offload --json'
	json '.offloaded_bytes == 83886080' '.devices[0].vendor == "LIO-ORG"'
	cmp -n 40M "$LIO_A_IMG" "$LIO_B_IMG" 0 10M
}

test_what_the_host_carries_obeys_the_transfer_limit() {
	noise "$LIO_A_IMG" 4M
	guest <<-'END'
		echo 64 >"/sys/block/$(basename "$(readlink /dev/rig/sd-a4k)")/queue/max_sectors_kb"
		sxc copy /dev/rig/sd-a /dev/rig/sg-a4k --length 4M --json
	END
	json '.fallbacks[0].code == "block-sizes"'
	cmp -n 4M "$LIO_A_IMG" "$LIO_A4K_IMG"
}

test_the_page_cache_is_written_before_and_dropped_after() {
	noise data 64K
	# While a device is open, its pages stay in the cache, and its writes stay there unwritten.
	guest <<-'END'
		exec 3</dev/rig/sd-other_a 4</dev/rig/sd-other_b
		head -c 64K /dev/rig/sd-other_b >stale
		dd if=data of=/dev/rig/sd-other_a status=none
		sxc copy /dev/rig/sg-other_a /dev/rig/sg-other_b --length 64K --require-offload
		head -c 64K /dev/rig/sd-other_b >fresh
	END
	cmp data fresh
}

test_a_partition_is_not_taken_for_its_disk() {
	noise data 1M
	guest <<-'END'
		disk=$(readlink -f /dev/rig/sd-chap_a)
		addpart "$disk" 1 2048 4096
		sxc copy data "${disk}1"
		! sxc copy "${disk}1" /dev/rig/sg-chap_a
	END
	has err 'shares bytes'
	cmp -n 1M data "$LIO_CHAP_A_IMG" 0 1M
	cmp -n 1M /dev/zero "$LIO_CHAP_A_IMG"
}

test_devices_in_use_are_refused() {
	noise data 4K
	guest 2 <<<'flock /dev/rig/sd-b sxc copy data /dev/rig/sg-b'
	has err 'held by another program'
	guest 2 <<<"sxc probe /dev/rig/sg-lun2 3<$ours"
	has err 'another program has'
	guest 2 <<<'sxc probe /dev/st0'
	has err '/dev/nst'
}

# start_guest_holder NODE: returns once the drive is held. The holder stays until it is killed.
start_guest_holder() {
	write_holder_job "$1"
	guest <<-'END'
		here=$PWD
		cd "$(mktemp -d)"
		cp "$here/hold.xml" .
		mkfifo pipe
		exec 3<>pipe
		setsid sxc run hold.xml >/dev/null 2>"$here/holder.err" &
		echo $! >"$here/holder.pid"
		timeout 60 head -c 1 <&3 >/dev/null
	END
	defer kill_guest_holder
}

# With its whole group, as a supervisor would.
kill_guest_holder() {
	[[ -e holder.pid ]] || return 0
	guest <<<"kill -KILL -- -$(<holder.pid)"
	rm holder.pid
}

# holds_against_all HOLDERS_NODE OTHER_NODE
holds_against_all() {
	mkdir tree
	noise tree/file 10K
	sxc backup tree "$ours_from_outside" --overwrite --quiet
	start_guest_holder "$1"
	is_refused lio-rig run -- sxc list "$2"
	is_refused lio-rig run -- sxc list "$1"
	guest 1 <<<"mt-st -f $ours rewind"
	has err 'busy'
	is_refused sxc list "$ours_from_outside"
	has err 'another initiator has reserved it'
	# The guest's session lives on, so only a RELEASE can end its reservation.
	start_waiter sxc restore "$ours_from_outside" got
	kill_guest_holder
	wait_until test -s waiter.out
	waiter_exits 0
	cmp tree/file got/file
	guest <<<"sxc list $2 --wait 60"
	has out file
}

test_a_holder_of_the_tape_node_keeps_all_out_until_it_is_killed() {
	holds_against_all "$ours" /dev/rig/sg-lun2
}

test_a_holder_of_the_sg_node_keeps_all_out_until_it_is_killed() {
	holds_against_all /dev/rig/sg-lun2 "$ours"
}

test_a_holder_on_another_host_keeps_out_both_nodes() {
	start_holder "$ours_from_outside"
	is_refused lio-rig run -- sxc list "$ours"
	has err 'another initiator has reserved it'
	is_refused lio-rig run -- sxc list /dev/rig/sg-lun2
	has err 'another initiator has reserved it'
	finish_holder
}

test_an_sg_node_without_a_disk_driver_works() {
	noise data 3M
	guest <<-'END'
		device=$(readlink -f "/sys/class/scsi_generic/$(basename "$(readlink /dev/rig/sg-notpc)")/device")
		echo "${device##*/}" >/sys/bus/scsi/drivers/sd/unbind
		sxc copy data /dev/rig/sg-notpc
	END
	cmp -n 3M data "$LIO_NOTPC_IMG"
}

test_sxc_writes_and_reads_tapes_through_the_kernel() {
	mkdir files
	noise files/data 300K
	tar -cf archive -C files data
	local records=$(($(stat -c %s archive) / 10240))
	for node in /dev/nst0 /dev/rig/sg-tape "$ours"; do
		rm -f got back
		job "<tape name=\"t\" url=\"$node\"/>" '<rewind tape="t"/><literal-to-fifo fifo="f" file="archive"/>' \
			'<fifo-to-tape fifo="f" tape="t" records="all" record-size="10K"/><write-filemarks tape="t" count="1"/>' \
			'<space tape="t" filemarks="-1"/><space tape="t" records="-2"/>' \
			'<tape-to-fifo tape="t" records="2" record-size="10K" fifo="f"/><locate tape="t" position="1"/>' \
			"<tape-to-fifo tape=\"t\" records=\"$((records - 1))\" record-size=\"10K\" fifo=\"f\"/>" \
			'<fifo-to-application fifo="f" bytes="all" file="got"/><rewind tape="t"/>'
		guest <<-END
			sxc run job.xml
			dd if=${node/rig\/sg-tape/nst0} of=back bs=10K count=$records status=none
		END
		{ tail -c 20K archive && tail -c +10241 archive; } | cmp - got
		cmp archive back
	done
}

test_sxc_offloads_to_tape_through_the_kernel() {
	noise "$work/a.img" 1M
	job "<disk name=\"d\" url=\"/dev/rig/sd-lun0\"/><tape name=\"t\" url=\"$ours\"/>" \
		'<rewind tape="t"/><disk-to-fifo disk="d" lba="0" blocks="2048" fifo="f"/>' \
		'<fifo-to-tape fifo="f" tape="t" records="1" record-size="1M"/>'
	guest <<-END
		sxc run job.xml --require-offload
		mt-st -f $ours rewind
		dd if=$ours of=back bs=1M count=1 status=none
	END
	slice "$work/a.img" 0 '1<<20' | tape_record | cmp - "$work/t.tap"
	cmp -n 1M "$work/a.img" back
}

test_a_backup_to_an_lto_drive_comes_back_by_each_node_and_through_a_router() {
	mkdir tree
	noise tree/file 600K
	guest <<-END
		sxc backup tree $lto --overwrite
		sxc restore $lto by-tape-node
		sxc restore /dev/rig/sg-lun3 by-sg-node
		if sxc backup tree $lto --append --record-size 15M; then exit 1; fi
		sxc probe $lto --json >direct.json
		sxc mover --listen :3998 --target routed --tape $lto >ready &
		until [[ -s ready ]]; do kill -0 \$! && sleep 0.1; done
		sxc probe iscsi://127.0.0.1:3998/routed/0 --json >routed.json
		sxc restore iscsi://127.0.0.1:3998/routed/0 by-router
		kill \$! && wait \$!
	END
	has err 'asks to be cleaned' "that the drive and this host's adapter have"
	for way in by-tape-node by-sg-node by-router; do diff -r tree "$way"; done
	below "$(jq .max_record_bytes direct.json)" 16777215
	equal "$(jq .max_record_bytes routed.json)" "$(jq .max_record_bytes direct.json)"
}

test_sg3_utils_understand_the_lto_drive_through_a_router() {
	guest <<-END
		until sg_turs /dev/rig/sg-lun3; do sleep 0.1; done
		sg_read_attr /dev/rig/sg-lun3
		sg_logs --page=0x2e /dev/rig/sg-lun3
		sg_opcodes --rctd /dev/rig/sg-lun3
		sg_persist --out --register-ignore --param-sark=abc /dev/rig/sg-lun3
		sg_persist --out --reserve --param-rk=abc --prout-type=3 /dev/rig/sg-lun3
		sg_persist --in --read-reservation /dev/rig/sg-lun3
		sg_persist --out --clear --param-rk=abc /dev/rig/sg-lun3
		mt-st -f $lto status
	END
	has out 'Medium manufacturer: SXC' 'Load count: 1' 'Cleaning required' 'Key=0xabc' 'Exclusive Access' 'Density code 0x60'
	grep -qE '^ *01 .* 600 +Rewind' out || fail "no time for a rewind: $(<out)"
}

test_without_the_right_to_the_tape_node_the_sg_node_is_named() {
	local generic
	guest <<<'readlink -f /dev/rig/sg-lun2'
	generic=$(<out)
	guest <<-END
		if setpriv --bounding-set -sys_rawio sxc probe $ours; then exit 1; fi
		setpriv --bounding-set -sys_rawio sxc probe $generic
	END
	has err CAP_SYS_RAWIO "the drive's sg node, $generic,"
	has out Cartridge
}

test_a_record_too_long_for_the_adapter_is_refused() {
	job '<tape name="t" url="/dev/nst0"/>' '<literal-to-fifo fifo="f" zeros="15M"/>' \
		'<fifo-to-tape fifo="f" tape="t" records="1" record-size="15M"/>'
	guest 2 <<<'sxc run job.xml'
	has err 'job.xml:5:' 'limit of'
}

test_a_router_serves_the_kernels_devices() {
	noise "$LIO_A_IMG" 1M
	job '<disk name="d" url="/dev/rig/sg-a"/><tape name="t" url="iscsi://127.0.0.1:3999/routed/1"/>' \
		'<rewind tape="t"/><disk-to-fifo disk="d" lba="0" blocks="2048" fifo="f"/>' \
		'<fifo-to-tape fifo="f" tape="t" records="all" record-size="64K"/><rewind tape="t"/>'
	guest <<-'END'
		sxc mover --listen :3999 --target routed --disk /dev/rig/sg-a,read-only --tape /dev/nst0 >ready &
		until [[ -s ready ]]; do kill -0 $! && sleep 0.1; done
		sxc run job.xml --require-offload
		kill $! && wait $!
		dd if=/dev/nst0 of=back bs=64K count=16 status=none
	END
	cmp -n 1M "$LIO_A_IMG" back
}

# back_up_volume NAME: with the table in ./table, whose device is PARTITION.
back_up_volume() {
	guest <<-END
		partition=\$(readlink -f /dev/rig/sd-lun1)1
		[[ -e \$partition ]] || addpart /dev/rig/sd-lun1 1 2048 100000
		sed "s|PARTITION|\$partition|g" table | dmsetup create --noudevsync $1
		mkfs.ext4 -qF /dev/dm-0
		mkdir /dev/shm/$1
		mount /dev/dm-0 /dev/shm/$1
		cp data /dev/shm/$1
		sxc backup /dev/shm/$1 $ours --overwrite --json
		umount /dev/shm/$1
		dmsetup remove --noudevsync $1
	END
	untap "$work/t.tap" | tar -xO ./data | cmp - data
}

test_a_backup_follows_linear_volumes_to_the_scsi_disk() {
	noise data 5M
	for piece in {0..7}; do
		echo "$((piece * 4096)) 4096 linear PARTITION $((90000 - piece * 9000))"
	done >table
	back_up_volume linear
	json '.offloaded_bytes > 5000000'
	echo '0 32768 striped 2 8 PARTITION 0 PARTITION 40000' >table
	back_up_volume striped
	json '.offloaded_bytes == 0' 'any(.fallbacks[]; .code == "no-disk")'
}

run_tests && stop_mover
