#!/bin/bash
# What limits a large store: the planner beside hashing, and each cost on SQLite beside PostgreSQL.
# It needs 6 GiB. scale.sh [OBJECTS]
# shellcheck source=bench/common.sh
source "$(dirname "$0")/common.sh"
# shellcheck source=tests/support/postgres.sh
source "$root/tests/support/postgres.sh"

install_missing libcunit1-dev postgresql sqlite3
build_targets=(many-objects balance)
build_in build/test -DSXC_TESTS=ON
count=${1-200000}
export SXC_STORE=store

echo '1,000 nodes and a million vNodes: time, worst distance from the mean, bytes moved against the fewest'
"$root/build/test/balance" 1000 1000000

cleanups="rm -rf ${work@Q}"
trap 'eval "$cleanups"' EXIT
defer() { cleanups="${*@Q} || true; $cleanups"; }
start_postgres 'fsync = on' 'autovacuum = on' 'shared_buffers = 1GB' 'max_wal_size = 4GB'

# cost NAME HOW_MANY COMMAND...: in microseconds for each.
cost() {
	rm -f seconds
	timed seconds "${@:3}"
	row "$catalogue" "$1" "$(awk -v count="$2" '{ printf "%.1f", $1 * 1e6 / count }' seconds)"
}

put_singly() {
	for number in {1..200}; do sxc store put single "$number" small --quiet; done
}

ask() {
	if [[ $catalogue == sqlite ]]; then sqlite3 store/catalogue.db "$1"; else psql -XAt -d "$place" -c "$2"; fi
}

head -c 4K /dev/urandom >small
row catalogue 'with two replicas' 'µs for each'
for catalogue in sqlite postgresql; do
	rm -rf store ./*.img
	place=sqlite
	[[ $catalogue == sqlite ]] || place=$(new_database)
	sxc store init --replicas 2 --catalogue "$place" --quiet
	for node in a b c; do sxc store add-disk "$node.img" --size 8G --node "$node" --quiet; done
	cost 'object put in bulk' "$count" "$root/build/test/many-objects" store 0 "$count"
	cost 'object put alone' 200 put_singly
	# A cache on a third node makes that keep the ledger.
	cost 'object in a snapshot' "$count" sxc store add-disk cache.img --size 64M --node c --cache --quiet
	sxc store add-disk d.img --size 8G --node d --quiet
	cost 'replica rebalanced' $((count / 2)) sxc store balance --quiet
	cost 'object scrubbed' "$count" sxc store scrub --quiet
	row "$catalogue" 'bytes an object' $(($(ask 'SELECT page_count * page_size FROM pragma_page_count, pragma_page_size' \
		'SELECT pg_database_size(current_database())') / count))
	rm -r store
	[[ $catalogue == sqlite ]] || place=$(new_database)
	cost 'object rebuilt' "$count" sxc store rebuild ./*.img --catalogue "$place" --quiet
	row "$catalogue" 'bytes in the ledger' $(($(ask 'SELECT blocks * 4096 FROM ledger' 'SELECT blocks * 4096 FROM ledger') / count))
done
