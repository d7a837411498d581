#!/bin/bash
# Archives on standard input and output, and in named pipes.
# shellcheck source=tests/support/trees.sh
source "$(dirname "$0")/../support/trees.sh"

export SXC_KEYS=keys

make_tree() {
	mkdir -p tree/folder
	noise tree/folder/large 6M
	echo last >tree/z
	ln tree/folder/large tree/link
	ln -s z tree/symlink
	truncate -s 1G tree/hole
}

# same_files FOLDER: as ./tree, without reading its hole.
same_files() {
	same_trees tree "$1" ! -name hole
	equal "$(stat -c %s "$1/hole")" $((1 << 30))
}

# piped FILE COMMAND...: its standard input is a pipe, and the writer has to end well too.
piped() {
	dd if="$1" bs=1000 status=none | "${@:2}"
}

test_tar_reads_what_goes_to_standard_output() {
	make_tree
	mkdir gnu bsd
	sxc backup tree - 2>err | tar -x -p -C gnu --warning=no-unknown-keyword
	has err 'Saved 5 files and 2 folders, 6' 'none offloaded, because only the host can write'
	same_files gnu
	sxc backup tree - --quiet | bsdtar -x -p -C bsd
	cmp bsd/link tree/link
	[[ ! -e - ]]
	equal $(($(sxc backup tree - --record-size 100K --quiet | wc -c) % 102400)) 0
	sxc backup tree - --compress --quiet | zstd -d | tar -t --warning=no-unknown-keyword >out
	has out ./folder/large
}

test_an_archive_comes_back_through_a_pipe() {
	make_tree
	sxc key new k --quiet
	local options
	for options in '' --compress '--encrypt k' '--compress --encrypt k'; do
		rm -rf got part
		# shellcheck disable=SC2086 # several words
		{
			sxc backup tree - --index index --quiet $options >archive
			exits 0 piped archive sxc restore - got $options
			exits 0 piped archive sxc restore - part z --index index $options
			exits 0 piped archive sxc list - --json $options
			json '.files == 5'
			exits 0 sxc list archive $options
			head -c -600 archive >cut.tar
			exits 1 piped cut.tar sxc list - $options
		}
		has err 'cut off'
		same_files got
		equal "$(ls part)" z
	done
	sxc backup tree - --index index --quiet | gzip -1 >archive
	exits 0 piped archive sxc restore - zipped z --index index
	cmp zipped/z tree/z
}

test_a_rate_holds_a_pipe_back() {
	mkdir tree
	noise tree/file 1M
	exits 124 timeout 0.5 sxc backup tree - --rate 1K
	below "$(stat -c %s out)" 70000
}

test_a_named_pipe_serves_too() {
	make_tree
	mkfifo pipe
	sxc backup tree pipe --quiet &
	defer stop_by_id $!
	exits 0 sxc restore pipe got
	wait $!
	same_files got
	exits 0 sxc list <(tar -c -C tree z)
	has out ./z
}

test_what_follows_the_archive_is_read_so_that_its_writer_ends_well() {
	echo text >file
	{ tar -c file && head -c 8M /dev/zero; } | sxc list - >out
}

test_an_archive_from_several_tapes_is_read_with_its_index() {
	make_tree
	echo '<site version="1"><tape name="drive" url="1.tap" capacity="4M"/></site>' >site.xml
	sxc backup tree/folder site:drive --site site.xml --exclude large --quiet
	sxc backup tree site:drive --site site.xml --append --next-tape 2.tap --index index --quiet
	{ untap 1.tap 2 && untap 2.tap 2; } | sxc restore - got z --index index --quiet
	cmp got/z tree/z
}

test_a_link_whose_file_has_gone_by_is_named() {
	make_tree
	sxc backup tree - --quiet >archive
	exits 1 piped archive sxc restore - got link z
	has err './link: it is a link to ./folder/large'
	cmp got/z tree/z
}

test_the_output_is_not_saved_in_itself_or_replaced_by_the_index() {
	make_tree
	sxc backup tree - >tree/out.tar 2>err
	has err './out.tar: the backup is writing it'
	exits 2 sxc backup tree - --index out
	has err 'would replace the archive'
}

to_closed_pipe() {
	"$@" | true
}

to_full_disk() {
	"$@" >/dev/full
}

test_a_failed_write_fails_the_backup() {
	make_tree
	exits 1 to_closed_pipe sxc backup tree - --index index
	has err 'cannot write to standard output: Broken pipe'
	[[ ! -e index ]]
	exits 1 to_full_disk sxc backup tree -
	has err 'No space'
}

test_a_restore_that_waits_for_its_pipe_can_be_stopped() {
	mkfifo pipe
	exec 9<>pipe
	sxc restore - got --json <pipe >out 2>err &
	defer stop_by_id $!
	head -c 100K /dev/zero >&9
	kill $!
	wait $! || true
	json '.status == "cancelled"'
}

test_what_a_pipe_cannot_do_is_refused() {
	mkdir tree
	sxc backup tree t.tap --quiet
	local words line
	while IFS='|' read -r words line; do
		# shellcheck disable=SC2086 # several words
		exits 2 sxc $line </dev/null
		has err "$words"
		lacks out ustar
	done <<-'END'
		both want standard output|backup tree - --json
		both want standard output|backup tree /dev/stdout --json
		cannot be read back|backup tree - --verify
		only a tape|backup tree - --append
		only for a disk|backup tree - --seek 1M
		cannot be offloaded|backup tree - --require-offload
		no key|backup tree - --encrypt absent --mover embedded
		not a tape|backup tree - --next-tape 2.tap
		only the archive|backup tree new.tap --next-tape -
		only the archive|backup tree new.tap --index -
		only the archive|restore t.tap -
		one archive|list - --archive 2
		only for a disk|list - --seek 1M
		standard input: it is empty|restore - got
	END
	exits 2 sxc list - <t.tap
	has err 'it is a tape image'
	for line in 'backup tree -' 'list -'; do
		exits 2 script --quiet --return --command "sxc $line" /dev/null </dev/null
		has out 'is a terminal'
	done
	[[ ! -e - && ! -e got && ! -e new.tap ]]
}

run_tests
