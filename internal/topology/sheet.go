package topology

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

const (
	// maxTitleRows is how far down the headings are looked for.
	maxTitleRows = 30
	maxColumns   = 16_384 // as in spreadsheets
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

// separatorLine is how a file tells Excel its separator.
var separatorLine = regexp.MustCompile(`^"?sep=."?\n`)

// split returns at most some of a text's rows, without the empty ones.
func split(text string, separator rune, most int) (rows []row, err error) {
	in := csv.NewReader(strings.NewReader(separatorLine.ReplaceAllString(text, "\n")))
	in.Comma, in.FieldsPerRecord, in.LazyQuotes, in.TrimLeadingSpace = separator, -1, true, separator != '\t'
	for len(rows) != most {
		cells, err := in.Read()
		switch {
		case errors.Is(err, io.EOF):
			return rows, nil
		case err != nil:
			return nil, err
		case len(cells) > maxColumns:
			return nil, fmt.Errorf("a row has more than %d cells", maxColumns)
		}
		line, _ := in.FieldPos(0)
		if last := cells[len(cells)-1]; most < 0 && strings.Contains(strings.TrimSpace(last), "\n") && strings.HasSuffix(text, last) {
			return nil, &csv.ParseError{StartLine: line, Err: csv.ErrQuote} // it has swallowed the rows below it
		}
		for i, cell := range cells {
			cells[i] = tidy(cell)
		}
		if r := (row{line, cells}); r.filled() > 0 {
			rows = append(rows, r)
		}
	}
	return rows, nil
}

func (r *reader) readSheet(text string) {
	s := &sheet{reader: r, columns: make(map[role]column), byLabel: make(map[string]*node)}
	at, matrix := s.findHeader(text)
	if at < 0 {
		r.fault(0, "no row has the headings \"from\" and \"to\", or others like them: add one such as \"from,to,bandwidth\"; GraphML and REPETITA are read too")
		return
	}
	rows, err := split(text, s.separator, -1)
	if bad, ok := errors.AsType[*csv.ParseError](err); ok {
		r.fault(bad.StartLine, "a quotation mark is not closed")
		return
	} else if err != nil {
		r.fault(0, "%v", err)
		return
	}
	for _, title := range rows[:at] {
		r.warn("rows above the headings are skipped", "%v on line %d", title, title.line)
	}
	if s.header, s.rows = rows[at], rows[at+1:]; matrix {
		s.unfold()
	} else {
		s.findColumns()
		s.keepRecords()
	}
	if len(s.rows) == 0 && r.faultCount == 0 {
		r.fault(s.header.line, "there is nothing below the headings")
	}
	s.findMark()
	if matrix || s.listsDemands() {
		s.readDemands()
	} else {
		s.readLinks()
	}
}

// findHeader picks the separator, and returns the index of the row of headings, or -1.
func (s *sheet) findHeader(text string) (at int, matrix bool) {
	for _, matrix := range []bool{false, true} {
		for _, s.separator = range ",;\t|" {
			rows, _ := split(text, s.separator, maxTitleRows)
			for i, r := range rows {
				if matrix && isMatrix(rows[i:]) || !matrix && hasEnds(r) {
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
	if holds != colErlangs {
		holds = colDemand
	}
	s.columns = map[role]column{colFrom: {index: 0}, colTo: {index: 1}, holds: {2, string(holds), unit}}
	var cells []row
	for _, r := range s.rows {
		for i, cell := range r.cells[1:] {
			switch from, to := r.cells[0], s.header.cell(i+1); {
			case isBlank(cell) || cell == "0" && from == to:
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
		case role == "":
		case !taken:
			s.columns[role] = column{i, heading, unit}
		case role != colName && role != colNote:
			s.fault(s.header.line, "columns %s and %s both give %q: remove or rename one", network.Quote(other.heading), network.Quote(heading), role)
		}
	}
}

// keepRecords drops the rows that are no link or demand.
func (s *sheet) keepRecords() {
	s.rows = slices.DeleteFunc(s.rows, func(r row) bool {
		from, to := s.text(r, colFrom), s.text(r, colTo)
		first := cmp.Or(r.cells...)
		switch {
		case slices.Equal(r.cells, s.header.cells):
			s.warn("repeated headings are skipped", "line %d", r.line)
		case strings.HasPrefix(r.cells[0], "#") && (from == "" || to == "" || s.columns[colName].heading == "" || s.columns[colName].index > 0),
			(from == "" || to == "") && (isTotal(first) || r.filled() == 1 && strings.Contains(first, " ")):
			s.warn("remarks and totals are skipped", "%v on line %d", r, r.line)
		case from == "" || to == "":
			s.fault(r.line, "%v lacks one of its ends, in column %s or %s", r, network.Quote(s.columns[colFrom].heading), network.Quote(s.columns[colTo].heading))
		case cmp.Or(r.cells[min(len(s.header.cells), len(r.cells)):]...) != "":
			s.fault(r.line, "the row has more cells than there are headings: put quotes around a value with %q in it", s.separator)
		default:
			return false
		}
		return true
	})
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

// findMark takes the decimal mark from the first number that proves it. Failing that, a point between commas is one.
func (s *sheet) findMark() {
	s.mark = s.options.Decimal
	commas := false
	for _, r := range s.rows {
		for _, role := range numericRoles {
			cell := s.text(r, role)
			s.mark, commas = cmp.Or(s.mark, markOf(cell)), commas || strings.Contains(cell, ",")
		}
	}
	if s.mark == 0 && s.separator == ',' && !commas {
		s.mark = '.'
	}
}

func (s *sheet) listsDemands() bool {
	return s.options.Demands || s.has(colErlangs) || s.has(colDemand) && !s.has(colBandwidth)
}

// use reports the columns that have none of some roles.
func (s *sheet) use(roles []role) {
	used := make(map[int]bool)
	for _, role := range roles {
		if c, ok := s.columns[role]; ok {
			used[c.index] = true
		}
	}
	if s.columns[colFrom].heading == "" {
		return // a matrix
	}
	for i, heading := range s.header.cells {
		if !used[i] && slices.ContainsFunc(s.rows, func(r row) bool { return r.cell(i) != "" }) {
			s.warn("columns are ignored", "%s (column %d)", network.Quote(heading), i+1)
		}
	}
}

// node returns the one with a label, which it adds if it is new.
func (s *sheet) node(label string) *node {
	if s.byLabel[label] == nil {
		s.byLabel[label] = &node{label: label}
		s.nodes = append(s.nodes, s.byLabel[label])
	}
	return s.byLabel[label]
}
