#!/bin/bash
# Failures that the program itself meets: the exit status, the message, and that nothing is lost.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

# with_descriptors COUNT COMMAND...: the leak checker would need some of its own.
# ctest leaves its log open in a test, which would take the one that the loader needs.
with_descriptors() {
	ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=0 timeout 60 prlimit --nofile="$1" "${@:2}" 3>&-
}

child_of() {
	local status
	status=$(grep -lsxP "PPid:\t$1" /proc/[0-9]*/status) || true
	[[ $status ]] && echo "${status//[^0-9]/}"
}

test_bad_grants_are_refused_before_the_server_is_asked() {
	local options status message
	while IFS='|' read -r options status message; do
		# shellcheck disable=SC2086 # several words
		exits 2 sxc join new --socket absent $options --json
		json ".status == \"$status\""
		equal "$(<err)" "sxc: $message"
	done <<-END
		--read a.img|invalid|join new needs --write URL
		--write b.img --expires 2592001|limit|--expires is past the limit of 30 days
		--write b.img,blocks=0|invalid|"blocks=0" must be more than 0
		--write b.img,lba=-1,blocks=1|invalid|"lba=-1" is negative
		--write b.img,speed=9|invalid|"speed" is unknown: this grant takes lba, blocks, block-size, size and capacity
		--read a.img,size=1M --write b.img|invalid|"size" is unknown: this grant takes lba, blocks and block-size
		--write b.img $(printf -- '--consumer-key k %.0s' {1..256})|limit|a transfer has a limit of 256 grants
		$(printf -- '--write b.img %.0s' {1..257})|limit|a transfer has a limit of 256 grants
	END
	equal "$(echo *)" 'err out'
}

test_a_side_needs_its_job_and_its_token() {
	unset SXC_TOKEN
	exits 2 sxc join supply absent.xml --socket absent --token t
	has err absent.xml 'No such file'
	job '' '<literal-to-fifo fifo="out" text="x"/>'
	exits 2 sxc join supply job.xml --socket absent --json
	# shellcheck disable=SC2016 # it is the message
	json '.error == "a side needs --token TOKEN or $SXC_TOKEN"'
}

test_extents_that_do_not_fit_write_nothing() {
	noise a.img 4K
	noise b.img 4K
	cp b.img before
	local options message
	while IFS='|' read -r options message; do
		# shellcheck disable=SC2086 # several words
		exits 2 sxc copy a.img b.img $options --json
		json '.status == "invalid"' 'has("order") | not'
		has err "sxc: $message"
		cmp b.img before
	done <<-'END'
		--from-extents 0,2 --to-extents 0,1|the extents of the destination hold less than the source gives
		--from-extents 0,2 --to-extents 0,3|the extents of the destination hold more than the source gives
		--length 700 --to-extents 0,0|the source's bytes do not fill the last block of --to-extents
		--from-extents 0,1,0,0|--from-extents: the last count is 0; to copy all from there on, use --skip
		--from-extents 0,1,8,1 --to-extents 0,2|extent 2 of --from-extents:
		--from-extents 0,1,1,2 --to-extents 0,1,1,1,8,1|extent 3 of --to-extents:
	END
}

test_advice_names_the_option_in_text_and_in_json() {
	mkdir folder
	sxc backup folder t.tap --quiet
	cp t.tap before
	noise a.img 4K
	exits 2 sxc copy a.img t.tap --json
	json '.status == "in-use"' '.error == "t.tap is a tape image; --force overwrites it"'
	has err '; --force overwrites it'
	exits 2 sxc backup folder t.tap --json
	json '.error | endswith("; --append adds to it, and --overwrite replaces what it holds")'
	has err '; --append adds to it'
	cmp t.tap before
	store init
	exits 2 sxc store add-disk new.img --json
	json '.error | endswith("; --size creates an image")'
	has err '; --size creates an image'
}

test_a_plan_whose_lists_cannot_be_saved_fails() {
	noise d.img 4K
	cp d.img before
	job '<disk name="d" url="d.img"/>' '<literal-to-fifo fifo="a" text="x"/>' \
		'<fifo-to-disk-bytes fifo="a" disk="d" offset="0" bytes="1"/>'
	exits 1 sxc plan job.xml --dump absent/lists --json
	json '.status == "io"' '.error == "cannot create absent/lists: No such file or directory"'
	mkdir -p lists/0001.bin
	echo earlier >lists/0002.bin
	exits 1 sxc plan job.xml --dump lists
	has err 'cannot write lists/0001.bin: Is a directory'
	rmdir lists/0001.bin
	ln -s /dev/full lists/0001.bin
	exits 1 sxc plan job.xml --dump lists
	has err 'cannot write lists/0001.bin: No space'
	equal "$(<lists/0002.bin)" earlier
	cmp d.img before
}

test_the_hint_for_resuming_runs_wherever_the_options_stood() {
	noise "a b's.img" 256K
	local start
	for start in 'copy --journal j' '--journal j copy' '--overwrite copy --journal=j'; do
		rm -f copy.img
		truncate -s 256K copy.img
		# shellcheck disable=SC2086 # several words
		exits 1 prlimit --fsize=200000 sxc $start "a b's.img" copy.img
		has err 'File too large' 'To go on, run:'
		lacks err --overwrite
		env -C / bash -c "$(tail -1 err) --quiet"
		cmp "a b's.img" copy.img
	done
}

test_a_failing_tape_changer_ends_the_backup() {
	mkdir folder
	noise folder/file 300K
	start_mover --tape t.tap,capacity=200K
	# shellcheck disable=SC2016 # for the changer's shell
	exits 1 sxc backup folder "${lun}0" --change-tape 'echo "asked for $SXC_TAPE"; false' --json
	json '.status != "ok"'
	has err 'asked for 2' 'the command of --change-tape failed' 'has to be made again'
}

test_only_a_user_can_be_admitted() {
	store init
	local user
	for user in no-such-user 0x10 4294967295 99999999999999999999; do
		refuses "there is no user \"$user\"" admit "$user"
	done
	store admit 4294967294
	status_is '[.admitted[].uid] == [4294967294]'
}

test_a_daemon_that_cannot_start_says_so() {
	stay_on_sqlite
	exits 2 sxc store start
	has err 'is not a store'
	store init
	store add-disk a.img --size 32M
	put x 1K
	exits 2 with_descriptors 4 sxc store start --json
	json '.status == "resources"' '.error == "cannot start a process: Too many open files"'
	# Opening a named pipe blocks, so the daemon is killed before it is ready.
	mkfifo st/catalogue.url
	sxc store start 2>err &
	local starter=$! status=0
	defer stop_by_id "$starter"
	wait_until child_of "$starter" >daemon
	kill -KILL "$(<daemon)"
	wait "$starter" || status=$?
	equal "$status $(<err)" '1 sxc: it ended before it was ready'
	rm st/catalogue.url
	status_is '.manager == null'
	holds_what_was_put
}

test_a_mover_that_runs_out_of_descriptors_serves_nothing() {
	noise a.img 4K
	cp a.img before
	local count=3
	# The last that it needs is the one for signals.
	until grep -qs 'cannot watch for signals' err; do
		count=$((count + 1))
		exits 2 with_descriptors "$count" sxc mover --listen 127.0.0.1:0 --disk a.img
		has err 'Too many open files'
		equal "$(<out)" ''
	done
	cmp a.img before
}

run_tests
