# shellcheck shell=bash
# For tests in which one sxc holds a tape drive while another wants it.
# shellcheck source=tests/support/targets.sh
source "$(dirname "${BASH_SOURCE[0]}")/targets.sh"

# write_holder_job URL: hold.xml, which stops between two motions until its 1 MiB is read from ./pipe.
write_holder_job() {
	job "<tape name=\"t\" url=\"$1\"/>" '<rewind tape="t"/><literal-to-fifo fifo="f" zeros="1M"/>' \
		'<fifo-to-application fifo="f" bytes="all" file="pipe"/><rewind tape="t"/>'
	mv job.xml hold.xml
}

# start_holder URL [OPTION...]: returns once the drive is held. Sets holder_pid.
start_holder() {
	write_holder_job "$1"
	rm -f pipe
	mkfifo pipe
	exec {holder_pipe}<>pipe
	sxc run hold.xml "${@:2}" 2>holder.err &
	holder_pid=$!
	defer stop_by_id $!
	timeout 60 head -c 1 <&"$holder_pipe" >/dev/null || fail "the holder did not start: $(<holder.err)"
}

# The holder has to end well, whatever others have tried meanwhile.
finish_holder() {
	timeout 60 head -c $(((1 << 20) - 1)) <&"$holder_pipe" >/dev/null
	exec {holder_pipe}<&-
	wait "$holder_pid" || fail "the holder ended with $?: $(<holder.err)"
}

kill_holder() {
	stop_by_id "$holder_pid" || true
	exec {holder_pipe}<&-
}

# is_refused COMMAND...: it finds the drive in use, and says how to wait.
is_refused() {
	exits 2 "$@" --json
	json '.status == "in-use"' '.bytes_written == 0'
	has err '--wait SECONDS'
}

# A waiter sleeps only between two attempts, so it has been refused by then.
is_waiting() {
	jobs -rp | grep -qx "$waiter_pid" || fail "it did not wait: $(cat waiter.out waiter.err)"
	grep -qs nanosleep "/proc/$waiter_pid/task/"*/wchan
}

# start_waiter COMMAND...: returns once it waits for the drive. Sets waiter_pid.
start_waiter() {
	# A shell has its background jobs ignore SIGINT.
	env --default-signal=INT "$@" --wait 10m --json >waiter.out 2>waiter.err &
	waiter_pid=$!
	defer stop_by_id $!
	wait_until is_waiting
}

# waiter_exits STATUS: leaves its output in ./out and ./err.
waiter_exits() {
	local status=0
	wait "$waiter_pid" || status=$?
	((status == $1)) || fail "the waiter ended with $status, not $1: $(cat waiter.out waiter.err)"
	mv waiter.out out
	mv waiter.err err
}
