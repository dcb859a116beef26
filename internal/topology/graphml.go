package topology

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

const fromLineRate = "speeds are read from the names of line rates"

// An element is a key, a node or an edge.
type element struct {
	ID       string `xml:"id,attr"`
	For      string `xml:"for,attr"`
	Name     string `xml:"attr.name,attr"`
	Default  string `xml:"default"`
	Source   string `xml:"source,attr"`
	Target   string `xml:"target,attr"`
	Directed string `xml:"directed,attr"`
	Data     []struct {
		Key   string `xml:"key,attr"`
		Value string `xml:",chardata"`
	} `xml:"data"`
	Graph *struct{} `xml:"graph"`

	line int
}

// graphML is a file's elements. Keys have other IDs in each file, so attributes go by the keys' names.
type graphML struct {
	*reader
	elements map[string][]*element
	// names has the attributes' names in lower case by key, and defaults their values by kind of element.
	names    map[string]string
	defaults map[string]attributes
	unused   map[string]bool
}

type attributes map[string]string

// take returns the first of some attributes that has a value, and marks them all as used.
func (a attributes) take(names ...string) (value string) {
	for _, name := range names {
		value = cmp.Or(value, a[name])
		delete(a, name)
	}
	return value
}

type place struct {
	*node
	located             bool
	latitude, longitude float64
}

func (r *reader) readGraphML(text string) {
	g := &graphML{
		reader: r, elements: make(map[string][]*element), names: make(map[string]string),
		defaults: map[string]attributes{"node": {}, "edge": {}}, unused: make(map[string]bool),
	}
	directed := g.scan(text)
	if r.faultCount == 0 && len(g.elements["node"]) == 0 {
		r.fault(0, "it has no nodes")
	}
	if r.faultCount > 0 {
		return
	}
	for _, key := range g.elements["key"] {
		g.names[key.ID] = strings.ToLower(cmp.Or(tidy(key.Name), key.ID))
		for kind, values := range g.defaults {
			if value := tidy(key.Default); value != "" && (key.For == kind || key.For == "all" || key.For == "") {
				values[g.names[key.ID]] = value
			}
		}
	}
	places := g.readNodes()
	for _, e := range g.elements["edge"] {
		g.readEdge(e, places, cmp.Or(e.Directed, strconv.FormatBool(directed)) == "true")
	}
	for _, name := range slices.Sorted(maps.Keys(g.unused)) {
		r.warn("attributes are ignored", "%s", name)
	}
}

// scan collects the elements, and reports whether edges are directed by default.
func (g *graphML) scan(text string) (directed bool) {
	const maxKeys = 1000
	in := xml.NewDecoder(strings.NewReader(text))
	in.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	for graphs, root := 0, true; ; {
		token, err := in.Token()
		line, _ := in.InputPos()
		if start, ok := token.(xml.StartElement); ok {
			switch kind := start.Name.Local; {
			case root && kind != "graphml":
				err = fmt.Errorf("this is XML, but not GraphML: it starts with <%s>", kind)
			case kind == "graph":
				if graphs++; graphs > 1 {
					err = errors.New("it has more than one graph: put each in a file of its own")
				}
				directed = slices.ContainsFunc(start.Attr, func(a xml.Attr) bool { return a.Name.Local == "edgedefault" && a.Value == "directed" })
			case kind == "hyperedge":
				g.warn("hyperedges are left out", "line %d", line)
			case kind == "key" && len(g.elements[kind]) == maxKeys:
				err = fmt.Errorf("it has more than %d keys", maxKeys)
			case kind == "key" || kind == "node" || kind == "edge":
				e := &element{line: line}
				if err = in.DecodeElement(e, &start); e.Graph != nil {
					err = errors.New("a graph inside a node or an edge is not supported: flatten it")
				}
				g.elements[kind] = append(g.elements[kind], e)
			}
			root = false
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			line, err = syntax.Line, errors.New("bad XML: "+syntax.Msg)
		}
		if err != nil {
			if !errors.Is(err, io.EOF) {
				g.fault(line, "%v", err)
			}
			return directed
		}
	}
}

func (g *graphML) attributesOf(kind string, e *element) attributes {
	a := maps.Clone(g.defaults[kind])
	for _, data := range e.Data {
		a[cmp.Or(g.names[data.Key], strings.ToLower(data.Key))] = tidy(data.Value)
	}
	a.take("id", "key") // the Topology Zoo's own numbering
	return a
}

func (g *graphML) ignore(kind string, rest attributes) {
	for name := range rest {
		g.unused[kind+" "+network.Quote(name)] = true
	}
}

func (g *graphML) readNodes() map[string]*place {
	places := make(map[string]*place)
	var external []*node
	for _, e := range g.elements["node"] {
		if places[e.ID] != nil {
			g.fault(e.line, "another node has the id %s too", network.Quote(e.ID))
		}
		a := g.attributesOf("node", e)
		_, labelled := a["label"]
		p := &place{node: &node{label: a.take("label", "name"), fallback: "node-" + e.ID, junction: a.take("hyperedge") == "1"}}
		if p.label == "" && !labelled {
			p.label = tidy(e.ID)
		} else if p.label == "None" { // Python's word for no label
			p.label = ""
		}
		latitude, bad := strconv.ParseFloat(a.take("latitude", "lat"), 64)
		longitude, worse := strconv.ParseFloat(a.take("longitude", "lon", "lng"), 64)
		if p.note = a.take("country"); bad == nil && worse == nil && math.Abs(latitude) <= 90 && math.Abs(longitude) <= 180 {
			p.located, p.latitude, p.longitude = true, latitude, longitude
			p.location = network.Location(latitude, longitude)
			p.note = strings.TrimSpace(fmt.Sprintf("%s at %v, %v", p.note, latitude, longitude))
		}
		if a.take("internal") == "0" {
			external = append(external, p.node)
		}
		g.ignore("node", a)
		places[e.ID], g.nodes = p, append(g.nodes, p.node)
	}
	g.nameNodes()
	for _, n := range external {
		g.warn("nodes of other networks are kept as routers", "%s", n.name)
	}
	for _, e := range g.elements["node"] {
		if p := places[e.ID]; !p.located {
			g.warn("nodes lack usable coordinates, so their links have no delay unless the file gives one", "%s", p.name)
		}
	}
	return places
}

func (g *graphML) readEdge(e *element, places map[string]*place, oneWay bool) {
	from, to := places[e.Source], places[e.Target]
	if from == nil || to == nil {
		g.fault(e.line, "the edge from %s to %s ends at a node that is not in the file", network.Quote(e.Source), network.Quote(e.Target))
		return
	}
	a := g.attributesOf("edge", e)
	link := &edge{line: e.line, a: from.node, b: to.node, oneWay: oneWay, note: a.take("linklabel", "label")}
	g.readSpeed(link, a)
	if text := a.take("metric", "weight", "cost"); text != "" {
		if metric, err := strconv.ParseFloat(text, 64); err == nil && metric >= 1 && metric <= maxMetric && metric == math.Trunc(metric) {
			link.metric = uint32(metric)
		} else {
			g.warn("weights that are no whole number from 1 to 16777215 are ignored", "%s on line %d", network.Quote(text), e.line)
		}
	}
	if text := a.take("delay", "latency"); text != "" {
		var err error
		if link.delay, err = units.ParseDuration(text); err != nil {
			link.delay = scaled(g.reader, row{e.line, []string{text}}, 0, cmp.Or(g.options.DelayUnit, time.Millisecond), pce.MaxLinkDelay)
			if g.options.DelayUnit == 0 {
				g.note("delays without a unit are read as milliseconds: if they are not, use --delay-unit")
			}
		}
	} else if from.located && to.located {
		link.delay = lightTime(from, to)
		g.note("delays are estimated from coordinates, as light in fibre along the great circle")
	}
	g.ignore("edge", a)
	g.edges = append(g.edges, link)
}

// readSpeed prefers the Topology Zoo's figure in bits per second to its words.
func (g *graphML) readSpeed(link *edge, a attributes) {
	raw, number, unit := a.take("linkspeedraw"), a.take("linkspeed", "bandwidth", "capacity", "speed"), a.take("linkspeedunits")
	kind := a.take("linktype")
	if text := cmp.Or(raw, number+unit); raw != "" || number != "" {
		rate, err := units.ParseBandwidth(text)
		if _, bare := strconv.ParseFloat(text, 64); raw == "" && bare == nil {
			rate, err = scaled(g.reader, row{link.line, []string{text}}, 0, cmp.Or(g.options.Unit, units.Bps), units.MaxBandwidth), nil
			if g.options.Unit == 0 {
				g.note("speeds without a unit are read as bits per second: if they are not, use --unit")
			}
		}
		if err == nil {
			link.bandwidth = &rate
			return
		}
		g.warn("speeds that cannot be read count as missing", "%s on line %d", network.Quote(text), link.line)
	}
	for _, text := range []string{link.note, kind} {
		if rate, ok := lineRate(text); ok {
			link.bandwidth = &rate
			g.warn(fromLineRate, "%s is %s on line %d", network.Quote(text), rate.Spec(), link.line)
			return
		}
	}
}

// lightTime is the least delay that a fibre between two places can have.
func lightTime(a, b *place) time.Duration {
	const earthRadius, microsecondsPerKm, radian = 6371, 5, math.Pi / 180
	haversine := func(degrees float64) float64 { return (1 - math.Cos(degrees*radian)) / 2 }
	h := haversine(a.latitude-b.latitude) + math.Cos(a.latitude*radian)*math.Cos(b.latitude*radian)*haversine(a.longitude-b.longitude)
	return time.Duration(math.Round(2*earthRadius*math.Asin(math.Sqrt(min(max(h, 0), 1)))*microsecondsPerKm)) * time.Microsecond
}
