#!/bin/bash
# Other programs' archives, as GNU tar and bsdtar write and read them, and files that are none.
# shellcheck source=tests/support/trees.sh
source "$(dirname "$0")/../support/trees.sh"

compressors=(gzip bzip2 xz zstd)

make_tree() {
	mkdir -p tree/folder
	noise tree/folder/file 70001
	echo last >tree/z
	ln tree/z tree/link
	ln -s z tree/symlink
}

# agrees ARCHIVE: both tars read it, and sxc makes the same files of it, by its path and from a pipe.
agrees() {
	rm -rf gnu by-path by-pipe
	mkdir gnu
	bsdtar -t -f "$1" >/dev/null
	tar -x -f "$1" -C gnu 2>tar.err
	dd if="$1" status=none | sxc restore - by-pipe --quiet || fail "$1 is not read from a pipe"
	exits 0 sxc restore "$1" by-path
	diff -r --no-dereference gnu by-path
	diff -r --no-dereference gnu by-pipe
}

flip() {
	slice "$1" "$2" 1 | tr '\0-\377' '\1-\377\0' | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

test_every_format_of_both_tars_is_read() {
	make_tree
	truncate -s 1M tree/folder/file
	local options
	for options in --format={v7,oldgnu,gnu,ustar,posix} '-V weekly' '-V weekly --format=posix' -b1 '-b 512' \
		'--sparse --format='{gnu,posix} '--listed-incremental=snapshot'; do
		# shellcheck disable=SC2086 # several words
		tar -c $options -f archive -C tree .
		agrees archive
	done
	for options in v7tar ustar pax gnutar; do
		bsdtar -c --format "$options" -f archive -C tree .
		agrees archive
	done
}

test_a_first_name_that_looks_like_something_else_is_read() {
	local name
	for name in a BZh9 LZIP 07070; do
		echo text >"$name"
		tar -c --format=v7 -f archive "$name"
		exits 0 sxc restore archive got
		cmp "got/$name" "$name"
	done
}

test_each_compression_is_read_also_in_parts_and_padded() {
	make_tree
	tar -c -V label -f plain -C tree .
	local program
	for program in "${compressors[@]}"; do
		"$program" -c plain >whole
		agrees whole
		{ head -c 300 plain | "$program" && slice plain 300 40000 | "$program" &&
			tail -c +40301 plain | "$program"; } >parts
		exits 0 sxc restore parts "from-$program"
		diff -r tree "from-$program"
		cp whole padded
		truncate -s 1M padded
		exits 0 sxc list padded
		{ tape_record <whole && filemark; } >t.tap
		exits 0 sxc restore t.tap "link-$program" link z
		exits 0 sxc restore whole "one-$program" "$(tar -tvf plain | awk '/link to/ { print $6 }')"
		equal "$(cat "one-$program"/*)" last
	done
	pzstd -q -c plain >skippable.tar.zst
	agrees skippable.tar.zst
}

test_damage_in_a_compressed_archive_is_an_error() {
	mkdir tree
	noise tree/file 50K
	local program size
	for program in "${compressors[@]}"; do
		tar -c -C tree file | "$program" >whole
		size=$(stat -c %s whole)
		cp whole flipped
		flip flipped $((size / 2))
		head -c -1 whole >short
		head -c $((size / 2)) whole >half
		for name in flipped short half; do
			sxc restore "$name" got 2>err && fail "$name $program passed"
			grep -qE 'damaged|cut off' err
			[[ ! -e got/file ]]
		done
	done
}

test_an_archive_may_end_after_any_whole_member() {
	echo one >a
	echo two >b
	tar -c -f whole a b
	local program
	for program in cat "${compressors[@]}"; do
		head -c 2700 whole | "$program" >half-closed
		agrees half-closed
		lacks err Warning
		head -c 2048 whole | "$program" >unclosed
		agrees unclosed
		has err "Warning: unclosed: it lacks tar's closing blocks"
		{ tape_record <unclosed && filemark && tape_record <whole && filemark; } >t.tap
		exits 0 sxc list t.tap --json
		json '[.members[].path] == ["./a", "./b"]' '[.notices[].code] == ["unclosed"]'
	done
}

test_a_header_of_zeros_is_not_taken_for_the_end() {
	local name program
	for name in a b c; do echo "$name" >"$name"; done
	tar -c -f whole a b c
	dd if=/dev/zero of=whole bs=512 seek=2 count=1 conv=notrunc status=none
	for program in cat gzip; do
		"$program" <whole >damaged
		exits 1 sxc restore damaged "by-$program"
		has err 'the header at byte 1024 is zeros'
		cmp a "by-$program/a"
	done
}

test_an_archive_that_ends_inside_a_member_is_cut_off() {
	echo one >a
	echo two >b
	tar -c --format=posix -f whole a b
	local size program
	# In the extended header, after it, in the header, after it, and in the data.
	for size in 2560 3072 3200 3584 3586; do
		for program in cat gzip; do
			rm -rf got
			head -c "$size" whole | "$program" >cut.tar
			exits 1 sxc restore cut.tar got
			has err 'cut off'
			[[ -e got/a && ! -e got/b ]]
		done
	done
}

test_an_archive_that_ends_after_a_long_name_or_link_is_cut_off() {
	local long
	long=$(printf 'n%.0s' {1..150})
	touch a "$long"
	ln -s "$long" link
	for name in "$long" link; do
		tar -c --format=gnu -f cut.tar a "$name"
		truncate -s 1536 cut.tar
		exits 1 sxc list cut.tar
		has err 'cut off'
	done
}

test_our_own_archive_still_needs_its_end() {
	make_tree
	sxc backup tree - --quiet | head -c -1536 >cut.tar
	gzip -k cut.tar
	{ cat cut.tar.gz && echo other bytes; } >followed
	for name in cut.tar cut.tar.gz followed; do
		exits 1 sxc list "$name"
		has err 'cut off'
		lacks err Warning
	done
}

test_an_archive_of_nothing_is_read() {
	tar -c -f gnu.tar -T /dev/null
	bsdtar -c -f bsd.tar -T /dev/null
	gzip -k gnu.tar
	for name in gnu.tar bsd.tar gnu.tar.gz; do
		agrees "$name"
	done
}

test_a_file_that_is_no_archive_is_not_called_damaged() {
	echo short >short
	seq 10000 >text
	cp text text.tap
	gzip -k text
	truncate -s 4M fs.img
	mkfs.ext4 -q fs.img
	zstd -q fs.img
	tar -c text | lz4 -q >a.lz4
	bsdtar -c --format zip -f a.zip text
	{ tape_record <text && filemark; } >other.tap
	local name words
	while read -r name words; do
		exits 2 sxc restore "$name" got
		has err "$name: " "$words"
		lacks err damaged
	done <<-'END'
		short not an archive
		text not an archive
		text.tap not an archive
		other.tap not an archive
		text.gz made with gzip, but holds no tar archive
		fs.img no archive at byte 0
		fs.img.zst made with zstd, but holds no tar archive
		a.lz4 the lz4 format
		a.zip the zip format
	END
	exits 2 sxc list - <fs.img
	has err 'not an archive'
	[[ ! -e got ]]
	tar -c -f spoiled text
	flip spoiled 0
	exits 2 sxc list spoiled
	has err damaged
}

test_an_image_holds_an_archive_at_an_offset() {
	make_tree
	{ head -c 1M /dev/zero && tar -c -z -C tree . && head -c 5000 /dev/urandom; } >disk.img
	exits 0 sxc restore disk.img got --seek 1M
	diff -r tree got
}

test_a_backup_takes_neither_a_compressed_archive_nor_a_tap_file_for_a_disk() {
	make_tree
	tar -c -z -f old.tgz -C tree .
	cp old.tgz before
	exits 2 sxc backup tree/folder old.tgz --overwrite --exclude file
	cmp old.tgz before
	tar -c -f plain.tap -C tree .
	exits 2 sxc backup tree/folder plain.tap --overwrite --exclude file
	has err 'does not start like a SIMH tape image'
	agrees plain.tap
}

run_tests
