#!/bin/bash
# Transforms in job files and backups, judged by zstd and tar.
# shellcheck source=tests/support/trees.sh
source "$(dirname "$0")/../support/trees.sh"

export SXC_KEYS=keys
devices='<disk name="data" url="data.img"/><disk name="back" url="back.img" size="48M"/><tape name="t" url="t.tap"/>'
read_all='<disk-bytes-to-fifo disk="data" offset="0" bytes="all" fifo="a"/>'
read_tape='<tape-to-fifo tape="t" records="all" record-size="64K" fifo="a"/>'
write_back='<fifo-to-disk fifo="b" disk="back" lba="0" blocks="all"/>'
write_tape='<fifo-to-tape fifo="b" tape="t" records="all" record-size="64K"/>'

# transform OP [KEY]
transform() {
	echo "<fifo-transform from=\"a\" to=\"b\" bytes=\"all\" op=\"$1\" ${2:+key=\"$2\"}/>"
}

make_data() {
	head -c 18M /dev/urandom | basenc --base16 -w 0 >data.img
}

flip() {
	local byte
	byte=$(od -An -tu1 -j "$2" -N 1 "$1")
	printf %b "$(printf '\\x%02x' $((byte ^ 16)))" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

test_zstd_reads_our_tape_and_we_read_its_file() {
	make_data
	job "$devices" "$read_all" "$(transform compress)" "$write_tape"
	exits 0 xmllint --noout --schema "$source_root/aco/job.xsd" job.xml
	exits 0 sxc plan job.xml
	has out 'the pipe for compress' 'order 3: ' 'lengths show only in a run'
	[[ ! -e t.tap ]] || fail "the plan made the tape"
	exits 0 sxc run job.xml --json
	json '.bytes_written < 22000000' '.offloaded_bytes == 0' '.fallbacks[0].code == "transform"'
	untap t.tap | zstd -d | cmp - data.img

	{ head -c 1M data.img | zstd -19 && tail -c +1048577 data.img | zstd -1 --long=27; } >foreign.zst
	job "$devices" '<literal-to-fifo file="foreign.zst" fifo="a"/>' "$(transform decompress)" \
		'<fifo-to-application fifo="b" bytes="5" file="plain"/><fifo-to-application fifo="b" bytes="all" file="plain"/>'
	noise plain 40M
	exits 0 sxc run job.xml
	cmp plain data.img
	rm plain
	mkfifo plain
	cmp plain data.img &
	exits 0 sxc run job.xml
	wait $!
}

test_a_flipped_bit_or_a_wrong_key_fails_the_run() {
	make_data
	exits 0 sxc key new right
	exits 0 sxc key new wrong
	exits 2 sxc key new right
	equal "$(stat -c %a keys keys/right.key)" $'700\n600'
	while read -r make undo why key; do
		job "$devices" "$read_all" "$(transform "$make" "$key")" "$write_tape"
		exits 0 sxc run job.xml
		job "$devices" "$read_tape" "$(transform "$undo" "$key")" "$write_back"
		rm -f back.img
		exits 0 sxc run job.xml
		cmp -n 36M back.img data.img
		flip t.tap 18000000
		exits 1 sxc run job.xml --json
		json '.status == "bad-data"' '.line == 5'
		has err 'the stream is damaged' "$why"
		cmp -n 36M back.img data.img
	done <<-'END'
		compress decompress frame
		add-checksum verify-checksum checksum
		encrypt decrypt authentication right
	END
	job "$devices" "$read_tape" "$(transform decrypt wrong)" "$write_back"
	rm back.img
	exits 1 sxc run job.xml
	has err 'wrong key'
}

test_bad_transforms_are_refused() {
	noise data.img 1M
	while IFS='|' read -r order why; do
		job "$devices" "$read_all" "$order" "$write_tape"
		exits 2 sxc run job.xml
		has err 'job.xml:5:' "$why"
		[[ ! -e t.tap ]] || fail "the tape was made"
	done <<-END
		$(transform zip)|"zip" is not compress
		$(transform encrypt)|needs the name of a key
		$(transform compress k)|takes no key
		$(transform encrypt missing)|there is no key "missing"
		$(transform encrypt ../k)|a key's name is
		$(transform encrypt "$(printf '5a%.0s' {1..32})")|looks like a key
	END
	lacks err 5a5a
}

test_a_bomb_takes_little_memory() {
	noise data.img 1M
	head -c 3G /dev/zero | zstd -1 >bomb.zst
	job "$devices" '<literal-to-fifo file="bomb.zst" fifo="a"/>' "$(transform decompress)" '<fifo-discard fifo="b" bytes="all"/>'
	ASAN_OPTIONS+=:quarantine_size_mb=8 exits 0 /usr/bin/time -f %M -o peak sxc run job.xml
	below "$(<peak)" 200000
	job "$devices" '<literal-to-fifo file="bomb.zst" fifo="a"/>' "$(transform decompress)" "$write_back"
	exits 1 sxc run job.xml
	has err 'off the end of disk "back"'
}

test_the_mover_transforms_and_no_key_passes_the_socket() {
	make_data
	exits 0 sxc key new k
	start_mover --disk data.img --tape t.tap --keys keys
	start_relay "$mover_port"
	local url
	url=$(relayed "$lun")
	job "<disk name=\"data\" url=\"${url}0\"/><tape name=\"t\" url=\"${url}1\"/>" "$read_all" "$(transform encrypt k)" "$write_tape"
	exits 0 sxc run job.xml --require-offload --json
	json '.host_bytes == 0' '.fallbacks == []'
	stop_relay
	below "$socket_bytes" 100000
	stop_mover
	job "$devices" "$read_tape" "$(transform decrypt k)" "$write_back"
	exits 0 sxc run job.xml
	cmp -n 36M back.img data.img
}

test_offload_is_neither_overstated_nor_promised_in_vain() {
	truncate -s 40M data.img
	noise literal 1M
	start_mover --disk data.img --tape t.tap
	local remote="<disk name=\"data\" url=\"${lun}0\"/><tape name=\"t\" url=\"${lun}1\"/>"
	job "$remote" '<literal-to-fifo file="literal" fifo="a"/>' "$read_all" "$(transform compress)" "$write_tape"
	exits 0 sxc run job.xml --json
	json '.host_bytes >= 1048576'
	cp t.tap before
	job "$remote" "$read_all" "$(transform add-checksum)" '<fifo-copy from="b" to="c" bytes="all"/>' \
		'<rewind tape="t"/>' "$write_tape" "${write_tape/\"b\"/\"c\"}"
	exits 2 sxc run job.xml --require-offload
	has err staged
	job "$remote" '<rewind tape="t"/>' "$read_tape" '<rewind tape="t"/>' "$(transform decompress)" "$write_tape"
	exits 2 sxc run job.xml
	has err 'could cut off records'
	stop_mover
	cmp t.tap before
}

test_only_initiators_with_keys_use_them_and_pipes_are_counted() {
	noise data.img 1M
	exits 0 sxc key new k
	echo '<mover version="1" max-transforms="1"><disk name="d" url="data.img"/><tape name="t" url="t.tap"/>
		<initiator name="iqn.2026-01.test:trusted" keys="keys"/><initiator/></mover>' >mover.xml
	exits 0 xmllint --noout --schema "$source_root/target/mover.xsd" mover.xml
	start_mover --settings mover.xml
	local remote="<disk name=\"data\" url=\"${lun}0\"/><tape name=\"t\" url=\"${lun}1\"/>"
	job "$remote" "$read_all" "$(transform encrypt k)" "$write_tape"
	exits 0 sxc run job.xml --initiator iqn.2026-01.test:trusted --require-offload
	exits 0 sxc run job.xml
	has err 'none offloaded' 'it has been given no keys'
	job "$remote" "$read_all" "$(transform compress)" '<fifo-transform from="b" to="b" bytes="all" op="add-checksum"/>' \
		'<rewind tape="t"/>' "$write_tape"
	exits 0 sxc run job.xml
	has err 'none offloaded' 'as many transforms as it may'
	stop_mover
	job "$devices" "$read_tape" "$(transform verify-checksum)" '<fifo-to-application fifo="b" bytes="all" file="z.zst"/>'
	exits 0 sxc run job.xml
	zstd -dc z.zst | cmp - data.img
}

make_tree() {
	mkdir -p "$1/folder"
	head -c 5M /dev/urandom | basenc --base16 >"$1/text"
	noise "$1/folder/noise" 3M
	echo small >"$1/folder/small"
	ln "$1/folder/noise" "$1/link"
}

test_backups_come_back_from_tapes_and_disks() {
	make_tree tree
	exits 0 sxc key new k
	for options in --compress '--encrypt k' '--compress --encrypt k'; do
		read -ra options <<<"$options"
		rm -rf ./*.tap back* site.xml
		noise disk.img 20M
		echo '<site version="1"><tape name="1" url="1.tap" capacity="2M"/><tape name="2" url="2.tap" capacity="3M"/>
			<disk name="disk" url="disk.img" block-size="4096"/></site>' >site.xml
		local tapes=(--site site.xml site:1 --next-tape site:2 --next-tape 3.tap)
		exits 0 sxc backup tree "${tapes[@]}" "${options[@]}" --index index --verify --json
		json '.tapes == 3' '.host_bytes == .bytes_written' '([.fallbacks[].host_bytes] | add) == .host_bytes'
		exits 0 sxc restore "${tapes[@]}" back "${options[@]}"
		same_trees tree back
		exits 0 sxc restore "${tapes[@]}" back-one link "${options[@]}" --index index
		cmp back-one/link tree/link
		exits 1 sxc list --site site.xml site:1 --next-tape site:2 "${options[@]}"
		has err 'cut off'
		exits 0 sxc backup tree site:disk --site site.xml --seek 1000 --overwrite "${options[@]}"
		exits 0 sxc restore site:disk back-disk --site site.xml --seek 1000 "${options[@]}"
		same_trees tree back-disk
	done
	exits 1 sxc backup tree site:1 --site site.xml --next-tape site:1 --overwrite --encrypt k
	has err 'an earlier part of this archive'
}

test_a_damaged_or_foreign_backup() {
	make_tree tree
	exits 0 sxc key new k
	exits 0 sxc key new other
	exits 0 sxc backup tree z.tap --compress
	mkdir by-tar
	untap z.tap | zstd -d | tar -x -i -C by-tar 2>err || has err 'Skipping to next header'
	diff -r tree by-tar
	exits 0 sxc restore z.tap back
	exits 2 sxc restore z.tap back --encrypt k
	has err 'not encrypted'
	flip z.tap 6000000
	exits 1 sxc restore z.tap back
	has err 'damaged'
	diff -r tree back

	exits 0 sxc backup tree e.tap --encrypt k
	lacks e.tap folder/small
	exits 2 sxc restore e.tap none
	has err 'is encrypted'
	exits 2 sxc restore e.tap none --encrypt other
	has err 'wrong key'
	cp e.tap before
	exits 2 sxc backup tree e.tap --overwrite --encrypt missing
	cmp e.tap before

	tar -c --zstd -f foreign.tar.zst -C tree .
	exits 0 sxc restore foreign.tar.zst from-foreign
	diff -r tree from-foreign
	flip foreign.tar.zst $(($(stat -c %s foreign.tar.zst) - 1))
	exits 1 sxc restore foreign.tar.zst from-foreign
}

test_streams_of_version_1_are_read() {
	local formats=$source_root/tests/formats
	mkdir keys
	printf '5a%.0s' {1..32} >keys/k.key
	chmod 600 keys/k.key
	job '' "<literal-to-fifo file=\"$formats/stream-1\" fifo=\"a\"/>" '<fifo-transform from="a" to="a" bytes="all" op="verify-checksum"/>' \
		'<fifo-transform from="a" to="a" bytes="all" op="decrypt" key="k"/>' "$(transform decompress)" \
		'<fifo-to-application fifo="b" bytes="all" file="plain"/>'
	exits 0 sxc run job.xml
	equal "$(<plain)" 'version 1'
}

run_tests
