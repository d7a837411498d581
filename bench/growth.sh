#!/bin/bash
# How the processor time of each verb of the store grows, from n to 10 n of each thing that can.
# usage: bench/growth.sh [objects|names|units|collections|containers|queue|tapes|disks]...
# It fails if a verb grows faster than its job. SXC_DATABASE names an empty PostgreSQL database, for
# move-catalogue.
# shellcheck source=bench/common.sh
source "$(dirname "$0")/common.sh"

declare -A sizes=([objects]=5000 [names]=1000 [units]=2000 [collections]=300 [containers]=50 [queue]=5000 [tapes]=20 [disks]=30)
(($#)) || set -- objects names units collections containers queue tapes disks
export SXC_STORE=store
TIMEFORMAT='%3U %3S'

store() {
	sxc store --quiet "$@" >out 2>err || { cat err >&2 && return 1; }
}

# cost JOB LABEL COMMAND...: JOB is 1 if the verb's job stays the same, or 10 if it grows with n.
# Of several runs with one label, the quickest counts.
cost() {
	{ time "${@:3}" 2>&3; } 3>&2 2>spent
	echo "$2|$1|$n|$(awk '{ print 1000 * ($1 + $2) }' spent)" >>../costs
}

# once JOB LABEL ARGUMENT...
once() {
	cost "$1" "$2" store "${@:3}"
}

thrice() {
	for _ in 1 2 3; do once "$@"; done
}

# make_files FOLDER COUNT [SIZE]
make_files() {
	mkdir "$1"
	head -c $(($2 * ${3:-200})) /dev/urandom | split -a 4 -b "${3:-200}" - "$1/"
}

# make_store DISKS [SETTING...]: each disk is a node.
make_store() {
	store init --replicas 2 --poll 1 "${@:2}"
	for ((disk = 1; disk <= $1; disk++)); do store add-disk "$disk.img" --size 1G --node "n$disk"; done
	cat >policy.xml <<-'END'
		<policy version="1">
		  <storage-class name="quick" max-delay="PT0S"/>
		  <storage-class name="cold" max-delay="P1D" idle="PT0S"/>
		  <management-class name="plain"/>
		  <management-class name="kept" backup="true"/>
		  <rule on="new-collection" set-storage-class="quick" set-management-class="plain"/>
		</policy>
	END
	store policy policy.xml
	echo bytes >one
}

offline=(--storage-class cold --management-class kept)

start_and_stop() {
	sxc store start --foreground 2>log &
	until [[ -S store/socket ]]; do sleep .1; done
	sleep 1
	store stop
	wait $!
}

mount_and_read() {
	mkdir -p mounted
	sxc store mount mounted --foreground 2>log &
	until mountpoint -q mounted; do sleep .1; done
	cat mounted/c/one >/dev/null
	fusermount3 -u mounted
	wait $!
}

# verbs_on_one_object JOB: the job is that of the verbs that look at every device.
verbs_on_one_object() {
	for name in one two three; do once 1 'put' put c "$name" one; done
	thrice 1 'get' get c one -
	thrice 1 'stat' stat c one
	thrice 1 'ls PREFIX' ls c one
	thrice 1 'change' change c one --value 2
	for name in two three; do once 1 'rm' rm c "$name"; done
	mkdir -p store/import/c
	cp one store/import/c/imported
	once 1 'import' import
	thrice 1 'moves' moves
	thrice 1 'pause' pause
	thrice 1 'resume' resume
	thrice 1 'cancel' cancel
	thrice 1 'set' set --rmax 1000
	for user in 4001 4002; do
		once 1 'admit' admit "$user"
		once 1 'dismiss' dismiss "$user"
	done
	thrice "$1" 'status' status
	thrice "$1" 'metrics' metrics
	store cycle
	thrice "$1" 'cycle, idle' cycle
	store balance
	thrice "$1" 'balance, idle' balance
	cost 10 'start, stop' start_and_stop
	if [[ -w /dev/fuse ]]; then cost 1 'mount' mount_and_read; fi
}

# verbs_on_one_tape JOB: as above.
verbs_on_one_tape() {
	once 1 'add-tape' add-tape spare.tap --name spare
	thrice 1 'shelve' shelve spare
	thrice 1 'load' load spare
	store put c cold one "${offline[@]}"
	once "$1" 'cycle, one to tape' cycle
	once 1 'recall' recall c cold
}

verbs_on_everything() {
	once 10 'policy' policy policy.xml
	once 10 'scrub' scrub --tapes
	if [[ -n ${SXC_DATABASE-} ]]; then
		once 10 'move-catalogue, out' move-catalogue "$SXC_DATABASE"
		once 10 'move-catalogue, back' move-catalogue sqlite
	fi
	rm -r store
	once 10 'rebuild' rebuild ./*.img
}

grow_objects() {
	make_store 3
	make_files files $((n / 10))
	for folder in {1..10}; do store put c "$folder" files; done
	store add-tape 1.tap
	store change c 1 --recursive "${offline[@]}"
	store cycle
	verbs_on_one_object 1
	once 1 'recall, from a long tape' recall c 1/aaaa
	verbs_on_one_tape 1
	once 10 'ls' ls c
	verbs_on_everything
	once 1 'add-disk' add-disk 4.img --size 1G --node n4
	once 10 'balance' balance
	once 10 'evacuate' evacuate n1
	once 1 'remove-disk' remove-disk d1
	store add-disk 5.img --size 1G --node n5
	once 10 'relocate' relocate "$(sxc store stat c 2/aaaa --json | jq -r '.containers[0]')" --to d5
}

# The objects that one command is asked for.
grow_names() {
	make_store 3
	store add-tape 1.tap
	make_files files "$n"
	once 10 'put' put c all files
	once 10 'put --skip-existing' put c all files --skip-existing
	once 10 'put --replace' put c all files --replace
	once 10 'get' get c all fetched
	once 10 'change' change c all --recursive "${offline[@]}"
	once 10 'cycle --dry-run' cycle --dry-run
	once 10 'cycle, to tape' cycle
	once 10 'recall' recall c all --recursive
	once 10 'cycle, offline again' cycle
	once 10 'get, from tape' get c all recalled
	diff -r files recalled
	store cycle
	store add-tape 2.tap
	once 10 'repack' repack t1
	store change c all --recursive --storage-class quick
	once 10 'shelve, which recalls' shelve t2
	once 10 'load' load t2
	once 10 'rm' rm c all --recursive
	mv files store/import/c
	once 10 'import' import
}

# The stripe units of one object.
grow_units() {
	make_store 3 --extent 32K
	store add-tape 1.tap
	head -c $((n * 4096)) /dev/urandom >large
	once 10 'put' put c large large
	once 10 'get' get c large -
	thrice 10 'stat' stat c large
	once 1 'change' change c large "${offline[@]}"
	once 10 'cycle, to tape' cycle
	once 10 'recall' recall c large
	once 10 'evacuate' evacuate n1
	verbs_on_everything
	once 10 'rm' rm c large
}

grow_collections() {
	make_store 3
	seq -f store/import/c%g "$n" | xargs mkdir
	for ((number = 1; number <= n; number++)); do echo bytes >"store/import/c$number/x"; done
	once 10 'import, one file each' import
	rmdir store/import/*
	verbs_on_one_object 1
	once 10 'ls' ls
	verbs_on_everything
}

# Each has one extent.
grow_containers() {
	make_store 3 --extent 256K --container-max 256K
	make_files files $((3 * n)) 32768
	once 10 'put, to fill them' put c all files
	verbs_on_one_object 10
	verbs_on_everything
	once 10 'evacuate' evacuate n1
}

# Moves that wait: a rate of a byte a second holds them, and an interrupt leaves them queued.
leave_queued() {
	sxc store "$@" --rate 1 --quiet 2>err &
	until sxc store status --json | jq -e '.queued_units > 0' >/dev/null; do sleep .1; done
	kill -TERM $!
	wait $! || true
}

grow_queue() {
	make_store 3
	make_files files "$n"
	store put c all files
	leave_queued evacuate n1
	for name in one two three; do once 1 'put' put c "$name" one; done
	thrice 1 'get' get c one -
	for name in one two three; do once 1 'rm' rm c "$name"; done
	thrice 10 'status' status
	thrice 10 'moves' moves
	once 10 'pause' pause
	once 10 'balance --dry-run' balance --dry-run
	once 1 'resume' resume
	once 10 'cancel' cancel
	leave_queued evacuate n1
	once 10 'balance' balance
	store evacuate n1 --undo
	leave_queued evacuate n2
	once 10 'rm, of all that is queued' rm c all --recursive
}

# Each tape is full, and has four objects.
grow_tapes() {
	make_store 3
	for ((tape = 1; tape <= n; tape++)); do store add-tape "$tape.tap" --capacity 512K; done
	make_files files $((4 * n)) 90000
	store put c all files "${offline[@]}"
	once 10 'cycle, to all tapes' cycle
	verbs_on_one_object 10
	verbs_on_one_tape 10
	once 10 'recall, from all tapes' recall c all --recursive
	store add-tape last.tap
	once 1 'repack' repack t1
	verbs_on_everything
}

grow_disks() {
	make_store "$n" --extent 256K
	make_files files 1000
	once 10 'put, 1,000 files' put c all files
	once 10 'get, 1,000 files' get c all fetched
	verbs_on_one_object 10
	verbs_on_one_tape 10
	verbs_on_everything
	once 1 'add-disk' add-disk new.img --size 1G --node new
	once 10 'balance' balance
	once 10 'evacuate' evacuate n1
	once 1 'remove-disk' remove-disk d1
}

# Twice the job's growth, and 20 ms, are left for deeper indexes and for noise.
report() {
	awk -F '|' -v thing="$1" -v n="$2" '
		!($1 in job) { order[++count] = $1; job[$1] = $2 }
		!(($1, $3) in ms) || $4 < ms[$1, $3] { ms[$1, $3] = $4 }
		END {
			for (i = 1; i <= count; i++) {
				verb = order[i]; small = ms[verb, n]; large = ms[verb, 10 * n]
				isSteep = large > 2 * job[verb] * small + 20
				steep += isSteep
				printf "| %s, %d | %s | %d | %d | %.1f | %d |%s\n", thing, n, verb, small, large,
					large / (small ? small : 1), job[verb], isSteep ? " too steep" : ""
			}
			exit steep > 0
		}' costs
}

status=0
echo '| What grows, n | Verb | At n, ms | At 10 n, ms | Times | Its job, times |'
for thing; do
	rm -f costs
	for n in "${sizes[$thing]}" $((10 * ${sizes[$thing]})); do
		mkdir run
		cd run
		"grow_$thing"
		cd ..
		rm -r run
	done
	report "$thing" "${sizes[$thing]}" || status=1
done
((status == 0))
