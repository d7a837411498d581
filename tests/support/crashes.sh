# shellcheck shell=bash
# A job that cannot simply be repeated, for tests that interrupt it.
# shellcheck source=tests/support/targets.sh
source "$(dirname "${BASH_SOURCE[0]}")/targets.sh"

# unrepeatable_job DISK DISK [TAPE]: swaps 2 MiB, slides 3 MiB up by 256 KiB, and saves both.
unrepeatable_job() {
	local devices="<disk name=\"a\" url=\"$1\"/><disk name=\"b\" url=\"$2\"/>" saving=()
	if (($# > 2)); then
		devices+="<tape name=\"t\" url=\"$3\"/>"
		saving=('<literal-to-fifo fifo="f" text="label"/><disk-to-fifo disk="a" lba="0" blocks="4K" fifo="f"/>'
			'<fifo-to-tape fifo="f" tape="t" records="all" record-size="64K"/><write-filemarks tape="t" count="1"/>'
			'<disk-to-fifo disk="b" lba="0" blocks="4K" fifo="f"/>'
			'<fifo-to-tape fifo="f" tape="t" records="all" record-size="10K"/>')
	fi
	job "$devices" '<disk-to-fifo disk="a" lba="0" blocks="4K" fifo="f"/><disk-to-fifo disk="b" lba="0" blocks="4K" fifo="g"/>' \
		'<fifo-to-disk fifo="f" disk="b" lba="0" blocks="all"/><fifo-to-disk fifo="g" disk="a" lba="0" blocks="all"/>' \
		'<disk-to-fifo disk="a" lba="0" blocks="6K" fifo="f"/><fifo-to-disk fifo="f" disk="a" lba="512" blocks="all"/>' \
		"${saving[@]}"
}

# expect_from IMAGE IMAGE: fills them, and works out without the product what the job leaves.
expect_from() {
	noise "$1" 4M
	noise "$2" 4M
	{ slice "$2" 0 '2<<20' && slice "$1" '2<<20' '2<<20'; } >swapped
	{ slice swapped 0 '256<<10' && slice swapped 0 '3<<20' && slice swapped '13<<18' '3<<18'; } >a.expected
	{ slice "$1" 0 '2<<20' && slice "$2" '2<<20' '2<<20'; } >b.expected
}

# is_as_expected IMAGE IMAGE
is_as_expected() {
	cmp -n 4M "$1" a.expected
	cmp -n 4M "$2" b.expected
}
