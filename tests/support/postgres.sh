# shellcheck shell=bash
# A PostgreSQL server of the test's own. It needs harness.sh.

PATH=$(find /usr/lib/postgresql -name bin 2>/dev/null | sort -V | tail -1):$PATH

# The server will not run as root.
unprivileged() {
	if ((EUID == 0)); then setpriv --reuid 65534 --regid 65534 --clear-groups "$@"; else "$@"; fi
}

postgres_does() {
	(cd / && unprivileged pg_ctl -D "$postgres_folder/data" -l "$postgres_folder/log" --silent "$@")
}

# On a socket of its own. Arguments are lines of its settings. Its order of words is not that of
# their bytes, as on most servers.
start_postgres() {
	postgres_folder=$(mktemp -d "${TMPDIR:-/tmp}/sxc-postgres-XXXXXX")
	defer rm -rf "$postgres_folder"
	((EUID != 0)) || chown 65534 "$postgres_folder"
	(cd / && unprivileged initdb -A trust -D "$postgres_folder/data" -U test --locale C --locale-provider icu \
		--icu-locale en --encoding UTF8 --no-sync >/dev/null)
	printf '%s\n' "unix_socket_directories = '$postgres_folder'" "listen_addresses = ''" 'fsync = off' \
		'shared_buffers = 32MB' 'autovacuum = off' "$@" >>"$postgres_folder/data/postgresql.conf"
	defer postgres_does -m immediate stop
	postgres_does start
	export PGHOST=$postgres_folder PGUSER=test
}

# Prints its URL.
new_database() {
	local name=store$SRANDOM
	psql -qX -d postgres -c "CREATE DATABASE $name STRATEGY FILE_COPY"
	echo "postgresql:///$name?host=$PGHOST&user=test"
}
