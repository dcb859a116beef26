package topology

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

var repetitaSection = regexp.MustCompile(`^(NODES|EDGES|DEMANDS)[ \t]+(\d{1,9})[ \t]*(\n|$)`)

var repetitaHeadings = map[string][]string{
	"NODES":   {"label", "x", "y"},
	"EDGES":   {"label", "src", "dest", "weight", "bw", "delay"},
	"DEMANDS": {"label", "src", "dest", "bw"},
}

// A section is a count, a line of headings, and that many rows.
type section struct {
	line, count int
	rows        []row
}

func (r *reader) readRepetita(text string, graph func() (*Topology, error)) {
	sections := r.splitSections(text)
	switch {
	case r.faultCount > 0:
		return
	case sections["NODES"] != nil:
		r.readRepetitaGraph(sections["NODES"], cmp.Or(sections["EDGES"], &section{}))
	case sections["EDGES"] != nil || graph == nil:
		r.fault(0, "it has no section NODES")
		return
	default:
		t, err := graph()
		if err != nil {
			r.faultCount, r.faults = 1, []error{err}
			return
		}
		// Its edges keep their lines, and so their file.
		r.nodes, r.edges, r.edgeFile, r.Warnings = t.nodes, t.edges, t.file, append(r.Warnings, t.Warnings...)
		r.warn("nodes and links are taken from the graph beside it", "%s", t.file)
	}
	if r.options.Unit != 0 && r.options.Unit != units.Kbps {
		r.note("--unit does not apply to it, since REPETITA counts in kb/s")
	}
	for _, d := range cmp.Or(sections["DEMANDS"], &section{}).rows {
		if from, to := r.numbered(d, 1), r.numbered(d, 2); from != nil && to != nil {
			r.addDemand(d.line, Demand{Name: d.cells[0], From: from.name, To: to.name, Bandwidth: r.kilobits(d, 3)})
		}
	}
}

func (r *reader) splitSections(text string) map[string]*section {
	sections := make(map[string]*section)
	var name string
	number := 0
	for line := range strings.Lines(text) {
		number++
		if len(line) > maxRepetitaLine {
			r.fault(number, "the line has more than %d bytes, which is the limit", maxRepetitaLine)
		}
		if r.faultCount > maxFaults || len(line) > maxRepetitaLine {
			return nil
		}
		cells, want := strings.Fields(line), repetitaHeadings[name]
		switch start := repetitaSection.FindStringSubmatch(strings.TrimSpace(line)); {
		case start != nil:
			name = start[1]
			if sections[name] != nil {
				r.fault(number, "there is a section %s already", name)
			}
			count, _ := strconv.Atoi(start[2])
			sections[name] = &section{line: number, count: count}
		case len(cells) == 0 || slices.Equal(cells, want):
		case len(cells) != len(want):
			r.fault(number, "a row of %s has the fields %q, and this has %d", name, strings.Join(want, " "), len(cells))
		case len(sections[name].rows) == maxRows:
			r.fault(number, "%s has more than %d rows, which is the limit", name, maxRows)
			return nil
		default:
			sections[name].rows = append(sections[name].rows, row{number, cells})
		}
	}
	for _, name := range []string{"NODES", "EDGES", "DEMANDS"} {
		if s := sections[name]; s != nil && s.count != len(s.rows) && r.faultCount == 0 {
			r.fault(s.line, "%s announces %d rows, and has %d: is the file cut short?", name, s.count, len(s.rows))
		}
	}
	return sections
}

func (r *reader) readRepetitaGraph(nodes, edges *section) {
	for i, n := range nodes.rows {
		if !r.addNode(n.line, &node{label: tidy(n.cells[0]), fallback: "node-" + strconv.Itoa(i)}) {
			return
		}
		if x, y := n.cells[1], n.cells[2]; strings.Trim(x+y, "0.") != "" {
			r.nodes[i].note = tidy("at " + x + ", " + y)
		}
	}
	r.nameNodes()
	unit := r.delayUnit(edges.rows)
	for _, e := range edges.rows {
		metric, err := strconv.ParseUint(e.cells[3], 10, 24)
		if err != nil || metric == 0 {
			r.fault(e.line, "weight %s is not a whole number from 1 to %d", network.Quote(e.cells[3]), maxMetric)
		}
		r.edges = append(r.edges, &edge{
			line: e.line, a: r.numbered(e, 1), b: r.numbered(e, 2), oneWay: true, metric: uint32(metric),
			bandwidth: new(r.kilobits(e, 4)), delay: scaled(r, e, 5, unit, pce.MaxLinkDelay),
		})
	}
	if len(edges.rows) > 0 {
		r.note("the labels of edges are left out: links are named after their ends")
	}
}

// delayUnit guesses, since the format does not say. No link on Earth takes half a second.
func (r *reader) delayUnit(edges []row) time.Duration {
	if r.options.DelayUnit != 0 || len(edges) == 0 {
		return r.options.DelayUnit
	}
	unit, name := time.Millisecond, "milliseconds"
	for _, e := range edges {
		if delay, _ := strconv.ParseFloat(e.cells[5], 64); delay > 500 {
			unit, name = time.Microsecond, "microseconds"
		}
	}
	r.note("delays have no unit, and by their size are read as " + name + ": if they are not, use --delay-unit")
	return unit
}

func (r *reader) numbered(at row, field int) *node {
	i, err := strconv.Atoi(at.cells[field])
	if err != nil || i < 0 || i >= len(r.nodes) {
		r.fault(at.line, "no node %s: the graph has %d, numbered from 0", network.Quote(at.cells[field]), len(r.nodes))
		return nil
	}
	return r.nodes[i]
}

func (r *reader) kilobits(at row, field int) units.Bandwidth {
	return scaled(r, at, field, units.Kbps, units.MaxBandwidth)
}

func scaled[T ~int64](r *reader, at row, field int, unit, most T) (value T) {
	number, suffix, err := parseQuantity(at.cells[field], '.')
	if suffix != "" {
		err = errNotNumber
	}
	if err == nil {
		value, err = scale(number, unit, most)
	}
	if err != nil {
		r.fault(at.line, "%s %v", network.Quote(at.cells[field]), err)
	}
	return value
}
