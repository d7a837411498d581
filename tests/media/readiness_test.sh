#!/bin/bash
# Devices that are not ready yet, slow, empty or dirty, as the manuals of real ones have them.
# shellcheck source=tests/support/targets.sh
source "$(dirname "$0")/../support/targets.sh"

new_tree() {
	mkdir tree
	noise tree/file 1M
}

restores() {
	rm -rf got
	exits 0 sxc restore "$1" got "${@:2}"
	diff -r tree got
}

has_notice() {
	json "[.device_notices[].code] | index(\"$1\") != null"
}

test_a_drive_that_is_loading_is_awaited_longer_than_a_disk_would_be() {
	new_tree
	start_mover --tape t.tap --fault sense=02/04/01,for=2500
	exits 0 sxc backup tree "${lun}0" --timeout 1 --json
	has_notice waiting
	has err 'waiting up to 137 min' 'becoming ready (02/04/01)'
	restores "${lun}0"
}

test_the_wait_for_a_load_ends_by_its_time_or_by_a_signal() {
	new_tree
	start_mover --tape t.tap --fault sense=02/04/01,on=ready
	exits 2 sxc backup tree "${lun}0" --tape-timeout 1 --json
	json '.status == "not-ready"'
	has err 'waiting up to 1 s'
	sxc backup tree "${lun}0" --json >out 2>waits &
	defer stop_by_id $!
	wait_until grep -q waiting waits
	kill -TERM $!
	wait $! && fail 'it went on'
	json '.status == "cancelled"'
	[[ ! -s t.tap ]]
}

test_a_copy_is_offloaded_to_a_drive_that_was_loading() {
	noise a.img 1M
	start_mover --disk a.img --tape t.tap --fault sense=02/04/01,lun=1,for=1200
	job "<disk name=\"d\" url=\"${lun}0\"/><tape name=\"t\" url=\"${lun}1\"/>" \
		'<disk-to-fifo disk="d" lba="0" blocks="2048" fifo="f"/><fifo-to-tape fifo="f" tape="t" records="1" record-size="1M"/>'
	exits 0 sxc run job.xml --require-offload --timeout 1
	tape_record <a.img | cmp - t.tap
}

test_an_empty_drive_is_probed_and_routed_but_not_used() {
	start_mover --tape t.tap --fault sense=02/3A/00,on=ready
	local drive=${lun}0
	start_mover --target iqn.2026-01.test:router --tape "$drive"
	for url in "$drive" "${lun}0"; do
		exits 0 sxc probe "$url" --json
		json '.cartridge == "none"' '.partitions == 0' '.max_record_bytes == 16777215'
		exits 2 sxc list "$url"
		has err 'the drive has no cartridge; --wait SECONDS waits for it'
	done
}

test_a_cartridge_is_awaited_on_request() {
	new_tree
	start_mover --tape t.tap --fault sense=02/3A/00,on=ready,for=1000
	exits 0 sxc backup tree "${lun}0" --wait 60
	has err 'waiting up to 60 s' 'has no cartridge'
}

test_the_next_cartridge_may_come_after_its_changer_has_returned() {
	new_tree
	start_mover --tape one.tap,capacity=640K --tape two.tap --fault sense=02/3A/00,on=ready,lun=1,for=1500
	exits 0 sxc backup tree "${lun}0" --next-tape "${lun}1" --record-size 32K --json
	json '.tapes == 2'
	has err 'waiting up to 300 s' '(02/3A/00)'
	restores "${lun}0" --next-tape "${lun}1"
}

test_a_cartridge_that_waiting_cannot_help_is_refused_at_once() {
	start_mover --tape t.tap --fault sense=02/04/03,on=ready
	exits 2 sxc list "${lun}0" --wait 3600
	has err 'manual intervention required'
	start_mover --profile lto --tape SXC001L6.tap
	exits 0 sxc probe "${lun}0"
	exits 2 sxc list "${lun}0"
	has err 'Incompatible medium installed'
	start_mover --profile lto --tape CLN001CU.tap
	exits 2 sxc list "${lun}0"
	has err 'has no cartridge'
}

test_a_request_for_cleaning_is_a_notice() {
	new_tree
	local code command
	for code in 00/00/17 00/82/82; do
		for command in write flush read; do
			rm -f t.tap
			start_mover --tape t.tap --fault "notice=$code,on=$command"
			exits 0 sxc backup tree "${lun}0" --json
			[[ $command == read ]] || has_notice cleaning
			restores "${lun}0"
			[[ $command != read ]] || equal "$(grep -c 'asks to be cleaned' err)" 1
			stop_mover
		done
	done
}

test_other_sense_without_a_key_is_no_success() {
	new_tree
	start_mover --tape t.tap --fault notice=00/00/16,on=write
	exits 1 sxc backup tree "${lun}0"
}

test_the_store_passes_a_request_for_cleaning_on() {
	export SXC_STORE=store
	start_mover --tape t.tap --fault notice=00/00/17,on=flush
	sxc store init --quiet
	exits 0 sxc store add-tape "${lun}0" --json
	json '[.notices[].code] | index("cleaning") != null'
}

test_a_timeout_for_arrays_does_not_cut_a_rewind_short() {
	new_tree
	sxc backup tree t.tap --quiet
	start_mover --tape t.tap --fault delay=1500,on=move,count=1
	start_mover --target iqn.2026-01.test:router --tape "${lun}0" --timeout 1
	exits 0 sxc list "${lun}0" --timeout 1
	cp t.tap stalls.tap
	start_mover --tape stalls.tap --fault stall,on=move
	exits 2 sxc list "${lun}0" --tape-timeout 1
	has err 'no reply came in 1 s'
}

test_a_second_user_is_refused_while_the_first_rewinds() {
	start_mover --tape t.tap --fault stall,on=move
	start_mover --target iqn.2026-01.test:router --tape "${lun}0"
	start_relay "$mover_port"
	sxc list "${lun}0" --wait 60 2>first.err &
	defer stop_by_id $!
	wait_until is_in_use "$(relayed "${lun}0")"
	sleep 0.3
	is_in_use "$(relayed "${lun}0")"
}

is_in_use() {
	sxc probe "$1" --timeout 20 --tape-timeout 20 --json >out 2>err || true
	jq -e '.status == "in-use"' out >/dev/null
}

test_a_failover_is_waited_out_wherever_it_strikes() {
	noise a.img 1M
	local way
	for way in ready:auto write:embedded write:auto copy:auto flush:auto; do
		rm -f b.img
		start_mover --disk a.img --disk b.img,size=1M --fault "sense=02/04/0A,on=${way%:*},lun=1,for=400"
		exits 0 sxc copy "${lun}0" "${lun}1" --mover "${way#*:}" --json
		json "(.offloaded_bytes > 0) == (\"${way#*:}\" == \"auto\")"
		[[ $way == write:auto || $way == flush:auto ]] || has err 'asymmetric access state transition'
		cmp a.img b.img
		stop_mover
	done
}

test_the_wait_for_a_failover_ends_by_its_time_or_by_a_signal() {
	noise a.img 1M
	start_mover --disk b.img,size=1M --fault sense=02/04/0A,on=write
	exits 1 sxc copy a.img "${lun}0" --timeout 1
	has err '(02/04/0A)'
	sxc copy a.img "${lun}0" --timeout 3600 --json >out 2>waits &
	defer stop_by_id $!
	wait_until grep -q waiting waits
	kill -TERM $!
	wait $! && fail 'it went on'
	json '.status == "cancelled"'
}

test_the_wait_for_a_busy_device_is_announced_and_ends_by_a_signal() {
	noise a.img 1M
	local way
	for way in write:embedded copy:auto; do
		start_mover --disk a.img --disk b.img,size=1M --fault "busy,on=${way%:*}"
		sxc copy "${lun}0" "${lun}1" --dense --mover "${way#*:}" --timeout 3600 --json >out 2>waits &
		defer stop_by_id $!
		wait_until grep -q 'waiting .* it is busy' waits
		kill -TERM $!
		wait $! && fail 'it went on'
		json '.status == "cancelled"'
		rm waits
		stop_mover
	done
}

test_a_partitioned_cartridge_is_named_and_not_written() {
	new_tree
	sxc backup tree t.tap --quiet
	cp t.tap before.tap
	touch t.tap.1
	start_mover --profile lto --tape t.tap
	restores "${lun}0"
	has err 'has 2 partitions, as one that LTFS has formatted does'
	exits 0 sxc probe "${lun}0"
	has out 'ready, with 2 partitions, as LTFS makes'
	for way in --append --overwrite; do
		exits 2 sxc backup tree "${lun}0" "$way"
		has err 'LTFS' '--force'
	done
	export SXC_STORE=store
	sxc store init --quiet
	exits 2 sxc store add-tape "${lun}0"
	has err LTFS
	cmp t.tap before.tap
	exits 0 sxc backup tree "${lun}0" --append --force
}

run_tests
