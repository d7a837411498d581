# shellcheck shell=bash
# Builds sxc, and leaves a benchmark in an empty folder with the means to measure.
# SXC_BUILD names a folder whose sxc is measured instead.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/../scripts/common.sh"

if [[ -z ${SXC_BUILD-} ]]; then
	install_missing "${build_packages[@]}" time libxml2-utils
	build_in build
fi
PATH=$(realpath "${SXC_BUILD:-$root/build}"):$PATH
export SXC_SITE='' LC_ALL=C
work=$(mktemp -d "${TMPDIR:-/var/tmp}/sxc-bench-XXXXXX")
trap 'rm -rf "$work"' EXIT
cd "$work"

# Sets seconds to the median of five runs, and peak_kib to the most memory that any took.
# shellcheck disable=SC2034 # read by the benchmarks
measure() {
	local start
	rm -f durations peaks
	for _ in {1..5}; do
		start=${EPOCHREALTIME/./}
		/usr/bin/time -f %M -a -o peaks "$@" >/dev/null
		echo $((${EPOCHREALTIME/./} - start)) >>durations
	done
	seconds=$(sort -n durations | awk 'NR == 3 { printf "%.3f", $1 / 1e6 }')
	peak_kib=$(sort -n peaks | tail -1)
}

ratio() {
	awk -v a="$1" -v b="$2" 'BEGIN { printf "%.1f", a / b }'
}

row() {
	printf '| %-19s ' "$@"
	echo '|'
}

# timed FILE COMMAND...: appends its seconds.
timed() {
	sync -f .
	local start=$EPOCHREALTIME
	"${@:2}"
	awk -v start="$start" -v end="$EPOCHREALTIME" 'BEGIN { printf "%.3f\n", end - start }' >>"$1"
}

# Of five.
median() {
	sort -n "$1" | xargs | awk '{ print $3 " (" $1 "-" $5 ")" }'
}
