#!/bin/bash
# The agent against Linux LIO. Results are read from the files behind its LUNs.
# shellcheck source=tests/support/crashes.sh
source "$(dirname "$0")/../support/crashes.sh"

start_lio --size 128M

test_probe_shows_what_lio_offers() {
	exits 0 sxc probe "$LIO_A_URL" --json
	json '.vendor == "LIO-ORG"' '.designator | test("^6001405.{25}$")' '.blocks == 262144' \
		'.copy_limits | .max_segments == 1 and .descriptor_types == [2, 228]'
	exits 0 sxc probe "$LIO_NOTPC_URL"
	has out 'not offered'
	exits 2 sxc probe "${LIO_A_URL%/*}/9"
	has err 'no such LUN'
}

test_an_ext4_file_system_is_cloned() {
	noise "$LIO_B_IMG" 128M
	mkfs.ext4 -q -F -E nodiscard -d "$source_root/tests" "$LIO_A_IMG"
	exits 0 sxc copy "$LIO_A_URL" "$LIO_B_URL" --require-offload
	has err 'Wrote 128 MiB' 'all offloaded'
	cmp "$LIO_A_IMG" "$LIO_B_IMG"
	exits 0 e2fsck -fn "$LIO_B_IMG"
	debugfs -R 'cat /rig/lio-rig' "$LIO_B_IMG" 2>err | cmp - "$source_root/tests/rig/lio-rig"
}

test_64_mib_put_under_64_kib_on_the_socket() {
	noise "$LIO_A_IMG" 64M
	start_relay "$lio_port"
	exits 0 sxc copy "$(relayed "$LIO_A_URL")" "$(relayed "$LIO_B_URL")" --length 64M --json
	stop_relay
	json '.offloaded_bytes == 67108864' '.host_bytes == 0' '.fallbacks == []'
	cmp -n 64M "$LIO_A_IMG" "$LIO_B_IMG"
	echo "socket bytes for 64 MiB: $socket_bytes"
	below "$socket_bytes" 65536
}

test_the_relay_sees_what_the_host_carries() {
	noise "$LIO_A_IMG" 4M
	start_relay "$lio_port"
	exits 0 sxc copy "$(relayed "$LIO_A_URL")" "$(relayed "$LIO_B_URL")" --length 4M --mover embedded --json
	stop_relay
	json '.offloaded_bytes == 0' '.fallbacks[0].code == "embedded"'
	cmp -n 4M "$LIO_A_IMG" "$LIO_B_IMG"
	below $((8 << 20)) "$socket_bytes"
}

test_scattered_extents_are_gathered() {
	noise "$LIO_A_IMG" 128M
	local orders=() lba blocks
	RANDOM=1
	for _ in {1..200}; do
		lba=$((RANDOM * 7)) blocks=$((1 + RANDOM % 600))
		orders+=("<disk-to-fifo disk=\"a\" lba=\"$lba\" blocks=\"$blocks\" fifo=\"f\"/>")
		slice "$LIO_A_IMG" "$lba*512" "$blocks*512" >>expected
	done
	job "<disk name=\"a\" url=\"$LIO_A_URL\"/><disk name=\"b\" url=\"$LIO_B_URL\"/>" "${orders[@]}" \
		'<fifo-to-disk fifo="f" disk="b" lba="3" blocks="all"/>'
	exits 0 sxc run job.xml --json
	json ".offloaded_bytes == $(stat -c %s expected)" '.host_bytes == 0'
	slice "$LIO_B_IMG" 1536 "$(stat -c %s expected)" | cmp - expected
}

test_64_mib_slide_over_themselves() {
	local from to
	while read -r from to; do
		noise "$LIO_A_IMG" 96M
		cp "$LIO_A_IMG" expected
		dd if="$LIO_A_IMG" of=expected bs=512 skip="$from" seek="$to" count=131072 conv=notrunc status=none
		job "<disk name=\"a\" url=\"$LIO_A_URL\"/>" \
			"<disk-to-fifo disk=\"a\" lba=\"$from\" blocks=\"128K\" fifo=\"f\"/>" \
			"<fifo-to-disk fifo=\"f\" disk=\"a\" lba=\"$to\" blocks=\"all\"/>"
		exits 0 sxc run job.xml --json
		json '.offloaded_bytes == 67108864' '.staged_bytes == 0'
		cmp "$LIO_A_IMG" expected
	done <<-END
		0 1000
		40001 1
	END
}

test_a_swap_is_staged_on_a_scratch_disk() {
	noise "$LIO_A_IMG" 8M
	for mib in 4 1 2 3 0; do slice "$LIO_A_IMG" "$mib<<20" '1<<20'; done >expected
	sed "s|url=.* size=\"8M\"|url=\"$LIO_A_URL\"|" "$source_root/samples/swap.xml" >job.xml
	exits 0 sxc run job.xml --scratch "$LIO_B_URL" --require-offload --json
	json '.staged_bytes == 1048576' '.host_bytes == 0'
	cmp -n 5M "$LIO_A_IMG" expected
}

test_only_ragged_edges_pass_through_the_host() {
	noise "$LIO_A4K_IMG" 4M
	noise "$LIO_B4K_IMG" 4M
	{ slice "$LIO_B4K_IMG" 0 100 && slice "$LIO_A4K_IMG" 4196 '1<<20' && slice "$LIO_B4K_IMG" 1048676 8192; } >expected
	exits 0 sxc copy "$LIO_A4K_URL" "$LIO_B4K_URL" --skip 4196 --seek 100 --length 1M --json
	json '.host_bytes == 4096' '.fallbacks[0].code == "ragged"'
	cmp -n "$(stat -c %s expected)" "$LIO_B4K_IMG" expected
}

test_what_lio_refuses_is_carried_by_the_host_with_the_reason() {
	local from to code words
	while read -r from to code words; do
		local source=LIO_${from}_URL source_image=LIO_${from}_IMG target=LIO_${to}_URL target_image=LIO_${to}_IMG
		noise "${!source_image}" 4M
		cp "${!target_image}" before
		exits 2 sxc copy "${!source}" "${!target}" --length 4M --require-offload
		has err "$words"
		cmp "${!target_image}" before
		exits 0 sxc copy "${!source}" "${!target}" --length 4M --json
		json '.host_bytes == 4194304' ".fallbacks[0] | .code == \"$code\" and (.reason | contains(\"$words\"))"
		cmp -n 4M "${!source_image}" "${!target_image}"
	done <<-END
		A OTHER_B unreachable cannot reach
		A B4K block-sizes 512 and 4096
		A4K B block-sizes 4096 and 512
		A NOTPC no-copy-manager does not offer EXTENDED COPY
		NOTPC B unreachable does not offer EXTENDED COPY
	END
}

test_chap_works_and_its_secret_never_shows() {
	noise "$LIO_CHAP_A_IMG" 1M
	exits 0 sxc copy "$LIO_CHAP_A_URL" "$LIO_CHAP_B_URL" --length 1M --require-offload --json
	cmp -n 1M "$LIO_CHAP_A_IMG" "$LIO_CHAP_B_IMG"
	lacks out chap-secret
	exits 2 sxc probe "${LIO_CHAP_A_URL/rig-chap-secret/a-wrong-secret}" --json
	has err 'cannot log in'
	lacks out wrong-secret
	lacks err wrong-secret
	local bare=iscsi://${LIO_CHAP_A_URL#*@}
	exits 2 sxc probe "$bare"
	LIBISCSI_CHAP_USERNAME=rig LIBISCSI_CHAP_PASSWORD=rig-chap-secret exits 0 sxc probe "$bare"
}

test_a_lost_reply_is_an_unknown_outcome() {
	noise a.img 16M
	for fault in stall cut; do
		start_relay "$lio_port" "$fault" 3000000
		exits 1 sxc copy a.img "$(relayed "$LIO_B_URL")" --timeout 5 --json
		stop_relay
		json '.status == "outcome-unknown"' '.bytes_written < 3000000'
	done
}

# relay_job FAULT...
relay_job() {
	expect_from "$LIO_A_IMG" "$LIO_B_IMG"
	start_relay "$lio_port" "$@"
	unrepeatable_job "$(relayed "$LIO_A_URL")" "$(relayed "$LIO_B_URL")"
}

# Sets cuts to places in each half of the swap, and in the slide, which takes the last few KiB.
find_cuts() {
	relay_job
	exits 0 sxc run job.xml
	stop_relay
	cuts=(1000000 3000000 $((socket_bytes - 3000)) $((socket_bytes - 2100)) $((socket_bytes - 1000)))
}

test_a_cut_connection_is_made_again() {
	find_cuts
	for bytes in "${cuts[@]}"; do
		relay_job cut-once "$bytes"
		exits 0 sxc run job.xml --json
		stop_relay
		json 'any(.fallbacks[]; .code == "recovered")' '.bytes_written == 7340032'
		is_as_expected "$LIO_A_IMG" "$LIO_B_IMG"
	done
}

test_a_connection_that_stays_cut_is_resumed_after() {
	find_cuts
	for bytes in "${cuts[@]:1:3}"; do
		relay_job cut "$bytes"
		exits 1 sxc run job.xml --journal journal --timeout 3
		stop_relay
		unrepeatable_job "$LIO_A_URL" "$LIO_B_URL"
		exits 0 sxc run job.xml --journal journal --resume --verify
		is_as_expected "$LIO_A_IMG" "$LIO_B_IMG"
	done
}

test_a_target_that_is_absent_or_silent_is_refused() {
	start_relay "$lio_port" stall 0
	local url
	url=$(relayed "$LIO_A_URL")
	exits 2 sxc probe "$url" --timeout 1
	has err 'did not answer in time'
	stop_relay
	exits 2 sxc probe "$url"
	has err 'refused'
}

run_tests
