# shellcheck shell=bash
# For tests of sxc store. The store is ./st, and its objects are in the collection c.
# shellcheck source=tests/support/targets.sh
source "$(dirname "${BASH_SOURCE[0]}")/targets.sh"
# shellcheck source=tests/support/postgres.sh
source "$(dirname "${BASH_SOURCE[0]}")/postgres.sh"

export SXC_STORE=st

store() {
	if [[ $1 == init && -n ${SXC_ON_POSTGRES-} ]]; then set -- "$@" --catalogue "$(new_database)"; fi
	sxc store --quiet "$@"
}

# catalogue SQL
catalogue() {
	if [[ -e $SXC_STORE/catalogue.url ]]; then
		psql -qXAt -d "$(tail -1 "$SXC_STORE/catalogue.url")" -c "$1"
	else
		sqlite3 -cmd '.timeout 9999' "$SXC_STORE/catalogue.db" "$1"
	fi
}

catalogue_file() {
	if [[ -e st/catalogue.url ]]; then echo st/catalogue.url; else echo st/catalogue.db; fi
}

# For what is about SQLite's file.
stay_on_sqlite() {
	unset SXC_ON_POSTGRES
}

# put NAME SIZE [OPTION...]: random bytes, which stay in kept/NAME.
put() {
	mkdir -p kept
	head -c "$2" /dev/urandom >"kept/$1"
	store put c "$1" "kept/$1" "${@:3}"
}

# Each jq expression is true of the status.
status_is() {
	exits 0 sxc store status --json
	json "$@"
}

status_says() {
	sxc store status --json | jq -e "$1" >/dev/null
}

is_sound() {
	exits 0 sxc store scrub --json
	json '.damaged == 0' '.leaked_bytes == 0'
	status_is 'all(.containers[]; .transfer == 0)'
}

holds_what_was_put() {
	rm -rf fetched
	store get c . fetched
	diff -r kept fetched
}

# Importance fades by the second.
timeless_status() {
	sxc store status --json | jq -c 'del(.tiers[]? | .cut, .histogram)'
}

# refuses WORDS ARGUMENT...: and changes nothing.
refuses() {
	local before
	before=$(timeless_status)
	exits 2 sxc store "${@:2}"
	has err "$1"
	equal "$(timeless_status)" "$before"
}

# spoil IMAGE OFFSET
spoil() {
	printf 'not these bytes' | dd of="$1" bs=1 seek=$(($2)) conv=notrunc status=none
}

# In the foreground, so that it is a child whose end can be judged. Sets manager_pid.
start_manager() {
	sxc store start --foreground 2>>manager.log &
	manager_pid=$!
	defer stop_by_id $!
	wait_until status_says ".manager.pid == $! and all(.manager.workers[]; .pid > 0)" 2>/dev/null
}

stop_manager() {
	store stop
	wait "$manager_pid" || fail "the manager ended with $?: $(<manager.log)"
	lacks manager.log 'ended with status'
}

worker_pid() {
	sxc store status --json | jq -e --arg role "$1" '[.manager.workers[]? | select(.role == $role)][0].pid | select(. > 0)'
}

# Sets secret_url to that of a.img, behind CHAP.
start_secret_mover() {
	install -m 600 /dev/stdin mover.xml <<-'END'
		<mover version="1">
		  <disk name="a" url="a.img" size="32M"/>
		  <initiator user="someone" secret="a-long-secret"><lun device="a"/></initiator>
		</mover>
	END
	start_mover --settings mover.xml
	# shellcheck disable=SC2034 # read by the tests
	secret_url=iscsi://someone%a-long-secret@${lun#iscsi://}0
}

# worked_case URL: greatest 1000, extent 100 and threshold 80%, in units of 40 KiB.
worked_case() {
	local unit=40960
	store init --extent $((100 * unit)) --container-max $((1000 * unit)) --threshold 80
	store add-disk "$@"
	fills_to() {
		status_is '(.containers | length) == 1' ".containers[0].size == $1 * $unit" ".containers[0].used == $2 * $unit"
	}
	for number in {1..7}; do put "$number" $((100 * unit)); done
	fills_to 800 700
	put fifty $((50 * unit))
	store balance
	fills_to 900 750
	put hundred $((100 * unit))
	fills_to 1000 850
	exits 0 sxc store balance --dry-run --json
	json 'all(.moves[]; .from == "c1" and .reason == "threshold")' ".bytes > 50 * $unit"
	fills_to 1000 850
	exits 0 sxc store balance --json
	json ".bytes > 50 * $unit and .bytes < 65 * $unit"
	mv out balanced
	status_is ".containers[0].used < 800 * $unit" "([.containers[].used] | add) == 850 * $unit"
	exits 0 sxc store balance --json
	json '.bytes == 0'
	holds_what_was_put
	is_sound
}

# on DATE COMMAND...: with the clock set to that day's noon in UTC, or to a time that it names.
on() {
	local time=$1
	[[ $time == *:* ]] || time+=' 12:00:00'
	TZ=UTC ASAN_OPTIONS=$ASAN_OPTIONS:verify_asan_link_order=0 faketime -m --exclude-monotonic -f "@$time" "${@:2}"
}

# policy ELEMENT...: each is a line, from line 2.
policy() {
	printf '%s\n' '<policy version="1">' "$@" '</policy>' >policy.xml
	store policy policy.xml
}

# stat_is NAME CLAIM...
stat_is() {
	exits 0 sxc store stat c "$1" --json
	json "${@:2}"
}

# Everything is backed up. What is put as cold or deep goes offline at once, and deep can be shelved.
# shellcheck disable=SC2120 # most tests add no element
tape_policy() {
	policy '<storage-class name="quick" max-delay="PT0S"/>' '<storage-class name="cold" max-delay="PT10M" idle="PT0S"/>' \
		'<storage-class name="deep" max-delay="P1D" idle="PT0S"/>' '<management-class name="kept" backup="true"/>' "$@" \
		'<rule on="new-collection" set-storage-class="quick" set-management-class="kept"/>'
}
