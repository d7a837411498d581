#!/bin/bash
# What is particular to a catalogue in PostgreSQL. The other tests of the store run on it too.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

# shellcheck disable=SC2119 # the usual settings
start_postgres

make_store() {
	url=$(new_database)
	store init --extent 256K --catalogue "$url" "$@"
	store add-disk a.img --size 32M
}

# As they stand in the built library, so also those that no test runs.
test_every_statement_is_understood() {
	make_store
	catalogue 'CREATE TABLE moved (place TEXT, identity BYTEA)'
	strings -d -n 12 "$build"/libstore.a "$build"/libdaemon.a | grep -E '^(SELECT|INSERT|UPDATE|DELETE) ' | grep -v '%[sl]' |
		awk '{ print "PREPARE s" NR " AS " $0 ";" }' >all.sql
	below 200 "$(wc -l <all.sql)"
	psql -qX -d "$url" --echo-errors -f all.sql 2>err
	[[ ! -s err ]] || fail "$(<err)"
}

test_a_store_moves_there_and_back() {
	store init --extent 64K
	store add-disk st/a.img --size 32M
	store add-tape st/t.tap
	tape_policy
	put 'ü %_' 100K --storage-class cold
	head -c 5000 /dev/urandom | split -a 3 -b 1 - kept/
	store put c . kept --skip-existing
	store cycle
	describe() { sxc store status --json && sxc store ls c --json && sxc store stat c 'ü %_' --json | jq 'del(.importance)'; }
	describe >before
	url=$(new_database)
	store move-catalogue "$url"
	equal "$(catalogue 'SELECT COUNT(*) FROM objects')" 5001
	describe | cmp - before
	refuses 'in PostgreSQL already' move-catalogue "$url"
	put new 1M
	sxc store --dir other init --catalogue "$url" --quiet
	store move-catalogue sqlite
	[[ ! -e st/catalogue.url ]]
	exits 2 sxc store --dir other ls
	has err 'has been moved to SQLite'
	holds_what_was_put
	store move-catalogue "$url"
	is_sound
}

test_a_move_that_is_cut_short_leaves_one_catalogue() {
	store init
	store add-disk a.img --size 32M
	put x 1M
	cp st/catalogue.db old.db
	url=$(new_database)
	store move-catalogue "$url"
	catalogue 'UPDATE store SET is_arriving = 1'
	rm st/catalogue.url
	holds_what_was_put
	[[ -e st/catalogue.url ]]
	# And before the old one was given up.
	catalogue 'UPDATE store SET is_arriving = 1'
	rm st/catalogue.*
	cp old.db st/catalogue.db
	exits 2 sxc store --dir other init --catalogue "$url"
	has err 'not finished'
	put y 1M
	store move-catalogue "$url"
	holds_what_was_put
}

test_a_catalogue_is_never_moved_over_another_or_under_a_manager() {
	url=$(new_database)
	sxc store --dir other init --catalogue "$url" --quiet
	store init
	refuses "a store's catalogue there already" move-catalogue "$url"
	refuses 'or postgresql://' move-catalogue mysql://x
	start_manager
	exits 2 sxc store move-catalogue "$(new_database)"
	has err 'stop it first'
	stop_manager
}

test_another_folder_joins_the_store() {
	make_store
	put x 1M
	exits 2 sxc store --dir other init --catalogue "$url" --replicas 2
	has err 'whose replicas is "1"'
	# A setting agrees if it is rounded to the store's.
	exits 0 sxc store --dir other init --catalogue "$url" --extent 256K --container-min 100K
	has err joins
	SXC_STORE=other holds_what_was_put
	SXC_HOST=elsewhere exits 2 sxc store --dir other put c y kept/x
	has err 'paths on the host'
	refuses 'a store already' init --catalogue "$url"
}

test_a_password_is_never_shown() {
	{
		sxc store init --catalogue "postgresql://test:a-long-secret@/none?host=$PGHOST" || true
		sxc store init --catalogue "postgresql:///none?host=$PGHOST&password=a-long-secret" || true
		sxc store init --catalogue 'postgresql://test:a-long-secret%zz@[/none' || true
		sxc store init --catalogue "$(new_database)&password=a-long-secret"
		sxc store status --json
	} >all 2>&1
	has all 'does not exist' 'is not like'
	lacks all a-long-secret
	equal "$(stat -c %a st/catalogue.url)" 600
}

# stall_a_put [SIZE]: sets putter to a put that has written 8 MiB of it, and waits on descriptor 7 for more.
stall_a_put() {
	mkfifo pipe
	sxc store put c late - <pipe 2>late.err &
	putter=$!
	defer stop_by_id $!
	exec 7>pipe
	head -c "${1-10M}" /dev/zero >&7
	wait_until status_says '.containers[0].transfer > 0'
}

test_a_lease_outlasts_a_long_wait() {
	make_store --lease 1
	stall_a_put
	sleep 2.5
	store balance
	exec 7>&-
	wait "$putter"
	stat_is late '.size == 10485760'
}

has_no_lease() {
	[[ $(catalogue "SELECT COUNT(*) FROM pg_locks l JOIN pg_database d ON d.oid = l.database
		WHERE locktype = 'advisory' AND datname = current_database()") == 0 ]]
}

# The put goes on as if nothing had happened.
ends_in_vain() {
	kill -CONT "$putter"
	head -c 10M /dev/zero >&7 || true
	exec 7>&-
	if wait "$putter"; then fail 'the put was acknowledged'; fi
	has late.err 'and the lease with it'
	holds_what_was_put
	is_sound
}

test_a_process_that_lost_its_lease_commits_nothing_and_keeps_its_image_from_others() {
	make_store --lease 1
	stall_a_put
	kill -STOP "$putter"
	wait_until has_no_lease
	exits 0 sxc store balance
	has err 'lost its lease still has it open'
	put x 12M 2>err
	ends_in_vain
}

# The mover holds back one write of the put, whose space then goes to another object.
test_its_write_that_is_under_way_damages_nothing() {
	start_mover --disk a.img,size=32M
	store init --extent 256K --lease 1 --catalogue "$(new_database)"
	store add-disk "${lun}0"
	stop_mover
	wanted_port=$mover_port start_mover --disk a.img --fault delay=3000,on=write,count=1
	stall_a_put 8200K
	sleep 0.3
	kill -STOP "$putter"
	wait_until has_no_lease
	put x 28M
	sleep 2
	kill -CONT "$putter"
	exec 7>&-
	if wait "$putter"; then fail 'the put was acknowledged'; fi
	holds_what_was_put
	is_sound
}

test_nor_does_a_copy_that_it_left_running() {
	start_mover --disk a.img,size=32M --disk b.img,size=32M
	store init --extent 1M --lease 1 --catalogue "$(new_database)"
	store add-disk "${lun}0"
	put x 3M
	store add-disk "${lun}1"
	stop_mover
	wanted_port=$mover_port start_mover --disk a.img --disk b.img --fault delay=3000,on=write,lun=1,count=1
	sxc store relocate c1 2>late.err &
	local relocator=$!
	defer stop_by_id $!
	wait_until status_says '.containers[1].transfer > 0'
	sleep 0.3
	kill -STOP "$relocator"
	wait_until has_no_lease
	store cancel
	put y 50M
	sleep 2
	kill -CONT "$relocator"
	if wait "$relocator"; then fail 'the relocation was acknowledged'; fi
	holds_what_was_put
	is_sound
}

run_tests
