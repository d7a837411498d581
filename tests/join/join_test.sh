#!/bin/bash
# sxc join: a server, its owner and two sides, each a process.
# shellcheck source=tests/support/targets.sh
source "$(dirname "$0")/../support/targets.sh"

export SXC_KEYS=keys

start_server() {
	rm -f server.out
	sxc join serve --socket socket "$@" >server.out 2>server.err &
	server_pid=$!
	defer stop_by_id $!
	wait_until test -s server.out
}

# Under a sanitizer, ending well also means without a leak or a race.
stop_server() {
	kill "$server_pid"
	wait "$server_pid" || fail "the server ended with $?: $(tail -n 80 server.err)"
}

# Arguments go to "sxc join new". Sets tokens.
grant() {
	exits 0 sxc join new --socket socket "$@"
	mapfile -t tokens <out
	equal "${#tokens[@]}" 2
}

# side FILE DEVICES ORDER...
side() {
	job "${@:2}"
	mv job.xml "$1"
}

supply() {
	sxc join supply --socket socket --token "${tokens[0]}" supplier.xml "$@"
}

consume() {
	sxc join consume --socket socket --token "${tokens[1]}" consumer.xml "$@"
}

# both SUPPLIER_STATUS CONSUMER_STATUS: the consumer's output is in ./out and ./err.
both() {
	local status=0
	supply --json >supplier.out 2>supplier.err &
	exits "$2" consume --json
	wait $! || status=$?
	((status == $1)) || fail "the supplier ended with $status: $(<supplier.err)"
}

disk='<disk name="data" url="data.img"/>'
tape='<tape name="t" url="secret-name.tap"/>'
read_some='<disk-to-fifo disk="data" lba="100" blocks="50" fifo="out"/>'
write_all='<fifo-to-tape fifo="in" tape="t" records="all" record-size="4K"/>'

plain_sides() {
	noise data.img 1M
	side supplier.xml "$disk" "$read_some"
	side consumer.xml "$tape" "$write_all"
}

test_the_reference_case_writes_the_same_tape_in_as_few_segments() {
	cp "$source_root"/samples/reference.xml "$source_root"/samples/join/*.xml .
	noise data.img 8M
	exits 0 sxc run reference.xml
	mv reference.tap expected.tap
	start_server
	grant --read data.img --write reference.tap glue.xml
	both 0 0
	json '.segments <= 8' '.staged_bytes == 0' '.markers == ["full records"]'
	cmp reference.tap expected.tap

	start_mover --disk data.img --tape moved.tap
	sed -i 's/ url="[^"]*"//' supplier.xml consumer.xml
	grant --read "${lun}0,lba=0,blocks=0x300" --write "${lun}1" glue.xml
	both 0 0
	json '.segments <= 8' '.commands == 1' '.offloaded_bytes == 393216'
	stop_server
	stop_mover
	cmp moved.tap expected.tap
	has server.err 'transfer 2: wrote 384.5 KiB'
}

test_a_token_serves_one_side_once_and_expires() {
	plain_sides
	start_server
	grant --read data.img --write secret-name.tap
	[[ ${tokens[0]} =~ ^[0-9a-f]{64}$ && ${tokens[0]} != "${tokens[1]}" ]] || fail "bad tokens"
	for token in "${tokens[1]}" "${tokens[0]%?}" "${tokens[0]}0" x; do
		exits 2 sxc join supply --socket socket --token "$token" supplier.xml
		has err "the token is not a supplier's"
	done
	both 0 0
	untap secret-name.tap | cmp - <(slice data.img 51200 25600)
	exits 2 supply
	exits 2 consume

	grant --read data.img --write secret-name.tap --expires 1
	SXC_TOKEN=${tokens[0]} exits 1 sxc join supply --socket socket supplier.xml
	has err 'the tokens expired'
	exits 2 consume
	stop_server
	lacks server.err "${tokens[0]}"
	[[ ! -e socket ]] || fail "the socket is left"
}

# A supplier with no devices, whose orders so far are a literal of 4,096 zeros.
unfinished_supply() {
	printf '\x02\0\0\0\x50sxc-join\0\x01\0\0\x40%s\0\0\0' "${tokens[0]}"
	printf '\x04\0\0\0\x32\x05\x04'
	head -c 36 /dev/zero
	printf '\x10\0\0\x03out\0\xFF\xFF\xFF\xFF'
}

test_a_side_that_falls_silent_is_dropped() {
	local seconds
	plain_sides
	start_server
	# The same time bounds their coming, for which a busy machine may need longer.
	for seconds in 1 4 16; do
		grant --read data.img --write secret-name.tap --expires "$seconds"
		unfinished_supply | socat -t 60 - UNIX-CONNECT:socket,shut-none >answer &
		if consume --json >out 2>err; then fail "the consumer ended well"; fi
		wait $!
		[[ $(jq .bytes_written out) == 0 ]] || break
	done
	has answer 'it fell silent before its last orders'
	json '.status == "other-side"' '.error == "the supplier has gone"' '.durable_bytes == 4096'
	untap secret-name.tap | cmp - <(head -c 4096 /dev/zero)
	stop_server
}

test_overreach_is_refused_before_the_other_side_comes() {
	plain_sides
	echo private >other.img
	cp data.img before
	start_server
	while IFS='|' read -r devices order why; do
		grant --read data.img,lba=100,blocks=50 --read data.img,lba=150,blocks=10 --write secret-name.tap \
			--consumer-key k --expires 60
		side supplier.xml "$disk$devices" '<disk-to-fifo disk="data" lba="100" blocks="60" fifo="out"/>' "$order"
		exits 2 supply
		has err supplier.xml: "$why"
		exits 1 consume
		has err 'the supplier has gone' 'wrote 0 bytes'
		lacks err data
	done <<-END
		|<disk-to-fifo disk="data" lba="159" blocks="2" fifo="out"/>|no grant to read all of blocks 159 to 160
		|<disk-part-to-fifo disk="data" lba="99" offset="511" bytes="1" fifo="out"/>|no grant to read
		|<fifo-to-disk fifo="out" disk="data" lba="100" blocks="1"/>|no grant to write
		<disk name="o" url="other.img"/>||is not granted
		<disk name="o" url="missing.img" size="1M"/>||is not granted
		$tape||is not granted
		<disk name="o" url="data.img" block-size="4096"/>||granted in blocks of 512
		|<concrete from="data" to="data" hex="07000008 00000000 00000000"/>|cannot be granted
		|<fifo-to-application fifo="out" bytes="all" file="other.img"/>|opens no file
		|<fifo-transform from="out" to="out" bytes="all" op="encrypt" key="k"/>|the key "k" is not granted
	END
	stop_server
	cmp data.img before
	equal "$(<other.img)" private
	[[ ! -e missing.img && ! -e secret-name.tap ]] || fail "a file was made"
}

test_a_grant_is_of_one_file_and_one_kind() {
	plain_sides
	echo private >other.tap
	cp other.tap before
	start_server --force
	side consumer.xml '<tape name="t"/>' "$write_all"
	for link in -s -P; do
		grant --read data.img --write new.tap
		ln "$link" other.tap new.tap
		exits 2 consume
		has err 'no longer the file that was granted'
		rm new.tap
	done
	grant --read data.img --write new.img,size=4K
	exits 2 consume

	# The supplier's file is swapped after it has been admitted.
	grant --read data.img --write new.tap
	supply 2>supplier.err &
	sleep 0.5
	noise private.img 1M
	ln -sf private.img data.img
	exits 1 consume
	if wait $!; then fail "the supplier has succeeded"; fi
	stop_server
	cmp other.tap before
	[[ ! -e new.tap && ! -e new.img ]]
}

test_bad_grants_are_refused() {
	plain_sides
	exits 2 sxc join new --socket socket --write x.tap
	has err 'cannot reach a server'
	start_server
	exits 2 sxc join serve --socket socket
	while IFS='|' read -r words why; do
		read -ra words <<<"$words"
		exits 2 sxc join new --socket socket "${words[@]}"
		has err "$why"
	done <<-'END'
		--read data.img|needs --write
		--read missing.img --write x.tap|does not exist
		--read data.img,lba=2048,blocks=1 --write x.tap|off the end
		--read data.img,sectors=1 --write x.tap|"sectors" is unknown
		--read data.img,blocks=-1 --write x.tap|negative
		--read data.img --write x.tap,blocks=1|granted whole
		--read data.img,blocks=10 --write ./data.img,lba=9|overlap
		--read data.img --write x.tap supplier.xml|supplier.xml:4: order 1
	END
	kill -KILL "$server_pid"
	wait "$server_pid" 2>/dev/null || true
	start_server
	stop_server
}

test_only_the_owner_may_ask_and_not_by_a_forwarder() {
	plain_sides
	start_server
	socat UNIX-LISTEN:forwarded,fork UNIX-CONNECT:socket &
	defer stop_by_id $!
	wait_until test -S forwarded
	exits 2 sxc join new --socket forwarded --read data.img --write secret-name.tap
	has err "only the server's owner"
	grant --read data.img --write secret-name.tap
	local stranger=(./sxc)
	cp "$build/sxc" .
	chmod 600 data.img
	if ((EUID == 0)); then
		chmod o+x "$work"
		stranger=(setpriv --reuid 65534 --regid 65534 --clear-groups ./sxc)
		exits 2 "${stranger[@]}" join new --socket socket --read data.img --write secret-name.tap
		has err "only the server's owner"
	fi
	"${stranger[@]}" join supply --socket socket --token "${tokens[0]}" supplier.xml --quiet &
	exits 0 sxc join consume --socket forwarded --token "${tokens[1]}" consumer.xml
	wait $!
	untap secret-name.tap | cmp - <(slice data.img 51200 25600)
	printf '\x01\0\0\0\x0Asxc-join\0\x02' | socat -t 30 - UNIX-CONNECT:socket >answer
	has answer 'version 1 of the protocol, not 2'
	stop_server
}

test_a_failure_says_nothing_of_the_other_side() {
	plain_sides
	start_server
	grant --read data.img --write secret-name.tap,capacity=10K
	both 1 1
	json '.status == "end-of-tape"' '.bytes_written == 8192' '.durable_bytes == 8192'
	lacks out data
	mv supplier.out out
	json '.status == "other-side"' '.bytes_written == 8192'
	for word in secret tape full '"t"'; do
		lacks out "$word"
		lacks supplier.err "$word"
	done
	side consumer.xml "$tape" '<fifo-to-tape fifo="in" tape="t" records="7" record-size="4K"/>'
	grant --read data.img --write secret-name.tap
	both 1 2
	has err 'consumer.xml:4:' 'the byte counts differ'
	has supplier.err 'the byte counts differ'
	stop_server
	has server.err 'secret-name.tap'
}

test_each_side_transforms_and_brings_its_own_files() {
	noise data.img 20M
	noise header 30000001
	exits 0 sxc key new k
	side supplier.xml "$disk" '<literal-to-fifo file="header" fifo="a"/><marker fifo="a" name="header"/>' \
		'<disk-bytes-to-fifo disk="data" offset="0" bytes="all" fifo="a"/><marker fifo="a" name="disk"/>' \
		'<fifo-transform from="a" to="out" bytes="all" op="encrypt" key="k"/>'
	side consumer.xml '<disk name="d" url="new.img" size="64M" block-size="4096"/>' \
		'<fifo-transform from="in" to="b" bytes="all" op="decrypt" key="k"/>' \
		'<fifo-to-disk fifo="b" disk="d" lba="1" blocks="all" pad="true"/>'
	start_server
	grant --read data.img --write new.img --supplier-key k --consumer-key k
	consume --quiet &
	exits 0 supply
	wait $!
	equal "$(<out)" $'marker header\nmarker disk'
	slice new.img 4096 $((30000001 + 20 * 1048576)) | cmp - <(cat header data.img)
	stop_server
}

# Every other transfer loses a side at some time. Each survivor is told exactly what the tape holds.
test_64_transfers_with_sides_killed_at_random() {
	local number pids=() statuses=() victims=() length expected=0 failed=0
	RANDOM=6
	noise data.img 2M
	start_server --rate 1M
	for number in {0..63}; do
		side "s$number.xml" "$disk" "<disk-to-fifo disk=\"data\" lba=\"$number\" blocks=\"3000\" fifo=\"a\"/>" \
			'<marker fifo="a" name="read"/>' '<fifo-transform from="a" to="out" bytes="all" op="add-checksum"/>'
		side "c$number.xml" "<tape name=\"t\" url=\"$number.tap\"/>" \
			'<fifo-transform from="in" to="b" bytes="all" op="verify-checksum"/>' "${write_all/\"in\"/\"b\"}"
		sxc join new --socket socket --read data.img --write "$number.tap" >"tokens$number" &
		pids+=($!)
	done
	wait "${pids[@]}"
	for number in {0..63}; do
		mapfile -t tokens <"tokens$number"
		sxc join supply --socket socket --token "${tokens[0]}" "s$number.xml" --json >"$((2 * number)).out" 2>/dev/null &
		pids[2 * number]=$!
		sxc join consume --socket socket --token "${tokens[1]}" "c$number.xml" --json >"$((2 * number + 1)).out" 2>/dev/null &
		pids[2 * number + 1]=$!
	done
	# One that is killed before it has shown its token is simply waited for.
	for number in {63..0..2}; do
		wait_until test -e "$number.tap"
		victims[number]=$((2 * number + RANDOM % 2))
		sleep "0.0$((RANDOM % 9))"
		stop_by_id "${pids[victims[number]]}" || true
	done
	for number in {0..127}; do
		[[ ${victims[number / 2]-} != "$number" ]] || continue
		statuses[number]=0
		wait "${pids[number]}" || statuses[number]=$?
	done
	stop_server
	for number in "${!statuses[@]}"; do
		cp "$number.out" out
		length=$(jq .bytes_written out)
		untap "$((number / 2)).tap" | cmp - <(slice data.img $(((number >> 1) * 512)) "$length")
		if ((statuses[number] == 0)); then
			equal "$length" 1536000
			expected=$((expected + 1))
		else
			equal "${statuses[number]}:${victims[number / 2]+killed}" 1:killed
			json '.status == "other-side"' '.error | test("has gone")' '.durable_bytes == .bytes_written'
			failed=$((failed + 1))
		fi
	done
	echo "$expected sides ended right, and $failed were told of a failure"
	below 0 "$failed"
}

test_a_stopped_server_tells_its_sides() {
	plain_sides
	side supplier.xml "$disk" '<literal-to-fifo zeros="1G" fifo="out"/>'
	start_server --rate 1M
	grant --read data.img --write secret-name.tap
	supply --quiet 2>supplier.err &
	local supplier=$!
	consume --json >out 2>err &
	wait_until test -s secret-name.tap
	stop_server
	! wait $! || fail "the consumer ended well"
	! wait "$supplier" || fail "the supplier ended well"
	has supplier.err cancelled
	equal "$(untap secret-name.tap | wc -c)" "$(jq .durable_bytes out)"
}

run_tests
