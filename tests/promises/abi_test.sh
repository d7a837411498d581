#!/bin/bash
# A program that was built against the recorded interface still runs. scripts/record-abi records it.
# shellcheck source=tests/support/harness.sh
source "$(dirname "$0")/../support/harness.sh"

formats=$source_root/tests/formats
compare=$source_root/tests/promises/compare_abi.py

"$source_root/scripts/record-abi" "$build" "$work" || fail 'the interface cannot be read'

test_both_libraries_keep_their_interface() {
	for library in libsxc libsxcstore; do
		exits 0 "$compare" "$formats/$library.abi" "$work/$library.abi"
		lacks "$work/$library.abi" SXC_PRIVATE
	done
}

test_flags_keep_their_values() {
	below 20 "$(wc -l <"$formats/flags.txt")"
	equal "$(grep -vxFf "$work/flags.txt" "$formats/flags.txt" || true)" ''
}

test_a_program_with_the_releases_headers_runs() {
	local sanitizers
	sanitizers=$(sed -n 's/^SXC_SANITIZE:STRING=\(..*\)/-fsanitize=\1/p' "$build/CMakeCache.txt")
	tar xzf "$formats/headers-1.tar.gz"
	cc -std=c11 -D_GNU_SOURCE ${sanitizers:+"$sanitizers"} -I. "$source_root/tests/promises/old_program.c" \
		-L"$build" -Wl,-rpath,"$build" -lsxc -lsxcstore
	exits 0 ./a.out
}

# The rest tests the check itself, on a small library that is made from the release's headers.

# record_stub NAME SED_SCRIPT: writes NAME.abi, after the script has changed the library's sources.
record_stub() {
	tar xzf "$formats/headers-1.tar.gz"
	# SxcNewDisk stands for a struct that states its size and is also embedded.
	sed -i 's/^    const char \*name;  .*for t1.*/&\n    SxcNewDisk embedded;/' sxc/store.h
	cat >stub.c <<-'END'
		#include <sxc/join.h>
		#include <sxc/store.h>
		SxcJoin *sxcOpenJoin(const SxcJoinSpec *spec) { return 0; }
		SxcStatus sxcStoreAddTape(SxcStore *store, const SxcNewTape *tape, const SxcStoreCall *call) { return 0; }
		int sxcSpare(int number) { return 1; }
		int sxcInner(void) { return 2; }
	END
	echo 'SXC_1 { global: sxc*; local: *; }; SXC_PRIVATE { global: sxcInner; };' >stub.map
	local before
	before=$(cat sxc/*.h stub.c stub.map | cksum)
	sed -Ei "$2" sxc/*.h stub.c stub.map
	[[ -z $2 || $before != "$(cat sxc/*.h stub.c stub.map | cksum)" ]] || fail "$2 changes nothing"
	cc -g -shared -fPIC -I. stub.c -Wl,--version-script=stub.map -o libsxc.so
	ln -sf libsxc.so libsxcstore.so
	"$source_root/scripts/record-abi" . .
	mv libsxc.abi "$1.abi"
}

test_additions_pass() {
	record_stub old ''
	record_stub new '
		s/^\} Sxc(Command|StoreCall|DeviceSpec|ObjectInfo|Progress);/uint64_t later; &/
		s/^\} SxcResult;/bool inPadding; uint64_t later; &/
		s/^ *uint32_t toDevice;/& int32_t alternative;/
		s/^ *sxcErrorUnsafe /sxcErrorUnsafe, sxcErrorLater /
		s/^int sxcSpare.*/& int sxcLater(void) { return 3; }/'
	equal "$(grep -c "name='later'" new.abi)" 6
	has new.abi inPadding alternative sxcErrorLater sxcLater
	exits 0 "$compare" old.abi new.abi
}

test_private_symbols_are_no_promise() {
	record_stub old ''
	nm --dynamic libsxc.so >symbols
	has symbols sxcInner@@SXC_PRIVATE
	lacks old.abi sxcInner
	record_stub new '/^int sxcInner/d'
	exits 0 "$compare" old.abi new.abi
}

test_each_break_is_named() {
	local change words
	record_stub old ''
	while IFS='|' read -r change words; do
		record_stub new "$change"
		exits 1 "$compare" old.abi new.abi
		has out "$words"
	done <<-'END'
		s/^ *uint32_t timeoutSeconds;/uint64_t timeoutSeconds;/|SxcCommand.mover has moved
		s/^ *int64_t asOf;/uint64_t asOf;/|SxcStoreCall.asOf was retyped
		s/\(\*onAdmitted\)\(void \*context,/(*onAdmitted)(/|SxcStoreCall.onAdmitted was retyped
		s/^ *uint32_t toDevice;/int32_t toDevice;/|SxcOrder.toDevice was retyped
		/^ *const char \*keyFolder;/d|SxcCommand.keyFolder was removed
		s/^ *bool started;/& bool inserted;/|SxcResult.inserted is new, and not at the end
		s/^\} SxcJoinSpec;/bool later; &/|SxcJoinSpec.later is new, and lies in padding
		s/^\} SxcOrder;/uint64_t later; &/|SxcOrder has grown, though it neither states its size
		s/reserved\[2\]/reserved[1]/|SxcOrder has shrunk
		s/^\} SxcNewDisk;/uint64_t later; &/|SxcNewDisk has grown, though it is embedded
		s/^ *sxcErrorIo,/sxcErrorLater, &/|sxcErrorIo is no longer 6
		s/sxcSpare\(int/sxcSpare(long/|sxcSpare is no longer int(int)
		s/sxcSpare/sxcRenamed/|sxcSpare@SXC_1 was removed
		s/global: sxcInner;/& sxcSpare;/|sxcSpare@SXC_1 was removed
	END
}

run_tests
