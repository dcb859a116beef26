package topology

import (
	"encoding/csv"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
)

const (
	// The headings are looked for in this many rows, within this many bytes.
	maxTitleRows  = 30
	maxTitleBytes = 256 << 10

	separators = ",;\t|"
)

// separatorLine is how a file tells Excel its separator.
var separatorLine = regexp.MustCompile(`^"?sep=."?\n`)

// newCSVReader takes a quotation mark within a cell, as in 19" rack, for text.
func newCSVReader(text string, separator rune) *csv.Reader {
	in := csv.NewReader(strings.NewReader(text))
	in.Comma = separator
	in.FieldsPerRecord = -1
	in.LazyQuotes = true
	in.TrimLeadingSpace = separator != '\t'
	return in
}

func newRow(in *csv.Reader, cells []string) row {
	line, _ := in.FieldPos(0)
	for i, cell := range cells {
		cells[i] = tidy(cell)
	}
	return row{line, cells}
}

// firstRows returns the rows that may have the headings, without the empty ones.
func firstRows(text string, separator rune) (rows []row) {
	in := newCSVReader(text[:min(len(text), maxTitleBytes)], separator)
	for len(rows) < maxTitleRows {
		cells, err := in.Read()
		if err != nil {
			break
		}
		if r := newRow(in, cells); r.filled() > 0 {
			rows = append(rows, r)
		}
	}
	return rows
}

// allRows returns the rows that are not empty, or nil after a fault. A full row has width cells.
func (s *sheet) allRows(text string, width int) (rows []row) {
	if !s.checkCellCount(text) {
		return nil
	}
	in := newCSVReader(text, s.separator)
	for {
		start := in.InputOffset()
		cells, err := in.Read()
		if errors.Is(err, io.EOF) {
			return rows
		}
		if err != nil {
			s.fault(0, "%v", err)
			return nil
		}
		swallows := s.swallowsRows(text[start:in.InputOffset()], cells, width)
		r := newRow(in, cells)
		switch {
		case swallows:
			s.fault(r.line, "a quotation mark is not closed at the end of its cell, so the rows below would be lost: remove it, or put the whole cell in quotes and double those inside")
			return nil
		case len(rows) > maxRows:
			s.fault(r.line, "the sheet has more than %d rows, which is the limit", maxRows)
			return nil
		case r.filled() > 0:
			rows = append(rows, r)
		}
	}
}

func (s *sheet) checkCellCount(text string) bool {
	number, cells := 0, 0
	for line := range strings.Lines(text) {
		number++
		inLine := 1 + strings.Count(line, string(s.separator))
		cells += inLine
		if inLine > maxColumns || cells > maxCells {
			s.fault(number, "the sheet is too large: the limits are %d cells in a row and %d in all", maxColumns, maxCells)
			return false
		}
	}
	return true
}

// swallowsRows tells a cell that runs on from a stray quotation mark from a note of several lines.
func (s *sheet) swallowsRows(record string, cells []string, width int) bool {
	if !slices.ContainsFunc(cells, func(cell string) bool { return strings.Contains(cell, "\n") }) {
		return false
	}
	strict := newCSVReader(record, s.separator)
	strict.LazyQuotes = false
	if _, err := strict.Read(); err != nil {
		return true
	}
	// Two stray marks can make good CSV. The lines between them then look like rows, perhaps without their last cell.
	for _, cell := range cells {
		_, below, _ := strings.Cut(cell, "\n")
		for line := range strings.Lines(below) {
			if strings.Count(line, string(s.separator)) >= max(width-2, 2) {
				return true
			}
		}
	}
	return false
}
