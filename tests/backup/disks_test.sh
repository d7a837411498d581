#!/bin/bash
# Backups that a mover reads from the disk under a mounted file system.
# shellcheck source=tests/support/trees.sh
source "$(dirname "$0")/../support/trees.sh"

need_root

# What a deleted file leaves in the blocks that later ones get.
leave_stale_bytes() {
	{ yes STALE-BYTES || true; } | head -c 64M >mnt/stale
	sync -f mnt
	rm mnt/stale
	sync -f mnt
}

add_odd_files() (
	mkdir "$1"
	cd "$1"
	local long block size
	long=$(printf 'n%.0s' {1..250})
	noise large 8M
	for block in {0..299}; do
		dd if=large of=fragmented bs=4K skip="$block" seek=$((block * 7 % 300)) count=1 conv=notrunc,fsync status=none
	done
	for block in {1..200}; do
		dd if=large of=sparse bs=4K skip="$block" seek=$((block * 9)) count=1 conv=notrunc status=none
	done
	truncate -s 9000001 sparse hole
	fallocate -l 20M preallocated
	dd if=large of=preallocated bs=1000 seek=5000 count=30 conv=notrunc status=none
	noise beyond 100001
	fallocate --keep-size -l 4M beyond
	cp --reflink=auto large shared
	: >empty
	for size in 16383 16384 {262143..262147}; do
		noise "size-$size" "$size"
	done
	mkdir -p "$long/$long" 'a folder/empty'
	for name in $'new\nline' $'\xff\xfe not UTF-8' 'über 100%' '-dash *' \
		"$long/$long/plain" "$long/$long/"$'\xe9' "$long/$long/"$'e\xcc\x81'; do
		noise "./$name" 20000
	done
	truncate -s 1M "$long/"$'\xe9 sparse'
	ln large 'a folder/link'
	ln "$long/$long/plain" zlink
	ln -s "$long/$long/plain" symlink
	ln -s /nowhere dangling
	mkfifo pipe
	mknod character c 1 3
	mknod block b 259 70000
	chown 3000000:1234 sparse
	chown -h nobody:nogroup symlink
	chmod 6751 large
	setfattr -n user.binary -v 0x00ff0a3d large
	setfattr -n user.empty 'a folder'
	setfattr -h -n trusted.note -v link dangling
	setfacl -m u:4321:r-x,g:99:rw-,m::rwx fragmented
	setfacl -d -m u:4321:rwx 'a folder'
	touch -d '1960-01-02 03:04:05' empty
	touch -d '2400-01-02 03:04:05.123456789' beyond
	chmod 555 "$long"
	sync -f .
	# These are left in the page cache alone.
	noise shared 100K
	noise size-262144 50K
	noise just-written 3M
)

test_everything_comes_back_from_three_readers() {
	for kind in ext4 xfs; do
		mkdir "$kind"
		cd "$kind"
		make_file_system "$kind"
		leave_stale_bytes
		cp -a /usr/include mnt
		add_odd_files mnt/odd
		serve_file_system
		exits 0 sxc backup mnt "$tape" --json
		json '.offloaded_bytes > 20000000' '.notices == []' 'all(.fallbacks[]; .code | test("^(literal|small-files|last-record)$"))' \
			'([.fallbacks[].host_bytes] | add) == .host_bytes'
		lacks t.tap STALE-BYTES
		exits 0 sxc restore "$tape" ours --json
		json '.offloaded_bytes == 0' '.host_bytes == .file_bytes'
		stop_mover
		untar t.tap gnu
		mkdir bsd
		untap t.tap >archive
		bsdtar -x -p -f archive -C bsd
		# bsdtar leaves the folder that it extracts into as it is.
		touch -r mnt bsd
		for reader in ours gnu bsd; do
			same_trees mnt "$reader"
			below "$(du -k "$reader/odd/sparse" | cut -f 1)" 2000
		done
		cd ..
		umount "$kind/mnt"
		rm -r "$kind"
	done
}

test_large_files_put_under_a_hundredth_on_the_socket() {
	for kind in ext4 xfs; do
		rm -f fs.img t.tap
		make_file_system "$kind"
		noise mnt/a 20M
		noise mnt/b 20000001
		serve_file_system
		start_relay "$mover_port"
		exits 0 sxc backup mnt "$(relayed "$tape")" --disk "$(relayed "${lun}0")" --require-offload --verify --json
		stop_relay
		stop_mover
		json '.verified_bytes == .bytes_written'
		echo "socket bytes for 39 MiB of files on $kind: $socket_bytes"
		below "$socket_bytes" 400000
		untar t.tap "$kind"
		same_trees mnt "$kind"
		umount mnt
	done
}

holds_open() {
	find "/proc/$agent/fd" -lname "*/$1" 2>/dev/null | grep -q .
}

# Returns once the files are mapped, while the mover waits at its first write.
start_slow_backup() {
	serve_file_system --fault delay=2000,on=write,count=1
	sxc backup mnt "$tape" --index index --json "$@" >out 2>err &
	agent=$!
	defer stop_by_id "$agent"
	wait_until holds_open z-last
	sleep 0.2
}

test_files_that_change_meanwhile_are_saved_again() {
	make_file_system ext4
	mkdir mnt/folder
	for name in a-first deleted folder/rewritten moved truncated z-last; do
		noise "mnt/$name" 3M
	done
	ln mnt/folder/rewritten mnt/link
	cp mnt/deleted deleted
	start_slow_backup
	noise mnt/folder/rewritten 2M
	truncate -s 1M mnt/truncated
	rm mnt/deleted
	fallocate --punch-hole -l 1M mnt/moved
	noise mnt/other 20M
	sync -f mnt
	wait "$agent"
	json '[.notices[] | select(.code == "changed") | .path] == ["./deleted", "./folder/rewritten", "./moved", "./truncated"]' \
		'[.notices[] | select(tostring | contains("other files")) | .path] | contains(["./moved", "./truncated"])'
	rm mnt/other
	sxc restore "$tape" ours --quiet
	sxc restore "$tape" one link --index index --quiet
	stop_mover
	untar t.tap gnu
	cmp one/link mnt/link
	for reader in ours gnu; do
		cmp "$reader/deleted" deleted
		same_trees mnt "$reader" -mindepth 1 ! -name deleted
	done
}

test_a_file_that_is_defragmented_meanwhile_is_saved_again() {
	make_file_system ext4
	noise mnt/file 4M
	# Each closes a gap, which leaves the file in pieces.
	for piece in {1..8}; do
		fallocate --collapse-range --offset $((piece * 256))K --length 64K mnt/file
	done
	local changed
	changed=$(stat -c %z mnt/file)
	start_mover --disk fs.img,read-only --tape 1.tap,capacity=1M --tape 2.tap
	exits 0 sxc backup mnt "${lun}1" --next-tape "${lun}2" --change-tape 'e4defrag mnt/file' --json
	equal "$(stat -c %z mnt/file)" "$changed"
	json '[.notices[] | .code, .path] == ["changed", "./file"]'
	exits 0 sxc restore "${lun}1" ours --next-tape "${lun}2"
	stop_mover
	cmp ours/file mnt/file
}

test_a_file_that_keeps_changing_is_never_silently_wrong() {
	make_file_system ext4
	noise mnt/busy 40M
	noise mnt/quiet 1M
	while printf x 1<>mnt/busy; do :; done &
	local writer=$!
	defer stop_by_id "$writer"
	serve_file_system
	exits 1 sxc backup mnt "$tape" --index index --json
	stop_by_id "$writer" || true
	json '.status == "incomplete"' '.notices == [.notices[0] | select(.code == "failed" and .path == "./busy")]'
	exits 1 sxc restore "$tape" ours
	has err './busy: it kept changing'
	cmp ours/quiet mnt/quiet
	exits 1 sxc restore "$tape" ours busy --index index
	has err '1 file could not'
	exits 0 sxc restore "$tape" ours quiet --index index
	untar t.tap gnu
	has gnu/.sxc-torn.1 ./busy
	exits 0 sxc backup mnt "$tape" --append --since index
	exits 0 sxc restore "$tape" ours --archive 2
	stop_mover
	same_trees mnt ours
}

is_thawed() {
	fsfreeze --freeze mnt 2>/dev/null && fsfreeze --unfreeze mnt
}

test_a_frozen_file_system_is_thawed_however_the_backup_ends() {
	make_file_system xfs
	defer fsfreeze --unfreeze "$PWD/mnt"
	noise mnt/z-last 3M
	cp mnt/z-last before
	exits 2 sxc backup mnt t.tap --freeze --index mnt/index
	has err 'is to be frozen'
	for signal in 0 KILL INT; do
		rm -f t.tap
		start_slow_backup --freeze
		if is_thawed; then fail "it is not frozen"; fi
		noise mnt/z-last 3M &
		local writer=$!
		kill "-$signal" "$agent"
		wait "$agent" || [[ $signal != 0 ]]
		wait_until is_thawed
		wait "$writer"
		stop_mover
		[[ $signal != 0 ]] || { json '.notices == []' && untar t.tap gnu && cmp gnu/z-last before; }
	done
}

# Its guard sleeps once the file system is frozen.
is_stuck() {
	grep -qs "^[0-9]* (thaw-guard) S $agent " /proc/[0-9]*/stat && grep -qs '^State:.D' "/proc/$agent"/task/*/status
}

# The first may only ask it to stop.
is_thawed_after() {
	kill "-$1" "$agent" 2>/dev/null || true
	is_thawed
}

test_a_backup_that_is_stuck_on_its_own_freeze_is_thawed_when_killed() {
	make_file_system ext4
	mkdir lower over mnt/{upper,work,saved}
	noise mnt/saved/file 1M
	# It cannot see that a tape there is on the frozen file system.
	mount -t overlay -o lowerdir=lower,upperdir=mnt/upper,workdir=mnt/work none over
	defer umount "$PWD/over"
	ulimit -c 0
	for signal in KILL USR1 TERM ABRT; do
		: >over/t.tap
		sxc backup mnt/saved over/t.tap --freeze 2>err &
		agent=$!
		defer stop_by_id "$agent"
		defer fsfreeze --unfreeze "$PWD/mnt"
		wait_until is_stuck
		wait_until is_thawed_after "$signal"
		if wait "$agent"; then fail "SIG$signal did not end it"; fi
	done
}

test_a_thaw_by_somebody_else_fails_the_backup() {
	make_file_system ext4
	noise mnt/file 2M
	start_mover --tape 1.tap,capacity=1M
	exits 1 sxc backup mnt "${lun}0" --freeze --index index --next-tape 2.tap --change-tape 'fsfreeze --unfreeze mnt'
	stop_mover
	has err 'not of one instant'
	[[ ! -e index ]]
}

test_a_freeze_keeps_out_tapes_and_reports_other_mounts() {
	make_file_system ext4
	defer fsfreeze --unfreeze "$PWD/mnt"
	noise mnt/a 3M
	mkdir mnt/z
	start_mover --disk fs.img,read-only --tape 1.tap,capacity=1M
	exits 1 sxc backup mnt "${lun}1" --freeze --next-tape mnt/2.tap
	has err 'is to be frozen'
	stop_mover
	mount -t tmpfs none mnt/z
	exits 1 sxc backup mnt t.tap --freeze
	has err './z: it is another file system'
}

test_the_disk_that_is_being_saved_takes_no_archive() {
	for kind in ext4 btrfs; do
		make_file_system "$kind"
		noise mnt/file 3M
		start_mover --disk fs.img
		exits 2 sxc backup mnt "${lun}0" --overwrite
		has err 'the disk that is being saved'
		exits 2 sxc backup mnt "${lun}0" --seek 800M
		stop_mover
		umount mnt
		rm fs.img
	done
}

test_an_increment_sees_a_store_to_a_page_that_was_dirty() {
	make_file_system ext4
	truncate -s 4K mnt/mapped
	{
		printf '%s\n' 'mmap -w 0 4096' 'mwrite -S 65 0 4096'
		wait_until grep -q A mnt/mapped
		sxc backup mnt t.tap --index index --quiet
		echo 'mwrite -S 66 0 4096'
	} | xfs_io mnt/mapped >/dev/null
	has mnt/mapped B
	exits 0 sxc backup mnt t.tap --append --since index
	exits 0 sxc restore t.tap got mapped --archive 2
	cmp got/mapped mnt/mapped
}

test_a_file_whose_change_time_is_zero_is_not_torn() {
	mkdir made
	echo old >made/file
	ln made/file made/link
	truncate -s 16M fs.img
	mkfs.ext4 -q -d made fs.img
	debugfs -w -R 'set_inode_field file ctime @0' fs.img 2>err
	mount_image fs.img
	equal "$(stat -c %Z mnt/file)" 0
	exits 0 sxc backup mnt t.tap
	exits 0 sxc restore t.tap got
	same_trees mnt got
}

test_an_acl_keeps_its_users_and_groups() {
	make_file_system ext4
	mkdir -p mnt/{large/folder,named}
	touch mnt/{large,named}/file
	setfacl -m u:4000000000:r,g:7:rw mnt/large/file
	setfacl -d -m g:2147483648:rx mnt/large/folder
	exits 0 sxc backup mnt/large t.tap
	exits 0 sxc restore t.tap mnt/ours
	same_trees mnt/large mnt/ours
	setfacl -m u:nobody:rw,g:nogroup:r mnt/named/file
	tar -c --acls -f other.tar -C mnt/named .
	exits 0 sxc restore other.tar mnt/other
	same_trees mnt/named mnt/other
}

test_a_deletion_leaves_a_mount_alone() {
	mkdir -p tree/gone/mount elsewhere
	sxc backup tree 0.tap --index index --quiet
	sxc restore 0.tap got --quiet
	rm -r tree/gone
	sxc backup tree 1.tap --since index --quiet
	touch elsewhere/file
	describe elsewhere >before
	mount --bind elsewhere got/gone/mount
	defer umount "$PWD/got/gone/mount"
	exits 1 sxc restore 1.tap got
	describe elsewhere | diff - before
	has err './gone: cannot delete it' mounted
}

test_a_restore_flushes_each_file_system_that_it_writes_to() {
	mkdir -p tree/mnt
	noise tree/mnt/file 100K
	sxc backup tree t.tap --quiet
	mkdir got
	cd got
	# Flushing the outer one does not reach the inner one's cache.
	make_file_system ext4 -O ^has_journal
	exits 0 sxc restore ../t.tap .
	debugfs -R 'cat file' fs.img 2>err | cmp - ../tree/mnt/file
}

test_a_clone_of_the_disk_is_not_taken_for_it() {
	make_file_system ext4
	noise mnt/file 1M
	sync -f mnt
	cp --sparse=always fs.img clone.img
	serve_file_system --disk clone.img
	exits 2 sxc backup mnt "$tape" --disk "${lun}2"
	has err 'is not the disk under mnt'
	mount -o remount,ro mnt
	exits 2 sxc backup mnt "$tape" --disk "${lun}2"
	has err 'cannot be shown'
	[[ ! -s t.tap ]]
	exits 0 sxc backup mnt "$tape" --disk "${lun}0" --require-offload
	stop_mover
}

test_the_disk_is_found_under_a_partition_of_a_loop_device() {
	truncate -s 200M fs.img
	local loop
	loop=$(losetup --find --show --partscan --offset 1M --sector-size 4096 fs.img)
	defer losetup --detach "$loop"
	addpart "$loop" 1 4096 200000
	mknod partition b "$(cut -d : -f 1 "/sys/class/block/${loop#/dev/}p1/dev")" "$(cut -d : -f 2 "/sys/class/block/${loop#/dev/}p1/dev")"
	mkfs.ext4 -q partition
	mkdir mnt
	mount partition mnt
	defer umount "$PWD/mnt"
	# The mover reads the device, whose cache the second round would find stale.
	for served in fs.img "$loop" "$loop"; do
		noise mnt/file 2M
		start_mover --disk "$served,read-only" --tape t.tap
		exits 0 sxc backup mnt "${lun}1" --disk "${lun}0" --overwrite --require-offload
		stop_mover
		untar t.tap gnu
		cmp gnu/file mnt/file
		head -c 30M "$loop" >/dev/null
	done
}

# goes_through_the_host WORDS
goes_through_the_host() {
	serve_file_system
	exits 0 sxc backup mnt "$tape" --overwrite --json
	stop_mover
	json '.offloaded_bytes == 0' "any(.fallbacks[]; .host_bytes >= 1048576 and (.reason | contains(\"$1\")))"
	rm -rf gnu
	untar t.tap gnu
	diff -r mnt gnu
	umount -R mnt
	rm fs.img
}

test_what_the_disk_does_not_show_goes_through_the_host() {
	make_file_system btrfs
	noise mnt/file 1M
	exits 2 sxc backup mnt t.tap --require-offload
	goes_through_the_host 'neither ext4 nor xfs'

	make_file_system ext4
	mkdir mnt/memory
	mount -t tmpfs none mnt/memory
	noise mnt/memory/file 1M
	exits 0 sxc backup mnt one.tap --one-file-system
	lacks one.tap memory/file
	goes_through_the_host 'another file system'

	make_file_system ext4
	umount mnt
	mount_image fs.img data=journal
	noise mnt/file 1M
	goes_through_the_host journal

	make_file_system ext4 -O encrypt
	mkdir mnt/secret
	keyctl session - sh -c 'echo passphrase | e4crypt add_key -S 0x11 mnt/secret && head -c 1M /dev/urandom >mnt/secret/file' >/dev/null 2>&1
	goes_through_the_host encrypted

	make_file_system ext4 -O inline_data -I 1024
	noise mnt/inline 600
	serve_file_system
	exits 0 sxc backup mnt "$tape" --overwrite --require-offload --json
	stop_mover
	json 'any(.fallbacks[]; .code == "file-layout" and .host_bytes == 600)'
	untar t.tap inline
	cmp inline/inline mnt/inline
}

test_an_array_that_copies_only_blocks_writes_to_a_disk() {
	make_file_system ext4
	noise mnt/file 5000001
	truncate -s 8M archive.img
	start_mover --disk fs.img,read-only --disk archive.img --profile lio
	exits 0 sxc backup mnt "${lun}1" --disk "${lun}0" --seek 1M --json
	json '.offloaded_bytes > 4800000'
	exits 2 sxc backup mnt "${lun}1" --seek 1M
	has err 'not blank'
	exits 2 sxc backup mnt "${lun}0" --disk "${lun}0" --overwrite
	exits 2 sxc backup mnt "${lun}1" --seek 7M
	has err 'does not fit'
	exits 0 sxc restore "${lun}1" ours --seek 1M
	stop_mover
	same_trees mnt ours
	tail -c +1048577 archive.img >archive
	tar -x -O -f archive ./file | cmp - mnt/file
}

test_offloaded_files_go_on_on_the_next_tape() {
	make_file_system ext4
	noise mnt/a 3M
	noise mnt/b 4M
	start_mover --disk fs.img,read-only --tape 1.tap,capacity=3M --tape 2.tap,capacity=3M --tape 3.tap
	exits 0 sxc backup mnt "${lun}1" --next-tape "${lun}2" --next-tape "${lun}3" --verify --json
	json '.tapes == 3' '.offloaded_bytes > 7000000'
	exits 0 sxc restore "${lun}1" ours --next-tape "${lun}2" --next-tape "${lun}3"
	stop_mover
	same_trees mnt ours
}

test_a_compressed_and_encrypted_backup_stays_off_the_socket() {
	make_file_system ext4
	for name in a b c; do
		head -c 12M /dev/urandom | basenc --base16 >"mnt/$name"
	done
	echo small >mnt/small
	export SXC_KEYS=$PWD/keys
	exits 0 sxc key new k
	serve_file_system --keys keys
	start_relay "$mover_port"
	exits 0 sxc backup mnt "$(relayed "$tape")" --compress --encrypt k --json
	json '.bytes_written < .file_bytes * 0.6' '.host_bytes < .bytes_written / 1000' \
		'([.fallbacks[].host_bytes] | add) == .host_bytes'
	stop_relay
	echo "socket bytes for 73 MiB of files, compressed and encrypted: $socket_bytes"
	below "$socket_bytes" $(($(jq .bytes_written out) / 100))
	exits 0 sxc restore "$tape" back --encrypt k
	same_trees mnt back
	stop_mover

	# The mover's streams go on when its tape is changed for another.
	start_mover --disk fs.img,read-only --tape 1.tap,capacity=25M --tape 2.tap --keys keys
	exits 0 sxc backup mnt "${lun}1" --next-tape "${lun}2" --compress --encrypt k --require-offload --json
	json '.tapes == 2' '.host_bytes < .bytes_written / 1000'
	exits 0 sxc restore "${lun}1" again --next-tape "${lun}2" --encrypt k
	same_trees mnt again
}

test_offload_and_a_freeze_are_refused_where_they_cannot_be_had() {
	make_file_system ext4
	mkdir mnt/memory
	mount -t tmpfs none mnt/memory
	exits 2 sxc backup mnt/memory t.tap --require-offload --json
	json '.status == "not-offloaded"' '.error | endswith("because the file system is neither ext4 nor xfs")'
	exits 2 sxc backup mnt/memory t.tap --freeze
	has err 'cannot freeze mnt/memory'
	fsfreeze --freeze mnt
	defer fsfreeze --unfreeze "$PWD/mnt"
	# With no disk to prove, it writes nothing to the file system.
	rm fs.img
	exits 2 sxc backup mnt t.tap --freeze
	has err 'cannot freeze mnt: it is frozen already'
	if is_thawed; then fail "it thawed what another had frozen"; fi
	exits 2 sxc backup mnt t.tap --require-offload
	has err 'no SCSI disk or image was found' --disk
	[[ ! -e t.tap ]]
}

# host_bytes CODE: of the fallback with that code in ./out.
host_bytes() {
	jq --arg code "$1" '[.fallbacks[] | select(.code == $code) | .host_bytes] | add // 0' out
}

test_the_host_reads_just_the_files_that_a_mover_should_not() {
	make_file_system ext4
	local size
	for size in 511 512 16383 16384; do
		noise "mnt/a-$size" "$size"
	done
	mkdir mnt/other
	mount -t tmpfs none mnt/other
	noise mnt/other/file 20000
	serve_file_system
	local backup=(sxc backup mnt "$tape" --overwrite --json)
	exits 0 "${backup[@]}" --record-size 1K
	equal "$(host_bytes small-files) $(host_bytes file-system)" "$((511 + 512 + 16383)) 20000"
	json '.offloaded_bytes == 16384' ".file_bytes == $((511 + 512 + 16383 + 16384 + 20000))"
	exits 0 "${backup[@]}" --record-size 1K --require-offload --one-file-system
	equal "$(host_bytes small-files) $(host_bytes file-system)" '511 0'

	# Half of the descriptors may be files that wait for their record.
	for size in {1..25}; do
		noise "mnt/b-$size" 16K
	done
	exits 0 prlimit --nofile=48 "${backup[@]}" --record-size 1M
	equal "$(host_bytes open-files) $(host_bytes last-record)" "$((2 * 16384)) $((24 * 16384))"
	exits 0 prlimit --nofile=48 "${backup[@]}" --record-size 1K
	equal "$(host_bytes open-files)" 0
	exits 0 sxc restore "$tape" got
	stop_mover
	same_trees mnt got
}

run_tests
