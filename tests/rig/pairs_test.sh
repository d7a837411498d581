#!/bin/bash
# Every pair of tape users on one drive at random moments. Either may be refused, but nothing that
# was acknowledged may be lost, and no success may have wrong bytes. SXC_FIRST_SEED picks the moments.
# shellcheck source=tests/amanda/settings.sh
source "$(dirname "$0")/../amanda/settings.sh"
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

users=(backup list restore run cycle recall scrub amsxc)

# attempt COMMAND...: false if it was refused for a cause that the pair explains.
attempt() {
	local status=0
	"$@" >"$id.out" 2>"$id.err" || status=$?
	((status != 0)) || return 0
	if grep -qE "it is a store's tape|the tape there has no label" "$id.err"; then
		return 1
	fi
	if ((${#patience[@]} == 0)) && grep -qE 'has reserved it|is using the drive' "$id.err"; then
		echo "$id" >>refused
		return 1
	fi
	fail "$* ended with $status: $(cat "$id.out" "$id.err")"
}

# Each user has $id for its files, $url for the drive, and $patience for its options.

new_tree() {
	mkdir "$1"
	head -c $((RANDOM % 9000 + 1)) /dev/urandom >"$1/$1"
}

use_backup() {
	new_tree "$id"
	attempt sxc backup "$id" "$url" --append --record-size 1K --index "$id.index" "${patience[@]}" || return 0
	echo "$id" >>backups
}

use_list() {
	attempt sxc list "$url" --archive 2 "${patience[@]}" || return 0
	cmp "$id.out" second.list
}

use_restore() {
	attempt sxc restore "$url" "$id" --archive 2 "${patience[@]}" || return 0
	diff -r "$id" second
}

read_second_file() {
	printf '%s\n' "<job version=\"1\"><tape name=\"t\" url=\"$url\"/><orders>" \
		'<rewind tape="t"/><space tape="t" filemarks="1"/>' \
		'<tape-to-fifo tape="t" records="all" record-size="64K" fifo="f"/>' \
		"<fifo-to-application fifo=\"f\" bytes=\"all\" file=\"$1\"/></orders></job>" >"$1.xml"
}

use_run() {
	read_second_file "$id"
	attempt sxc run "$id.xml" "${patience[@]}" || return 0
	cmp "$id" second.tar
}

use_cycle() {
	put "$id" 3000 --storage-class cold
	attempt sxc store cycle "${patience[@]}" || true
}

use_recall() {
	local name
	name=$(sxc store ls c --json | jq -r 'first(.objects[] | select(.offline) | .name)')
	attempt sxc store get c "${name:-old0}" "$id" "${patience[@]}" || return 0
	cmp "$id" "kept/${name:-old0}"
}

use_scrub() {
	attempt sxc store scrub --tapes --json "${patience[@]}" || return 0
	jq -e '.damaged == 0' "$id.out" >/dev/null
}

# Its settings give it no patience, and the first of the two ways to the drive.
use_amsxc() {
	local patience=()
	head -c 3000 /dev/urandom >"amanda/$id/file"
	attempt sh -c 'exec "$@" 3>&2' - amsxc backup --config xc --host h --disk "$id" --device "$PWD/amanda/$id" \
		--timestamp 20200101000000 --level 0 || return 0
	echo "$id" >>dumps
}

# start_user USER URL: in the background, within 10 ms. Two times in three it waits for the drive.
start_user() {
	local id=u$((++turn)) url=$2 patience=() delay=0.00$((RANDOM % 10))
	((RANDOM % 3 == 0)) || patience=(--wait 300)
	{
		sleep "$delay"
		"use_$1"
	} &
}

# run_all_pairs USER...: those of which at least one is among these users, who can use this cartridge.
# Both share an initiator name. The second comes by $far, which may look like another host's way.
run_all_pairs() {
	local first second one other
	RANDOM=${SXC_FIRST_SEED-1}
	truncate -s 0 refused backups dumps
	for ((first = 0; first < ${#users[@]}; first++)); do
		for ((second = first; second < ${#users[@]}; second++)); do
			[[ " $* " == *" ${users[first]} "* || " $* " == *" ${users[second]} "* ]] || continue
			start_user "${users[first]}" "$drive"
			one=$!
			start_user "${users[second]}" "$far"
			other=$!
			wait "$one" || fail "${users[first]} failed beside ${users[second]}"
			wait "$other" || fail "${users[second]} failed beside ${users[first]}"
		done
	done
	echo "$(wc -l <refused) users were refused a drive in use"
}

set_up_users() {
	turn=0
	mkdir state amanda amanda/u{1..144}
	{
		echo "<amanda version=\"1\" state=\"$PWD/state\" record-size=\"1K\" wait=\"0\">"
		printf '<directory path="%s"/>\n' "$PWD"/amanda/*
		echo "<tape name=\"one\" url=\"$drive\"/></amanda>"
	} | install_settings
	store init --extent 256K
	store add-disk pool.img --size 16M
	store add-tape "$drive"
	tape_policy
	for n in {0..11}; do put "old$n" 3000 --storage-class cold; done
	store cycle
}

# What the readers must find in the tape's second file.
note_second_file() {
	sxc list "$drive" --archive 2 >second.list
	sxc restore "$drive" second --archive 2 --quiet
	url=$drive read_second_file second.tar
	sxc run second.tar.xml --quiet
	tar -tf second.tar >/dev/null
}

share_a_store_tape() {
	note_second_file
	run_all_pairs list restore run cycle recall scrub
	store cycle
	status_is '.tapes[0].chains > 1'
	exits 0 sxc store scrub --tapes --json
	json '.damaged == 0'
	holds_what_was_put
}

share_a_tape_of_archives() {
	local id
	for id in first second.tree; do new_tree "$id"; done
	sxc backup first "$drive" --overwrite --force --quiet
	sxc backup second.tree "$drive" --append --record-size 1K --quiet
	rm -rf second
	note_second_file
	run_all_pairs list restore run backup amsxc
	[[ -s backups && -s dumps ]] || fail 'nothing was acknowledged'
	while read -r id; do
		sxc restore "$drive" "$id.back" --index "$id.index" --quiet
		diff -r "$id" "$id.back"
	done <backups
	while read -r id; do
		mkdir "$id.back"
		amsxc restore --target "$id.back" <"$id.out"
		diff -r "amanda/$id" "$id.back"
	done <dumps
}

share_the_drive() {
	set_up_users
	share_a_store_tape
	share_a_tape_of_archives
}

# Through the relay the drive has another address, so only its reservation keeps the two apart.
test_pairs_of_hosts_on_our_mover() {
	start_mover --tape t.tap --fault delay=1,on=move
	start_relay "$mover_port"
	drive=${lun}0
	far=$(relayed "$drive")
	share_the_drive
}

# Its drive has neither reservations nor positions. One of each pair comes through a router.
test_pairs_of_processes_on_tgt() {
	start_tgt
	start_mover --tape "$TGT_TAPE_URL"
	drive=$TGT_TAPE_URL
	far=${lun}0
	share_the_drive
}

run_tests
