#!/bin/bash
# The samples, with their results rebuilt by dd and read by the tools of SIMH.
# shellcheck source=tests/support/harness.sh
source "$(dirname "$0")/../support/harness.sh"

prepare() {
	cp "$source_root"/samples/*.xml .
	noise data.img 8M
}

test_the_schemas_take_the_samples() {
	prepare
	xmllint --noout --schema "$source_root/nar/site.xsd" site.xml 2>err
	xmllint --noout --schema "$source_root/store/classes/policy.xsd" policy.xml 2>err
	rm site.xml policy.xml
	xmllint --noout --schema "$source_root/aco/job.xsd" ./*.xml 2>err
	sed s/lba=/lab=/ swap.xml >job.xml
	exits 3 xmllint --noout --schema "$source_root/aco/job.xsd" job.xml
}

test_two_files_and_dropping_one() {
	prepare
	second_file() { printf '[file 2]' && slice data.img 200*512 6300; }
	exits 0 sxc run two-files.xml --json
	json '.bytes_written == 8192' '.host_bytes == 8192' '.offloaded_bytes == 0' '.staged_bytes == 0'
	{
		{ printf '[record][file 1]' && slice data.img 100*512 1800 && second_file && head -c 68 /dev/zero; } |
			tape_record
		filemark
	} | cmp - two-files.tap

	exits 0 sxc run drop-file.xml --json
	json '.staged_bytes == 0'
	{ { printf '[record]' && second_file; } | tape_record && filemark; } | cmp - drop-file.tap
	exits 0 mtdump drop-file.tap
	has out 'record 1, length = 6316' 'end of tape file 1'
}

test_the_reference_case_and_reordering_it() {
	prepare
	exits 0 sxc run reference.xml --json
	json '.segments <= 8' '.staged_bytes == 0' ".bytes_written == $((0x601F4))"
	literals() { sed -n "s/.*fifo=\"$1\" text=\"\(.*\)\".*/\1/p" reference.xml | tr -d '\n'; }
	literals F3 >headers
	{
		slice headers 0 32 && literals F2 && slice data.img 0 0x3FE6C
		slice headers 32 32 && slice data.img 0x3FE6C 0x1FFE0
		slice headers 64 32 && slice data.img 0x5FE4C 0x1B4 && slice headers 96 32
	} >stream
	records() { for n; do slice stream "$n*0x20000" 0x20000 | tape_record; done; }
	records 0 1 2 3 | cmp - reference.tap

	exits 0 sxc run reorder-tape.xml --json
	json '.staged_bytes == 131072'
	{ records 1 2 3 0 && filemark; } | cmp - reorder-tape.tap
}

test_swap() {
	prepare
	cp data.img before
	exits 0 sxc run swap.xml --json
	json '.staged_bytes == 1048576' '.bytes_written == 2097152'
	for mib in 4 1 2 3 0 5 6 7; do slice before "$mib<<20" '1<<20'; done | cmp - data.img
}

test_the_program_sample() {
	exits 0 perform-copy
	has out 'bytes'
}

run_tests
