package topology

import (
	"slices"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// A sheet is a CSV file with its headings found.
type sheet struct {
	*reader
	separator rune
	columns   map[role]column
	header    row
	rows      []row
	mark      byte
	byLabel   map[string]*node
	// speeds has the bandwidths that were read, by cell and unit. A large sheet repeats a few.
	speeds map[[2]string]units.Bandwidth
	listed int // SRLGs and affinities
}

type row struct {
	line  int
	cells []string
}

func (r row) cell(i int) string {
	if i < len(r.cells) {
		return r.cells[i]
	}
	return ""
}

func (r row) filled() (n int) {
	for _, cell := range r.cells {
		if cell != "" {
			n++
		}
	}
	return n
}

func (r row) String() string { return network.Quote(tidy(strings.Join(r.cells, " "))) }

func (r *reader) readSheet(text string) {
	s := &sheet{reader: r, columns: make(map[role]column), byLabel: make(map[string]*node), speeds: make(map[[2]string]units.Bandwidth)}
	if hint := separatorLine.FindString(text); hint != "" {
		text = text[len(hint)-1:] // The line stays, so that the others keep their numbers.
	}
	at, matrix := s.findHeader(text)
	if at < 0 {
		r.fault(0, "no row has the headings \"from\" and \"to\", or others like them: add one such as \"from,to,bandwidth\"; GraphML and REPETITA are read too")
		return
	}
	rows := s.allRows(text, len(s.header.cells))
	if rows == nil {
		return
	}
	s.header, s.rows = rows[at], rows[at+1:]
	if matrix {
		s.skipTitles(rows[:at])
		s.unfold()
	} else {
		s.findColumns()
		s.skipTitles(rows[:at])
		s.keepRecords()
	}
	if len(s.rows) == 0 && r.faultCount == 0 {
		r.fault(s.header.line, "there is nothing below the headings")
	}
	s.findMark()
	if !s.findNodes() {
		return
	}
	if matrix || s.listsDemands() {
		s.readDemands()
	} else {
		s.readLinks()
	}
}

// findHeader picks the separator and the row of headings, and returns that row's index, or -1.
func (s *sheet) findHeader(text string) (at int, matrix bool) {
	for _, matrix := range []bool{false, true} {
		for _, s.separator = range separators {
			rows := firstRows(text, s.separator)
			for i, r := range rows {
				if matrix && isMatrix(rows[i:]) || !matrix && hasEnds(r) {
					s.header = r
					return i, matrix
				}
			}
		}
	}
	return -1, false
}

// hasEnds reports whether a row names both ends. Routers may be called A and B too, so neither a link between them nor a matrix's first row counts.
func hasEnds(r row) bool {
	var from, to, other string
	for _, cell := range r.cells {
		switch role, _ := readHeading(cell); role {
		case colFrom:
			from = cell
		case colTo:
			to = cell
		case "", colErlangs, colDemand, colBandwidth:
		default:
			other = cell
		}
	}
	if len(from) == 1 && len(to) == 1 {
		isFigure := func(cell string) bool { return cell != "" && '0' <= cell[0] && cell[0] <= '9' }
		if slices.ContainsFunc(r.cells, isFigure) || other == "" && strings.EqualFold(r.cell(1), "a") && strings.EqualFold(r.cell(2), "b") {
			return false
		}
	}
	return from != "" && to != ""
}

// isMatrix reports whether the next two rows start with names that the first has as headings.
func isMatrix(rows []row) bool {
	return len(rows) > 2 && !slices.ContainsFunc(rows[1:3], func(r row) bool {
		return r.cells[0] == "" || !slices.Contains(rows[0].cells[1:], r.cells[0])
	})
}

// unfold turns a matrix, with senders down the side, into a row for each of its cells. The corner says what they hold.
func (s *sheet) unfold() {
	corner := s.header.cells[0]
	holds, unit := readHeading(corner)
	if holds == colBandwidth && unit != corner && !s.options.Demands {
		s.fault(s.header.line, "a matrix is read as demands, but its corner says %s: list links one to a row, or give --as-demands", network.Quote(corner))
	}
	if holds != colErlangs {
		holds = colDemand
	}
	s.columns = map[role]column{colFrom: {index: 0}, colTo: {index: 1}, holds: {2, string(holds), unit}}
	var cells []row
	for _, r := range s.rows {
		for i, cell := range r.cells[1:] {
			switch from, to := r.cells[0], s.header.cell(i+1); {
			case isBlank(cell) || cell == "0" && from == to:
			case len(cells) == maxRows:
				s.fault(r.line, "the matrix has more than %d demands, which is the limit", maxRows)
				s.rows = nil
				return
			case from == "" || to == "":
				s.fault(r.line, "%s has no name beside it or above it", network.Quote(cell))
			case isTotal(from) || isTotal(to):
				s.note("totals are skipped")
			default:
				cells = append(cells, row{r.line, []string{from, to, cell}})
			}
		}
	}
	s.rows = cells
}

func isTotal(cell string) bool {
	return slices.Contains([]string{"total", "totals", "sum", "grand total"}, strings.ToLower(strings.TrimSuffix(cell, ":")))
}

// isBlank knows how people write that there is no value.
func isBlank(cell string) bool {
	return slices.Contains([]string{"", "-", "–", "—", "?", "n/a", "#n/a", "na", "null", "none", "unknown"}, strings.ToLower(cell))
}

func (s *sheet) findColumns() {
	for i, heading := range s.header.cells {
		role, unit := readHeading(heading)
		switch other, taken := s.columns[role]; {
		case role == "" || s.isIgnored(heading):
		case !taken:
			s.columns[role] = column{i, heading, unit}
		case role != colName && role != colNote:
			s.fault(s.header.line, "columns %s and %s both give %q: rename one, or leave it out with --ignore-column", network.Quote(other.heading), network.Quote(heading), role)
		}
	}
}

func (s *sheet) text(r row, role role) string {
	if c, ok := s.columns[role]; ok {
		return r.cell(c.index)
	}
	return ""
}

func (s *sheet) has(role role) bool {
	_, ok := s.columns[role]
	return ok
}

// findMark takes the decimal mark from the first number that proves it. The separator proves
// nothing, since people who write 10.000 for ten thousand save files with commas too.
func (s *sheet) findMark() {
	s.mark = s.options.Decimal
	for _, r := range s.rows {
		for _, role := range numericRoles {
			if s.mark != 0 {
				return
			}
			s.mark = markOf(s.text(r, role))
		}
	}
}

func (s *sheet) listsDemands() bool {
	return s.options.Demands || s.has(colErlangs) || s.has(colDemand) && !s.has(colBandwidth)
}

// use reports and returns the columns that hold something, but have none of some roles.
func (s *sheet) use(roles []role) (unused []string) {
	if s.columns[colFrom].heading == "" {
		return nil // a matrix
	}
	ignored := make([]bool, len(s.header.cells))
	for _, r := range s.rows {
		for i, cell := range r.cells[:min(len(r.cells), len(ignored))] {
			ignored[i] = ignored[i] || cell != ""
		}
	}
	for _, role := range roles {
		if c, ok := s.columns[role]; ok {
			ignored[c.index] = false
		}
	}
	for i, heading := range s.header.cells {
		if ignored[i] {
			s.warn("columns are ignored", "%s (column %d)", network.Quote(heading), i+1)
			unused = append(unused, network.Quote(heading))
		}
	}
	return unused
}

// findNodes makes a node of each label, and reports whether they are within the limits.
// Two spellings of one place would cut its links apart, so they are refused.
func (s *sheet) findNodes() bool {
	spellings := make(map[string]string)
	for _, r := range s.rows {
		for _, label := range [...]string{s.text(r, colFrom), s.text(r, colTo)} {
			if s.byLabel[label] != nil {
				continue
			}
			s.byLabel[label] = &node{label: label}
			if !s.addNode(r.line, s.byLabel[label]) {
				return false
			}
			folded := strings.ToLower(strings.TrimRight(nameFor(label), "."))
			if other := spellings[folded]; other != "" && folded != "" {
				s.fault(r.line, "%s may be the same place as %s: spell them alike, or let them differ by more than case, accents and punctuation", network.Quote(label), network.Quote(other))
			}
			spellings[folded] = label
		}
	}
	s.nameNodes()
	return true
}

func (s *sheet) node(r row, end role) *node { return s.byLabel[s.text(r, end)] }
