#!/bin/bash
# PostgreSQL takes the schema, and plans every statement, as they stand in the built library.
# shellcheck source=tests/support/harness.sh
source "$(dirname "$0")/../support/harness.sh"

PATH=$(find /usr/lib/postgresql -name bin | sort -V | tail -1):$PATH
chmod 755 "$work"

# The server will not run as root.
unprivileged() {
	if ((EUID == 0)); then setpriv --reuid 65534 --regid 65534 --clear-groups "$@"; else "$@"; fi
}

test_every_statement_is_understood() {
	mkdir -m 777 server
	unprivileged initdb -D server/data -U test --locale C --encoding UTF8 --no-sync >/dev/null
	defer unprivileged pg_ctl -D "$PWD/server/data" -m immediate --silent stop
	unprivileged pg_ctl -D server/data -l server/log -o "-k $PWD/server -c listen_addresses= -F" --silent start
	strings -d -n 12 "$build"/libstore.a "$build"/libdaemon.a >texts
	{
		grep '^CREATE TABLE .*)$' texts
		grep -E '^CREATE (UNIQUE )?INDEX ' texts
		grep -E '^(SELECT|INSERT|UPDATE|DELETE) ' texts | awk '{ print "PREPARE s" NR " AS " $0 }'
	} | sed 's/$/;/' >all.sql
	below 100 "$(grep -c ^PREPARE all.sql)"
	psql -q -h "$PWD/server" -U test -d postgres --echo-errors -f all.sql 2>err
	[[ ! -s err ]] || fail "$(<err)"
}

run_tests
