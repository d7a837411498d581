#!/bin/bash
# What a backup or a restore refuses or cannot do: its status, its message, and that nothing is lost.
# shellcheck source=tests/support/trees.sh
source "$(dirname "$0")/../support/trees.sh"

export SXC_KEYS=keys

make_tree() {
	mkdir tree
	noise tree/file 20K
	echo last >tree/z
}

# The archive on t.tap, as a disk's image.
make_disk() {
	untap t.tap >"$1"
}

test_a_key_is_needed_exactly_for_an_encrypted_archive() {
	make_tree
	exits 2 sxc backup tree t.tap --encrypt absent
	has err 'there is no key "absent" in keys'
	exits 2 sxc backup tree t.tap --encrypt .name --mover embedded
	has err "a key's name is"
	[[ ! -s t.tap ]]
	sxc key new k --quiet
	sxc backup tree plain.tap --index index --quiet
	sxc backup tree secret.tap --encrypt k --quiet
	exits 2 sxc restore secret.tap got
	has err 'the archive is encrypted' --encrypt
	exits 2 sxc restore secret.tap got --encrypt absent
	has err 'there is no key'
	exits 2 sxc restore plain.tap got --encrypt k
	has err 'the archive is not encrypted'
	exits 2 sxc restore plain.tap got z --encrypt k --index index
	has err 'the archive is not encrypted'
	[[ ! -e got ]]
}

test_a_compressed_stream_has_to_hold_a_whole_archive() {
	make_tree
	sxc backup tree t.tap --record-size 1K --index index --quiet
	make_disk whole
	local end size
	end=$(grep -abo sxc-end whole | cut -d : -f 1)
	for size in 0 4096 "$end" $((end + 511)); do
		head -c "$size" whole | zstd --quiet | tape_record >cut.tap
		filemark >>cut.tap
		exits $((size == 0 ? 2 : 1)) sxc restore cut.tap got </dev/null
		has err 'cut off'
	done
	head -c $((end + 512)) whole | zstd --quiet --check >packed
	{ tape_record <packed && filemark; } >whole.tap
	exits 0 sxc restore whole.tap got
	same_trees tree got
	{ head -c -1 packed && tail -c 1 packed | tr '\0-\377' '\1-\377\0'; } >spoiled
	{ head -c -4 spoiled | tape_record && tail -c 4 spoiled | tape_record; } >damaged.tap
	filemark >>damaged.tap
	exits 1 sxc restore damaged.tap got
	has err damaged
}

test_any_change_to_the_end_mark_is_noticed() {
	make_tree
	sxc backup tree t.tap --record-size 1K --quiet
	local end offset
	for offset in 0 20 511; do
		make_disk changed.img
		end=$(grep -abo sxc-end changed.img | cut -d : -f 1)
		printf '#' | dd of=changed.img bs=1 seek=$((end + offset)) conv=notrunc status=none
		exits 1 sxc restore changed.img got
		has err 'it lacks its end'
		[[ ! -e got/z ]]
	done
}

test_an_archive_from_a_later_release_is_refused() {
	make_tree
	sxc backup tree t.tap --quiet
	LC_ALL=C sed 's/sxc-backup 1 /sxc-backup 2 /' t.tap >later.tap
	exits 2 sxc restore later.tap got
	has err 'from a later release'
	[[ ! -e got ]]
}

test_a_disk_is_not_used_as_a_tape() {
	make_tree
	sxc backup tree t.tap --quiet
	make_disk disk.img
	cp disk.img before
	exits 2 sxc backup tree disk.img --append
	has err 'only a tape can be appended to' --seek
	exits 2 sxc backup tree disk.img --seek "$(stat -c %s disk.img)" --overwrite
	has err 'past its end'
	exits 2 sxc restore disk.img got --archive 2
	has err 'it is not a tape' --seek
	cmp disk.img before
	noise tree/large 100K
	exits 2 sxc backup tree disk.img --overwrite
	has err 'does not fit in its 64 KiB'
	cmp disk.img before
}

test_a_stores_tape_is_taken_only_by_force() {
	make_tree
	SXC_STORE=st sxc store init --quiet
	SXC_STORE=st sxc store add-tape t.tap --quiet
	cp t.tap before
	exits 2 sxc backup tree t.tap --overwrite
	has err "a store's tape" --force
	cmp t.tap before
	exits 0 sxc backup tree t.tap --overwrite --force
}

test_an_index_shows_what_is_missing() {
	make_tree
	noise tree/large 200K
	echo '<site version="1"><tape name="drive" url="1.tap" capacity="160K"/></site>' >site.xml
	SXC_SITE=site.xml sxc backup tree site:drive --next-tape 2.tap --index index --record-size 4K --quiet
	exits 2 sxc restore 1.tap got z --index index </dev/null
	has err 'tape 2 is needed' --next-tape
	sxc backup tree t.tap --index index --record-size 4K --quiet
	head -c $((3 * (4096 + 8))) t.tap >cut.tap
	exits 2 sxc restore cut.tap got z --index index </dev/null
	has err 'cut off'
	[[ ! -e got ]]
}

test_a_record_longer_than_the_first_is_refused() {
	make_tree
	sxc backup tree t.tap --quiet
	make_disk whole
	{ head -c 1024 whole | tape_record && tail -c +1025 whole | tape_record && filemark; } >uneven.tap
	exits 2 sxc list uneven.tap
	has err 'a record of 64512 bytes'
}

test_a_device_that_fails_is_named() {
	make_tree
	sxc backup tree t.tap --quiet
	make_disk disk.img
	cp t.tap before
	start_mover --disk disk.img --tape t.tap --fault sense=03/11/00,on=read,lun=0 --fault sense=04/44/00,on=move,lun=1
	exits 2 sxc restore "${lun}0" got
	has err "${lun}0" 'reading it'
	exits 2 sxc backup tree "${lun}1" --append
	has err "${lun}1" 'rewinding it'
	stop_mover
	cmp t.tap before
	[[ ! -e got ]]
}

run_tests
