#!/bin/bash
# Policies, and the cycle through the years.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

make_store() {
	store init --extent 256K --poll 1
	store add-disk a.img --size 8M
	store add-tape t.tap
}

# put_on DATE NAME [OPTION...]
put_on() {
	mkdir -p kept
	noise "kept/$2" 50000
	on "$1" sxc store put c "$2" "kept/$2" --quiet "${@:3}"
}

# cycle_on DATE CLAIM...
cycle_on() {
	exits 0 on "$1" sxc store cycle --json
	json "${@:2}"
}

quiet_on() {
	cycle_on "$1" '.transitions + .expired + .went_offline + .backed_up == 0'
}

test_the_sample_takes_an_object_through_seven_years() {
	make_store
	xmllint --noout --schema "$source_root/store/classes/policy.xsd" "$source_root/samples/policy.xml" 2>err
	store policy "$source_root/samples/policy.xml"
	put_on 2028-01-30 x
	stat_is x '.storage_class == "quick"' '.management_class == "new"' '.backed_up == false' '.next.action == "back-up"'
	exits 0 sxc store cycle --dry-run --as-of 2035-01-29 --json
	json '[.actions[].action] == ["transition", "back-up", "go-offline"]' '.actions[0].time == "2028-02-29T00:00:00Z"'
	exits 0 sxc store cycle --dry-run --as-of 2035-01-30
	has out '2035-01-30  expire     c/x: the management class "old" ends it P7Y after its creation'
	cycle_on 2028-01-30 '.backed_up == 1'
	on 2028-01-31 sxc store stat c x >out
	has out 'transition from 2028-02-29T00:00:00Z: the management class "new" has one P30D after its creation'
	cycle_on '2028-02-28 23:59:50' '.objects == 0'
	cycle_on '2028-02-29 00:00:01' '.transitions == 1' '.went_offline == 1' '.backed_up == 0'
	stat_is x '.storage_class == "cold"' '.tiers == ["tape"]' '.nodes == []' '.tapes == ["t1"]' '.next.action == "expire"'
	status_is '.disks[0].used == 0'
	on 2031-05-05 sxc store get c x - | cmp - kept/x
	stat_is x '.tiers == ["disk"]' '.offline == false'
	quiet_on 2031-05-11
	cycle_on 2031-05-13 '.went_offline == 1' '.backed_up == 0'
	quiet_on '2035-01-30 11:59:00'
	cycle_on '2035-01-30 12:01:00' '.expired == 1'
	status_is '.objects == 0' '.tapes[0].chains == 0'
	is_sound
}

test_each_kind_of_transition_and_expiry_comes_on_its_day() {
	make_store
	policy '<management-class name="quarter"><transition every="quarter" month="1" day="last"/></management-class>' \
		'<management-class name="aged"><transition after-creation="P2Y3M15D"/></management-class>' \
		'<management-class name="unread"><transition after-last-use="P1M"/></management-class>' \
		'<management-class name="brief" expire-after-last-use="P1Y"/>' '<management-class name="dated" expire-on="2028-02-29"/>' \
		'<management-class name="done"/>' '<rule on="transition" set-management-class="done"/>'
	for class in quarter aged unread brief dated; do put_on 2026-10-12 "$class" --management-class "$class"; done
	while read -r eve day name claim; do
		quiet_on "$eve 23:59:00"
		if [[ $claim ]]; then
			on "$day" sxc store get c "$claim" - >/dev/null
			quiet_on "$day 23:59:00"
			continue
		fi
		cycle_on "$day 23:59:00" '.transitions + .expired == 1'
		if [[ $name == brief || $name == dated ]]; then exits 2 sxc store stat c "$name"; else stat_is "$name" '.management_class == "done"'; fi
	done <<-'END'
		2026-10-30 2026-10-31 quarter
		2026-10-31 2026-10-31 read unread
		2026-11-29 2026-11-30 unread
		2027-02-27 2027-02-28 read brief
		2028-02-27 2028-02-28 brief
		2028-02-28 2028-02-29 dated
		2029-01-26 2029-01-27 aged
	END
	cycle_on 2099-01-01 '.objects == 0'
}

test_rules_approve_change_and_reject() {
	make_store
	store policy "$source_root/samples/policy.xml"
	put small 1K --storage-class shelved --value 3
	put large 2M --storage-class shelved
	stat_is small '.storage_class == "cold"' '.value == 3' '.importance > 3.99'
	stat_is large '.storage_class == "shelved"' '.management_class == "new"'
	store put tmp-1 x /dev/null
	store put accounts 2026/x /dev/null
	equal "$(sxc store stat tmp-1 x --json | jq -r .management_class)" scratch
	refuses 'rejects "2026/x" in "accounts": accounts must be kept' change accounts 2026 --recursive --management-class scratch
	refuses 'no storage-class "warm"' put c y /dev/null --storage-class warm
	refuses 'change needs' change c small
	refuses 'from 0 to' change c small --value 1G
	refuses 'needs --dry-run' cycle --as-of 2030-01-01
	refuses 'its month lacks' cycle --dry-run --as-of 2030-02-30
	exits 0 sxc store change c . --recursive --management-class scratch --value 0 --json
	json '.objects == 2'
	stat_is small '.management_class == "scratch"' '.storage_class == "cold"' '.importance < 1.01'
	exits 1 sxc store cycle
	has err 'the backup group "vault" has no tape'
	store add-tape vault.tap --name vault-2
	store cycle
	equal "$(sxc store stat accounts 2026/x --json | jq -c .tapes)" '["vault-2"]'
}

test_a_transition_at_the_start_of_its_day_brings_no_end_nearer() {
	make_store
	policy '<management-class name="a"><transition after-last-use="P1D"/></management-class>' '<management-class name="b" expire-after-creation="P0D"/>'
	put_on '2030-01-01 23:59:00' x --management-class a
	cycle_on '2030-01-02 00:00:05' '.transitions == 1'
	sed -i 's|</policy>|<rule on="transition" set-management-class="b"/>&|' policy.xml
	store policy policy.xml
	cycle_on '2030-01-02 00:00:05' '.transitions == 1' '.expired == 0'
	cycle_on '2030-01-02 23:59:30' '.expired == 1'
}

test_only_the_first_object_rules_its_collection() {
	make_store
	policy '<management-class name="scratch"/>' '<rule on="new-collection" name="*.tmp" set-management-class="scratch"/>'
	put a.dat 1
	put b.tmp 1
	stat_is b.tmp '.management_class == null'
}

test_a_rule_judges_a_stream_by_its_whole_size() {
	make_store
	policy '<rule on="new-collection" name="*.iso" min-size="1M" reject="too large"/>'
	refuses 'too large' put c a.iso - < <(head -c 2M /dev/zero)
	head -c 2K /dev/zero | store put c a.iso -
}

test_a_faulty_policy_names_its_line_and_the_old_one_stays() {
	make_store
	tape_policy
	put x 10
	while read -r words element; do
		printf '%s\n' '<policy version="1">' '<storage-class name="quick" max-delay="PT0S"/><management-class name="kept"/>' \
			"$element" '</policy>' >bad.xml
		refuses "${words//_/ }" policy bad.xml
		has err 'bad.xml:3:'
	done <<-'END'
		is_not_a_time <storage-class name="a" max-delay="10 moments"/>
		is_not_a_duration <storage-class name="a" max-delay="0" idle="10 moments"/>
		max-delay <storage-class name="a"/>
		a_second <management-class name="kept"/>
		a_second_time <management-class name="a" expire-on="2030-01-01" expire-after-creation="P1D"/>
		at_most_one <management-class name="a"><transition after-creation="P1D"/><transition after-creation="P2D"/></management-class>
		from_1_to_3 <management-class name="a"><transition every="quarter" month="4" day="1"/></management-class>
		from_1_to_31 <management-class name="a"><transition every="month" day="32"/></management-class>
		needs_a_day <management-class name="a"><transition every="year"/></management-class>
		unknown_element <tier name="a"><transition after-creation="P1D"/></tier>
		below_overflow <tier name="a" fill="95"/>
		no_<storage-class>_named_"warm" <rule on="put" set-storage-class="warm"/>
		set-storage-group <rule on="put" set-storage-group="a"/>
		sets_nothing <rule on="put" reject="no" set-storage-class="quick"/>
		is_not_new-collection <rule on="get"/>
		expire <management-class name="a" expire="P1D"/>
	END
	echo '<policy version="1"/>' >bad.xml
	refuses 'which is in use' policy bad.xml
	stat_is x '.next.action == "back-up"'
}

test_a_policy_as_editors_save_it_works_alike() {
	make_store
	printf '\n<policy version="1">\r\n<!-- é -->\r\n<management-class name=" été " expire-after-creation=" P1D "/>\r\n' >clean.xml
	printf '<rule on=" new-collection" set-management-class="été"/></policy>' >>clean.xml
	for encoding in UTF-8 UTF-16 ISO-8859-1; do
		iconv -t "$encoding" clean.xml >"$encoding.xml"
		store policy "$encoding.xml"
		put "$encoding" 10
		stat_is "$encoding" '.management_class == "été"' '.next.action == "expire"'
	done
}

test_a_new_policy_changes_the_dates_of_old_objects() {
	make_store
	policy '<management-class name="a" expire-after-creation="P1Y"/>'
	put_on 2030-01-01 x --management-class a
	quiet_on 2030-01-02
	policy '<management-class name="a" expire-after-creation="P2Y"/>'
	quiet_on 2031-06-01
	policy '<management-class name="a" expire-after-creation="P1M"/>'
	cycle_on 2031-06-01 '.expired == 1'
}

test_the_manager_cycles_but_holds_back_expiry_after_a_jump() {
	make_store
	store set --cycle 1
	tape_policy '<management-class name="brief" expire-after-creation="PT2S"/>' '<management-class name="year" backup="true" expire-after-creation="P1Y"/>'
	put brief 10 --management-class brief
	start_manager
	put cold 10 --storage-class cold
	wait_until status_says '.objects == 1 and .disks[0].used == 0'
	stop_manager
	put year 10 --management-class year
	local later=$(($(date +%Y) + 5))-01-01
	defer sxc store stop --quiet
	on "$later" sxc store start --foreground 2>manager.log &
	manager_pid=$!
	wait_until status_says '.tapes[0].live == 20'
	wait_until grep -q 'cycler: the clock has jumped ahead' manager.log
	sleep 2
	status_is '.objects == 2' '.notices[0].code == "clock"'
	store add-tape other.tap
	on "$later" sxc store repack t1 --quiet 2>err
	status_is '.objects == 2' '.tapes[0].chains == 0'
	cycle_on "$later" '.expired == 1'
	put late 10 2>err
	has err 'the clock has jumped back'
	stop_manager
}

run_tests
