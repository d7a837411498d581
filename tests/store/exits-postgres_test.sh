#!/bin/bash
# Rare refusals and failures of a catalogue in PostgreSQL.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"
# shellcheck source=tests/support/mishaps.sh
source "$(dirname "$0")/../support/mishaps.sh"

command -v initdb >/dev/null || skip_file "PostgreSQL is not installed"
# shellcheck disable=SC2119 # it needs no settings
start_postgres

make_store() {
	url=$(new_database)
	store init --extent 64K --catalogue "$url"
	store add-disk a.img --size 1M
	put x 20000
}

test_a_database_in_another_encoding_is_refused() {
	psql -qX -d postgres -c "CREATE DATABASE latin TEMPLATE template0 ENCODING 'LATIN1' LOCALE_PROVIDER libc LOCALE 'C'"
	exits 2 sxc store init --catalogue postgresql:///latin
	has err 'a database in UTF8'
	equal "$(psql -qXAt -d latin -c "SELECT COUNT(*) FROM pg_tables WHERE schemaname = 'public'")" 0
}

test_a_catalogue_that_has_moved_is_not_used_again() {
	make_store
	store --dir second init --catalogue "$url" 2>err
	store move-catalogue sqlite
	exits 2 sxc store --dir second ls
	has err 'has been moved'
	exits 2 sxc store --dir third init --catalogue "$url"
	has err 'was there, and has been moved'
	holds_what_was_put
}

is_putting() {
	(($(catalogue 'SELECT COUNT(*) FROM claims') > 0))
}

test_a_catalogue_is_not_moved_under_a_put() {
	url=$(new_database)
	store init
	store add-disk a.img --size 32M
	mkfifo pipe
	sxc store put c x - --quiet <pipe &
	exec 4>pipe
	# A put reserves space for 8 MiB at a time.
	head -c 10M /dev/zero >&4
	wait_until is_putting
	exits 2 sxc store move-catalogue "$url" 4>&-
	has err 'a put or a move is under way'
	exec 4>&-
	wait $!
	cmp <(store get c x -) <(head -c 10M /dev/zero)
}

judge_listing() {
	cat err >>complaints
	((status != 0)) || equal "$(<out)" x
}

test_a_listing_lacks_memory_or_a_thread_at_each_step() {
	make_store
	mkdir disk
	sweep fail allocation true judge_listing sxc store ls c
	has complaints 'cannot start a thread'
}

run_tests
