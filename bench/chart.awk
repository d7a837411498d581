# Draws lines of CASE, PEER, AIM and RATIO as bars on a scale of powers of two.
function place(ratio) { return 470 + 70 * log(ratio) / log(2) }

{
	y = 26 * NR
	x = place($4)
	bars = bars sprintf("<text x='8' y='%d'>%s, beside %s</text>\n", y + 13, $1, $2)
	bars = bars sprintf("<rect x='400' y='%d' width='%d' height='18' fill='%s'/>\n", y, (x > 401 ? x - 400 : 1), ($4 >= $3 ? "#4a90c2" : "#e0a040"))
	bars = bars sprintf("<path d='M%d %dv22' stroke='black' stroke-width='2'/><text x='790' y='%d'>%.2f</text>\n", place($3), y - 2, y + 13, $4)
}

END {
	print "<svg xmlns='http://www.w3.org/2000/svg' width='840' height='" y + 50 "' font-family='sans-serif' font-size='13'>"
	print "<rect width='100%' height='100%' fill='white'/>"
	print "<text x='400' y='16'>Times as fast as the peer. The black mark is the aim.</text>"
	for (ratio = 0.5; ratio <= 16; ratio *= 2)
		printf "<path d='M%d 22V%d' stroke='#ccc'/><text x='%d' y='%d' text-anchor='middle'>%s</text>\n", place(ratio), y + 24, place(ratio), y + 40, ratio
	print bars "</svg>"
}
