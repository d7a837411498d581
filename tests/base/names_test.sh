#!/bin/bash
# scripts/lint-names, on small trees.
# shellcheck source=tests/support/harness.sh
source "$(dirname "$0")/../support/harness.sh"

# twice STATUS ENDING TEXT: the check's status for two files that have this text.
twice() {
	rm -rf tree
	mkdir -p tree/{one,two}
	printf '%b\n' "$3" | tee "tree/one/file.$2" >"tree/two/file.$2"
	exits "$1" "$source_root/scripts/lint-names" tree
}

test_a_name_that_is_defined_twice_is_refused() {
	twice 1 c '/* Not static here. */\nbool sxcOpen(int first,\n             int second)\n{\n}'
	equal "$(<err)" 'sxcOpen is defined more than once: one/file.c:4 two/file.c:4'
	twice 1 h 'static inline int sxcOpen(void)\n{\n}'
	local type
	for type in 'typedef struct SxcName {\n} SxcName;' 'struct SxcName {\n};' 'typedef enum {\n} SxcName;' \
		'typedef SXC_VECTOR(SxcOther) SxcName;' 'typedef bool (*SxcName)(SxcOther *other);'; do
		twice 1 h "$type"
		has err 'SxcName is defined more than once'
		lacks err SxcOther
	done
}

test_declarations_and_private_names_may_repeat() {
	twice 0 c 'static bool\nopen(void)\n{\n}\n\nint main(void)\n{\n}\n\ntypedef struct Name {\n} Name;'
	twice 0 h 'bool sxcOpen(void);\ntypedef struct SxcName SxcName;'
}

run_tests
