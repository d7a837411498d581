#!/bin/bash
# sxc mover as an administrator sets it up, with the agent as its initiator.
# shellcheck source=tests/support/targets.sh
source "$(dirname "$0")/../support/targets.sh"

# settings LINE...: writes mover.xml. The lines start at 2.
settings() {
	(umask 077 && printf '%s\n' '<mover version="1">' "$@" '</mover>' >mover.xml)
}

# with_login USER%SECRET URL
with_login() {
	echo "iscsi://$1@${2#iscsi://}"
}

test_the_reference_case_puts_under_32_kib_on_the_socket() {
	noise data.img 8M
	cp "$source_root/samples/reference.xml" .
	sxc run reference.xml --quiet
	start_mover --disk data.img --tape served.tap
	start_relay "$mover_port"
	sed "s|data.img|$(relayed "${lun}0")|; s|reference.tap|$(relayed "${lun}1")|" reference.xml >job.xml
	exits 0 sxc run job.xml --require-offload --json
	stop_relay
	stop_mover
	json '.offloaded_bytes == 393216' '.host_bytes == 500' '.segments <= 8' '.commands == 1'
	cmp served.tap reference.tap
	echo "socket bytes for the reference case: $socket_bytes"
	below "$socket_bytes" 32768
}

test_designators_are_stable_and_differ() {
	designators() { jq -r '.luns[].designator' mover.out; }
	start_mover --disk a.img,size=1M --disk b.img,size=1M --tape t.tap --disk c.img,size=1M,serial=one
	designators >first
	stop_mover
	equal "$(sort -u first | wc -l)" 4
	mv c.img moved.img
	ln -s b.img link.img
	start_mover --disk "$PWD/a.img" --disk link.img --tape t.tap --disk moved.img,serial=one
	designators | cmp - first
	stop_mover
	cp a.img copy.img
	mv copy.img a.img
	start_mover --disk a.img
	lacks first "$(designators)"
	stop_mover
}

test_a_job_may_name_the_images_that_a_mover_serves() {
	noise a.img 4M
	start_mover --disk a.img --disk b.img,size=4M
	exits 0 sxc copy a.img b.img --mover "${lun}0" --require-offload
	cmp a.img b.img
	stop_mover
}

test_chap_one_way_and_mutual() {
	settings '<disk name="a" url="a.img" size="1M"/>' \
		'<initiator user="plain" secret="a plain &amp; long secret"/>' \
		'<initiator user="both" secret="initiator-secret" target-user="mover" target-secret="the-target-secret"/>'
	xmllint --noout --schema "$source_root/target/mover.xsd" mover.xml "$source_root/samples/mover/mover.xml" 2>err
	start_mover --settings mover.xml
	exits 0 sxc probe "$(with_login 'plain%a plain & long secret' "${lun}0")"
	exits 2 sxc probe "${lun}0"
	exits 2 sxc probe "$(with_login plain%initiator-secret "${lun}0")"
	exits 2 sxc probe "$(with_login nobody%initiator-secret "${lun}0")"
	if iscsi-ls "iscsi://127.0.0.1:$mover_port" >out 2>err; then fail "discovery needs no secret"; fi
	export LIBISCSI_CHAP_TARGET_USERNAME=mover LIBISCSI_CHAP_TARGET_PASSWORD=the-target-secret
	exits 0 sxc probe "$(with_login both%initiator-secret "${lun}0")"
	exits 2 sxc probe "$(with_login 'plain%a plain & long secret' "${lun}0")"
	LIBISCSI_CHAP_TARGET_PASSWORD=an-impostors-secret exits 2 sxc probe "$(with_login both%initiator-secret "${lun}0")"
	stop_mover
	has mover.err 'has to use CHAP' 'user or secret is wrong'
	lacks mover.err -secret
}

test_each_initiator_sees_its_own_luns() {
	noise a.img 1M
	settings '<disk name="a" url="a.img"/><disk name="b" url="b.img" size="1M"/><tape name="t" url="t.tap"/>' \
		'<initiator name="iqn.2026-01.test:admin"/>' \
		'<initiator name="iqn.2026-01.test:backup"><lun device="t" number="7"/><lun device="a" read-only="true"/></initiator>'
	start_mover --settings mover.xml
	exits 2 sxc probe "${lun}0"
	local backup=(--initiator iqn.2026-01.test:BACKUP)
	exits 2 sxc probe "${lun}0" "${backup[@]}"
	has err 'no such LUN'
	job "<disk name=\"a\" url=\"${lun}1\"/><tape name=\"t\" url=\"${lun}7\"/>" \
		'<disk-to-fifo disk="a" lba="0" blocks="8" fifo="f"/><fifo-to-tape fifo="f" tape="t" records="1" record-size="4K"/>'
	exits 0 sxc run job.xml "${backup[@]}" --require-offload
	slice a.img 0 4096 | tape_record | cmp - t.tap

	cp a.img before
	exits 1 sxc copy "${lun}1" "${lun}1" --seek 512K --length 4K "${backup[@]}"
	has err 'Write protected'
	exits 2 sxc copy a.img b.img --mover "${lun}7" --require-offload "${backup[@]}"
	cmp a.img before
	cmp -n 1M b.img /dev/zero
	exits 0 sxc copy a.img b.img --mover "${lun}0" --require-offload --initiator iqn.2026-01.test:admin
	stop_mover
}

# refused WORDS ARGUMENT...
refused() {
	exits 2 timeout 20 sxc mover --listen 127.0.0.1:0 "${@:2}"
	has err "$1"
	[[ ! -e new.img ]]
}

test_bad_command_lines_start_and_create_nothing() {
	local disk=(--disk 'new.img,size=1M')
	refused 'nothing to serve'
	refused --no-auth "${disk[@]}" --listen 0.0.0.0:0
	refused ADDRESS:PORT "${disk[@]}" --listen 127.0.0.1:99999
	refused '"blocksize"' --disk new.img,size=1M,blocksize=512
	refused 'size=1X' --disk new.img,size=1X
	refused absent.img "${disk[@]}" --disk absent.img
	refused 'same device' "${disk[@]}" --disk ./new.img
	refused 'does not exist' "${disk[@]}" --tape t.tap,read-only
	refused 'lio, ctl' "${disk[@]}" --profile netapp
	refused 'no name' "${disk[@]}" --target 'no name'
	for fault in explode sense=3/11 delay stall=1 busy,on=all busy,when=3; do
		refused "\"${fault#busy,}\"" "${disk[@]}" --fault "$fault"
	done
	refused 'no command that' "${disk[@]}" --fault corrupt-read,on=write
	refused 'LUN 1' "${disk[@]}" --fault busy,lun=1
	start_mover --tape t.tap
	refused 'in use' "${disk[@]}" --listen "127.0.0.1:$mover_port"
	refused 'in use' "${disk[@]}" --tape t.tap
	stop_mover
}

test_bad_settings_name_their_line() {
	while read -r words line; do
		settings '<disk name="a" url="new.img" size="1M"/>' "$line"
		refused "$words" --settings mover.xml
		has err mover.xml:3:
		lacks err hunter
	done <<-'END'
		<target> <target/>
		"a" <tape name="a" url="t.tap"/>
		"capacity" <disk name="b" url="b.img" capacity="1G"/>
		"maybe" <tape name="t" url="t.tap" read-only="maybe"/>
		12 <initiator user="u" secret="hunter2"/>
		each <initiator secret="hunter2hunter2"/>
		"password" <initiator user="u" password="hunter2hunter2"/>
		both <initiator user="u" secret="hunter2hunter2" target-user="t" target-secret="hunter2hunter2"/>
		"b" <initiator><lun device="b"/></initiator>
		255 <initiator><lun device="a" number="256"/></initiator>
		already <initiator><lun device="a"/><lun device="a"/></initiator>
		earlier <initiator/><initiator/>
	END
	settings '<disk name="a" url="new.img" size="1M"/><initiator name="x"/>' '<initiator user="u" secret="hunter2hunter2"/>'
	refused --no-auth --settings mover.xml --listen 0.0.0.0:0
}

test_another_address_is_served_when_asked_for() {
	# In a network namespace of its own, nobody can reach it.
	settings '<disk name="a" url="a.img" size="1M"/><initiator user="u" secret="a-long-enough-secret"/>'
	for way in --settings=mover.xml '--no-auth --disk=a.img'; do
		# shellcheck disable=SC2086 # two options
		exits 0 timeout --foreground --preserve-status 2 unshare --map-root-user --net sxc mover --listen 0.0.0.0 $way
		has out 'Listening on 0.0.0.0:3260'
	done
}

test_a_torn_last_record_is_replaced_by_the_next() {
	{ printf first | tape_record && filemark; } >whole
	{ cat whole && head -c 1000 /dev/urandom | tape_record; } >t.tap
	truncate -s 700 t.tap
	start_mover --tape t.tap
	job "<tape name=\"t\" url=\"${lun}0\"/>" '<locate tape="t" position="2"/><literal-to-fifo fifo="f" text="second"/>' \
		'<fifo-to-tape fifo="f" tape="t" records="1" record-size="6"/>'
	exits 0 sxc run job.xml
	stop_mover
	{ cat whole && printf second | tape_record; } | cmp - t.tap
}

test_every_profile_gets_a_right_copy() {
	noise a.img 40M
	local orders=() extent
	for extent in {0..39}; do
		orders+=("<disk-to-fifo disk=\"a\" lba=\"$(((39 - extent) * 128))\" blocks=\"128\" fifo=\"f\"/>")
		slice a.img "(39-$extent)<<16" 65536 >>expected
	done
	slice a.img 0 '36<<20' >>expected
	while read -r profile codes; do
		rm -f b.img
		start_mover --disk a.img --disk b.img,size=40M --profile "$profile"
		job "<disk name=\"a\" url=\"${lun}0\"/><disk name=\"b\" url=\"${lun}1\"/>" "${orders[@]}" \
			'<disk-to-fifo disk="a" lba="0" blocks="72K" fifo="f"/><fifo-to-disk fifo="f" disk="b" lba="0" blocks="all"/>'
		exits 0 sxc run job.xml --json
		stop_mover
		json "[.fallbacks[].code] | unique == $codes" "(.host_bytes == 0) == ($codes != [\"unreachable\"])"
		cmp -n "$(stat -c %s expected)" b.img expected
	done <<-'END'
		sxc []
		lio []
		ctl ["shrunk"]
		scst []
		tcmu-runner ["unreachable"]
		illumos []
		pure ["shrunk"]
	END
}

test_faults_come_when_asked_for() {
	noise a.img 4M
	while read -r fault status outcome words; do
		start_mover --disk a.img --disk b.img,size=4M --fault "$fault"
		exits "$status" sxc copy "${lun}0" "${lun}1" --timeout 2 --json
		stop_mover
		json ".status == \"$outcome\""
		has out "$words"
	done <<-'END'
		sense=03/11/00,on=read,after=2 1 io source said: Medium Error
		deferred=03/0C/00,on=flush,lun=1 1 io deferred Medium Error
		busy,on=copy,count=3 0 ok "host_bytes": 0
		delay=20,on=write 0 ok "host_bytes": 0
		stall,on=write,after=1 1 outcome-unknown an abort was sent
		drop,on=flush 1 outcome-unknown connection was lost
		lose-reply,on=copy,lun=1,after=3 1 outcome-unknown connection was lost
	END
}

test_sigterm_stops_a_running_copy_and_ends_well() {
	noise a.img 4M
	start_mover --disk a.img --disk b.img,size=4M --fault stall,on=write,after=4
	sxc copy "${lun}0" "${lun}1" 2>err &
	local agent=$! status=0
	wait_until cmp -sn 1M a.img b.img
	stop_mover
	wait "$agent" || status=$?
	equal "$status" 1
}

test_a_router_finds_its_devices_again() {
	mkdir far
	cd far
	noise a.img 1M
	start_mover --disk a.img --tape t.tap
	local far=$lun far_pid=$mover_pid far_port=$mover_port
	cd ..
	start_mover --disk "${far}0" --tape "${far}1"
	local router=$lun router_pid=$mover_pid
	defer stop_by_id "$router_pid"
	cd far
	mover_pid=$far_pid
	stop_mover
	exits 2 sxc probe "${router}0"
	wanted_port=$far_port start_mover --disk a.img --tape t.tap
	sleep 1 # it tries once a second
	job "<disk name=\"d\" url=\"${far}0\"/><tape name=\"t\" url=\"${far}1\"/>" \
		'<disk-to-fifo disk="d" lba="0" blocks="8" fifo="f"/><fifo-to-tape fifo="f" tape="t" records="1" record-size="4K"/>'
	exits 0 sxc run job.xml --mover "${router}0" --require-offload
	slice a.img 0 4096 | tape_record | cmp - t.tap
	stop_mover
	cd ..
	mover_pid=$router_pid
	stop_mover
}

test_offsets_past_2_tib_and_between_block_sizes() {
	noise a.img 33M
	start_mover --disk a.img --disk large.img,size=3T,block-size=4096 --disk back.img,size=3T
	local far=$((2 ** 41 + 4096))
	for blocks in 65535 65536; do
		exits 0 sxc copy "${lun}0" "${lun}1" --seek "$far" --length $((blocks * 512)) --json
		json '.host_bytes == 0'
		exits 0 sxc copy "${lun}1" "${lun}2" --skip "$far" --seek "$((far + 512))" --length $((blocks * 512)) --json
		json '.host_bytes == 0'
		cmp -n $((blocks * 512)) a.img back.img 0 $((far + 512))
		cmp -n 512 /dev/zero back.img 0 $((far + 512 + blocks * 512))
	done
	stop_mover
}

run_tests
