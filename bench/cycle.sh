#!/bin/bash
# The store's cycle, chains and tiers. usage: bench/cycle.sh [due|chain|zipf]. It needs 3 GiB.
# shellcheck source=bench/common.sh
source "$(dirname "$0")/common.sh"

install_missing libcunit1-dev sqlite3 jq
build_targets=(zipf)
build_in build/test -DSXC_TESTS=ON
export SXC_STORE=store
mover=
trap '[[ -z $mover ]] || kill "$mover"; rm -rf "$work"' EXIT

# fresh_store POLICY_ELEMENTS [OPTION...]
fresh_store() {
	rm -rf store kept ./*.img ours peer
	sxc store init --quiet "${@:2}"
	echo "<policy version='1'>$1</policy>" | sxc store policy - --quiet
}

# The objects are empty, and made by SQL: only their rows matter. Each run makes another thousand due.
case_due() {
	fresh_store "<management-class name='a'><transition after-creation='P1D'/></management-class>
		<management-class name='b' expire-after-creation='P900Y'/><rule on='transition' set-management-class='b'/>"
	sxc store add-disk pool.img --size 8G --quiet
	sxc store put c first /dev/null --quiet
	sxc store cycle --quiet
	local made=1 count
	row objects 'cycle, s'
	for count in 100000 10000000; do
		sqlite3 store/catalogue.db "PRAGMA cache_size = -1000000; WITH RECURSIVE n(id) AS
			(SELECT $made + 1 UNION ALL SELECT id + 1 FROM n WHERE id < $count)
			INSERT INTO objects (id, collection, name, size, created, used, classed, due, management_class)
			SELECT id, 1, printf('%09d', id), 0, 1, 1, 1, 28000000000 + id, 'b' FROM n;
			UPDATE counters SET value = $count * 65 WHERE name = 'ledger bytes'; UPDATE ledger SET blocks = 0"
		# That has it write the ledger anew.
		sxc store set --poll 2 --quiet
		made=$count
		for run in {2..6}; do
			sqlite3 store/catalogue.db "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 999)
				UPDATE objects SET management_class = 'a', due = 86400 WHERE id IN (SELECT i * $((count / 1000)) + $run FROM n)"
			timed ours sxc store cycle --json >out
			jq -e '.objects == 1000 and .transitions == 1000' out >/dev/null
		done
		row "$count" "$(median ours)"
		rm ours
	done
}

case_chain() {
	fresh_store "<management-class name='a' backup='true'/><rule on='new-collection' set-management-class='a'/>"
	sxc mover --listen 127.0.0.1:0 --disk pool.img,size=64M --tape t.tap --fault delay=500,on=flush,lun=1 --json >mover.json &
	mover=$!
	until [[ -s mover.json ]]; do sleep 0.1; done
	sxc store add-disk "$(jq -r '.luns[0].url' mover.json)" --quiet
	sxc store add-tape "$(jq -r '.luns[1].url' mover.json)" --quiet
	mkdir kept
	head -c $((60 * 4096)) /dev/urandom | split -b 4K - kept/
	for run in {1..5}; do
		sxc store put chained "$run" kept --quiet
		timed ours sxc store cycle --quiet
	done
	for file in kept/*; do
		sxc store put single "$file" "$file" --quiet
		timed peer sxc store cycle --quiet
	done
	sxc store status --json | jq -e '.tapes[0] | .chains == 65 and .live == 360 * 4096' >/dev/null
	row '60 objects, chained, s' 'one flush each, s'
	row "$(median ours)" "$(awk '{ sum += $1 } END { print sum }' peer)"
}

case_zipf() {
	fresh_store "<tier name='fast'/><tier name='slow' delay='PT1S'/><importance half-life='P1D'/>" --extent 32K
	sxc store add-disk fast.img --size 832K --tier fast --quiet
	sxc store add-disk slow.img --size 16M --tier slow --quiet
	mkdir kept
	head -c $((1000 * 4096)) /dev/urandom | split -d -a 3 -b 4K - kept/
	sxc store put c . kept --quiet
	"$root/build/test/zipf" store
	sxc store scrub --quiet
}

for name in ${1-due chain zipf}; do
	"case_$name"
done
