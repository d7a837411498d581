# shellcheck shell=bash
# Runs commands under the stand-in of mishaps/mishaps.h, which watches the folder ./disk.
# EFFECT is fail, keep-failing or stop. CALLS is a list with commas of allocation, open, read, write,
# flush, name, attribute, close, resource, change (write, flush and name) and file (all calls on files).
# It may end in @TEXT, for only the paths that hold that.
# shellcheck source=tests/support/harness.sh
declare -F run_tests >/dev/null || source "$(dirname "${BASH_SOURCE[0]}")/harness.sh"

# with_mishap EFFECT CALLS NTH COMMAND...: takes ./disk for durable, and runs the command.
# Sets status, and struck to the call that met the mishap, or to nothing. Leaves ./out and ./err.
with_mishap() {
	mishap watch disk
	status=0
	mishap run "$@" >out 2>err || status=$?
	struck=$(<struck)
}

# cut_power [NAMES DATA [SEED]]: of what was not flushed, ./disk keeps none, some or all.
cut_power() {
	mishap cut "${1-none}" "${2-none}" "${3-1}"
}

# After exit 0, all that was not flushed is lost. After any other end, names outlast their data.
cut_at_worst() {
	if ((status == 0)); then cut_power none none; else cut_power all none; fi
}

# These two prepare the runs of a sweep.
empty_disk() {
	rm -rf disk
	mkdir disk
}

from_start() {
	rm -rf disk
	cp -a start disk
}

# survives_power_cut COMMAND...: it ends well, and then all that it has not flushed is lost.
survives_power_cut() {
	with_mishap fail flush 0 "$@"
	((status == 0)) || fail "$* ended with $status: $(cat out err)"
	cut_power none none
}

# A run that meets no mishap ends well. One that does is killed, gets over it, or fails and says why.
ends_in_order() {
	case $1,${struck:+struck},$status in
	*,,0 | stop,struck,137 | *fail*,struck,0) ;;
	*fail*,struck,[12]) [[ -s err ]] || fail "it ended with $status, and said nothing" ;;
	*) fail "it ended with $status: $(cat out err)" ;;
	esac
}

# sweep EFFECT CALLS PREPARE JUDGE COMMAND...: brings the mishap at the first of the calls, then at the
# second, and so on until a run meets none. The function PREPARE comes before each run, and JUDGE after
# it, with status, struck and step set. With stride set, only every so many steps are tried.
sweep() {
	local effect=$1 calls=$2 prepare=$3 judge=$4 step=0 struck=yes status
	shift 4
	defer show_last_step
	while [[ -n $struck ]]; do
		step=$((step + (step ? ${stride-1} : 1)))
		"$prepare"
		with_mishap "$effect" "$calls" "$step" "$@"
		last_step="$effect $calls $step ($struck) of $*"
		ends_in_order "$effect"
		"$judge"
	done
	last_step=
	((step > 1)) || fail "$* makes no call of the kinds $calls"
}

show_last_step() {
	[[ -z ${last_step-} ]] || echo "at: $last_step; it said: $(<err)" >&2
	last_step=
}
