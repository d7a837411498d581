# Makes a page of docs/ fit a terminal: links name manual pages, and tables become lists.
# The first file is manuals.txt.

NR == FNR {
	pages[$1] = $2
	sub(/\./, "(", pages[$1])
	order[NR] = pages[$1]
	next
}

function installed(path) {
	if (sub(/^samples/, "/usr/share/doc/" (path ~ /\.c$/ ? "libsxc-dev" : "sxc") "/examples", path) || sub(/^include/, "/usr/include", path))
		return path
	sub(/.*\//, "/usr/share/sxc/", path)
	return path
}

function unlinked(text,    done, link, target) {
	while (match(text, /\[[^][]*\]\([^() ]*\)/)) {
		done = done substr(text, 1, RSTART - 1)
		link = target = substr(text, RSTART + 1, RLENGTH - 2)
		text = substr(text, RSTART + RLENGTH)
		sub(/\]\(.*/, "", link)
		sub(/.*\]\(/, "", target)
		sub(/(\.md)?(#.*)?$/, "", target)
		if (target ~ /^\.\.\/(samples|include)|\.xsd$/)
			link = "`" installed(substr(target, 4)) "`"
		if (target in pages && target != self)
			mentioned[pages[target]]
		done = done link (target in pages && target != self ? " [**" pages[target] ")**]" : "")
	}
	return done text
}

/^```/ { isCode = !isCode; next }
isCode { print "        " $0; next }
/^    / { print "    " $0; next }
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
			text = text (text == "" ? "" : text ~ /\.$/ ? " " : ". ") (count > 3 && i < count ? heads[i] (heads[i] ~ /^(For|From)$/ ? " " : ": ") : "") cells[i]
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

END {
	for (i = 1; i in order; i++) {
		if (order[i] != pages[self] && (self == "commands" || order[i] == "sxc(1" || order[i] in mentioned))
			related = related (related == "" ? "" : ", ") "**" order[i] ")**"
	}
	print "\n# SEE ALSO\n\n" related
}
