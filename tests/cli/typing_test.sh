#!/bin/bash
# What helps at the keyboard: hints after a mistake, and completion.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

test_a_mistake_gets_its_hint() {
	store init
	store add-disk a.img --size 32M
	echo | store put c folder/x -
	local line hint
	while IFS='|' read -r line hint; do
		# shellcheck disable=SC2086 # several words
		exits 2 sxc $line
		has err "$hint"
	done <<-'END'
		cpy a b|did you mean "copy"?
		status|did you mean "store status"?
		join sevre|did you mean "join serve"?
		copy a b --verfy|did you mean "--verify"?
		copy a|"sxc copy --help"
		copy if=a of=b|without dd's
		store list c|did you mean "ls"?
		store init --replica 2|did you mean "--replicas"?
		store put c|"sxc store put --help"
		store rm c folder|--recursive takes that
		store add-disk b.img|--size creates an image
		store set --stability 10M|is not a time
		store set --poll -1s|is negative
		store set --grace 99999999999999999d|is too large
		backup st b.tap --encrypt typo --keys .|"sxc key new" makes one
	END
	[[ ! -e b.tap ]]
	exits 2 sxc frobnicate
	lacks err 'did you mean'
}

test_one_verbs_media_are_safe_from_another() {
	store init
	store add-disk a.img --size 32M
	store add-tape store.tap
	mkdir folder
	noise folder/file 6M
	sxc backup folder backup.tap --quiet
	tar -cf plain.tar folder
	cksum a.img ./*.ta? >before
	local line words
	while IFS='|' read -r line words; do
		# shellcheck disable=SC2086 # several words
		exits 2 sxc $line
		has err "$words"
	done <<-'END'
		backup folder store.tap|a store's tape
		backup folder store.tap --append|a store's tape
		backup folder store.tap --overwrite|a store's tape
		store add-disk backup.tap|a tape image
		store add-disk plain.tar|a tar archive
		store add-disk a.img --moved --tier flash|is "disk"; to change that
		copy folder/file backup.tap|a tape image
		copy folder/file a.img|a store's disk
	END
	cksum a.img ./*.ta? | cmp - before
	sxc copy folder/file backup.tap --force --quiet
	sxc backup folder store.tap --overwrite --force --quiet
	exits 0 sxc copy folder/file sit:typo
	has err 'Created the image sit:typo'
}

test_seconds_take_a_unit() {
	store init --grace 10m --poll 3s --cycle 2h --clock-jump 30d --lease 45
	status_is '.settings | [.grace, .poll, .cycle, .["clock-jump"], .lease] == [600, 3, 7200, 2592000, 45]'
	truncate -s 1M a.img
	exits 0 sxc probe a.img --timeout 2m
}

# completes OFFERS WORD...
completes() {
	COMP_WORDS=(sxc "${@:2}")
	COMP_CWORD=$(($# - 1))
	_sxc sxc "${COMP_WORDS[-1]}"
	equal "${COMPREPLY[*]}" "$1"
}

test_bash_completes_verbs_options_and_objects() {
	trap - ERR
	# shellcheck source=packaging/completion.bash
	source "$source_root/packaging/completion.bash"
	store init
	store add-disk a.img --size 32M
	# shellcheck disable=SC2016 # it must stay text
	for name in one 'other $(touch run)'; do echo | store put photos "$name" -; done
	completes 'plan probe' p
	completes 'serve supply' join s
	completes evacuate store --json ev
	completes '--verify' copy a --veri
	completes '--replace' store put --rep
	completes '' copy a.
	completes '' store get --dir ''
	completes photos store get p
	# shellcheck disable=SC2016 # the same
	SXC_STORE='' completes 'one other\ \$\(touch\ run\)' store --dir st get photos o
	[[ ! -e run ]]
}

run_tests
