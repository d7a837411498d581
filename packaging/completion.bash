# shellcheck shell=bash
# Completion for sxc. It reads the program's own help, so it knows each release's verbs and options.

# The words that may follow the command so far. A group's verbs are on its own page, or on the first.
_sxc_verbs() {
	awk -v typed="$*" '
		NR == 1 { isGroupPage = $0 ~ "^usage: sxc " typed " .*VERB$"; isUsage = /^usage: / }
		isGroupPage && /^  [a-z]/ { print $1 }
		!isUsage && /^  sxc / && typed == "" { print $2 }
		!isUsage && /^  sxc / && $2 == typed && $3 ~ /^[a-z]+$/ { print $3 }' <<<"$help"
}

# Offers those of its input's lines that start as the word does. None is ever evaluated.
_sxc_offer() {
	local line
	while IFS= read -r line; do
		[[ $line != "$word"* ]] || COMPREPLY+=("$(printf %q "$line")")
	done
}

_sxc() {
	local program=$1 word=$2 command=() operands=() folder=() help i
	local stored='^store (get|put|ls|stat|rm|change|recall)$'
	COMPREPLY=()
	help=$("$program" --help 2>/dev/null) || return
	for ((i = 1; i < COMP_CWORD; i++)); do
		if [[ ${COMP_WORDS[i]} == -* ]]; then
			# An option's value is neither a verb nor an operand.
			[[ ${COMP_WORDS[i]} == --dir ]] || grep -q -- "^  ${COMP_WORDS[i]} [A-Z]" <<<"$help" || continue
			[[ ${COMP_WORDS[i + 1]} != = ]] || i=$((i + 1))
			[[ ${COMP_WORDS[*]:i-1:2} != *--dir* ]] || folder=(--dir "${COMP_WORDS[i + 1]}")
			((++i < COMP_CWORD)) || return 0
		elif _sxc_verbs "${command[@]}" | grep -qxF -- "${COMP_WORDS[i]}"; then
			command+=("${COMP_WORDS[i]}")
			help=$("$program" "${command[@]}" --help 2>/dev/null)
		else
			operands+=("${COMP_WORDS[i]}")
		fi
	done
	if [[ $word == -* ]]; then
		_sxc_offer < <(awk '/^  --/ { print $1 }' <<<"$help")
	elif [[ ${command[*]} =~ $stored ]] && ((${#operands[@]} < 2)); then
		_sxc_offer < <("$program" store "${folder[@]}" ls -- ${operands[0]:+"${operands[0]}" "$word"} 2>/dev/null | head -1000)
	else
		_sxc_offer < <(_sxc_verbs "${command[@]}" | sort -u)
	fi
}

# Where it offers nothing, bash offers files.
complete -o default -F _sxc sxc
