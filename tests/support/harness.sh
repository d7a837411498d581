# shellcheck shell=bash
# For tests of the command. Source it, define functions named test_*, and call run_tests.
# Arguments: the build folder, and optionally a part of the names of the tests to run.
set -uo pipefail

source_root=$(readlink -f "$(dirname "${BASH_SOURCE[0]}")/../..")
build=$(readlink -f "$1")
wanted=${2-}
work=$(mktemp -d "${TMPDIR:-/tmp}/sxc-test-XXXXXX")
export PATH=$build:$build/tests:$source_root/tests/rig:$PATH:/usr/sbin:/sbin
export SXC_SITE='' LC_ALL=C.UTF-8
# A sanitizer's report must not pass for a failed copy.
export ASAN_OPTIONS=exitcode=99 UBSAN_OPTIONS=exitcode=99 TSAN_OPTIONS=exitcode=99

cleanups="rm -rf ${work@Q}"
trap 'eval "$cleanups"' EXIT
trap 'exit 1' INT TERM

# Runs the command when the test ends, or the file if outside a test. The last comes first.
defer() {
	cleanups="${*@Q} || true; $cleanups"
}

fail() {
	echo "$*" >&2
	exit 1
}

skip_file() {
	[[ -z ${CI-} ]] || fail "CI cannot skip a test: $*"
	echo "skipped: $*"
	exit 77
}

need_root() {
	((EUID == 0)) || skip_file "it needs root"
}

# exits STATUS COMMAND...: leaves the output in ./out and ./err.
exits() {
	local expected=$1 status=0
	shift
	"$@" >out 2>err || status=$?
	((status == expected)) || fail "$* ended with $status, not $expected: $(cat out err)"
}

# has FILE TEXT...
has() {
	local text
	for text in "${@:2}"; do
		grep -qaF -- "$text" "$1" || fail "$1 lacks '$text': $(head -c 4000 "$1")"
	done
}

lacks() {
	! grep -qaF -- "$2" "$1" || fail "$1 holds '$2': $(head -c 4000 "$1")"
}

# ./out is one JSON object, of which each jq expression is true.
json() {
	local claim
	for claim; do
		jq -es "length == 1 and (.[0] | $claim)" out >/dev/null || fail "not $claim: $(<out)"
	done
}

equal() {
	[[ $1 == "$2" ]] || fail "'$1' is not '$2'"
}

below() {
	(($1 < $2)) || fail "$1 is not below $2"
}

# noise FILE SIZE: random bytes at the file's start, in place.
noise() {
	head -c "$2" /dev/urandom | dd of="$1" bs=1M conv=notrunc status=none
}

# slice FILE OFFSET LENGTH
slice() {
	dd if="$1" bs=1M iflag=skip_bytes,count_bytes skip=$(($2)) count=$(($3)) status=none
}

# job DEVICES ORDER...: writes job.xml. The devices are line 2, and the orders start at line 4.
job() {
	printf '%s\n' '<job version="1">' "$1" '<orders>' "${@:2}" '</orders>' '</job>' >job.xml
}

# Standard input as a SIMH record, made without the product.
tape_record() {
	cat >record.part
	local length word
	length=$(stat -c %s record.part)
	word=$(printf '\\x%02x' $((length & 255)) $((length >> 8 & 255)) $((length >> 16)) 0)
	printf %b "$word"
	cat record.part
	head -c $((length % 2)) /dev/zero
	printf %b "$word"
	rm record.part
}

filemark() {
	head -c 4 /dev/zero
}

wait_until() {
	local deadline=$((SECONDS + 60))
	until "$@"; do
		((SECONDS < deadline)) || fail "waited in vain for: $*"
		sleep 0.02
	done
}

run_one() (
	cleanups=:
	trap 'eval "$cleanups"' EXIT
	trap 'echo "line $LINENO failed: $BASH_COMMAND" >&2' ERR
	set -eE
	mkdir "$work/$1"
	cd "$work/$1"
	"$1"
)

# serves_a_tape FUNCTION [CALLER...]: whether it, or one that it calls, has a mover serve a tape.
serves_a_tape() {
	local body callee
	body=$(declare -f "$1" | tail -n +2)
	# shellcheck disable=SC2016 # it is the text of a function
	[[ $body != *start_mover*' --tape '* && $body != *'start_mover "${luns[@]}"'* ]] || return 0
	for callee in $(compgen -A function | grep -Fxf <(grep -oE '\w+' <<<"$body")); do
		[[ " $* " == *" $callee "* ]] || ! serves_a_tape "$callee" "$@" || return 0
	done
	return 1
}

run_tests() {
	local name status passed=0 failed=0
	for name in $(compgen -A function test_); do
		[[ $name == *"$wanted"* ]] || continue
		[[ -z ${SXC_MOVER_PROFILE-} ]] || serves_a_tape "$name" || continue
		# Not in a condition, which would switch off set -e inside it.
		SECONDS=0
		run_one "$name"
		status=$?
		if ((status == 0)); then
			echo "ok   $name ($SECONDS s)"
			passed=$((passed + 1))
		else
			echo "FAIL $name"
			failed=$((failed + 1))
			[[ -z ${SXC_STOP_AT_FAILURE-} ]] || break
		fi
		rm -rf "${work:?}/$name"
	done
	((passed > 0 && failed == 0))
}
