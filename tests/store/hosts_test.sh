#!/bin/bash
# Three hosts, each a network namespace with a manager and clients, share one store. PostgreSQL and a
# mover for each node are in a fourth, which is this script's own.
if ((EUID == 0)) && [[ -z ${SXC_IN_HUB-} ]]; then SXC_IN_HUB=1 exec unshare --net bash "$0" "$@"; fi
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"
need_root

hub=10.77.0.254
holders=() managers=() movers=()

make_network() {
	ip link set lo up
	ip link add hub type bridge
	ip address add "$hub/24" dev hub
	ip link set hub up
	for host in 1 2 3; do
		unshare --net sleep infinity &
		holders[host]=$!
		defer stop_by_id $!
		wait_until grep -q sleep "/proc/$!/comm"
		ip link add "port$host" type veth peer name wire netns $!
		ip link set "port$host" master hub up
		nsenter -t $! -n sh -c "ip address add 10.77.0.$host/24 dev wire && ip link set wire up"
	done
}

# at HOST ARGUMENT...
at() {
	SXC_HOST=host$1 nsenter -t "${holders[$1]}" -n sxc store --dir "host$1" --quiet "${@:2}"
}

start_node() {
	rm -f "mover$1.out"
	sxc mover --listen "$hub:326$1" --no-auth --target "iqn.2026-01.test:node$1" \
		--disk "$1a.img,size=32M" --disk "$1b.img,size=32M" >"mover$1.out" 2>>movers.log &
	movers[$1]=$!
	defer stop_by_id $!
	wait_until test -s "mover$1.out"
}

# With its workers, it is a group of processes.
start_host() {
	SXC_HOST=host$1 setsid nsenter -t "${holders[$1]}" -n sxc store --dir "host$1" start --foreground 2>>"host$1.log" &
	managers[$1]=$!
	defer stop_by_id $!
}

# Sets leader to the one host, but for the given one, whose manager says that it coordinates.
find_coordinator() {
	local host found=()
	for host in 1 2 3; do
		if [[ $host != "${1-}" ]] && at "$host" status --json | jq -e .manager.coordinates >/dev/null; then found+=("$host"); fi
	done 2>/dev/null
	((${#found[@]} == 1)) && leader=${found[0]}
}

# An object's name ends in the number of the file that it is a copy of. Any call may fail, but none
# may lie. acked/ has those that are durable, and gone/ those whose removal is.
client() {
	local serial=0 name
	until [[ -e over ]]; do
		name=$1-$((++serial)).$((RANDOM % 4))
		if at "$1" put c "$name" "sources/${name#*.}"; then touch "acked/$name" && echo "$1" >>puts; fi
		name=$(find acked -type f -printf '%f\n' | shuf -n 1)
		if at "$1" get c "$name" "read$1" 2>"why$1"; then
			cmp "read$1" "sources/${name#*.}" >>lies 2>&1 || true
			echo "$1" >>reads
		elif grep -q 'there is no object' "why$1" && [[ -e acked/$name ]]; then
			echo "$name was not found" >>lies
		fi
		if (($(find acked -type f | wc -l) > 40)) && mv "acked/$name" doomed/ && at "$1" rm c "$name"; then touch "gone/$name"; fi
		sleep 0.1
	done
}

# The managers are left to finish what it begins, so they always have moves to make.
operator() {
	local disk
	until [[ -e over ]]; do
		disk=d$((RANDOM % 6 + 1))
		timeout --foreground -s KILL 0.3 sxc store evacuate "$disk" || true
		sleep 1
		until store evacuate "$disk" --undo; do sleep 0.2; done
	done
}

count_of() {
	grep -c "^$2$" "$1" || true
}

has_more() {
	(($(count_of "$1" "$2") > $3))
}

# Each of these hosts writes and reads again, twice: one may have begun before.
goes_on() {
	local host file
	for file in puts reads; do cp "$file" "$file.before"; done
	for host; do
		for file in puts reads; do wait_until has_more "$file" "$host" $(($(count_of "$file.before" "$host") + 1)); done
	done
}

others() {
	printf '%s\n' 1 2 3 | grep -vx "$1"
}

test_every_acknowledged_object_survives() {
	make_network
	start_postgres "listen_addresses = '$hub'"
	echo 'host all test 10.77.0.0/24 trust' >>"$postgres_folder/data/pg_hba.conf"
	postgres_does reload
	local url=postgresql://test@$hub/postgres host disk size clients=() rest=() number=0 name
	store init --catalogue "$url" --replicas 2 --extent 256K --lease 2 --grace 2 --poll 1 --timeout 3 --rate 2M
	for host in 1 2 3; do
		start_node "$host"
		for disk in 0 1; do store add-disk "iscsi://$hub:326$host/iqn.2026-01.test:node$host/$disk" --node "node$host"; done
		at "$host" init --catalogue "$url"
	done
	mkdir sources acked doomed gone
	touch lies puts reads
	for size in 1 20000 70000 300000; do noise "sources/$((number++))" "$size"; done
	defer touch "$PWD/over"
	for host in 1 2 3; do
		start_host "$host"
		client "$host" 2>>clients.log &
		clients+=($!)
	done
	operator 2>>operator.log &
	clients+=($!)
	goes_on 1 2 3
	wait_until find_coordinator

	echo "Manager $leader is killed."
	host=$leader
	kill -KILL -- "-${managers[host]}"
	wait_until find_coordinator "$host"
	start_host "$host"
	goes_on 1 2 3

	echo "Manager $leader is stopped, past its lease."
	host=$leader
	kill -STOP -- "-${managers[host]}"
	wait_until find_coordinator "$host"
	goes_on 1 2 3
	kill -CONT -- "-${managers[host]}"
	wait_until find_coordinator

	echo 'The mover of node 2 is lost.'
	stop_by_id "${movers[2]}" || true
	goes_on 1 2 3
	wait_until status_says '[.disks[] | select(.node == "node2").used] == [0, 0]'
	start_node 2

	wait_until find_coordinator
	echo "Host $leader is cut off."
	host=$leader
	ip link set "port$host" nomaster
	wait_until find_coordinator "$host"
	mapfile -t rest < <(others "$host")
	goes_on "${rest[@]}"
	ip link set "port$host" master hub
	goes_on "$host"

	echo 'The database crashes.'
	postgres_does -m immediate restart
	goes_on 1 2 3
	wait_until find_coordinator

	touch over
	for name in "${clients[@]}"; do wait "$name"; done
	for host in 1 2 3; do at "$host" stop && wait "${managers[host]}"; done
	[[ ! -s lies ]] || fail "$(<lies)"
	cat host?.log >managers.log
	lacks managers.log 'ended with'
	below 1 "$(grep -l 'relocator: moved' host?.log | wc -l)"
	store balance --rate 1G
	is_sound
	status_is '.health == "ok"'
	holds_all
	rm -r st
	store rebuild "iscsi://$hub:326"{1/iqn.2026-01.test:node1,2/iqn.2026-01.test:node2,3/iqn.2026-01.test:node3}/{0,1}
	holds_all
	echo "$(wc -l <puts) stored, $(wc -l <reads) read, $(find gone -type f | wc -l) removed, $(grep -c 'relocator: moved' managers.log) batches moved"
}

holds_all() {
	local name
	rm -rf fetched
	store get c . fetched
	for name in acked/* fetched/*; do cmp "fetched/${name#*/}" "sources/${name#*.}"; done
	for name in gone/*; do [[ ! -e fetched/${name#*/} ]] || fail "$name is back"; done
}

run_tests
