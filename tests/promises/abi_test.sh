#!/bin/bash
# A program that was built against the recorded interface still runs. scripts/record-abi records it.
# shellcheck source=tests/support/harness.sh
source "$(dirname "$0")/../support/harness.sh"

formats=$source_root/tests/formats

"$source_root/scripts/record-abi" "$build" "$work" || fail 'the interface cannot be read'

# compare RECORD LIBRARY: with no suppression, since abidiff's for a grown struct hides moved fields too.
compare() {
	abidiff --no-added-syms --no-architecture --no-default-suppression "$1" "$work/$2.abi"
}

test_both_libraries_keep_their_interface() {
	for library in libsxc libsxcstore; do exits 0 compare "$formats/$library.abi" "$library"; done
}

# As if the recorded release had been different.
test_a_break_would_be_noticed() {
	local library change
	while read -r library change; do
		sed -E "$change" "$formats/$library.abi" >record
		! cmp -s record "$formats/$library.abi" || fail "$change changes nothing"
		! compare record "$library" >out || fail "$change passes"
		has out 'changes summary'
	done <<-'END'
		libsxc s/sxcPlanCopy/sxcPlanSomething/g
		libsxc s/(name='sxcErrorIo' value=)'6'/\1'60'/
		libsxc /class-decl name='SxcOrder'/,/class-decl>/s/offset-in-bits='64'/offset-in-bits='48'/
		libsxcstore /class-decl name='SxcStoreCall'/,/class-decl>/s/offset-in-bits='64'/offset-in-bits='48'/
	END
}

test_flags_keep_their_values() {
	below 20 "$(wc -l <"$formats/flags.txt")"
	equal "$(grep -vxFf "$work/flags.txt" "$formats/flags.txt" || true)" ''
}

run_tests
