#!/bin/bash
# Each of amsxc's commands, with what it refuses and how it says so. No Amanda server takes part.
# shellcheck source=tests/amanda/settings.sh
source "$(dirname "$0")/settings.sh"

# set_up [ATTRIBUTES [URL URL]]: ./tree, ./state and the tapes one and two.
set_up() {
	mkdir -p tree state
	echo first >tree/file
	install_settings <<-END
		<amanda version="1" state="$PWD/state" record-size="4K" ${1-}>
		  <directory path="$PWD/other"/><directory path="$PWD/tree/"/>
		  <tape name="one" url="${2-$PWD/1.tap}"/><tape name="two" url="${3-$PWD/2.tap}"/>
		</amanda>
	END
}

# dump ARGUMENT...: its messages go to standard error.
dump() {
	amsxc backup --config xc --host h --disk "$PWD/tree" --timestamp 20200101000000 "$@" 3>&2
}

reclaim() {
	amsxc reclaim --config xc "$@"
}

# listing TIME...: as amadmin prints it.
listing() {
	echo 'date host'
	printf '%s h\n' "$@"
}

to_full_disk() {
	"$@" >/dev/full
}

test_bad_command_lines_are_refused() {
	set_up
	local words arguments
	while IFS='|' read -r words arguments; do
		# shellcheck disable=SC2086 # several arguments
		exits 2 dump $arguments
		has err 'sendbackup: error [' "$words"
	done <<-'END'
		--level cannot be "10"|--level 10
		--level cannot be "one"|--level one
		--hours cannot be "-1"|--hours -1
		--level needs a value|--level
		--timestamp of digits|--timestamp 2020-01
		/etc is not a <directory>|--device /etc
		/.. is not a <directory>|--device /..
	END
	exits 2 dump --timestamp ''
	exits 2 dump --config $'two\nlines'
	has err 'a --config of one line'
	exits 2 dump --device $'/two\nlines'
	has err '[/two lines is not'
	[[ ! -e 1.tap && ! -e state/catalogue ]]
	exits 2 amsxc
	exits 2 amsxc unknown
	has err 'amsxc is run by Amanda'
	exits 0 amsxc --help
	has out 'amsxc is run by Amanda'
	exits 2 to_full_disk amsxc support
	has err 'cannot write: No space'
	exits 0 dump --level 9
}

test_bad_settings_are_refused() {
	local words attributes elements tape='<tape name="one" url="/1.tap"/>'
	while IFS='|' read -r words attributes elements; do
		install_settings <<<"<amanda version=\"1\" $attributes>${elements//TAPE/$tape}</amanda>"
		exits 2 amsxc selfcheck
		has out 'ERROR /etc/sxc/amanda.xml' "$words"
	done <<-'END'
		not an absolute path|state="state"|TAPE
		wait="soon"|state="/s" wait="soon"|TAPE
		record-size="big"|state="/s" record-size="big"|TAPE
		colour|state="/s" colour="red"|TAPE
		not an absolute path|state="/s"|<directory path="tree"/>TAPE
		not an absolute path|state="/s"|<directory path="/a" disk="disk.img"/>TAPE
		freeze="perhaps"|state="/s"|<directory path="/a" freeze="perhaps"/>TAPE
		path|state="/s"|<directory/>TAPE
		not an absolute path|state="/s"|<tape name="one" url="1.tap"/>
		not one word|state="/s"|<tape name="a b" url="/1.tap"/>
		not one word|state="/s"|<tape name="" url="/1.tap"/>
		an earlier tape|state="/s"|TAPE<tape name="one" url="/2.tap"/>
		an earlier tape|state="/s"|TAPE<tape name="two" url="/1.tap"/>
		unknown element <disk>|state="/s"|<disk/>
		unknown element <tape>|state="/s"|<directory path="/a">TAPE</directory>
		lists no <tape>|state="/s"|
	END
	local change
	for change in 'chmod g+w /etc/sxc/amanda.xml' 'chmod o+w /etc/sxc' 'chown nobody /etc/sxc'; do
		set_up 'wait="0"'
		$change
		exits 2 amsxc selfcheck
		has out "${change##* } must belong to root"
	done
	xmllint --noout --schema "$source_root/amanda/amanda.xsd" /etc/sxc/amanda.xml 2>err
	rm -r /etc/sxc
	exits 2 amsxc selfcheck
	has out 'cannot read /etc/sxc/amanda.xml'
}

test_exclude_lists_are_read_from_the_directory_or_by_full_path() {
	set_up
	touch tree/{a.o,b.log}
	printf '%s\n' '*.o' absent >tree/.excludes
	echo ./b.log >list
	exits 0 amsxc support
	has out 'EXCLUDE-LIST YES' 'EXCLUDE-OPTIONAL YES'
	exits 2 dump --exclude-list missing
	has err "cannot read the exclude list $PWD/tree/missing"
	exits 2 amsxc selfcheck --device "$PWD/tree" --exclude-list missing
	[[ ! -e 1.tap ]]
	exits 0 dump --exclude-list .excludes --exclude-list "$PWD/list" --exclude-list missing --exclude-optional yes
	has err '| absent: this pattern matched nothing'
	exits 0 sxc list 1.tap --json
	json '[.members[].path] == [".", "./.excludes", "./file"]'
}

test_an_exclude_list_is_read_only_with_the_callers_rights() {
	set_up
	echo private-line | install -m 600 /dev/stdin list
	cp "$build/amsxc" .
	chmod a+rx "$work" .
	chmod a+rwx . state
	local as_backup=(setpriv --reuid nobody --regid nogroup --clear-groups
		--inh-caps +dac_read_search --ambient-caps +dac_read_search
		./amsxc estimate --disk "$PWD/tree" --level 0 --exclude-list "$PWD/list")
	exits 2 "${as_backup[@]}"
	has out 'cannot read the exclude list' 'Permission denied'
	# It has its right back for the files.
	chmod a+r list
	chmod 700 tree
	exits 0 "${as_backup[@]}"
}

test_a_check_names_what_cannot_be_used() {
	set_up
	exits 0 amsxc selfcheck --device "$PWD/tree"
	has out "OK $PWD/tree" 'OK tape one'
	exits 2 amsxc selfcheck --device "$PWD/other"
	has out "ERROR cannot open $PWD/other"
	exits 2 amsxc estimate --device "$PWD/other" --level 0
	has out "ERROR cannot open $PWD/other"
	printf '%s\n' 'amsxc-catalogue 1' 'full one' 'full twofold' >state/catalogue
	exits 0 amsxc selfcheck --device "$PWD/tree"
	has out 'OK tape two'
	echo 'full two' >>state/catalogue
	exits 2 amsxc selfcheck --device "$PWD/tree"
	has out 'ERROR every tape is full'
	rm -r state
	exits 2 amsxc selfcheck --device "$PWD/tree"
	has out "ERROR cannot write to $PWD/state"
	[[ ! -e 1.tap && ! -e 2.tap ]]
}

test_an_estimate_follows_the_recorded_levels() {
	set_up
	noise tree/large 100K
	exits 0 dump --level 0
	exits 0 amsxc estimate --config xc --host h --disk "$PWD/tree" --level 0 --level 1
	equal "$(<out)" $'0 108 1\n1 108 1'
	exits 0 dump --level 0 --record
	exits 0 amsxc estimate --config xc --host h --disk "$PWD/tree" --level 0 --level 1
	equal "$(<out)" $'0 108 1\n1 4 1'
	equal "$(compgen -G 'state/*' | wc -l)" 2
}

test_no_dump_starts_without_a_sound_catalogue() {
	set_up
	local text
	for text in '' $'amsxc-catalogue 2\n'; do
		printf %s "$text" >state/catalogue
		exits 2 dump
		has err 'catalogue is damaged, or from a later release'
		printf %s "$text" | cmp - state/catalogue
	done
	ln -sf catalogue state/catalogue
	exits 2 dump
	has err 'cannot read' 'Too many levels'
	rm state/catalogue
	mkdir state/catalogue
	exits 2 dump
	has err 'cannot read' 'Is a directory'
	rm -r state
	exits 2 dump
	has err "cannot open $PWD/state"
	[[ ! -e 1.tap ]]
}

test_a_dump_that_amanda_did_not_get_is_not_recorded() {
	set_up
	exits 2 to_full_disk dump --record
	has err 'cannot send the manifest: No space'
	exits 2 dump --record --index line 4>/dev/full
	has err 'cannot send the index: No space'
	exits 2 dump --record --index line 4</dev/null
	has err 'cannot send the index'
	equal "$(ls state)" catalogue
	exits 2 amsxc backup --disk "$PWD/tree" --timestamp 1 3>/dev/full
}

test_names_pass_through_amandas_escapes() {
	set_up
	local names=($'new\nline' 'back\slash' "end\\" '\101')
	(cd tree && touch -- "${names[@]}")
	exits 0 dump --index line 4>index
	mv out manifest
	equal "$(<index)" "$(printf '%s\n' / '/\\101' '/back\\slash' "/end\\\\" /file '/new\012line')"
	below 2047 "$(stat -c %s manifest)"
	exits 0 amsxc restore --target got './new\012line' './back\\slash' "./end\\" './\\101' ./absent <manifest
	diff -r -x file tree got
	[[ ! -e got/file ]]
}

test_a_bad_manifest_restores_nothing() {
	set_up
	dump --level 0 >manifest 2>err
	exits 0 amsxc validate <manifest
	sed 's/file$/fill/' manifest | exits 2 amsxc restore --target got
	has err 'the dump is damaged'
	sed 's/^tape one/tape three/' manifest | exits 2 amsxc restore --target got
	has err 'the dump is on tape three, which /etc/sxc/amanda.xml does not list'
	sed '/^tape /d' manifest | exits 2 amsxc restore --target got
	has err 'the manifest is cut short'
	exits 2 amsxc restore --target got <state
	has err 'cannot receive the manifest: Is a directory'
	sed 's/^tape one/tape two/' manifest | exits 2 amsxc restore --target got
	[[ ! -e got ]]
	truncate -s 4104 1.tap
	exits 2 amsxc validate <manifest
	has err 'cut off'
}

test_a_dump_continues_only_on_a_blank_tape() {
	mkdir tree
	sxc backup tree 2.tap --quiet
	cp 2.tap before
	start_mover --tape 1.tap,capacity=160K
	set_up '' "${lun}0"
	noise tree/large 200K
	exits 2 dump
	has err 'it is not blank'
	cmp 2.tap before
	rm 2.tap 1.tap state/catalogue
	stop_mover

	start_mover --tape 1.tap,capacity=160K
	set_up '' "${lun}0"
	dump --level 0 >manifest 2>err
	has state/catalogue 'full one' 'own one' 'own two' 'dump two 20200101000000 xc'
	exits 0 amsxc restore --target got <manifest
	diff -r tree got
	echo 'No dump to list' | exits 0 reclaim --forget-all
	equal "$(<out)" $'Erased one\nErased two'
	equal "$(<state/catalogue)" 'amsxc-catalogue 1'
	stop_mover
	[[ ! -s 1.tap && ! -s 2.tap ]]
}

test_a_tape_is_reclaimed_only_when_no_dump_needs_it() {
	set_up
	local young
	young=$(env -u TZ date -d '-90 minutes' +%Y%m%d%H%M%S)
	exits 0 dump
	exits 0 dump --timestamp 20200102000000
	exits 0 dump --timestamp "$young"
	exits 0 dump --config other
	cp 1.tap before
	exits 2 reclaim </dev/null
	has err usage
	listing | exits 2 amsxc reclaim
	has err usage
	exits 2 reclaim <state
	has err 'cannot read the listing: Is a directory'
	listing '2019-01-01 00:00:00' | exits 2 reclaim
	has err "another configuration's"
	equal "$(grep -c '^dump ' state/catalogue)" 4

	listing '2020-01-02 00:00:00' | exits 0 reclaim --hours 2
	equal "$(sed -n 's/^dump one //p' state/catalogue)" "20200102000000 xc"$'\n'"$young xc"$'\n20200101000000 other'
	listing | exits 0 reclaim --hours 1 --forget-all
	equal "$(grep '^dump ' state/catalogue)" 'dump one 20200101000000 other'
	cmp 1.tap before
	listing | exits 0 reclaim --config other --forget-all
	[[ ! -s 1.tap ]]
}

test_a_tape_with_anothers_archive_is_never_erased() {
	set_up
	sxc backup tree 1.tap --quiet
	exits 0 dump
	cp 1.tap before
	listing | exits 0 reclaim --forget-all
	cmp 1.tap before

	rm 1.tap
	exits 0 dump
	sxc backup tree 1.tap --append --quiet
	cp 1.tap before
	listing | exits 2 reclaim --forget-all
	has err 'what amsxc did not write to one'
	has state/catalogue 'own one'
	cmp 1.tap before
	rm 1.tap
	listing | exits 0 reclaim
	lacks state/catalogue one
	[[ ! -e 1.tap ]]
}

run_tests
