// Package topology reads the files in which others keep backbones and their
// traffic: spreadsheets' CSV, GraphML and REPETITA. It turns them into a network,
// and reports in a warning all that it has changed, assumed or left out.
package topology

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/units"
)

// Options settle what a file leaves open. The zero value leaves all to the file.
type Options struct {
	// Demands means that a sheet lists demands, whatever its headings suggest.
	Demands bool
	// Directed means that each row of a sheet of links is one direction.
	Directed bool
	// Encoding names the character set, as in "windows-1250".
	Encoding string
	// Decimal is the decimal mark of a sheet, '.' or ','.
	Decimal byte
	// Unit and DelayUnit are what a bare 1 stands for.
	Unit      units.Bandwidth
	DelayUnit time.Duration
}

// A Topology is what one file says.
type Topology struct {
	Demands  []Demand
	Warnings Warnings

	file  string
	nodes []*node
	edges []*edge
	// edgeFile is where the edges are from, if that is another file.
	edgeFile string
}

type node struct {
	label, note string
	location    string
	// fallback is what to call it if its label gives no name.
	fallback string
	// junction means that it is where lines meet on a map, and no place of customers.
	junction bool
	name     string
}

type edge struct {
	line      int
	a, b      *node
	oneWay    bool
	name      string
	note      string
	bandwidth *units.Bandwidth // nil if the file gives none
	metric    uint32           // 0 if the file gives none
	delay     time.Duration
	srlgs     []uint32
	colours   []string
}

// A Demand is traffic from one place to another. What the file does not give is zero.
type Demand struct {
	// From and To are names as a network has them.
	From, To string
	Name     string
	// The traffic is either Bandwidth or Erlangs.
	Bandwidth units.Bandwidth
	Erlangs   float64
	// Rate, Holding and Traits describe one call.
	Rate    units.Bandwidth
	Holding time.Duration
	Traits  flow.Traits
	// Source is the file and the line.
	Source string
}

// Read reads the file at path, or stdin if that is "-". The format follows from the content.
// REPETITA's demands number their nodes, so they need the .graph file of the same name beside them.
func Read(path string, stdin io.Reader, o Options) (*Topology, error) {
	name, data, err := load(path, stdin)
	if err != nil {
		return nil, err
	}
	return parse(name, data, o, func() (*Topology, error) {
		// In REPETITA's own collection, "x.0003.demands" is for "x.graph".
		stem := strings.TrimSuffix(path, filepath.Ext(path))
		for _, graph := range []string{stem + ".graph", strings.TrimSuffix(stem, filepath.Ext(stem)) + ".graph"} {
			if _, data, err := load(graph, nil); !errors.Is(err, os.ErrNotExist) {
				if err != nil {
					return nil, err
				}
				return parse(graph, data, Options{Encoding: o.Encoding, DelayUnit: o.DelayUnit, Unit: o.Unit}, nil)
			}
		}
		return nil, fmt.Errorf("%s: its demands refer to the nodes of a graph: put that beside it, as %s.graph", name, stem)
	})
}

func load(path string, stdin io.Reader) (name string, data []byte, err error) {
	name, in := "stdin", stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return "", nil, err
		}
		defer file.Close()
		name, in = path, file
	}
	if data, err = io.ReadAll(io.LimitReader(in, netfile.MaxSize+1)); len(data) > netfile.MaxSize {
		err = fmt.Errorf("%s is larger than the limit of %d MiB", name, netfile.MaxSize>>20)
	}
	return name, data, err
}

// parse reads a file's bytes. For REPETITA's demands it asks graph, unless that is nil, for the nodes.
func parse(name string, data []byte, o Options, graph func() (*Topology, error)) (*Topology, error) {
	r := &reader{Topology: &Topology{file: name}, options: o}
	text, err := r.decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	switch start := strings.TrimSpace(text); {
	case start == "":
		return nil, fmt.Errorf("%s is empty", name)
	case start[0] == '<':
		r.readGraphML(text)
	case repetitaSection.MatchString(start):
		r.readRepetita(text, graph)
	default:
		r.readSheet(text)
	}
	if r.faultCount > maxFaults {
		r.faults = append(r.faults, fmt.Errorf("%s: and %d more faults", name, r.faultCount-maxFaults))
	}
	if len(r.faults) > 0 {
		return nil, errors.Join(r.faults...)
	}
	return r.Topology, nil
}

const maxFaults = 50

// A reader fills a Topology, and goes on after a fault so as to list them all.
type reader struct {
	*Topology
	options    Options
	faults     []error
	faultCount int
}

func (r *reader) fault(line int, format string, args ...any) {
	if r.faultCount++; r.faultCount <= maxFaults {
		r.faults = append(r.faults, fmt.Errorf("%s: %s", r.at(line), fmt.Sprintf(format, args...)))
	}
}

// at names a line of the file, or the whole of it for line 0.
func (t *Topology) at(line int) string {
	if line == 0 {
		return t.file
	}
	return fmt.Sprintf("%s:%d", t.file, line)
}

// addDemand leaves out what asks nothing of the backbone.
func (r *reader) addDemand(line int, d Demand) {
	switch d.Source = r.at(line); {
	case d.Bandwidth == 0 && d.Erlangs == 0:
		r.warn("demands of zero are left out", "line %d", line)
	case d.From == d.To:
		r.warn("demands from a place to itself are left out", "%s on line %d", d.From, line)
	default:
		r.Demands = append(r.Demands, d)
	}
}
