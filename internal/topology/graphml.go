package topology

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// An element is a key, a node or an edge.
type element struct {
	ID       string `xml:"id,attr"`
	For      string `xml:"for,attr"`
	Name     string `xml:"attr.name,attr"`
	Type     string `xml:"attr.type,attr"`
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
	defaults map[string]map[string]string
	// numeric has the attributes whose type is a number, which XML writes with a decimal point.
	numeric map[string]bool
	// asked has the attributes that are read, and present those that the file has, each with its kind of element.
	asked, present map[[2]string]bool
	// edgeDefault is "directed", "undirected", or empty if the graph does not say.
	edgeDefault string
}

// attributes are those of one node or edge.
type attributes struct {
	*graphML
	kind string
	line int
	own  map[string]string
}

// take returns the first of some attributes that has a value, and marks them all as read.
func (a attributes) take(names ...string) (value string) {
	for _, name := range names {
		a.asked[[2]string{a.kind, name}] = true
		text, given := a.own[name]
		if !given {
			text = a.defaults[a.kind][name]
		}
		if !given && len(text) > maxLabel {
			a.fault(a.line, "the default of %s has more than %d bytes: shorten it", network.Quote(name), maxLabel)
			delete(a.defaults[a.kind], name)
			continue
		}
		value = cmp.Or(value, text)
	}
	return value
}

type place struct {
	*node
	located             bool
	latitude, longitude float64
}

func (r *reader) readGraphML(text string) {
	if strings.Count(text, "<") > maxTags || strings.Count(text, "=") > maxTags {
		r.fault(0, "it has more than %d XML tags or attributes, which is the limit", maxTags)
		return
	}
	g := &graphML{
		reader: r, elements: make(map[string][]*element), names: make(map[string]string), numeric: make(map[string]bool),
		defaults: map[string]map[string]string{"node": {}, "edge": {}}, asked: make(map[[2]string]bool), present: make(map[[2]string]bool),
	}
	g.scan(text)
	if r.faultCount == 0 && len(g.elements["node"]) == 0 {
		r.fault(0, "it has no nodes")
	}
	if r.faultCount > 0 {
		return
	}
	g.readKeys()
	places := g.readNodes()
	if places == nil {
		return
	}
	for _, e := range g.elements["edge"] {
		g.readEdge(e, places)
	}
	saysDirection := g.edgeDefault != "" || slices.ContainsFunc(g.elements["edge"], func(e *element) bool { return e.Directed != "" })
	if !saysDirection && !r.options.Directed && !r.options.Circuits {
		r.checkBothEnds()
	}
	g.reportUnread()
}

// elementLimits bound the elements that are kept.
var elementLimits = map[string]int{"key": maxKeys, "node": network.MaxRouters, "edge": maxRows}

// scan collects the elements.
func (g *graphML) scan(text string) {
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
				graphs++
				if graphs > 1 {
					err = errors.New("it has more than one graph: put each in a file of its own")
				}
				if i := slices.IndexFunc(start.Attr, func(a xml.Attr) bool { return a.Name.Local == "edgedefault" }); i >= 0 {
					g.edgeDefault = start.Attr[i].Value
				}
			case kind == "hyperedge":
				err = errors.New("a hyperedge has no capacity between any two of its ends: replace it by a node with an edge to each")
			case elementLimits[kind] == 0:
			case len(g.elements[kind]) == elementLimits[kind]:
				err = fmt.Errorf("it has more than %d %ss, which is the limit", elementLimits[kind], kind)
			default:
				e := &element{line: line}
				err = in.DecodeElement(e, &start)
				if e.Graph != nil {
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
			return
		}
	}
}

func (g *graphML) readKeys() {
	for _, key := range g.elements["key"] {
		name := strings.ToLower(cmp.Or(tidy(key.Name), key.ID))
		g.names[key.ID] = name
		g.numeric[name] = key.Type == "double" || key.Type == "float"
		for kind, values := range g.defaults {
			if value := tidy(key.Default); value != "" && (key.For == kind || key.For == "all" || key.For == "") {
				values[name] = value
				g.present[[2]string{kind, name}] = true
			}
		}
	}
}

func (g *graphML) attributesOf(kind string, e *element) attributes {
	a := attributes{graphML: g, kind: kind, line: e.line, own: make(map[string]string, len(e.Data))}
	for _, data := range e.Data {
		name := cmp.Or(g.names[data.Key], strings.ToLower(data.Key))
		a.own[name] = tidy(data.Value)
		g.present[[2]string{kind, name}] = true
	}
	return a
}

func (g *graphML) reportUnread() {
	var unread []string
	for attribute := range g.present {
		kind, name := attribute[0], attribute[1]
		zooNumbering := name == "id" || name == "key"
		if !g.asked[attribute] && !zooNumbering {
			unread = append(unread, kind+" "+network.Quote(name))
		}
	}
	slices.Sort(unread)
	for _, name := range unread {
		g.warn("attributes are ignored", "%s", name)
	}
}

// readNodes returns the nodes by their IDs, or nil if one is beyond a limit.
func (g *graphML) readNodes() map[string]*place {
	places := make(map[string]*place)
	var external []*node
	for _, e := range g.elements["node"] {
		if places[e.ID] != nil {
			g.fault(e.line, "another node has the id %s too", network.Quote(e.ID))
		}
		a := g.attributesOf("node", e)
		_, labelled := a.own["label"]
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
		if !g.addNode(e.line, p.node) {
			return nil
		}
		places[e.ID] = p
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

// isOneWay lets the flags overrule the file, since drawing programs call every edge directed.
func (g *graphML) isOneWay(e *element) bool {
	switch {
	case g.options.Directed || g.options.Circuits:
		return g.options.Directed
	case e.Directed != "":
		return e.Directed == "true" || e.Directed == "1"
	}
	return g.edgeDefault == "directed"
}

func (g *graphML) readEdge(e *element, places map[string]*place) {
	from, to := places[e.Source], places[e.Target]
	if from == nil || to == nil {
		g.fault(e.line, "the edge from %s to %s ends at a node that is not in the file", network.Quote(e.Source), network.Quote(e.Target))
		return
	}
	a := g.attributesOf("edge", e)
	link := &edge{line: e.line, a: from.node, b: to.node, oneWay: g.isOneWay(e), note: a.take("linklabel", "label")}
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
	g.edges = append(g.edges, link)
}

// readSpeed prefers a figure to the words of a label. It leaves the bandwidth nil if the edge has neither.
func (g *graphML) readSpeed(link *edge, a attributes) {
	raw, unit, kind := a.take("linkspeedraw"), a.take("linkspeedunits", "unit", "units"), a.take("linktype")
	for _, name := range []string{"linkspeed", "bandwidth", "capacity", "speed"} {
		text := a.take(name)
		if raw != "" || isBlank(text) {
			continue
		}
		mark := g.options.Decimal
		if g.numeric[name] {
			mark = '.'
		}
		g.readFigure(link, name, text, unit, mark)
	}
	if raw != "" {
		g.readFigure(link, "linkspeedraw", raw, "bps", '.')
	}
	if link.bandwidth != nil {
		if raw != "" || a.take("linkspeed") != "" {
			g.checkZooFigure(link)
		}
		return
	}
	for _, text := range []string{link.note, kind} {
		rate, err := parseLineRate(text, g.options.Decimal)
		switch {
		case err == nil:
			link.bandwidth = &rate.total
			g.warn(fromLineRate, "%s is %s on line %d", network.Quote(text), rate.total.Spec(), link.line)
			return
		case errors.Is(err, errEitherMark):
			g.badSpeed(link.line, network.Quote(text), err)
			return
		case hasSpeed(text):
			// The label says something else about the speed, so the type of the line does not tell it either.
			link.notASpeed = text
			return
		}
		link.notASpeed = cmp.Or(link.notASpeed, text)
	}
}

func (g *graphML) readFigure(link *edge, name, text, unit string, mark byte) {
	rate, err := g.parseSpeed(text, unit, mark)
	if err != nil {
		if named, namedErr := parseLineRate(text, mark); namedErr == nil {
			rate, err = named.total, nil
		}
	}
	switch {
	case errors.Is(err, errNotNumber):
		link.notASpeed = text
	case err != nil:
		g.badSpeed(link.line, name+" "+network.Quote(text), err)
	case link.bandwidth != nil && *link.bandwidth != rate:
		g.fault(link.line, "%s %s differs from the edge's other speed, %s: remove one", name, network.Quote(text), link.bandwidth.Spec())
	default:
		link.bandwidth = &rate
	}
}

var boundOnSpeed = regexp.MustCompile(`(?i)([<>≤≥]=?|up to|less than|more than|below|under|over|above) ?\d|(and|or) (below|above|less|more)`)

// checkZooFigure compares the Topology Zoo's figure with the label. The figure may be only
// the number in the label, which is 10G for "< 10 Gbps" and for "2 x 10 Gbps" alike.
func (g *graphML) checkZooFigure(link *edge) {
	if boundOnSpeed.MatchString(link.note) {
		link.bandwidth, link.notASpeed = nil, link.note
		return
	}
	if !strings.ContainsAny(link.note, "xX×*+") {
		return
	}
	if rate, err := parseLineRate(link.note, '.'); err == nil && rate.members > 1 && rate.total != *link.bandwidth {
		link.bandwidth = &rate.total
		g.warn(fromLineRate, "%s is %s on line %d", network.Quote(link.note), rate.total.Spec(), link.line)
	}
}

// lightTime is the least delay that a fibre between two places can have.
func lightTime(a, b *place) time.Duration {
	const earthRadius, microsecondsPerKm, radian = 6371, 5, math.Pi / 180
	haversine := func(degrees float64) float64 { return (1 - math.Cos(degrees*radian)) / 2 }
	h := haversine(a.latitude-b.latitude) + math.Cos(a.latitude*radian)*math.Cos(b.latitude*radian)*haversine(a.longitude-b.longitude)
	return time.Duration(math.Round(2*earthRadius*math.Asin(math.Sqrt(min(max(h, 0), 1)))*microsecondsPerKm)) * time.Microsecond
}
