# shellcheck shell=bash
# For tests against iSCSI targets: the rigs, and a relay that watches the socket.
# shellcheck source=tests/support/harness.sh
declare -F run_tests >/dev/null || source "$(dirname "${BASH_SOURCE[0]}")/harness.sh"

# Below the range that the kernel hands to clients.
free_port() {
	local port
	while port=$((20000 + SRANDOM % 12000)) && [[ -n $(ss -Htan "sport = :$port") ]]; do :; done
	echo "$port"
}

# Arguments go to "lio-rig up". Sets lio_port and the rig's variables.
start_lio() {
	export LIO_RIG_STATE=$work/lio
	lio_port=$(free_port)
	defer lio-rig down
	lio-rig up --port "$lio_port" "$@" >/dev/null || fail "LIO did not start"
	eval "$(lio-rig env)"
}

start_tgt() {
	export TGT_RIG_STATE=$work/tgt
	tgt_port=$(free_port)
	defer env "TGT_RIG_STATE=$TGT_RIG_STATE" tgt-rig down
	tgt-rig up --port "$tgt_port" >/dev/null || fail "tgt did not start"
	eval "$(tgt-rig env)"
}

# start_relay PORT [stall|cut|cut-once BYTES]
start_relay() {
	rm -f relay.out
	relay "$@" >relay.out &
	relay_pid=$!
	defer stop_relay
	wait_until test -s relay.out
	relay_port=$(<relay.out)
}

# The URL, by way of the relay.
relayed() {
	sed -E "s/127\.0\.0\.1:[0-9]+/127.0.0.1:$relay_port/" <<<"$1"
}

# Sets socket_bytes to all that passed, in both directions.
stop_relay() {
	[[ -n $relay_pid ]] || return 0
	kill "$relay_pid"
	wait "$relay_pid"
	relay_pid=
	# shellcheck disable=SC2034 # read by the tests
	socket_bytes=$(sed -n 2p relay.out)
}

is_mover_settled() {
	[[ -s mover.out || ! -e /proc/$mover_pid ]]
}

# Arguments go to "sxc mover". Sets mover_port, and lun to the start of its LUNs' URLs.
start_mover() {
	rm -f mover.out
	[[ -z ${SXC_MOVER_PROFILE-} || " $* " == *' --profile '* ]] || set -- --profile "$SXC_MOVER_PROFILE" "$@"
	sxc mover --listen "127.0.0.1:${wanted_port-0}" --json "$@" >mover.out 2>mover.err &
	mover_pid=$!
	defer stop_by_id $!
	wait_until is_mover_settled
	# shellcheck disable=SC2034 # read by the tests
	lun=$(jq -er '.luns[0].url | rtrimstr("0")' mover.out) || fail "the mover did not start: $(<mover.err)"
	# shellcheck disable=SC2034 # read by the tests
	mover_port=$(jq -r '.portal | sub(".*:"; "")' mover.out)
}

# It has to end well, which under a sanitizer also means without a leak.
stop_mover() {
	kill "$mover_pid"
	wait "$mover_pid" || fail "the mover ended with $?: $(cat mover.err)"
}

# For a child that may have been waited for already, whose number may then be another's.
stop_by_id() {
	! jobs -p | grep -qx "$1" || { kill -KILL "$1" && wait "$1"; } 2>/dev/null
}
