#!/bin/bash
# Typed values mean the same in each option and file, and the schemas take what sxc takes.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

test_options_take_sizes_as_people_write_them() {
	noise a.img 16K
	exits 0 sxc copy a.img b.img --skip 512B --length 1.5k --rate 100MB
	slice a.img 512 1536 | cmp - b.img
	exits 2 sxc copy a.img c.img --length 4KB
	has err '--length "4KB" could be in powers of 1000 or of 1024'
	exits 2 sxc list a.img --archive 2B
	has err 'is not a number'
	store init --extent 64k --dmax 2MB --threshold '70 %' --grace '1h 30m'
	status_is '.settings | [.extent, .dmax, .threshold, .grace] == [65536, 2000000, 70, 5400]'
	store add-disk d.img --size 8.00MB
	equal "$(stat -c %s d.img)" 8000000
}

test_a_jobs_values_keep_their_kinds() {
	job '<disk name="d" url="d.img" size="64kB" block-size="512 B"/>' \
		'<literal-to-fifo fifo="f" text="x"/><fifo-to-disk fifo="f" disk="d" lba="1" blocks="all" pad="Yes"/>'
	exits 0 sxc run job.xml
	equal "$(stat -c %s d.img) $(slice d.img 512 1)" '64000 x'
}

test_a_movers_values_keep_their_kinds() {
	local timeout
	for timeout in 1m 0x10 1K; do
		echo "<mover version='1' login-timeout='$timeout'><disk name='d' url='d.img' size='64KB'/></mover>" >mover.xml
		xmllint --noout --schema "$source_root/target/mover.xsd" mover.xml 2>err
		start_mover --settings mover.xml --disk e.img,size=128KB,block-size=512B
		stop_mover
	done
	equal "$(stat -c %s d.img e.img | xargs)" '64000 128000'
}

# agree SCHEMA TEMPLATE COMMAND...: the first line of the input has values for the template's @ that
# are good, and the second has bad ones, with bars between.
agree() {
	local status values value
	for status in 0 2; do
		IFS='|' read -ra values
		for value in "${values[@]}"; do
			echo "${2//@/$value}" >file.xml
			exits "$status" "${@:3}" file.xml
			((status == 0)) || has err "file.xml:1: " "\"$value\""
			exits $((status ? 3 : 0)) xmllint --noout --schema "$source_root/$1" file.xml
		done
	done
}

agree_in_job() {
	agree aco/job.xsd "<job version='1'><disk name='d' url='d.img' size='${2-1G}'/><orders>$1</orders></job>" sxc plan
}

agree_in_policy() {
	agree store/classes/policy.xsd "<policy version='1'>$1</policy>" sxc store policy --dry-run
}

test_the_schemas_of_jobs_and_sites_agree() {
	agree_in_job '<literal-to-fifo fifo="f" zeros="@"/><fifo-discard fifo="f" bytes="@"/>' <<-'END'
		4096|0x1f|4k|4 KiB|4kib|4Mi|1.5M|512B|500 bytes
		4KB|4kb|4b|4Kib|1.5|1,000|4%|1e3
	END
	agree_in_job '<disk-to-fifo disk="d" lba="@" blocks="1" fifo="f"/><fifo-discard fifo="f" bytes="all"/>' <<-'END'
		0|+4k|0X10
		512B|4KB|-1
	END
	agree_in_job '<literal-to-fifo fifo="f" zeros="512"/><fifo-to-disk fifo="f" disk="d" lba="0" blocks="1" pad="@"/>' <<-'END'
		true|False|YES|off| 1
		t|2|nope
	END
	truncate -s 1M d.img
	agree nar/site.xsd "<site version='1'><tape name='t' url='t.tap' capacity='@'/></site>" sxc probe d.img --site <<-'END'
		18TB|2.5 tb|10g
		100Mb|18 terabytes
	END
}

test_the_schema_of_policies_agrees() {
	store init
	agree_in_policy '<tier name="t" fill="@"/>' <<-'END'
		75|75%|5 %
		0.75|0|101%|75pc
	END
	agree_in_policy '<tier name="t" delay="@"/>' <<-'END'
		0|90|10m|10 minutes|1h 30m|PT2M|P1000Y
		10M|soon|1.5s|-1
	END
	agree_in_policy '<management-class name="m" expire-after-creation="@"/>' <<-'END'
		30d|30 DAYS|2y3mo|6min|1h30m|1m30s|P7Y|p1w
		30|6m|1y 6m|6M|30 dogs|P1H
	END
	agree_in_policy '<management-class name="m" expire-on="@"/>' <<-'END'
		2030-12-31|2030-12-31T18:00:00+02:00|2030-12-31 18:00 UTC|2030-12-31T18:00:00.000Z
		2030-12-31T18:00:00|31.12.2030|2030-12-31 18:00 CET
	END
	echo '<policy version="1"><tier name="t" delay="1001y"/></policy>' >file.xml
	refuses 'longer than 1,000 years' policy file.xml
}

# groups TIERS [TAPES]: writes a policy whose groups are on lines 2 and 3.
groups() {
	cat >policy.xml <<-END
		<policy version="1"><tier name="flash" delay="0"/><tier name="later" delay="2s"/>
		  <storage-group name="g" tiers="$1"/>
		  <backup-group name="b" tapes="${2-t1}"/>
		  <management-class name="m" backup="True" expire-on="2099-01-01 01:00+02:00"/>
		  <rule on="new-collection" set-storage-group="g" set-backup-group="b" set-management-class="m"/>
		</policy>
	END
}

test_a_group_may_have_commas_between_its_names() {
	store init --extent 64K
	store add-disk a.img --size 2M --tier flash
	store add-disk b.img --size 2M --tier 'slow, old'
	store add-tape 1.tap
	store add-tape 2.tap
	groups 'later;flash,slow, old' 't2, t3'
	exits 0 sxc store policy policy.xml
	has err 'policy.xml:3: the group "b" names the tape "t3", which the store lacks'
	equal "$(grep -c 'the group' err)" 1
	put x 1K
	store cycle
	exits 0 sxc store stat c x --json
	json '.tiers == ["flash"]' '.tapes == ["t2"]' '.next.time == "2098-12-31T23:00:00Z"'
}

test_a_name_that_the_store_lacks_is_told_of() {
	store init --extent 64K
	store add-disk a.img --size 2M
	groups 'disk, flsh, dis disk2' ' t1'
	exits 0 sxc store policy policy.xml --dry-run --json
	json '[.notices[].code | select(startswith("unknown"))] == ["unknown-tier", "unknown-tier", "unknown-tier", "unknown-tape"]'
	has out 'policy.xml:2: the group \"g\" names the tier \"flsh\"'
	store add-disk b.img --size 2M --tier disk,flash
	groups disk,flash
	refuses 'policy.xml:2: "disk,flash" could be one tier or several' policy policy.xml
}

run_tests
