package cli

import (
	"bufio"
	"cmp"
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// table prints rows in aligned columns. Unlike a tabwriter it keeps its
// widths between flushes, so the rows of a watch line up with those before.
type table struct {
	out    io.Writer
	rows   [][]string
	widths []int
}

func newTable(out io.Writer, header ...string) *table {
	t := &table{out: out}
	if len(header) > 0 {
		t.add(header...)
	}
	return t
}

// add queues a row. An empty cell is shown as "-".
func (t *table) add(cells ...string) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = cmp.Or(printable(cell), "-")
		if i == len(t.widths) {
			t.widths = append(t.widths, 0)
		}
		t.widths[i] = max(t.widths[i], displayWidth(row[i]))
	}
	t.rows = append(t.rows, row)
}

// flush prints the queued rows.
func (t *table) flush() error {
	const gap = 2
	out := bufio.NewWriter(t.out)
	for _, row := range t.rows {
		var line strings.Builder
		for i, cell := range row {
			line.WriteString(cell)
			if i < len(row)-1 {
				line.WriteString(strings.Repeat(" ", t.widths[i]-displayWidth(cell)+gap))
			}
		}
		if _, err := out.WriteString(line.String() + "\n"); err != nil {
			return err
		}
	}
	t.rows = nil
	return out.Flush()
}

// displayWidth returns how many terminal columns a text takes.
func displayWidth(text string) int {
	columns := 0
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case unicode.In(r, unicode.Mn, unicode.Me):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			columns += 2
		default:
			columns++
		}
	}
	return columns
}
