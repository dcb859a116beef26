// Package topology reads the files in which others keep backbones and their
// traffic: spreadsheets' CSV, GraphML and REPETITA. It turns them into a network,
// and reports in a warning all that it has changed or left out. It never assumes a capacity.
package topology

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/textfile"
	"github.com/trunkline-sdn/trunkline/units"
)

// Options settle what a file leaves open. The zero value leaves all to the file.
type Options struct {
	// Demands means that a sheet lists demands, whatever its headings suggest.
	Demands bool
	// Directed means that each row or edge is one direction of a link. Circuits means that each
	// is a link of its own, in both directions. With neither, a file that could be either is refused.
	Directed, Circuits bool
	// Hash says what a row of a sheet is that starts with "#".
	Hash Hash
	// IgnoredColumns are the headings of columns that are not to be read.
	IgnoredColumns []string
	Encoding       textfile.Encoding
	// Decimal is the decimal mark of a sheet, '.' or ','.
	Decimal byte
	// Unit and DelayUnit are what a bare 1 stands for.
	Unit      units.Bandwidth
	DelayUnit time.Duration
}

// Hash is the meaning of a "#" at the start of a row.
type Hash int

// With HashUnknown, such a row is refused if it could be a link or a demand.
const (
	HashUnknown Hash = iota
	HashRemark
	HashName
)

// A Topology is what one file says.
type Topology struct {
	Demands  []Demand
	Warnings Warnings

	file  string
	nodes []*node
	edges []*edge
	// edgeFile is where the edges are from, if that is another file.
	edgeFile string
	// noSpeedColumn says, of a sheet without a column of bandwidths, which columns it has instead.
	noSpeedColumn string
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
	notASpeed string           // what the file has in its place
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
				return parse(graph, data, Options{Encoding: o.Encoding, DelayUnit: o.DelayUnit}, nil)
			}
		}
		return nil, fmt.Errorf("%s: its demands refer to the nodes of a graph: put that beside it, as %s.graph", name, stem)
	})
}

func load(path string, stdin io.Reader) (name string, data []byte, err error) {
	name = path
	if path == "-" {
		name = "stdin"
	}
	data, err = textfile.Read(path, stdin, netfile.MaxSize)
	if len(data) > netfile.MaxSize {
		err = fmt.Errorf("%s is larger than the limit of %d MiB", name, netfile.MaxSize>>20)
	}
	return name, data, err
}

// parse reads a file's bytes. For REPETITA's demands it asks graph, unless that is nil, for the nodes.
func parse(name string, data []byte, o Options, graph func() (*Topology, error)) (*Topology, error) {
	r := &reader{Topology: &Topology{file: name}, options: o}
	text, err := textfile.Decode(name, data, o.Encoding)
	if err != nil {
		return nil, err
	}
	text = norm.NFC.String(text) // so that one name has one spelling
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
	// unitAsked is set once a fault has asked for --unit, which settles all such numbers.
	unitAsked bool
}

func (r *reader) fault(line int, format string, args ...any) {
	r.faultCount++
	if r.faultCount <= maxFaults {
		r.faults = append(r.faults, fmt.Errorf("%s: %s", r.at(line), fmt.Sprintf(format, args...)))
	}
}

// badSpeed reports a bandwidth that cannot be read. The subject says which.
func (r *reader) badSpeed(line int, subject string, err error) {
	if errors.Is(err, errNoUnit) {
		if r.unitAsked {
			return
		}
		r.unitAsked = true
	}
	r.fault(line, "%s %v", subject, err)
}

// at names a line of the file, or the whole of it for line 0.
func (t *Topology) at(line int) string {
	if line == 0 {
		return t.file
	}
	return fmt.Sprintf("%s:%d", t.file, line)
}

// addNode reports whether the node is within the limits.
func (r *reader) addNode(line int, n *node) bool {
	switch {
	case len(r.nodes) == network.MaxRouters:
		r.fault(line, "the file has more than %d nodes, which is the limit", network.MaxRouters)
	case len(n.label) > maxLabel:
		r.fault(line, "the label %s has more than %d bytes: shorten it", network.Quote(n.label), maxLabel)
	default:
		r.nodes = append(r.nodes, n)
		return true
	}
	return false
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
