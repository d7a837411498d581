#!/bin/bash
# Archives on tapes: appending, spanning, increments, indexes, and those that are damaged or hostile.
# shellcheck source=tests/support/trees.sh
source "$(dirname "$0")/../support/trees.sh"

make_tree() {
	mkdir -p tree/{a/deep,a.b,empty}
	noise tree/a/large 3M
	echo one >tree/a/deep/one
	echo two >tree/a.b/two
	echo last >tree/z
	ln tree/a/large tree/link
	ln -s a/large tree/symlink
}

test_a_tape_is_only_overwritten_when_asked() {
	make_tree
	exits 0 sxc backup tree t.tap --record-size 10K
	has err 'Saved 6 files and 5 folders as archive 1' 'none offloaded'
	cp t.tap before
	exits 2 sxc backup tree t.tap
	has err --append --overwrite
	cmp t.tap before
	exits 0 sxc backup tree/a t.tap --append --json
	json '.archive == 2'
	exits 0 mtdump t.tap
	has out 'length = 10240' 'length = 65536' 'end of tape file 2'
	exits 0 sxc restore t.tap second --archive 2
	has err 'none offloaded'
	cmp second/large tree/a/large
	exits 0 sxc restore t.tap first
	has err 'Restored 6 files and 5 folders,'
	same_trees tree first
	mkdir -p blocked/z/full
	exits 1 sxc restore t.tap blocked z
	has err 'Restored 0 files,'
	exits 2 sxc restore t.tap third --archive 3
	has err 'no archive 3'
	[[ ! -e third ]]
	exits 0 sxc backup tree/a.b t.tap --overwrite
	exits 0 sxc list t.tap --json
	json '[.members[].path] == [".", "./two"]' '.members[1].size == 4' '.files == 1' '.folders == 1'
}

test_a_file_of_any_size_about_a_record_comes_back() {
	mkdir tree
	# The last two make the archive itself end just before, and on, a record's end.
	for size in 0 {12287..12291} 6144 6656; do
		head -c "$size" /dev/urandom >tree/file
		exits 0 sxc backup tree t.tap --record-size 4K --overwrite
		untap t.tap >archive
		tar -x -O -f archive ./file | cmp - tree/file
		exits 0 sxc restore t.tap got
		cmp got/file tree/file
	done
}

test_bad_command_lines_write_nothing() {
	make_tree
	echo precious >precious
	while read -r words arguments; do
		# shellcheck disable=SC2086 # several arguments
		exits 2 sxc $arguments
		has err "$words"
		[[ ! -e t.tap && ! -e got && $(<precious) == precious ]]
	done <<-'END'
		absent backup absent t.tap
		512 backup tree t.tap --record-size 1000
		exclude backup tree t.tap --append --overwrite
		other backup tree t.tap --index precious
		other backup tree t.tap --since precious
		absent backup tree t.tap --index absent/index
		--force backup tree precious --overwrite
		--append backup tree t.tap --seek 1M
		t.tap restore t.tap got
		.. restore precious got ../x
		header restore precious got
	END
}

test_excludes_are_names_or_paths() {
	make_tree
	exits 0 sxc backup tree tree/t.tap --index tree/index --exclude 'o*' --exclude ./a.b/ --exclude 'a/l*' --exclude large/z
	has err 'the backup is writing it'
	exits 0 sxc list tree/t.tap --json
	json '[.members[].path] == [".", "./a", "./a/deep", "./empty", "./link", "./symlink", "./z"]'
}

test_increments_bring_changes_and_deletions() {
	make_tree
	mkdir tree/gone tree/to-file tree/kept
	touch tree/gone/x tree/gone/$'new\nline' tree/to-file/x tree/to-folder tree/kept/x tree/100%
	sxc backup tree t.tap --index 0 --quiet
	rm -r tree/gone tree/to-f* tree/z tree/100%
	mkdir tree/to-folder
	touch tree/to-folder/x tree/to-file
	mv tree/a.b tree/renamed
	# Its size and time stay as they were.
	touch -r tree/a/deep/one stamp
	echo ONE >tree/a/deep/one
	touch -r stamp tree/a/deep/one
	exits 0 sxc backup tree t.tap --append --since 0 --index 1 --exclude kept --json
	json '.file_bytes == 8' '.deleted == 10'
	rm tree/kept/x
	exits 0 sxc backup tree t.tap --append --since 1 --index 1 --json
	json '.file_bytes == 0' '.deleted == 1'
	exits 0 sxc list t.tap --archive 2
	grep -Eq '^deleted +\./gone$' out
	for archive in 1 2 3; do
		exits 0 sxc restore t.tap got --archive "$archive"
		exits 0 sxc restore t.tap part a/deep --archive "$archive"
	done
	same_trees tree got
	equal "$(cd part && find . -type f -exec cat {} +)" ONE
}

test_an_increment_keeps_hard_links_across_a_renamed_folder() {
	mkdir -p tree/{a,m/deep,z}
	noise tree/a/first 20K
	ln tree/a/first tree/a/second
	ln tree/a/first tree/m/deep/link
	ln tree/a/first tree/z/last
	echo alone >tree/a/one
	ln tree/a/one tree/z/one
	touch tree/m/{deep/other,other}
	sxc backup tree 0.tap --index 0 --quiet
	mv tree/m tree/n
	exits 0 sxc backup tree 1.tap --since 0 --index 1 --json
	json '.file_bytes == 20480'
	exits 0 sxc backup tree 2.tap --since 1 --json
	json '.file_bytes == 0'
	for tape in 0 1 2; do
		exits 0 sxc restore "$tape.tap" got
		((tape == 2)) || untar "$tape.tap" gnu
	done
	same_trees tree got
	same_trees tree/a gnu/a
	same_trees tree/n gnu/n
	exits 0 sxc restore 1.tap part a/second --index 1
	cmp part/a/second tree/a/first
}

test_a_note_that_is_cut_off_deletes_nothing() {
	local folder
	folder=$(printf 'd%.0s' {1..254})
	# The first block of the note ends with the name of the inner folder.
	mkdir -p "tree/$folder/$folder"x
	touch "tree/$folder/$folder"x/{gone,kept}
	sxc backup tree 0.tap --index index --quiet
	sxc restore 0.tap got --quiet
	rm "tree/$folder/$folder"x/gone
	sxc backup tree 1.tap --since index --quiet
	untap 1.tap >whole.img
	head -c "$(grep -abo /gone whole.img | cut -d : -f 1)" whole.img >cut.img
	truncate -s 1M cut.img
	exits 1 sxc restore cut.img got
	has err 'cut off'
	[[ -e got/$folder/${folder}x/kept ]]
	exits 0 sxc restore whole.img got
	same_trees tree got
}

test_an_index_never_replaces_its_archive() {
	make_tree
	exits 2 sxc backup tree t.tap --index ./t.tap
	has err 'the index'
	[[ ! -e t.tap ]]
	start_mover --tape 1.tap,capacity=1M
	exits 1 sxc backup tree "${lun}0" --next-tape 2.tap --index 2.tap
	has err 'would replace some other file'
	exits 0 sxc restore "${lun}0" got --next-tape 2.tap
	stop_mover
	same_trees tree got
}

test_a_place_that_has_no_archive_is_refused() {
	make_tree
	truncate -s 16M disk.img
	start_mover --disk disk.img --tape t.tap
	sxc backup tree "${lun}0" --seek 1M --quiet
	exits 2 sxc restore "${lun}0" got
	has err 'no archive' --seek
	exits 2 sxc list "${lun}0" --seek 8M
	sxc backup tree "${lun}1" --quiet
	exits 2 sxc restore "${lun}1" got --seek 1M
	has err --archive
	stop_mover
	[[ ! -e got ]]
}

test_one_file_is_fetched_by_positioning() {
	make_tree
	sxc backup tree/a t.tap --quiet
	sxc backup tree t.tap --append --index index --record-size 10K --quiet
	exits 0 sxc restore t.tap got /z a.b/ --index index --json
	json '.archive_bytes_read <= 40960' '.files == 2' '.folders == 1'
	equal "$(cat got/z got/a.b/two)" $'last\ntwo'
	for index in --index=index --archive=2; do
		exits 0 sxc restore t.tap "got$index" link "$index"
		cmp "got$index/link" tree/link
		[[ ! -e got$index/a ]]
	done
	exits 1 sxc restore t.tap got z absent --index index
	has err './absent: it is not in this archive'
	exits 2 sxc restore t.tap got z --index index --archive 1
	has err 'archive that the index is of'
	sed 's/ \.\/z$/ .\/y/' index >damaged
	head -n -1 index >short
	sed '1s/index 1/index 2/' index >later
	for name in damaged short later; do
		exits 2 sxc restore t.tap got z --index "$name"
		has err "$name is" "$name"
	done
}

test_zeros_in_place_of_an_indexed_member_are_damage() {
	make_tree
	sxc backup tree t.tap --index index --quiet
	untap t.tap >archive
	dd if=/dev/zero of=archive bs=1K count=1 oflag=seek_bytes conv=notrunc status=none \
		seek="$(grep ' ./a/large$' index | cut -d ' ' -f 2)"
	exits 1 sxc restore archive got a --index index
	has err 'does not agree with its index'
}

test_an_archive_spans_tapes() {
	make_tree
	echo '<site version="1"><tape name="drive" url="drive.tap" capacity="1300K"/></site>' >site.xml
	export SXC_SITE=$PWD/site.xml
	exits 1 sxc backup tree site:drive --json </dev/null
	json '.status == "end-of-tape"'
	exits 1 sxc backup tree site:drive --overwrite --change-tape true
	has err 'earlier part of this archive'
	rm drive.tap
	# shellcheck disable=SC2016 # for the changer's shell
	exits 0 sxc backup tree site:drive --index index --change-tape 'mv drive.tap $((SXC_TAPE - 1)).tap' --json
	json '.tapes == 3'
	mv drive.tap 3.tap
	exits 0 sxc restore 1.tap got --next-tape 2.tap --next-tape 3.tap
	same_trees tree got
	cp 1.tap drive.tap
	# shellcheck disable=SC2016 # for the changer's shell
	exits 0 sxc restore site:drive changed --change-tape 'echo $SXC_TAPE >>asked; cp $SXC_TAPE.tap drive.tap'
	equal "$(xargs <asked)" '2 3'
	rm drive.tap
	{ untap 1.tap && untap 2.tap 2 && untap 3.tap 2; } >archive
	tar -d -f archive -C tree
	exits 0 sxc restore absent.tap last z --index index --next-tape absent.tap --next-tape 3.tap
	cmp last/z tree/z
	exits 0 sxc restore 1.tap linked link --index index --next-tape 2.tap --next-tape 3.tap
	cmp linked/link tree/link
	exits 1 sxc restore 1.tap wrong --next-tape 3.tap --next-tape 2.tap
	has err 'not tape 2 of this archive'
	exits 1 sxc restore 1.tap wrong </dev/null
	has err --next-tape
	[[ ! -e wrong/a/large ]]
	exits 2 sxc list 2.tap
	has err 'not its first tape'
}

test_an_archive_that_is_cut_off_is_an_error_and_replaces_nothing() {
	mkdir tree got
	noise tree/file 3000
	echo last >tree/z
	sxc backup tree t.tap --record-size 1K --quiet
	local records size status
	for ((records = 1; records < $(stat -c %s t.tap) / 1032; records++)); do
		echo old >got/file
		head -c $((records * 1032)) t.tap >cut.tap
		# On a disk, zeros follow it.
		untap cut.tap >cut.img
		truncate -s 1M cut.img
		for archive in cut.img cut.tap; do
			echo old >got/file
			status=0
			sxc restore "$archive" got 2>err </dev/null || status=$?
			((status == 1 || status == 2)) || fail "$archive of $records records gave $status"
			has err 'cut off'
			[[ $(head -c 3 got/file | tr -d '\0') == old ]] || cmp got/file tree/file
			[[ ! -e got/.sxc-draft.0 ]]
		done
	done
	((records > 9))
	exits 0 sxc backup tree cut.tap --append
	exits 0 sxc list cut.tap --archive 2

	tar -c -b 1 -f other.tar -C tree .
	exits 0 sxc restore other.tar whole
	cmp whole/file tree/file
	for size in 1100 2000; do
		head -c "-$size" other.tar >cut.tar
		exits 1 sxc restore cut.tar got
		has err 'cut off'
	done
}

test_an_archive_that_is_cut_off_in_a_pipe_or_file_asks_for_no_tape() {
	mkdir tree
	noise tree/file 100K
	sxc backup tree t.tap --quiet
	untap t.tap >whole
	head -c 50000 whole | exits 1 sxc restore - got
	has err 'cut off after'
	lacks err tape
	head -c 50000 whole >cut.tar
	exits 1 sxc restore cut.tar got --next-tape t.tap
	has err 'cut off after'
}

test_an_index_does_not_lead_past_the_end_of_a_cut_archive() {
	mkdir tree
	noise tree/file 20K
	echo last >tree/z
	sxc backup tree t.tap --record-size 1K --index index --quiet
	{ head -c $((4 * 1032)) t.tap && filemark && cat t.tap; } >cut.tap
	exits 2 sxc restore cut.tap got z --index index </dev/null
	has err 'cut off after'
	[[ ! -e got/z ]]
}

test_a_disk_has_to_be_blank_wherever_the_archive_goes() {
	mkdir small large
	noise small/file 300K
	noise large/file 5M
	truncate -s 16M disk.img
	start_mover --disk disk.img
	exits 0 sxc backup small "${lun}0" --seek 2M
	exits 2 sxc backup large "${lun}0"
	has err 'not blank'
	exits 2 sxc backup large "${lun}0" --compress
	has err 'does not fit in its 2 MiB that were found blank'
	exits 0 sxc restore "${lun}0" got --seek 2M
	stop_mover
	same_trees small got
}

test_a_tape_without_room_for_a_record_is_passed_over() {
	mkdir first second
	noise first/file 100K
	noise second/file 300K
	# The first leaves room for filemarks, and the second does not.
	for capacity in 200K 131088; do
		rm -rf ./*.tap got indexed
		start_mover --tape "1.tap,capacity=$capacity" --tape 2.tap
		exits 0 sxc backup first "${lun}0"
		exits 0 sxc backup second "${lun}0" --append --record-size 256K --next-tape "${lun}1" --index index
		has err 'on the next tape, as its archive 2'
		if [[ $capacity == 200K ]]; then
			exits 0 sxc restore "${lun}0" got --archive 2 --next-tape "${lun}1"
		else
			exits 0 sxc restore "${lun}1" got --archive 2
		fi
		exits 0 sxc restore "${lun}0" indexed --index index --next-tape "${lun}1"
		exits 0 sxc list "${lun}0"
		stop_mover
		same_trees second got
		same_trees second indexed
	done
}

test_no_archive_writes_outside_the_directory() {
	mkdir outside made got
	echo safe >outside/victim
	echo evil >made/file
	ln made/file made/hard
	ln -s "$PWD/outside" made/link
	ln -s "$PWD/outside/victim" made/pointer
	describe outside >before
	ln outside/victim got/linked
	mkdir -m 700 made/folder
	add() { tar -r -P -f evil.tar -C made --no-recursion "$@" 2>/dev/null; }
	add link pointer
	for name in ../outside/victim a/../../outside/new link/victim link/sub/new pointer linked "$PWD/outside/victim"; do
		add --transform "s|^file|$name|" file
	done
	add --transform 's|^file|../outside/victim|RSh' file hard
	add --transform 's|^file|link/victim|RSh' file hard
	# A folder's status is set last, when a link may have taken its place.
	add folder
	add --transform 's|^link|folder|' link
	exits 1 sxc restore evil.tar got
	has err 'would lead out' 'stands where a folder should'
	equal "$(cat got/pointer got/linked "got/$PWD/outside/victim")" $'evil\nevil\nevil'
	describe outside | diff - before

	# Nor does it delete there.
	mkdir -p tree/link
	touch tree/link/victim
	sxc backup tree 0.tap --index index --quiet
	rm tree/link/victim
	sxc backup tree 1.tap --since index --quiet
	exits 1 sxc restore 1.tap got link/victim
	[[ -e outside/victim ]]
}

test_a_file_that_cannot_be_read_fails_the_backup_but_not_the_rest() {
	make_tree
	local as_user=()
	((EUID != 0)) || as_user=(setpriv --bounding-set '-dac_override,-dac_read_search')
	sxc backup tree 0.tap --index index --quiet
	chmod 0 tree/z tree/a.b
	exits 1 "${as_user[@]}" sxc backup tree 1.tap --since index --index index --json
	json '.status == "incomplete"' '[.notices[].path] == ["./a.b", "./z"]' '.deleted == 0'
	chmod 755 tree/z tree/a.b
	exits 0 sxc backup tree 2.tap --since index
	for tape in 0 1 2; do
		exits 0 "${as_user[@]}" sxc restore "$tape.tap" got
	done
	same_trees tree got
}

test_a_path_may_be_longer_than_the_kernel_takes() {
	local name
	name=$(printf 'd%.0s' {1..200})
	mkdir -p "tree/$(printf "$name/%.0s" {1..30})"
	find tree -empty -execdir sh -c 'echo deep >file' \;
	exits 0 sxc backup tree t.tap
	exits 0 sxc restore t.tap got
	equal "$(find got -name file -execdir cat {} \;)" deep
}

test_a_lost_reply_spoils_nothing() {
	make_tree
	start_mover --tape t.tap --fault lose-reply,on=write,after=4,count=1
	exits 0 sxc backup tree "${lun}0" --json
	json 'any(.fallbacks[]; .code == "recovered")'
	exits 0 sxc restore "${lun}0" got
	stop_mover
	same_trees tree got
}

test_an_archive_and_index_of_version_1_are_read() {
	local formats=$source_root/tests/formats
	exits 0 sxc restore "$formats/archive-1a.tap" got --next-tape "$formats/archive-1b.tap"
	exits 0 sxc restore "$formats/archive-1a.tap" one z --index "$formats/index-1" --next-tape "$formats/archive-1b.tap"
	seq 2000 | cmp - got/numbers
	equal "$(<one/z)" last
	exits 0 sxc list "$formats/archive-1a.tap" --next-tape "$formats/archive-1b.tap"
	grep -Eq '^deleted +\./gone$' out
}

run_tests
