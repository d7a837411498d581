#!/bin/bash
# Exit 0 means that all survives a power cut, and a failed write or flush is never exit 0.
# shellcheck source=tests/support/mishaps.sh
source "$(dirname "$0")/../support/mishaps.sh"

key_is_whole() {
	grep -Eqx '[0-9a-f]{64}' disk/keys/k.key
}

judge_key() {
	cut_at_worst
	if ((status == 0)) || [[ -e disk/keys/k.key ]]; then key_is_whole; fi
}

test_a_new_key_is_durable_or_absent() {
	sweep stop change empty_disk judge_key sxc key new k --keys disk/keys
	sweep fail file empty_disk judge_key sxc key new k --keys disk/keys
}

judge_copy() {
	((status == 0)) || return 0
	cut_at_worst
	cmp source.img disk/copy.img
}

old_image() {
	empty_disk
	noise disk/copy.img 64K
}

test_a_copy_is_durable() {
	noise source.img 64K
	sweep fail change old_image judge_copy sxc copy source.img disk/copy.img
}

judge_job() {
	((status == 0)) || return 0
	cut_power
	cmp source.img disk/new/copy.img
	cmp source.img disk/files/bytes
	cmp expected.tap disk/tapes/t.tap
}

three_folders() {
	empty_disk
	mkdir disk/{new,files,tapes}
}

test_the_images_and_files_that_a_job_makes_are_durable() {
	noise source.img 4K
	tape_record <source.img >expected.tap
	local read='<disk-to-fifo disk="s" lba="0" blocks="8" fifo="f"/>'
	job '<disk name="s" url="source.img"/><disk name="d" url="disk/new/copy.img" size="4K"/><tape name="t" url="disk/tapes/t.tap"/>' \
		"$read" '<fifo-to-disk fifo="f" disk="d" lba="0" blocks="all"/>' \
		"$read" '<fifo-to-tape fifo="f" tape="t" records="all" record-size="4K"/>' \
		"$read" '<fifo-to-application fifo="f" bytes="all" file="disk/files/bytes"/>'
	sweep fail change three_folders judge_job sxc run job.xml
}

two_images() {
	empty_disk
	mkdir disk/journals
	cp a.img b.img disk
}

judge_swap() {
	cut_power "${survivors[@]}" "$step"
	exits 0 sxc run job.xml --journal disk/journals/j --resume
	cmp a.img disk/b.img
	cmp b.img disk/a.img
}

test_a_swap_with_a_journal_resumes_after_a_cut_at_any_step() {
	noise a.img 8K
	noise b.img 8K
	job '<disk name="a" url="disk/a.img"/><disk name="b" url="disk/b.img"/>' \
		'<disk-to-fifo disk="a" lba="0" blocks="16" fifo="f"/><disk-to-fifo disk="b" lba="0" blocks="16" fifo="g"/>' \
		'<fifo-to-disk fifo="f" disk="b" lba="0" blocks="all"/><fifo-to-disk fifo="g" disk="a" lba="0" blocks="all"/>'
	local survivors=(none none)
	sweep stop change two_images judge_swap sxc run job.xml --journal disk/journals/j
	survivors=(some some)
	sweep stop change two_images judge_swap sxc run job.xml --journal disk/journals/j
}

run_tests
