#!/bin/bash
# The forms of patterns and of their files. rsync judges those that it shares.
# shellcheck source=tests/support/harness.sh
source "$(dirname "$0")/../support/harness.sh"

make_tree() {
	mkdir -p home/ann/{cache,src/{cache,deep/build},build,'odd (1)'}
	touch home/ann/{a.o,keep.o,'#note',cache/x,src/{b.o,build,cache/y,deep/{c.o,build/z}},'odd (1)/f+'}
}

# saved FOLDER ARGUMENT...: the paths that a backup takes. Its messages are left in ./err.
saved() {
	sxc backup "$1" - "${@:2}" 2>err | bsdtar -t | sed 's|^\./||; s|/$||; /^\.\?$/d' | sort
}

synced() {
	rsync -r --dry-run --out-format=%n "$@" home/ann/ nowhere/ | sed 's|/$||; /^\.$/d' | sort
}

# left_out FOLDER ARGUMENT...: on one line.
left_out() {
	saved "$@" >taken
	synced | comm -23 - taken | paste -s -d ' '
}

test_patterns_leave_out_what_rsync_does() {
	make_tree
	local pattern
	for pattern in cache build/ '*.o' /cache /build/ '/src/*.o' '**/build' '**/cache/**' '/src/**' '/src/**.o' \
		'/src/***' '/src/**/c.o' '**/[ab].o' '**/[!a-].o' '**/?.o' '**/odd (1)/f+' '**/[[:lower:]].o' '/**/deep/'; do
		equal "$pattern: $(saved home/ann --exclude "$pattern")" "$pattern: $(synced --exclude "$pattern")"
		lacks err Warning
	done
	equal "$(left_out home/ann --exclude '/src/**/b.o')" src/b.o
	equal "$(left_out home/ann --exclude '/src**/[!x]ache/y' --exclude '**/src[!x]b.o')" src/cache/y
}

test_a_pattern_may_start_with_the_saved_folder() {
	make_tree
	ln -s home link
	local folder pattern
	while read -r folder pattern; do
		equal "$pattern: $(left_out "${folder/@/$PWD}" --exclude "${pattern/@/$PWD}")" "$pattern: cache cache/x"
		lacks err Warning
	done <<-'END'
		@/home/ann @/home/ann/cache
		@/home/ann/ @/home/ann//cache/
		home/ann @/home/ann/cache
		home/../home/ann @/home/ann/cache
		link/ann @/home/ann/cache
		link/ann @/link/ann/cache
		@/link/ann @/link/ann/cache
		home/ann @/home/*/cache
		home/ann home/ann/cache
		./home/ann /home/ann/cache
	END
	equal "$(left_out home/ann --exclude "$PWD/**/c.o")" src/deep/c.o
	equal "$(left_out home/ann --exclude '/*/ann/cache' --exclude ./home/ann/cache --exclude "$PWD/home/bob/cache")" ''
}

test_a_pattern_that_could_be_read_two_ways_leaves_out_less_and_says_so() {
	make_tree
	mkdir -p home/ann/home/ann/cache
	equal "$(left_out home/ann --exclude home/ann/cache)" home/ann/cache
	has err 'inside the folder too'
	equal "$(left_out home/ann --exclude 'cache/*')" cache/x
	has err 'Warning: cache/*: ' 'not applied further down'
	equal "$(left_out home/ann --exclude './cache/*')" cache/x
	lacks err Warning
}

test_a_pattern_that_matched_nothing_is_named() {
	make_tree
	exits 0 sxc backup home/ann t.tap --json --exclude '*.o' --exclude a.o --exclude a.o --exclude typo \
		--exclude a.o/ --exclude "$PWD/home/ann" --exclude ../ann/cache
	json "[.notices[] | select(.code == \"pattern\") | .path] == [\"typo\", \"a.o/\", \"$PWD/home/ann\", \"../ann/cache\"]"
	saved home/ann --exclude typo >taken
	has err 'Warning: typo: this pattern matched nothing'
	saved home/ann --exclude typo --quiet >taken
	[[ ! -s err ]]
}

test_a_file_of_rsync_is_read_as_rsync_reads_it() {
	make_tree
	printf '%s\n' '# comment' '; another' '' '+ keep.o' '- *.o' '+ b.o' '+ /src/cache/***' cache/ y '[#]note' >list
	equal "$(saved home/ann --exclude-from list)" "$(synced --exclude-from list)"
	lacks err Warning
	{ printf '\xEF\xBB\xBF' && sed '1,3d; s/$/\r/' list | head -c -2; } >windows
	equal "$(saved home/ann --exclude-from - <windows)" "$(synced --exclude-from list)"
}

test_a_file_of_restic_takes_back_and_names_variables() {
	make_tree
	# shellcheck disable=SC2016 # for sxc
	printf '%s\n' '!a.o' '*.o' '!keep.o' '$PLACE/cache' >first
	# shellcheck disable=SC2016
	printf '%s\n' '${PLACE}/build' '$UNSET_PLACE/src' >second
	PLACE=$PWD/home/ann left_out home/ann --exclude-from first --exclude-from second >out
	equal "$(<out)" 'a.o build cache cache/x src/b.o src/deep/c.o'
}

test_a_long_list_is_taken_whole() {
	make_tree
	{ seq -f '/src/absent%g' 100000 && echo /cache/x; } >list
	equal "$(left_out home/ann --exclude-from list --quiet)" cache/x
}

test_a_bad_list_is_refused_before_anything_is_written() {
	make_tree
	echo cache | iconv -t UTF-16 >wide
	printf 'a\n!\n' >bare
	head -c 5000 /dev/zero | tr '\0' x >long
	echo '**/[z-a]' >range
	local name words
	while read -r name words; do
		exits 2 sxc backup home/ann t.tap --exclude-from "$name" --json
		json '.files == 0'
		has err "$words"
	done <<-'END'
		absent cannot read absent
		home home:1: cannot read it
		wide wide:1: it has a zero byte
		bare bare:2: "!" has no pattern
		long long:1: the line is longer
		range the pattern "**/[z-a]"
	END
	[[ ! -e t.tap ]]
}

run_tests
