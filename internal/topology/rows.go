package topology

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// This file decides which rows of a sheet are links or demands. Where a wrong guess
// would add capacity or lose it, the row is refused, with the flag that settles it.

// keepRecords drops the rows that are no link or demand.
func (s *sheet) keepRecords() {
	var last int
	if len(s.rows) > 0 {
		last = s.rows[len(s.rows)-1].line
	}
	s.rows = slices.DeleteFunc(s.rows, func(r row) bool {
		hashed := strings.HasPrefix(r.cells[0], "#")
		switch {
		case slices.Equal(r.cells, s.header.cells):
			s.warn("repeated headings are skipped", "line %d", r.line)
		case hashed && s.options.Hash == HashUnknown && s.isRecord(r):
			s.fault(r.line, "%v starts with #: give --hash remark to skip such rows, or --hash name to keep them", r)
		case s.isRemark(r):
			s.warn("remarks and totals are skipped", "%v on line %d", r, r.line)
		case !s.hasBothEnds(r):
			s.fault(r.line, "%v lacks one of its ends, in column %s or %s: fill it in, or start the row with # if it is a remark",
				r, network.Quote(s.columns[colFrom].heading), network.Quote(s.columns[colTo].heading))
		case r.line == last && isTotal(cmp.Or(r.cells...)):
			s.fault(r.line, "%v looks like a total, but names two ends: remove the row, or move it up if it is a link", r)
		case cmp.Or(r.cells[min(len(s.header.cells), len(r.cells)):]...) != "":
			s.fault(r.line, "the row has more cells than there are headings: put quotes around a value with %q in it", s.separator)
		default:
			return false
		}
		return true
	})
}

func (s *sheet) hasBothEnds(r row) bool {
	// A place may well be called NA or None, so only the blanks that are no names count.
	isMissing := func(cell string) bool { return isBlank(cell) && !validName.MatchString(cell) }
	return !isMissing(s.text(r, colFrom)) && !isMissing(s.text(r, colTo))
}

// isRecord reports whether a row has two ends and, if the sheet has a column for that, an amount.
func (s *sheet) isRecord(r row) bool {
	hasColumn, hasAmount := false, false
	for _, role := range []role{colBandwidth, colDemand, colErlangs, colRate} {
		cell := s.text(r, role)
		hasColumn = hasColumn || s.has(role)
		hasAmount = hasAmount || quantity.MatchString(cell) || member.MatchString(cell)
	}
	return s.hasBothEnds(r) && (hasAmount || !hasColumn)
}

// endsInFigure matches a row that was typed into one cell, or with another separator.
var endsInFigure = regexp.MustCompile(`[,;|].*[,;|] ?[\d.]+$`)

func (s *sheet) isRemark(r row) bool {
	first := cmp.Or(r.cells...)
	switch {
	case strings.HasPrefix(r.cells[0], "#"):
		return s.options.Hash != HashName || !s.hasBothEnds(r)
	case s.hasBothEnds(r):
		return false
	case isTotal(first):
		return true
	}
	isSentence := r.filled() == 1 && strings.Contains(first, " ")
	return isSentence && !hasSpeed(first) && !endsInFigure.MatchString(first)
}

// hasSpeed reports whether a word of a text is a speed.
func hasSpeed(text string) bool {
	words := strings.FieldsFunc(member.ReplaceAllString(text, "\x00"), func(c rune) bool { return strings.ContainsRune(separators+" ()", c) })
	return slices.Contains(words, "\x00")
}

// skipTitles reports the rows above the headings. Sorting a sheet can move links there.
func (s *sheet) skipTitles(titles []row) {
	for _, r := range titles {
		fullRow := r.filled() >= min(3, s.header.filled())
		if fullRow && s.isRecord(r) && !strings.HasPrefix(r.cells[0], "#") {
			s.fault(r.line, "%v is above the headings on line %d: move it below them, or start it with # if it is a title", r, s.header.line)
			continue
		}
		s.warn("rows above the headings are skipped", "%v on line %d", r, r.line)
	}
}

// A qualifier is a kind of column that is not read, although it may change what a row's bandwidth means.
type qualifier struct {
	heading *regexp.Regexp
	// harmless are the values that change nothing.
	harmless []string
}

var qualifiers = []qualifier{
	{regexp.MustCompile(`^((numberof|noof|num)?(links|circuits|members|lanes|waves)|(link|circuit|member)?count|quantity|qty)$`), []string{"1", "1.0"}},
	{regexp.MustCompile(`^(link|circuit|oper|admin)?(status|state)$`), []string{"active", "up", "ok", "live", "in service", "connected", "enabled", "operational", "production"}},
	{regexp.MustCompile(`^(is)?(active|enabled|inservice|inuse|live|up|operational|commissioned|bidirectional)$`), []string{"yes", "y", "true", "1", "x", "✓"}},
	{
		regexp.MustCompile(`^(is|date)?(decom|decomm|decommission(ed)?|ceased?|cancell?ed|terminated|disconnected|retired|removed|deleted|` +
			`disabled|inactive|down|shutdown|outofservice|suspended|planned|proposed)(date|on)?$`),
		[]string{"no", "n", "false", "0"},
	},
	{regexp.MustCompile(`^direction$`), []string{"both", "bidirectional", "duplex", "two-way"}},
	{regexp.MustCompile(`^(oneway|directed|unidirectional)$`), []string{"no", "n", "false", "0"}},
	{regexp.MustCompile(`(reverse|return|upstream|downstream|uplink|downlink).*(bandwidth|bw|capacity|speed)|(bandwidth|bw|capacity|speed).*(reverse|return|btoa|ztoa)`), nil},
}

// checkQualifiers refuses a sheet of links that says more about their capacity than is read.
func (s *sheet) checkQualifiers() {
	for i, heading := range s.header.cells {
		word := headingWord(heading)
		kind := slices.IndexFunc(qualifiers, func(q qualifier) bool { return q.heading.MatchString(word) })
		if kind < 0 || s.isIgnored(heading) || s.faultCount > maxFaults {
			continue
		}
		for _, r := range s.rows {
			if cell := r.cell(i); !isBlank(cell) && !slices.Contains(qualifiers[kind].harmless, strings.ToLower(cell)) {
				s.fault(r.line, "%s in column %s may change the link's capacity, and that column is not read: put what it says into the rows and their bandwidths, then give --ignore-column %[2]s",
					network.Quote(cell), network.Quote(heading))
				break
			}
		}
	}
}

func (s *sheet) isIgnored(heading string) bool {
	return slices.ContainsFunc(s.options.IgnoredColumns, func(name string) bool { return strings.EqualFold(tidy(name), heading) })
}

// checkRepeatedRows refuses a row that was perhaps pasted twice.
func (s *sheet) checkRepeatedRows() {
	first := make(map[string]int, len(s.rows))
	for _, r := range s.rows {
		key := strings.TrimRight(strings.Join(r.cells, "\x00"), "\x00")
		if name := s.text(r, colName); name != "" {
			key = strings.Join([]string{"\x00" + name, s.text(r, colFrom), s.text(r, colTo)}, "\x00")
		}
		if line, repeated := first[key]; repeated {
			s.fault(r.line, "%v repeats line %d: remove it, or give --circuits if each row is a circuit of its own", r, line)
			return
		}
		first[key] = r.line
	}
}

// checkBothEnds refuses a file that lists a pair from both its ends, and does not say whether those are one link or two.
func (r *reader) checkBothEnds() {
	first := make(map[[2]*node]int, len(r.edges))
	for _, e := range r.edges {
		if line, listed := first[[2]*node{e.b, e.a}]; listed && e.a != e.b {
			r.fault(e.line, "%s and %s are also on line %d, the other way round: give --directed if each is one direction of a link, or --circuits if each is a circuit of its own",
				network.Quote(e.a.label), network.Quote(e.b.label), line)
			return
		}
		first[[2]*node{e.a, e.b}] = e.line
	}
}
