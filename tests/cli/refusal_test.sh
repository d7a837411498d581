#!/bin/bash
# Bad input: exit 2, nothing written, and a message with the file, the line and the word.
# shellcheck source=tests/support/harness.sh
source "$(dirname "$0")/../support/harness.sh"

devices='<disk name="d" url="d.img"/><disk name="new" url="new.img" size="1M"/><tape name="t" url="t.tap"/>'

snapshot() {
	find . -type f ! -name out ! -name err -exec cksum {} + | sort
}

# refused TEXT COMMAND...
refused() {
	local before
	before=$(snapshot)
	exits 2 "${@:2}"
	has err "$1"
	equal "$(snapshot)" "$before"
}

# bad_orders WORD ORDER...: the last is the one that fails. Before them come some that would write.
bad_orders() {
	noise d.img 64K
	job "$devices" '<literal-to-fifo fifo="z" zeros="1K"/><fifo-to-disk fifo="z" disk="d" lba="0" blocks="1"/><fifo-to-tape fifo="z" tape="t" records="1" record-size="512"/>' "${@:2}"
	for verb in run plan; do
		refused "$1" sxc "$verb" job.xml
		has err "job.xml:$((3 + $#)): "
	done
}

test_unknown_words() {
	bad_orders disk-to-fifi '<disk-to-fifi disk="d" lba="0" blocks="1" fifo="a"/>'
	bad_orders blokcs '<disk-to-fifo disk="d" lba="0" blokcs="1" fifo="a"/>'
	bad_orders nowhere '<flush disk="nowhere"/>'
	bad_orders lba '<disk-to-fifo disk="d" blocks="1" fifo="a"/>'
	bad_orders 'exactly one' '<literal-to-fifo fifo="a" hex="00" text="x"/>'
	bad_orders '"t"' '<flush disk="t"/>'
	bad_orders perhaps '<fifo-to-disk fifo="a" disk="d" lba="0" blocks="0" pad="perhaps"/>'
	bad_orders absent.bin '<literal-to-fifo fifo="a" file="absent.bin"/>'
}

test_malformed_numbers() {
	for number in -1 1.5 12x 0x 1e3 1,000 '1 2' 1KB all 18446744073709551616 16777216T; do
		bad_orders "\"$number\"" "<disk-to-fifo disk=\"d\" lba=\"$number\" blocks=\"1\" fifo=\"a\"/>"
	done
	bad_orders abc '<literal-to-fifo fifo="a" hex="abc"/>'
}

test_fifos_that_do_not_come_out_even() {
	bad_orders '"short"' '<literal-to-fifo fifo="short" zeros="511"/>' \
		'<fifo-to-disk fifo="short" disk="d" lba="0" blocks="1"/>'
	bad_orders '"odd"' '<literal-to-fifo fifo="odd" zeros="513"/>' \
		'<fifo-to-disk fifo="odd" disk="d" lba="0" blocks="all"/>'
	bad_orders '"left"' '<literal-to-fifo fifo="left" text="over"/>'
}

test_ranges_off_their_devices() {
	bad_orders '"d"' '<disk-to-fifo disk="d" lba="128" blocks="1" fifo="a"/>'
	bad_orders '"d"' '<disk-to-fifo disk="d" lba="0xFFFFFFFFFFFFFFFF" blocks="2" fifo="a"/>'
	bad_orders '"new"' '<literal-to-fifo fifo="a" zeros="1K"/>' \
		'<fifo-to-disk fifo="a" disk="new" lba="2047" blocks="2"/>'
	bad_orders block '<disk-part-to-fifo disk="d" lba="0" offset="500" bytes="13" fifo="a"/>'
}

test_seventy_doublings() {
	noise d.img 64K
	local orders=()
	for _ in {1..70}; do orders+=('<fifo-copy from="a" to="a" bytes="all"/>'); done
	job "$devices" '<disk-to-fifo disk="d" lba="0" blocks="1" fifo="a"/>' "${orders[@]}" \
		'<fifo-discard fifo="a" bytes="all"/>'
	refused '"a"' sxc run job.xml
	has err 'job.xml:' fifo-copy
}

test_broken_files() {
	refused absent.xml sxc run absent.xml
	for text in '' '<job version="1"><orders>' '<job version="1"/>' '<job version="2"><orders/></job>' \
		'<work/>' '{"orders": []}' '<job version="1"><orders>text</orders></job>' \
		'<job version="1"><orders/></job><job/>'; do
		printf %s "$text" >job.xml
		refused job.xml:1: sxc run job.xml
	done
	noise job.xml 4K
	refused job.xml sxc run job.xml
}

test_lines_past_65535_are_counted() {
	job '' "$(printf '\n%.0s' {1..70000} && echo '<wrong/>')"
	refused job.xml:70004: sxc run job.xml
}

test_entities_are_never_loaded() {
	# Opening it would block, and the test would time out.
	mkfifo trap
	for doctype in '[<!ENTITY e SYSTEM "trap">]' '[<!ENTITY % p SYSTEM "trap"> %p;]' 'SYSTEM "trap"' \
		'[<!ENTITY a "aaaa"><!ENTITY e "&a;&a;&a;">]'; do
		printf '%s\n' "<!DOCTYPE job $doctype>" '<job version="1"><orders>&e;</orders></job>' >job.xml
		refused job.xml: timeout 20 sxc run job.xml
	done
}

test_devices_that_cannot_be_used() {
	mkdir folder
	noise d.img 64K
	for device in 'url="absent.img"' 'url="folder"' 'url="http://127.0.0.1/x"' 'url="iscsi://127.0.0.1"' \
		'url="d.img" block-size="0"' 'url="new.img" size="1000"' 'url="absent/new.img" size="1M"' ''; do
		job "<disk name=\"d\" $device/>"
		refused job.xml:2: sxc run job.xml
	done
}

test_files_that_the_job_would_destroy() {
	bad_orders 'would destroy' '<literal-to-fifo fifo="a" text="x"/>' \
		'<fifo-to-application fifo="a" bytes="all" file="./d.img"/>'
	job '<tape name="t" url="d.img"/>' '<write-filemarks tape="t" count="1"/>'
	refused SIMH sxc run job.xml
	for start in '\xFF\xFF\xFF\xFF' '\x00\x00\x02\x00'; do
		printf %b "$start" | dd of=d.img conv=notrunc status=none
		refused SIMH sxc run job.xml
	done
}

test_bytes_that_are_not_there_or_would_be_left_out() {
	refused 'No such file' sxc copy absent.img absent.img --length 1000
	noise d.img 1000
	job '<disk name="d" url="d.img"/>' '<disk-bytes-to-fifo disk="d" offset="0" bytes="all" fifo="a"/>' \
		'<fifo-to-application fifo="a" bytes="all" file="got"/>'
	refused 'last 488 bytes' sxc run job.xml
}

test_command_lines() {
	noise a.img 64K
	noise b.img 32K
	refused 'sxc run' sxc
	refused '"walk"' sxc walk
	refused --frob sxc copy a.img b.img --frob
	refused DESTINATION sxc copy a.img
	refused '"-1"' sxc copy a.img b.img --skip -1
	refused --dot sxc copy a.img b.img --dot
	refused destination sxc copy a.img b.img
	refused source sxc copy a.img c.img --skip 65K
	refused 'offload is required' sxc copy a.img c.img --require-offload
	refused elsewhere sxc copy a.img c.img --mover elsewhere
}

test_a_refusal_is_json_too() {
	job '' '<literal-to-fifo fifo="a" text="x"/>'
	exits 2 sxc run job.xml --json
	json '.status == "invalid"' '.line == 4' '.order == 1' '.bytes_written == 0'
	exits 2 sxc plan job.xml --json
	json '.status == "invalid"' '.steps == []'
	exits 2 sxc --json --frob
	json '.error | test("--frob")'
}

run_tests
