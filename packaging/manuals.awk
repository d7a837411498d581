# Makes a page of docs/ fit a terminal: links name manual pages, and tables become lists.
# The first file is manuals.txt.

NR == FNR {
	pages[$1] = $2
	sub(/\./, "(", pages[$1])
	next
}

function unlinked(text,    done, link, target) {
	while (match(text, /\[[^][]*\]\([^() ]*\)/)) {
		done = done substr(text, 1, RSTART - 1)
		link = target = substr(text, RSTART + 1, RLENGTH - 2)
		text = substr(text, RSTART + RLENGTH)
		sub(/\]\(.*/, "", link)
		sub(/.*\]\(/, "", target)
		sub(/(\.md)?(#.*)?$/, "", target)
		done = done link (target in pages && target != self ? " [**" pages[target] ")**]" : "")
	}
	return done text
}

/^```/ { isCode = !isCode }
isCode || /^(```|    )/ { print; next }
/^# / { print "\n# DESCRIPTION"; next }
/^## / { print "# " toupper(substr($0, 4)); next }
/^### / { print substr($0, 2); next }
/^\|---/ { next }

/^\|/ {
	line = unlinked($0)
	gsub(/\\\|/, "\001", line)
	count = split(line, cells, / *\| */) - 1
	text = ""
	for (i = 2; i <= count; i++) {
		gsub(/\001/, "|", cells[i])
		if (!isTable)
			heads[i] = cells[i]
		else if (i > 2 && cells[i] != "")
			text = text (text == "" ? "" : text ~ /\.$/ ? " " : ". ") (count > 3 || cells[i] ~ /^[0-9, ]+$/ ? heads[i] ": " : "") cells[i]
	}
	if (isTable)
		print cells[2] (text == "" ? "" : "\n: " text) "\n"
	isTable = 1
	next
}

{
	isTable = 0
	print unlinked($0)
}
