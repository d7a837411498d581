#!/bin/bash
# Each allocation of a command fails in turn. It either does all that it was asked, or says why not.
# With SXC_STRIDE at N, only every Nth does.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"
# shellcheck source=tests/support/mishaps.sh
source "$(dirname "$0")/../support/mishaps.sh"

stride=${SXC_STRIDE-1}

judge_copy() {
	((status != 0)) || cmp disk/b.img expected
	((status != 2)) || cmp disk/b.img start/b.img
}

test_a_copy_of_extents() {
	mkdir start
	noise a.img 2K
	noise start/b.img 1536
	{ slice a.img 512 512 && slice start/b.img 512 512 && slice a.img 1536 512; } >expected
	sweep fail allocation from_start judge_copy sxc copy a.img disk/b.img --from-extents 3,1,1,1 --to-extents 2,1,0,1
}

judge_output() {
	((status != 0)) || cmp out expected
}

test_a_drawing() {
	job '' '<literal-to-fifo fifo="a" text="x"/><fifo-move from="a" to="b" bytes="1"/><fifo-discard fifo="b" bytes="1"/>'
	sxc plan job.xml --dot >expected
	has expected '"a"' '"b"' discarded
	sweep fail allocation empty_disk judge_output sxc plan job.xml --dot
}

judge_tokens() {
	equal "$(wc -l <out)" $((status == 0 ? 2 : 0))
}

test_a_request_for_a_transfer() {
	truncate -s 4K a.img b.img
	sxc join serve --socket socket >server.out 2>&1 &
	defer stop_by_id $!
	wait_until grep -qs Listening server.out
	sweep fail allocation empty_disk judge_tokens sxc join new --socket socket --read a.img,lba=1 --write b.img
}

run_tests
