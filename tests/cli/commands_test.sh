#!/bin/bash
# run, plan, copy and probe on images.
# shellcheck source=tests/support/harness.sh
source "$(dirname "$0")/../support/harness.sh"

test_copy_creates_an_image_of_any_length() {
	for size in 0 1 511 512 1048577; do
		noise "$size.img" "$size"
		exits 0 sxc copy "$size.img" "$size.copy"
		cmp "$size.img" "$size.copy"
	done
	has err 'none offloaded, because'
}

test_copy_of_a_range_matches_dd() {
	noise a.img 3M
	noise b.img 3M
	cp b.img expected
	exits 0 sxc copy a.img b.img --skip 777 --seek=0x10001 --length 2M --quiet
	equal "$(cat out err)" ''
	slice a.img 777 '2<<20' | dd of=expected bs=1M oflag=seek_bytes seek=65537 conv=notrunc status=none
	cmp b.img expected
}

test_a_link_is_the_same_disk() {
	noise a.img 8M
	ln -s a.img soft.img
	ln a.img hard.img
	for link in soft.img hard.img; do
		{ slice a.img 0 '1<<20' && slice a.img 0 '7<<20'; } >expected
		exits 0 sxc copy a.img "$link" --seek 1M --length 7M
		cmp a.img expected
	done
}

test_offsets_past_2_tib() {
	noise a.img 1M
	truncate -s 3T large.img
	exits 0 sxc copy a.img large.img --seek $((2 ** 41 - 512))
	slice large.img '2**41-512' '1<<20' | cmp - a.img
	exits 0 sxc copy large.img back.img --skip $((2 ** 41 + 512)) --length 4K
	slice a.img 1024 4096 | cmp - back.img
	slice large.img 0 '1<<20' | cmp -n 1M - /dev/zero
}

test_every_order_can_be_written_in_a_job() {
	noise d.img 8K
	cp d.img before
	printf 'from a file' >literal.txt
	job '<disk name="d" url="d.img"/><tape name="t" url="t.tap"/>' \
		'<literal-to-fifo fifo="a" hex="41 42"/><literal-to-fifo fifo="a" file="literal.txt"/>' \
		'<marker fifo="a" name="first"/><fifo-copy from="a" to="b" bytes="2"/>' \
		'<fifo-to-tape fifo="a" tape="t" records="all" record-size="7"/>' \
		'<write-filemarks tape="t" count="1"/><space tape="t" filemarks="-1"/><space tape="t" records="-1"/>' \
		'<tape-to-fifo tape="t" records="1" record-size="6" fifo="c"/><rewind tape="t"/>' \
		'<tape-part-to-fifo tape="t" record-size="7" offset="2" bytes="4" fifo="c"/>' \
		'<locate tape="t" position="3"/><disk-to-fifo disk="d" lba="2" blocks="1" fifo="e"/>' \
		'<fifo-to-tape fifo="e" tape="t" records="1" record-size="512"/>' \
		'<fifo-to-disk-part fifo="b" disk="d" lba="0" offset="3" bytes="2"/><flush disk="d"/>' \
		'<concrete from="d" to="d" hex="02000018 00000000 0000 0001 0000000000000000 0000000000000001"/>' \
		'<disk-part-to-fifo disk="d" lba="1" offset="3" bytes="1" fifo="c"/>' \
		'<disk-bytes-to-fifo disk="d" offset="516" bytes="1" fifo="c"/><marker fifo="c" name="last"/>' \
		'<fifo-to-application fifo="c" bytes="6" file="got.txt"/><fifo-move from="c" to="f" bytes="all"/>' \
		'<fifo-to-application fifo="f" bytes="all" file="got.txt"/>'
	xmllint --noout --schema "$source_root/aco/job.xsd" job.xml 2>err
	exits 0 sxc run job.xml --json
	json '.markers == ["first", "last"]'
	equal "$(<got.txt)" 'a filefromAB'
	patched() { slice before 0 3 && printf AB && slice before 5 507; }
	{ patched && patched && slice before 1024 7168; } | cmp - d.img
	{ printf 'ABfrom ' | tape_record && printf 'a file' | tape_record && filemark && slice before 1024 512 | tape_record; } |
		cmp - t.tap
}

test_a_tape_that_holds_something_else_fails_the_run() {
	{ printf 12345 | tape_record && filemark; } >good.tap
	head -c 11 good.tap >torn.tap
	cp good.tap mismatched.tap
	printf '\6' | dd of=mismatched.tap bs=1 seek=10 conv=notrunc status=none
	head -c 14 good.tap >unmarked.tap
	while read -r image records size cause; do
		job "<tape name=\"t\" url=\"$image\"/>" \
			"<tape-to-fifo tape=\"t\" records=\"$records\" record-size=\"$size\" fifo=\"a\"/>" \
			'<fifo-to-application fifo="a" bytes="all" file="got"/>'
		exits 1 sxc run job.xml
		has err job.xml:4: "$image" "$cause"
	done <<-END
		good.tap 1 4 the record has 5 bytes, not 4
		good.tap 1 6 the record has 5 bytes, not 6
		good.tap 2 5 filemark
		unmarked.tap 2 5 end of the data
		torn.tap 1 5 torn record
		mismatched.tap 1 5 damaged
	END
}

test_a_failed_write_is_reported_and_leaves_whole_records() {
	noise d.img 1M
	job '<disk name="d" url="d.img"/><tape name="t" url="t.tap"/>' \
		'<disk-to-fifo disk="d" lba="0" blocks="2048" fifo="a"/>' \
		'<fifo-to-tape fifo="a" tape="t" records="all" record-size="64K"/>'
	exits 1 prlimit --fsize=150000 sxc run job.xml
	has err job.xml:5: 'File too large'
	for record in 0 1; do slice d.img "$record<<16" 65536 | tape_record; done | cmp - t.tap

	job '' '<literal-to-fifo fifo="a" text="x"/><fifo-to-application fifo="a" bytes="1" file="/dev/full"/>'
	exits 1 sxc run job.xml
	has err /dev/full 'No space'
}

test_standard_output_is_appended_to() {
	job '' '<literal-to-fifo fifo="a" text="new"/><fifo-to-application fifo="a" bytes="3" file="/dev/stdout"/>'
	printf 'old ' >log
	sxc run job.xml --quiet >>log
	equal "$(<log) $(sxc run job.xml --quiet)" 'old new new'
}

test_what_one_job_leaves_suits_the_next() {
	job '<tape name="t" url="t.tap"/>' '<write-filemarks tape="t" count="200"/>'
	exits 0 sxc run job.xml --scratch scratch.img
	exits 0 sxc run job.xml
	exits 0 sxc run - --scratch scratch.img --json <"$source_root/samples/swap.xml"
	equal "$(stat -c %s scratch.img)" 1048576
}

test_plan_writes_nothing_and_foretells_the_run() {
	cp "$source_root/samples/reference.xml" .
	exits 0 sxc plan reference.xml
	has out 'Step 1' 'embedded mover' 'why: ' 'Would write'
	exits 0 sxc plan reference.xml --json --dump lists
	equal "$(echo *)" 'err lists out reference.xml'
	json '.devices[0] | .name == "data" and .block_size == 512 and (.designator | test("^[0-9a-f]{32}$"))'
	local counts='[.bytes_written, .offloaded_bytes, .host_bytes, .staged_bytes, .commands, .segments]'
	local planned
	planned=$(jq -c "$counts" out)
	equal "$(echo lists/*)" lists/0001.bin
	has lists/0001.bin '[chunk header 1'
	exits 0 sxc run reference.xml --json
	json "$counts == $planned"
}

test_graphviz_draws_the_plan() {
	cp "$source_root/samples/two-files.xml" .
	sxc plan two-files.xml --dot | dot -Tplain >drawing
	has drawing ' data ' ' backup ' ' files ' ' record '
	equal "$(grep -c ^edge drawing)" 10
}

test_probe_of_an_image() {
	truncate -s 1M a.img b.img
	exits 0 sxc probe a.img --json
	json '.blocks == 2048' '.offers_copy == false'
	local designator
	designator=$(jq .designator out)
	exits 0 sxc probe "$PWD/a.img" --json
	json ".designator == $designator"
	exits 0 sxc probe b.img --json
	json ".designator != $designator"
	exits 2 sxc probe absent.tap
	[[ ! -e absent.tap ]]
}

test_only_a_terminal_gets_a_progress_bar() {
	truncate -s 64M a.img
	exits 0 script -qec 'sxc copy a.img b.img' /dev/null
	has out '100%' '/s' 'Wrote 64 MiB'
	exits 0 sxc copy a.img b.img
	equal "$(wc -l <err)" 1
	lacks err %
}

test_output_that_is_lost_fails_the_command() {
	truncate -s 1M a.img
	exits 1 sh -c 'sxc probe a.img --json >/dev/full'
	has err 'cannot write to standard output'
}

test_help_and_version() {
	exits 0 sxc --help
	has out 'sxc run' 'sxc plan' 'sxc copy' 'sxc probe'
	exits 0 sxc copy --help
	has out --skip --require-offload
	exits 0 sxc --version
	grep -qE '^sxc [0-9]+\.[0-9]+\.[0-9]+$' out
}

run_tests
