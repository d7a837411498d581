#!/bin/bash
# amsxc's catalogue and levels through power cuts and failed calls. No Amanda server takes part.
# shellcheck source=tests/amanda/settings.sh
source "$(dirname "$0")/settings.sh"

# dump_command DAY LEVEL: sets dump. Amanda reads messages from descriptor 3.
dump_command() {
	dump=(sh -c 'exec "$@" 3>&2' - amsxc backup --config xc --host h --disk data --device "$PWD/tree"
		--record --timestamp "2020010${1}000000" --level "$2")
}

# ./start has a full dump and an increment.
set_up() {
	mkdir -p tree disk/{state,tapes}
	install_settings <<-END
		<amanda version="1" state="$PWD/disk/state" record-size="4K">
		  <directory path="$PWD/tree"/><tape name="one" url="$PWD/disk/tapes/1.tap"/>
		</amanda>
	END
	for level in 0 1; do
		echo "$level" >"tree/$level"
		dump_command $((level + 1)) "$level"
		survives_power_cut "${dump[@]}"
		cp out "manifest.$level"
	done
	cp -a disk start
	echo later >tree/later
}

# recovers MANIFEST...: into ./recovered.
recovers() {
	rm -rf recovered
	mkdir recovered
	for manifest; do
		amsxc restore --target recovered <"$manifest"
	done
}

test_the_first_dumps_are_durable() {
	set_up
	has disk/state/catalogue 'own one' 'dump one 20200101000000 xc' 'dump one 20200102000000 xc'
	equal "$(grep -c '^archive one ' disk/state/catalogue)" 2
	recovers manifest.0 manifest.1
	equal "$(cat recovered/*)" $'0\n1'
	dump_command 3 2
	"${dump[@]}" >manifest 2>err
	equal "$(amsxc index <manifest)" $'/\n/later'
}

# The catalogue keeps its lines, and knows each archive on the tape. Each level's index is whole.
judge_dump() {
	cp out manifest
	cut_at_worst
	((status != 0)) || has disk/state/catalogue 'dump one 20200103000000 xc'
	# Amanda reports a dump as strange for a line with a question mark, which names a file left out.
	if ((status == 0)) && ! grep -q '^? ' err; then
		equal "$(grep -l 'later$' disk/state/*.index)" "$(compgen -G 'disk/state/*.index')"
		recovers manifest
		diff -r tree recovered
	fi
	equal "$(head -n "$(wc -l <start/state/catalogue)" disk/state/catalogue)" "$(<start/state/catalogue)"
	grep -aoP 'sxc-backup 1 \K[0-9a-f]{32}' disk/tapes/1.tap | while read -r id; do
		has disk/state/catalogue "archive one $id"
	done
	for index in disk/state/*.index; do
		[[ $(tail -n 1 "$index") == e\ * ]] || fail "$index is not whole"
	done
}

test_a_full_dump_is_cut_at_each_step() {
	set_up
	dump_command 3 0
	# Most names that it removes are those of levels that never were.
	sweep stop write,flush from_start judge_dump "${dump[@]}"
	sweep stop name@catalogue from_start judge_dump "${dump[@]}"
}

test_each_write_and_flush_of_a_dump_fails() {
	set_up
	dump_command 3 0
	sweep fail write,flush from_start judge_dump "${dump[@]}"
}

test_a_dump_lacks_memory_at_each_step() {
	set_up
	dump_command 3 0
	stride=$((${SXC_STRIDE-1} * 3 - 2)) sweep fail allocation from_start judge_dump "${dump[@]}"
}

# The catalogue never forgets archives that the tape still holds, or they could not be reclaimed.
judge_reclaim() {
	cut_at_worst
	has disk/state/catalogue 'amsxc-catalogue 1'
	if ((status == 0)); then
		[[ ! -s disk/tapes/1.tap ]]
		lacks disk/state/catalogue one
	elif [[ -s disk/tapes/1.tap ]]; then
		equal "$(grep -c '^archive one ' disk/state/catalogue)" 2
	fi
}

test_reclaiming_is_cut_and_fails_at_each_step() {
	set_up
	local reclaim=(sh -c 'exec amsxc reclaim --config xc --hours 0 --forget-all <listing')
	echo 'No dump to list' >listing
	sweep stop change from_start judge_reclaim "${reclaim[@]}"
	sweep fail change from_start judge_reclaim "${reclaim[@]}"
}

run_tests
