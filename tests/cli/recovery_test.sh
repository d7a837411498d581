#!/bin/bash
# Journals, real kills, verifying and rates, as a user meets them.
# shellcheck source=tests/support/crashes.sh
source "$(dirname "$0")/../support/crashes.sh"

# Leaves a.img, b.img and an empty t.tap, and t.expected from an unbroken run on copies.
prepare() {
	rm -f t.expected journal
	expect_from a.img b.img
	cp a.img a.copy
	cp b.img b.copy
	unrepeatable_job a.copy b.copy t.expected
	sxc run job.xml --quiet
	: >t.tap
}

is_right() {
	is_as_expected a.img b.img
	cmp t.tap t.expected
}

# Tenths of a second, as sleep takes them.
tenths() {
	echo "$(($1 / 10)).$(($1 % 10))"
}

milliseconds() {
	echo $((${EPOCHREALTIME/./} / 1000))
}

# The job takes a second at this rate. Each run is killed a little later than the last.
kill_until_done() {
	local kills=0 status
	while :; do
		status=0
		timeout --foreground --preserve-status --signal KILL "$(tenths $((kills + 1)))" \
			sxc run job.xml --journal journal --resume --rate 12M --json "$@" >out 2>err || status=$?
		((status == 137)) || break
		kills=$((kills + 1))
	done 2>/dev/null
	((status == 0)) || fail "it ended with $status: $(cat out err)"
	((kills > 1))
	json '.bytes_written == 11534341'
}

test_a_killed_agent_resumes_on_images() {
	for option in --quiet --verify; do
		prepare
		unrepeatable_job a.img b.img t.tap
		kill_until_done "$option"
		is_right
	done
}

test_a_killed_agent_resumes_through_a_mover() {
	for profile in sxc lio; do
		prepare
		start_mover --disk a.img --disk b.img --tape t.tap --profile "$profile" --fault delay=10,on=write,lun=0
		unrepeatable_job "${lun}0" "${lun}1" "${lun}2"
		kill_until_done
		stop_mover
		is_right
	done
}

# Leaves the job running, and its number in agent.
start_agent() {
	sxc run job.xml --rate 12M --json "$@" >out 2>err &
	agent=$!
	defer stop_by_id "$agent"
}

agent_exits() {
	local status=0
	wait "$agent" || status=$?
	((status == $1)) || fail "it ended with $status: $(cat out err)"
}

test_a_killed_mover_is_waited_for_or_resumed_with() {
	local luns=(--disk a.img --disk b.img --tape t.tap)
	for moment in 0 2 4 6 7; do
		prepare
		start_mover "${luns[@]}"
		unrepeatable_job "${lun}0" "${lun}1" "${lun}2"
		start_agent --journal journal --timeout $((moment == 4 ? 1 : 30))
		wait_until test -e journal
		sleep "$(tenths "$moment")"
		stop_by_id "$mover_pid" || true
		if ((moment == 4)); then
			agent_exits 1
			json .resumable
			wanted_port=$mover_port start_mover "${luns[@]}"
			exits 0 sxc run job.xml --journal journal --resume
		else
			wanted_port=$mover_port start_mover "${luns[@]}"
			agent_exits 0
			json 'any(.fallbacks[]; .code == "recovered")' '.bytes_written == 11534341'
		fi
		stop_mover
		is_right
	done
}

test_sigint_stops_cleanly_and_says_how_to_go_on() {
	prepare
	unrepeatable_job a.img b.img t.tap
	mv job.xml "it's.xml"
	# A job in the background would start with SIGINT ignored.
	env --default-signal=INT sxc run "it's.xml" --journal journal --rate 6M 2>err &
	agent=$!
	defer stop_by_id "$agent"
	wait_until test -s t.tap
	kill -INT "$agent"
	agent_exits 1
	has err cancelled 'known to be flushed' 'To go on'
	(cd / && eval "$(tail -n 1 "$OLDPWD/err") --json") >out
	json '.resumed_bytes > 7340032' '.durable_bytes == 11534341'
	is_right

	# Resuming what has finished does nothing, and the journal can be used again.
	exits 0 sxc run "it's.xml" --journal journal --resume
	has err 'had finished'
	is_right
	exits 0 sxc copy a.img c.img --journal journal
}

test_a_stalled_or_vanished_mover_ends_the_run_by_its_timeout() {
	noise a.img 8M
	for end in stall KILL; do
		rm -f b.img
		start_mover --disk a.img --disk b.img,size=8M --fault stall,on=write,after=16
		sxc copy "${lun}0" "${lun}1" --timeout 5 --rate 4M --json >out 2>err &
		agent=$!
		defer stop_by_id "$agent"
		wait_until cmp -sn 4M a.img b.img
		sleep 0.2
		local start=$SECONDS
		[[ $end == stall ]] || stop_by_id "$mover_pid" || true
		agent_exits 1
		below $((SECONDS - start)) 15
		json '.status == "outcome-unknown"' '.bytes_written == 4194304' '.durable_bytes == 0'
		[[ $end == KILL ]] || { has out 'an abort was sent' && stop_mover; }
	done
}

# Leaves a journal of a run that a full tape has stopped.
stop_halfway() {
	noise a.img 1M
	echo label >label
	job '<disk name="a" url="a.img"/><tape name="t" url="t.tap" capacity="600K"/>' \
		'<literal-to-fifo fifo="f" file="label"/><disk-to-fifo disk="a" lba="0" blocks="2K" fifo="f"/>' \
		'<fifo-to-tape fifo="f" tape="t" records="all" record-size="32K"/><write-filemarks tape="t" count="1"/>'
	exits 1 sxc run job.xml --journal journal --json
	json '.status == "end-of-tape"' .resumable '.durable_bytes == 557056' '.line == 5'
	has err 'blank tape'
}

test_a_job_goes_on_on_another_tape() {
	stop_halfway
	xmllint --noout --schema "$source_root/aco/job.xsd" job.xml 2>err
	exits 2 sxc run job.xml --journal journal --resume
	has err 'tape that is full'
	mv t.tap first.tap
	printf '\353\143\220\0 a boot sector' >t.tap
	exits 2 sxc run job.xml --journal journal --resume --force
	has err 'not blank'
	rm t.tap
	exits 0 sxc run job.xml --journal journal --resume --verify
	has err 'without verifying, which can no longer be compared'
	sed 's/"t.tap" capacity="600K"/"whole.tap"/' job.xml >whole.xml
	sxc run whole.xml --quiet
	cat first.tap t.tap | cmp - whole.tap
}

# refused WORDS ARGUMENT...
refused() {
	cp journal before
	exits 2 sxc "${@:2}"
	has err "$1"
	cmp journal before
	[[ ! -e t.tap ]]
}

test_a_journal_of_anything_else_is_refused() {
	stop_halfway
	mv t.tap first.tap
	local resume=(--journal journal --resume)
	refused 'has not finished' run job.xml --journal journal
	refused 'needs --journal' run job.xml --resume
	sed 's/32K/16K/' job.xml >other.xml
	refused 'another job' run other.xml "${resume[@]}"
	cp a.img twin.img
	sed 's/a\.img/twin.img/' job.xml >other.xml
	refused 'not the device' run other.xml "${resume[@]}"
	refused 'other devices' run job.xml "${resume[@]}" --scratch scratch.img
	refused 'some other file' run job.xml --journal a.img
	cmp a.img twin.img
	exits 2 flock journal sxc run job.xml "${resume[@]}"
	has err 'another run'

	cp journal whole
	while read -r offset words; do
		cp whole journal
		for at in ${offset//,/ }; do
			printf '\177\177' | dd of=journal bs=1 seek="$at" conv=notrunc status=none
		done
		refused "$words" run job.xml "${resume[@]}"
	done <<-'END'
		10 later release
		40 damaged
		4120,8216 damaged
		12300 damaged
	END
	head -c 12288 whole >journal
	refused 'cut short' run job.xml "${resume[@]}"

	cp whole journal
	touch -r label stamp
	echo other >label
	refused 'has changed' run job.xml "${resume[@]}"
	echo label >label
	touch -r stamp label
	# One slot may be torn.
	printf '\177\177' | dd of=journal bs=1 seek=8216 conv=notrunc status=none
	exits 0 sxc run job.xml "${resume[@]}"
}

# Kills a run of the job after its second checkpoint.
kill_midway() {
	start_agent --journal journal "$@"
	wait_until has_moved_on
	stop_by_id "$agent" || true
}

has_moved_on() {
	[[ -e journal ]] && (($(od -An -j 4103 -N 1 -t u1 journal) > 2))
}

test_a_changed_block_size_or_output_file_is_refused() {
	noise a.img 8M
	job '<disk name="a" url="a.img" block-size="512"/>' \
		'<disk-bytes-to-fifo disk="a" offset="0" bytes="100" fifo="f"/><fifo-to-application fifo="f" bytes="all" file="got"/>' \
		'<disk-bytes-to-fifo disk="a" offset="0" bytes="7000001" fifo="f"/><fifo-to-disk-bytes fifo="f" disk="a" offset="64K" bytes="all"/>'
	kill_midway
	sed s/512/4096/ job.xml >other.xml
	refused 'block-size of 512' run other.xml --journal journal --resume
	mv got own
	noise got 100
	refused 'not the one' run job.xml --journal journal --resume
	mv own got
	exits 0 sxc run job.xml --journal journal --resume
}

test_an_earlier_runs_mover_is_stopped_whichever_is_used_now() {
	for mover in own router; do
		prepare
		start_mover --disk a.img --disk b.img --disk c.img,size=1M --profile ctl
		unrepeatable_job "${lun}0" "${lun}1"
		local first=(--mover auto) stopped=()
		[[ $mover == own ]] || first=(--mover "${lun}2") stopped=(--mover-is-stopped)
		kill_midway "${first[@]}"
		[[ $mover == own ]] || exits 2 sxc run job.xml --journal journal --resume --mover embedded
		[[ $mover == own ]] || has err --mover-is-stopped
		exits 0 sxc run job.xml --journal journal --resume --mover embedded "${stopped[@]}"
		stop_mover
		is_as_expected a.img b.img
	done
}

test_what_cannot_be_resumed_is_refused_at_the_start() {
	noise a.img 4K
	job '<disk name="a" url="a.img"/>' '<disk-to-fifo disk="a" lba="0" blocks="1" fifo="f"/>' \
		'<fifo-to-application fifo="f" bytes="all" file="/dev/stdout"/>'
	exits 2 sxc run job.xml --journal journal
	has err 'cannot be taken back'
	exits 2 sxc copy a.img b.img --journal b.img
	exits 2 sxc copy a.img b.img --journal absent/journal
	ln -s nothing link
	exits 2 sxc copy a.img b.img --journal link
	[[ ! -e journal && ! -e b.img ]]
}

# It was stopped between the two writes of a swap, so it has the only copy of one half.
test_a_journal_of_version_1_is_resumed() {
	seq 1000 | head -c 2048 >first
	seq 1000 -1 1 | head -c 2048 >second
	cp second a.img
	cp second b.img
	cp "$source_root/tests/formats/journal-1" journal
	start_mover --disk a.img,serial=a --disk b.img,serial=b
	job "<disk name=\"a\" url=\"${lun}0\"/><disk name=\"b\" url=\"${lun}1\"/>" \
		'<disk-to-fifo disk="a" lba="0" blocks="4" fifo="f"/><disk-to-fifo disk="b" lba="0" blocks="4" fifo="g"/>' \
		'<fifo-to-disk fifo="f" disk="b" lba="0" blocks="4"/><fifo-to-disk fifo="g" disk="a" lba="0" blocks="4"/>'
	exits 0 sxc run job.xml --journal journal --resume
	stop_mover
	cmp a.img second
	cmp b.img first
}

test_our_mover_verifies_without_sending_the_bytes() {
	noise a.img 8M
	start_mover --disk a.img --tape t.tap
	start_relay "$mover_port"
	job "<disk name=\"a\" url=\"$(relayed "${lun}0")\"/><tape name=\"t\" url=\"$(relayed "${lun}1")\"/>" \
		'<disk-to-fifo disk="a" lba="0" blocks="16K" fifo="f"/><fifo-to-tape fifo="f" tape="t" records="all" record-size="10K"/>'
	exits 0 sxc run job.xml --verify --json
	stop_relay
	stop_mover
	json '.verified_bytes == 8388608' '.verify_host_bytes == 0' '.host_bytes == 0'
	below "$socket_bytes" 32768
	exits 0 sxc copy a.img b.img --verify
	has err 'Verified 8 MiB, for which the host read 16 MiB'
}

test_a_rate_is_not_exceeded() {
	noise a.img 4M
	local start
	start=$(milliseconds)
	exits 0 sxc copy a.img b.img --rate 4M
	below 900 $(($(milliseconds) - start))
	cmp a.img b.img
	exits 2 sxc copy a.img b.img --rate 0
}

test_a_thin_destination_stays_thin() {
	truncate -s 100M a.img
	for at in 3 41 99; do
		head -c 300K /dev/urandom | dd of=a.img bs=1M seek="$at" conv=notrunc status=none
	done
	start_mover --disk a.img,read-only --disk c.img,size=100M
	exits 0 sxc copy a.img b.img
	exits 0 sxc copy "${lun}0" "${lun}1" --require-offload
	for copy in b.img c.img; do
		cmp a.img "$copy"
		below "$(du -k "$copy" | cut -f 1)" 2048
	done
	# Zeros still replace what is there.
	noise c.img 1M
	exits 0 sxc copy "${lun}0" "${lun}1"
	stop_mover
	cmp a.img c.img
}

run_tests
