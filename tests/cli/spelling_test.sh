#!/bin/bash
# Files as editors save them give the same bytes as a clean one.
# shellcheck source=tests/support/harness.sh
source "$(dirname "$0")/../support/harness.sh"

prepare() {
	noise 'mes données.img' 16K
	cat >clean.xml <<-'END'
		<job version="1">
		  <disk name="d" url="mes données.img"/>
		  <tape name="t" url="bande été.tap"/>
		  <orders>
		    <literal-to-fifo fifo="a" text="[café]"/>
		    <disk-to-fifo disk="d" lba="10" blocks="2" fifo="a"/>
		    <fifo-to-tape fifo="a" tape="t" records="all" record-size="2048"/>
		  </orders>
		</job>
	END
	{ printf '[café]' && slice 'mes données.img' 5120 1024; } | tape_record >expected.tap
}

# Runs the job on standard input from a file.
works() {
	cat >job.xml
	rm -f 'bande été.tap'
	exits 0 sxc run job.xml
	cmp 'bande été.tap' expected.tap
}

declared() {
	echo "<?xml version=\"1.0\" encoding=\"$1\"?>"
	cat clean.xml
}

test_encodings() {
	prepare
	works <clean.xml
	{ printf '\xEF\xBB\xBF' && cat clean.xml; } | works
	for encoding in UTF-16 UTF-16LE UTF-16BE ISO-8859-1 WINDOWS-1252; do
		iconv -t "$encoding" clean.xml | works
		declared "$encoding" | iconv -t "$encoding" | works
	done
	declared IBM850 | iconv -t IBM850 | works
}

test_declarations_that_an_editor_left_behind() {
	prepare
	declared UTF-8 | iconv -t UTF-16 | works
	declared UTF-16 | works
	declared UTF-8 | iconv -t ISO-8859-1 | works
}

test_layout() {
	prepare
	sed 's/$/\r/' clean.xml | works
	{ echo && declared UTF-8; } | works
	{ printf '\xEF\xBB\xBF\r\n' && declared UTF-8; } | works
	sed 's/$/<!-- <rewind tape="t"\/> -->/' clean.xml | works
	tr -d '\n' <clean.xml | tr '"' "'" | works
}

test_numbers() {
	prepare
	for ten in ' 10 ' 010 0xA 0X0a; do sed "s/\"10\"/\"$ten\"/" clean.xml | works; done
	for size in 2K 2KiB '2 KiB' 0x800; do sed "s/2048/$size/" clean.xml | works; done
	sed 's/"all"/" all "/' clean.xml | works
}

test_paths_start_at_the_jobs_folder() {
	prepare
	mkdir elsewhere
	(cd elsewhere && sxc run ../clean.xml --quiet)
	cmp 'bande été.tap' expected.tap
	rm 'bande été.tap'
	exits 0 sxc run - <clean.xml
	cmp 'bande été.tap' expected.tap
}

test_site_files_are_read_alike() {
	prepare
	mkdir etc
	printf '%s\r\n' '' '<site version="1">' '<disk name="d" url="../mes données.img"/>' \
		'<tape name="drive" url="../bande été.tap"/>' '</site>' | iconv -t UTF-16 >etc/site.xml
	sed 's/ url="mes[^"]*"//; s/bande été.tap/site:drive/' clean.xml | SXC_SITE=etc/site.xml works
	exits 2 sxc probe site:other --site etc/site.xml
	has err '"other"' etc/site.xml
}

test_text_stays_text() {
	local name='a &quot;b&quot; \ &lt;c&gt; &amp; %s é'
	job "<disk name=\"$name\" url=\"d.img\" size=\"1M\"/>" "<literal-to-fifo fifo=\"$name\" text=\"$name\"/>" \
		"<marker fifo=\"$name\" name=\"$name\"/>" \
		"<fifo-to-disk-bytes fifo=\"$name\" disk=\"$name\" offset=\"0\" bytes=\"all\"/>"
	local plain='a "b" \ <c> & %s é'
	exits 0 sxc run job.xml --json
	equal "$(jq -r '.markers[0], .devices[0].name' out)" "$plain"$'\n'"$plain"
	equal "$(tr -d '\0' <d.img)" "$plain"
	sxc plan job.xml --dot | dot -Tsvg >drawing.svg
	has drawing.svg "$name"
}

run_tests
