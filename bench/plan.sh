#!/bin/bash
# Time and memory to read and plan long jobs, beside xmllint, which only reads them.
# shellcheck source=bench/common.sh
source "$(dirname "$0")/common.sh"

# write_job SHAPE ORDERS. Addresses come from a full-period generator, so no two are neighbours.
write_job() {
	awk -v shape="$1" -v orders="$2" 'BEGIN {
		print "<job version=\"1\"><disk name=\"a\" url=\"a.img\"/><disk name=\"b\" url=\"b.img\"/>"
		print "<tape name=\"t\" url=\"t.tap\"/><orders>"
		if (shape == "rewrite")
			printf "<tape-to-fifo tape=\"t\" records=\"%d\" record-size=\"4K\" fifo=\"old\"/><rewind tape=\"t\"/>\n", orders / 2
		for (i = 0; i < orders; i += 2) {
			at = (at * 1664525 + 1013904223) % 1048576
			if (shape == "rewrite")
				print "<fifo-move from=\"old\" to=\"f\" bytes=\"4K\"/>"
			else
				printf "<disk-to-fifo disk=\"a\" lba=\"%d\" blocks=\"8\" fifo=\"f\"/>\n", at * 16
			if (shape == "backup" || shape == "rewrite")
				printf "<literal-to-fifo fifo=\"f\" text=\"header %d\"/>\n", i
			else
				printf "<fifo-to-disk fifo=\"f\" disk=\"%s\" lba=\"%d\" blocks=\"8\"/>\n",
					shape == "gather" ? "b" : "a", i * 8
		}
		print "<fifo-to-tape fifo=\"f\" tape=\"t\" records=\"all\" record-size=\"256K\"/></orders></job>"
	}' >job.xml
}

truncate -s 8G a.img b.img
row shape orders 'sxc plan, s' 'bytes an order' 'xmllint --stream, s' 'time for 10 times'
for shape in gather backup in-place rewrite; do
	shorter=
	for orders in 100000 1000000; do
		write_job "$shape" "$orders"
		measure xmllint --stream --noout job.xml
		peer=$seconds
		measure sxc plan job.xml
		row "$shape" "$orders" "$seconds" $((peak_kib * 1024 / orders)) "$peer" \
			"${shorter:+$(ratio "$seconds" "$shorter")}"
		shorter=$seconds
	done
done
