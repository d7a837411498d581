#!/bin/bash
# The command line: what the tables of commands and options accept and refuse, and their help.
# shellcheck source=tests/support/harness.sh
source "$(dirname "$0")/../support/harness.sh"

export SXC_STORE=st

# Each line of standard input is ARGUMENTS|MESSAGE. Nothing may be created.
are_refused() {
	local line message
	while IFS='|' read -r line message; do
		# shellcheck disable=SC2086 # several words
		exits 2 sxc $line
		equal "$(head -1 err)" "sxc: $message"
		equal "$(echo *)" 'err out'
	done
}

all_commands() {
	sxc --help | awk '/^  sxc / && $2 != "store" { print $2 ($3 ~ /^[a-z]+$/ ? " " $3 : "") }'
	sxc store --help | awk '/^  [a-z]/ { print "store " $1 }'
}

test_commands_that_are_missing_or_unknown() {
	are_refused <<-'END'
		--quiet|a command is missing: run, plan, copy, probe, mover, backup, restore, list, join, key or store
		join|a command is missing: join serve, new, supply or consume
		key|a command is missing: key new
		store|a verb is missing, such as init, add-disk, put, get or status
		walk|unknown command "walk"
		put c x file|unknown command "put"; did you mean "store put"?
		jion new|unknown command "jion"; did you mean "join"?
		key init|unknown command "key init"
		version|unknown command "version"; did you mean "--version"?
		store copy|unknown verb "copy"
		store evacu|unknown verb "evacu"; did you mean "evacuate"?
	END
}

test_operands_that_are_missing_or_too_many() {
	are_refused <<-'END'
		restore t.tap|restore needs TAPE DIRECTORY [PATH...]
		store rebuild|rebuild needs DEVICE...
		store put c x|put needs COLLECTION NAME FILE
		key new a b|key new takes NAME, so "b" is one too many
		store init st|init takes only options, so "st" is one too many
		store ls c x y|ls takes [COLLECTION [PREFIX]], so "y" is one too many
		copy if=a of=b|copy takes SOURCE DESTINATION, without dd's if= and of=
	END
}

test_options_that_are_unknown_or_misplaced() {
	are_refused <<-'END'
		copy a b --ver|unknown option "--ver"; did you mean "--verify"?
		copy a b -v|unknown option "-v"
		plan a -v|unknown option "-v"; did you mean "--verbose"?
		store --dri st ls|unknown option "--dri"; did you mean "--dir"?
		copy a b --password=secret|unknown option "--password"
		copy a b --recursive|--recursive is not an option of copy
		probe a --wait 1|--wait is not an option of probe
		probe a --rate 1|--rate is not an option of probe
		store ls --version|--version is not an option of ls
		store set --replicas 2|--replicas is not an option of set
		store put c x file --rate 1M|--rate is not an option of put; set changes it
	END
}

test_values_that_are_missing_or_wrong() {
	are_refused <<-'END'
		copy a b --verify=yes|--verify takes no value
		copy a b --skip|--skip needs BYTES after it
		store init --extent=|--extent needs BYTES after it
		copy a b --length -1|--length "-1" is negative
		copy a b --rate 0|--rate must be more than 0
		store add-disk a.img --size 0|--size must be more than 0
		probe a --timeout 0|--timeout must be from 1 to 604800 seconds
		probe a --timeout 604801|--timeout must be from 1 to 604800 seconds
		probe a --timeout 4294967297|--timeout must be from 1 to 604800 seconds
		list t.tap --wait 1K|--wait "1K" is not a time (write 90, 90s, 10m, 2h or 7d)
		store recall c x --wait soon|--wait "soon" is not a time (write 90, 90s, 10m, 2h or 7d)
	END
	exits 2 sxc store cycle --dry-run --as-of tomorrow
	has err '--as-of "tomorrow" is not a date'
	# shellcheck disable=SC2046 # several words
	exits 2 sxc mover $(printf -- '--fault busy %.0s' {1..513}) --json
	json '.status == "limit"' '.error == "there are more than 512 LUNs and faults"'
}

test_options_that_need_or_exclude_others() {
	are_refused <<-'END'
		copy a b --resume|--resume needs --journal FILE
		join new --write a|join new needs --socket PATH
		plan a --dot --json|--dot and --json both want standard output
		store ls --null --json|--null and --json both want standard output
		store get c x - --json|- and --json both want standard output
		copy a b --from-extents 0,1 --length 0|--from-extents takes the place of --skip and --length
		copy a b --to-extents 0,1 --seek 1|--to-extents takes the place of --seek
	END
	SXC_STORE='' are_refused <<<'store init|which store? Give --dir DIR, or set SXC_STORE'
}

test_a_refusal_points_to_the_help_that_fits() {
	local line command
	while IFS='|' read -r line command; do
		# shellcheck disable=SC2086 # several words
		exits 2 sxc $line
		equal "$(tail -1 err)" "\"$command --help\" shows the usage."
	done <<-'END'
		walk|sxc
		join walk|sxc
		join supply|sxc join supply
		store walk|sxc store
		store rm|sxc store rm
	END
}

test_options_may_stand_anywhere_and_the_last_counts() {
	printf 0123456789 >./-a
	sxc --skip 1 copy --length=5 --quiet --skip 2 -- -a b
	equal "$(<b)" 23456
	sxc --dir elsewhere --quiet store --threshold 60 init --threshold=70 --grace 1h --grace default
	exits 0 sxc --json store --dir elsewhere set
	json '.settings.threshold == 70' '.settings.grace == 600'
	[[ ! -e st ]]
}

test_a_name_has_the_meaning_of_its_command() {
	# In tmpfs the disk is not looked for, as it would be under ext4.
	local folder
	folder=$(mktemp -d -p /dev/shm)
	defer rmdir "$folder"
	exits 0 sxc --disk absent.img backup "$folder" t.tap --json
	json '.folders == 1'
	sxc store init --quiet --rate 1M
	sxc store balance --quiet --rate 2M
	exits 0 sxc store set --json
	json '.settings.rate == 1048576'
}

test_help_needs_nothing_else() {
	sxc store put --help >expected
	has expected 'usage: sxc store put COLLECTION NAME FILE [OPTION...]' '--replace' '--dir DIR'
	lacks expected --version
	local line
	for line in 'help store put' 'store help put' 'store put c -h' '--help store put --value x' 'store store put -h'; do
		# shellcheck disable=SC2086 # several words
		sxc $line | cmp - expected
	done
	sxc join --help | cmp - <(sxc help)
	exits 0 sxc join serve --version --json
	json '.version | test("^[0-9.]+$")'
}

test_the_tables_agree_with_themselves() {
	local command
	all_commands >commands
	below 40 "$(wc -l <commands)"
	# shellcheck disable=SC2086 # several words
	while read -r command; do sxc $command --help; done <commands >pages
	sed -n 's/^usage: sxc \([a-z -]*[a-z]\) .*/\1/p' pages | cmp - commands
	# An option before the command is read without knowing which row of that name is meant.
	awk '/^  --/ { print $1, substr($0, length($1) + 4, 1) != " " }' pages | sort -u | cut -d' ' -f1 | uniq -d >ambiguous
	equal "$(<ambiguous)" ''
	# A second row of one name for one command could never be reached.
	awk '/^usage: / { page = $0 } /^  --/ { print page, $1 }' pages | sort | uniq -d >repeated
	equal "$(<repeated)" ''
	awk '/^usage: / { name = $3 ($4 ~ /^[a-z]/ ? " " $4 : "") } $1 == "--wait" { printf "%s, ", name }' pages >waiting
	has waiting 'run, plan, copy, backup, restore, list, join serve, ' \
		'store '{add-tape,get,cycle,recall,shelve,load,repack,scrub,rebuild},
}

run_tests
