# shellcheck shell=bash
# For tests against iSCSI targets: the rigs, and a relay that watches the socket.
# shellcheck source=tests/support/harness.sh
source "$(dirname "${BASH_SOURCE[0]}")/harness.sh"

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

# start_relay PORT [stall|cut BYTES]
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
