package cli

import (
	"fmt"
	"io"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// usual has, by heading, the value that makes a column not worth showing if every row has it.
var usual = map[string]string{
	"SETUP": "rsvp-te", "CLASS": "0", "PRIORITY": "7/7", "ORIGIN": "configured", "SIZING": "fixed",
	"DEPTH": "0", "ADMISSION": "backbone", "KIND": "rsvp", "MTU": "1500",
	"BOOKINGS": fmt.Sprint("0 of ", network.DefaultMaxBookings),
}

// details are the columns that only -o wide shows.
var details = map[*kind][]string{
	tunnelKind:      {"SIZING", "RESIZES", "BYTES", "ROUTE"},
	siteKind:        {"RD"},
	reservationKind: {"AGE", "WHY NOT ENFORCED"},
	agentKind:       {"VERSION", "METRICS"},
}

// columns returns the indexes of the columns that say something about some rows.
func (k *kind) columns(rows [][]string, wide bool) (shown []int) {
	for i, heading := range k.header {
		tells := func(row []string) bool { return row[i] != "" && row[i] != usual[heading] }
		if wide || !slices.Contains(details[k], heading) && (slices.ContainsFunc(rows, tells) || len(rows) == 0 && usual[heading] == "") {
			shown = append(shown, i)
		}
	}
	return shown
}

// A listing is a table of one kind's objects. Its columns are those that its rows so far have needed.
type listing struct {
	*table
	kind  *kind
	wide  bool
	shown []int
}

func newListing(out io.Writer, k *kind, output format) *listing {
	return &listing{table: newTable(out), kind: k, wide: output == formatWide}
}

// print prints objects, and the names of some that are gone. If they need
// a column that earlier ones did not, it starts over with a new heading.
func (l *listing) print(objects []object, removed []string) error {
	rows := make([][]string, len(objects))
	for i, o := range objects {
		rows[i] = l.kind.row(o)
	}
	needed := slices.Concat(l.shown, l.kind.columns(rows, l.wide))
	slices.Sort(needed)
	if needed = slices.Compact(needed); l.shown == nil || len(rows) > 0 && len(needed) > len(l.shown) {
		l.shown, l.widths = needed, nil
		rows = slices.Insert(rows, 0, l.kind.header)
	}
	for _, row := range rows {
		cells := make([]string, len(l.shown))
		for i, column := range l.shown {
			cells[i] = row[column]
		}
		l.add(cells...)
	}
	for _, name := range removed {
		l.add(name, "(removed)")
	}
	return l.flush()
}
