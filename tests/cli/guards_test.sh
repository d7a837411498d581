#!/bin/bash
# What "sxc copy" refuses or warns of. qemu-img, qemu-io and fdisk make the files.
# shellcheck source=tests/support/targets.sh
source "$(dirname "$0")/../support/targets.sh"

# make_container FORMAT[,OPTIONS]: source.img as ./container.
make_container() {
	local format=${1%%,*} options=()
	[[ $1 != *,* ]] || options=(-o "${1#*,}")
	rm -f container
	qemu-img convert -O "$format" "${options[@]}" source.img container
}

test_a_container_is_known_by_its_bytes() {
	noise source.img 1M
	local format name
	while read -r format name; do
		make_container "$format"
		rm -f copy.img
		exits 0 sxc copy container copy.img --json
		json '[.warnings[].code] == ["container"]'
		has err "container is a $name image" '--format raw'
		cmp container copy.img
		exits 0 sxc copy container copy.img --format raw --force
		lacks err Warning
		for options in '' '--format raw' '--journal absent --resume' --dry-run; do
			# shellcheck disable=SC2086 # several words
			exits 2 sxc copy source.img container --length 64 $options
			has err "container is a $name image" --force
		done
		cmp container copy.img
		exits 0 sxc copy source.img container --length 64 --force
		cmp -n 64 source.img container
	done <<-'END'
		qcow2 qcow2
		qcow qcow
		qed QED
		vdi VDI
		vmdk VMDK
		vmdk,subformat=streamOptimized VMDK
		vmdk,subformat=monolithicFlat VMDK
		vpc VHD
		vpc,subformat=fixed VHD
		vhdx,block_size=1M VHDX
	END
}

test_only_raw_is_a_format_and_a_name_makes_none() {
	noise source.img 64K
	exits 2 sxc copy source.img new.qcow2 --format qcow2
	has err 'only raw'
	exits 0 sxc copy source.img new.qcow2 --quiet
	has err 'new.qcow2 will be a raw disk'
	exits 0 sxc copy new.qcow2 disk-flat.vmdk --json
	json '.warnings == []'
}

test_a_site_name_does_not_hide_a_container() {
	noise source.img 64K
	make_container qcow2
	echo '<site version="1"><disk name="vm" url="container"/></site>' >site.xml
	exits 2 sxc copy source.img site:vm --site site.xml
	has err 'qcow2 image'
	qemu-img compare -q source.img container
}

test_a_container_is_not_used_for_scratch() {
	noise source.img 1M
	make_container qcow2
	echo '<site version="1"><disk name="vm" url="container"/></site>' >site.xml
	noise disk.img 1M
	job '<disk name="d" url="disk.img"/>' '<flush disk="d"/>'
	local scratch
	for scratch in container site:vm; do
		exits 2 sxc copy disk.img disk.img --seek 1000 --length 512K --scratch "$scratch" --site site.xml
		has err 'qcow2 image' --force
		exits 2 sxc run job.xml --scratch "$scratch" --site site.xml
		has err 'qcow2 image'
	done
	qemu-img compare -q source.img container
}

test_a_copy_of_a_container_resumes_over_its_own_start() {
	noise source.img 1M
	make_container qcow2
	truncate -s 2M copy.img
	start_mover --disk container --fault sense=03/11/00,on=read,count=1
	exits 1 sxc copy "${lun}0" copy.img --journal journal --dense
	dd if=container of=copy.img count=1 conv=notrunc status=none
	exits 0 sxc copy "${lun}0" copy.img --journal journal --dense --resume
	cmp -n "$(stat -c %s container)" container copy.img
}

test_a_tape_image_is_never_silently_a_disk() {
	noise disk.img 64K
	cp disk.img before
	{ echo record | tape_record && filemark; } >old.tap
	for line in 'disk.img new.tap' 'disk.img NEW.TAP' 'old.tap disk.img' 'disk.img other.img --scratch new.tap'; do
		# shellcheck disable=SC2086 # several words
		exits 2 sxc copy $line
		has err 'named as a tape image'
	done
	job '<disk name="d" url="disk.img"/>' '<flush disk="d"/>'
	exits 2 sxc run job.xml --scratch old.tap
	has err 'named as a tape image'
	cmp disk.img before
	[[ ! -e new.tap && ! -e other.img ]]
	exits 0 sxc copy disk.img forced.tap --force
	has err 'Warning: forced.tap is named as a tape image'
	exits 0 sxc copy disk.img raw.tap --format raw
	lacks err Warning
	exits 0 sxc copy old.tap twin.tap
	has err 'Warning: old.tap is a tape image'
	cmp old.tap twin.tap
	mv old.tap renamed
	exits 0 sxc copy renamed disk.img
	has err 'Warning: renamed is a tape image'
}

test_a_dash_is_no_disk() {
	noise disk.img 4K
	exits 2 sxc copy disk.img -
	[[ ! -e - ]]
}

test_a_locked_image_needs_force() {
	noise source.img 64K
	truncate -s 64K disk.img
	exits 2 flock --shared disk.img sxc copy source.img disk.img --json
	json '.status == "in-use"'
	mkfifo commands
	qemu-io -f raw disk.img <commands >qemu.out &
	defer stop_by_id $!
	exec 9>commands
	wait_until test -s qemu.out
	exits 2 sxc copy source.img disk.img
	has err 'another program has locked it' --force
	job '<disk name="d" url="disk.img"/>' '<literal-to-fifo fifo="f" text="x"/>' \
		'<fifo-to-disk fifo="f" disk="d" lba="0" blocks="1" pad="true"/>'
	exits 2 sxc run job.xml
	has err 'another program has locked it'
	cmp -n 64K disk.img /dev/zero
	exits 0 sxc copy disk.img read.img
	exits 0 sxc copy source.img disk.img --force
	cmp source.img disk.img
}

# partition IMAGE gpt|dos BLOCK_SIZE
partition() {
	local label=o
	[[ $2 == dos ]] || label=g
	truncate -s 4M "$1"
	printf '%s\n' "$label" n '' '' '' '' w | fdisk --sector-size "$3" "$1" >fdisk.out 2>&1
}

test_partitions_that_go_to_another_block_size_are_warned_of() {
	partition gpt512.img gpt 512
	partition gpt4096.img gpt 4096
	partition mbr512.img dos 512
	partition mbr4096.img dos 4096
	noise plain.img 4M
	printf '\x55\xAA' | dd of=plain.img bs=1 seek=510 conv=notrunc status=none
	printf '\x07' | dd of=plain.img bs=1 seek=446 conv=notrunc status=none
	start_mover --disk small.img,size=4M --disk large.img,size=4M,block-size=4096 --disk mbr4096.img,block-size=4096
	local count line
	while read -r count line; do
		# shellcheck disable=SC2086 # several words
		exits 0 sxc copy ${line//LUN/$lun} --json
		json "[.warnings[] | select(.code == \"block-size\")] | length == $count"
	done <<-'END'
		1 gpt512.img LUN1
		1 gpt512.img LUN1 --dry-run
		1 mbr512.img LUN1
		1 gpt4096.img LUN0
		1 LUN2 LUN0
		1 LUN2 from-large.img
		0 gpt512.img LUN0
		0 gpt4096.img LUN1
		0 gpt4096.img twin.img
		0 LUN2 LUN1
		0 plain.img LUN1
		0 gpt512.img LUN1 --skip 1M
	END
	exits 0 sxc copy gpt512.img "${lun}1"
	has err "GPT is read in blocks of 512 bytes, but the destination's have 4096"
	cmp gpt512.img large.img
}

run_tests
