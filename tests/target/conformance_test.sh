#!/bin/bash
# sxc mover before libiscsi's test suite and tools, and QEMU.
# shellcheck source=tests/support/targets.sh
source "$(dirname "$0")/../support/targets.sh"

# passes TESTS URL: none fails, and some ran.
passes() {
	exits 0 iscsi-test-cu --dataloss --fail --test "$1" "$2"
	awk '$1 == "tests" { good = $3 > 0 && $3 == $4 } END { exit !good }' out || fail "$(<out)"
}

# The tool looks for persistent reservations before and after every suite.
skips_nothing() {
	! grep -a SKIPPED out | grep -av 'PERSISTENT RESERVE IN' | grep -a . >&2
}

test_all_of_iscsi_test_cu_passes() {
	start_mover --disk a.img,size=128M --disk b.img,size=1G,block-size=4096
	passes SCSI "${lun}0"
	lacks out 'RESERVE6 is not'
	passes 'SCSI.ExtendedCopy,SCSI.Read1*,SCSI.Write1*,SCSI.Verify*,SCSI.Unmap,SCSI.GetLBAStatus' "${lun}1"
	passes iSCSI "${lun}0"
	skips_nothing
	stop_mover
}

test_what_we_claim_is_not_skipped() {
	start_mover --disk a.img,size=128M
	for suite in ExtendedCopy ReceiveCopyResults Mandatory {Read,Write,Verify,WriteVerify}{10,12,16} Read6 \
		ReadCapacity{10,16} TestUnitReady GetLBAStatus Unmap Prefetch{10,16}; do
		passes "SCSI.$suite" "${lun}0"
		skips_nothing
	done
	stop_mover
}

test_a_read_only_lun_passes_as_one() {
	noise a.img 4M
	cp a.img before
	start_mover --disk a.img,read-only
	passes SCSI.ReadOnly "${lun}0"
	lacks out 'not write-protected'
	stop_mover
	cmp a.img before
}

test_discovery_lists_the_luns() {
	start_mover --target iqn.2026-01.test:listed --disk a.img,size=1M --tape t.tap
	exits 0 iscsi-ls --show-luns "iscsi://127.0.0.1:$mover_port"
	has out "Target:iqn.2026-01.test:listed Portal:127.0.0.1:$mover_port,1" DIRECT_ACCESS SEQUENTIAL_ACCESS
	stop_mover
}

test_qemu_offloads_to_it() {
	noise a.img 64M
	start_mover --disk a.img --disk b.img,size=64M
	start_relay "$mover_port"
	exits 0 qemu-img convert -C -n -f raw -O raw "$(relayed "${lun}0")" "$(relayed "${lun}1")"
	stop_relay
	stop_mover
	cmp a.img b.img
	below "$socket_bytes" 65536
}

test_qemu_sees_and_keeps_holes() {
	truncate -s 64M sparse.img
	noise sparse.img 1M
	noise a.img 64M
	start_mover --disk a.img
	exits 0 qemu-img convert -n -f raw -O raw sparse.img "${lun}0"
	qemu-img map -f raw --output json "${lun}0" >out
	json '[.[] | select(.data) | .length] | add == 1048576'
	stop_mover
	cmp a.img sparse.img
	below "$(stat -c %b a.img)" 4096
}

run_tests
