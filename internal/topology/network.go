package topology

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

const (
	privateASN     = 65000
	maxDescription = 1024
)

// loopbacks has room for network.MaxRouters. RFC 2544 keeps it for tests.
var loopbacks = netip.MustParsePrefix("198.18.0.0/15")

// Join adds the demands of another file, which must be between this one's nodes.
func (t *Topology) Join(other *Topology) error {
	known := make(map[string]bool, len(t.nodes))
	for _, n := range t.nodes {
		known[n.name] = true
	}
	var faults []error
	for _, d := range other.Demands {
		for _, name := range [...]string{d.From, d.To} {
			if !known[name] && len(faults) < maxFaults {
				faults = append(faults, fmt.Errorf("%s: %s has no node %s%s", d.Source, t.file, network.Quote(name), network.Suggest(name, t.names)))
			}
		}
	}
	if len(other.Demands) == 0 {
		faults = append(faults, fmt.Errorf("%s has no demands", other.file))
	}
	t.Demands = append(t.Demands, other.Demands...)
	for _, w := range other.Warnings {
		if w.File != t.file {
			t.Warnings = append(t.Warnings, w)
		}
	}
	return errors.Join(faults...)
}

func (t *Topology) names(yield func(string) bool) {
	for _, n := range t.nodes {
		if !yield(n.name) {
			return
		}
	}
}

// Network returns a valid network with a router for each node, a link for each edge and a fixed
// tunnel for each demand, and adds to the warnings. A link without a speed gets the default,
// or is refused if that is zero.
func (t *Topology) Network(defaultBandwidth units.Bandwidth) (*pb.Network, error) {
	if len(t.Demands) > network.MaxTunnels {
		return nil, fmt.Errorf("there are %d demands, and a network may have %d tunnels", len(t.Demands), network.MaxTunnels)
	}
	spec := &pb.Network{Routers: t.routers()}
	own := t.file
	t.file = cmp.Or(t.edgeFile, own)
	edges := t.paired()
	if len(edges) > network.MaxLinks {
		return nil, fmt.Errorf("%s has %d links, and the limit is %d", t.file, len(edges), network.MaxLinks)
	}
	if defaultBandwidth == 0 {
		if err := t.checkSpeeds(edges); err != nil {
			return nil, err
		}
	}
	spec.Links = t.links(edges, defaultBandwidth)
	t.reportIslands()
	t.file = own
	var err error
	if spec.Tunnels, err = t.tunnels(); err != nil {
		return nil, err
	}
	// Every reference is to a node of the file, so the costly rest of Compile would find nothing.
	if problems := network.CheckPart(spec); len(problems) > 0 {
		return nil, fmt.Errorf("%s makes no valid network: %s", t.file, problems.Error())
	}
	return spec, nil
}

func (t *Topology) routers() (routers []*pb.Router) {
	ends := make(map[string]bool)
	for _, d := range t.Demands {
		ends[d.From], ends[d.To] = true, true
	}
	address := loopbacks.Addr()
	madeUp := fmt.Sprintf("it gives no roles or addresses, so routers are PEs of AS %d with made-up addresses from %v", privateASN, loopbacks)
	for _, n := range t.nodes {
		r := &pb.Router{Name: n.name, Role: "p", Description: n.note, Location: n.location}
		if n.label != n.name && n.label != "" {
			r.Description = strings.TrimSuffix(n.label+", "+n.note, ", ")
		}
		if r.Description = t.description(r.Description, n.name); n.junction && !ends[n.name] {
			t.warn("junctions of lines become P routers", "%s", n.name)
		} else {
			address = address.Next()
			r.Role, r.Address, r.Asn = "pe", address.String(), privateASN
			t.note(madeUp)
		}
		routers = append(routers, r)
	}
	return routers
}

func (t *Topology) description(text, of string) string {
	if len(text) > maxDescription {
		t.warn("descriptions are cut to 1024 bytes", "%s", of)
		return strings.ToValidUTF8(text[:maxDescription], "")
	}
	return text
}

func (e *edge) String() string {
	return fmt.Sprintf("%s to %s on line %d", e.a.name, e.b.name, e.line)
}

// insteadOfSpeed returns what an edge has in place of a speed, for the end of a warning.
func (e *edge) insteadOfSpeed() string {
	if e.notASpeed == "" {
		return ""
	}
	return ", which says " + network.Quote(e.notASpeed)
}

// paired joins each one-way edge to one that is just like it in the other direction.
func (t *Topology) paired() (edges []*edge) {
	key := func(e *edge, a, b *node) string {
		return fmt.Sprintln(a.name, b.name, *cmp.Or(e.bandwidth, new(units.Bandwidth(-1))), e.metric, e.delay, e.srlgs, e.colours, e.name, e.note)
	}
	single := make(map[string][]*edge)
	for _, original := range t.edges {
		e := new(*original)
		if e.a == e.b {
			t.warn("links from a node to itself are left out", "%s on line %d", e.a.name, e.line)
			continue
		}
		if e.oneWay {
			if back := key(e, e.b, e.a); len(single[back]) > 0 {
				single[back][0].oneWay, single[back] = false, single[back][1:]
				continue
			}
			forth := key(e, e.a, e.b)
			single[forth] = append(single[forth], e)
		}
		edges = append(edges, e)
	}
	return edges
}

// checkSpeeds names the first few edges that have no speed.
func (t *Topology) checkSpeeds(edges []*edge) error {
	const named = 3
	var faults []error
	missing := 0
	for _, e := range edges {
		if e.bandwidth != nil {
			continue
		}
		missing++
		if missing > named {
			continue
		}
		cause, remedy := "has no speed", "add one"
		if e.notASpeed != "" {
			cause = "has " + network.Quote(e.notASpeed) + ", which does not state one speed"
			remedy = "write it as in 10G"
		} else if t.noSpeedColumn != "" {
			remedy = "if column " + t.noSpeedColumn + " has the speeds, head it \"bandwidth\""
		}
		faults = append(faults, fmt.Errorf("%s: the link from %s to %s %s: %s, or give --default-bandwidth", t.at(e.line), e.a.name, e.b.name, cause, remedy))
	}
	if missing > named {
		faults = append(faults, fmt.Errorf("%s: %d of its %d links have no speed", t.file, missing, len(edges)))
	}
	return errors.Join(faults...)
}

func (t *Topology) links(edges []*edge, defaultBandwidth units.Bandwidth) (links []*pb.Link) {
	seen, taken := make(map[[2]*node]*edge), make(names)
	for _, e := range edges {
		l := &pb.Link{A: e.a.name, B: e.b.name, OneWay: e.oneWay, Srlgs: e.srlgs, Affinities: e.colours, Description: t.description(e.note, e.String())}
		if l.Bandwidth = cmp.Or(e.bandwidth, &defaultBandwidth).Spec(); e.bandwidth == nil {
			t.warn("links without a speed get "+l.Bandwidth+", which --default-bandwidth sets", "%v%s", e, e.insteadOfSpeed())
		} else if *e.bandwidth == 0 {
			t.warn("links with a speed of zero are kept, and can carry nothing", "%v", e)
		}
		if e.metric != 0 {
			l.Metric = &e.metric
		} else {
			t.warn("links without a metric have the default, 1", "%v", e)
		}
		if e.delay > 0 {
			l.Delay = units.FormatDuration(e.delay)
		}
		if e.name != "" {
			if l.Name = e.name; !validLinkName.MatchString(e.name) || taken[e.name] > 0 {
				l.Name = cmp.Or(nameFor(e.name), "link")
			}
			if l.Name = taken.claim(l.Name); l.Name != e.name {
				t.warn("links are renamed", "%s is %s", network.Quote(e.name), l.Name)
			}
		}
		switch back := seen[[2]*node{e.b, e.a}]; {
		case e.oneWay:
			t.warn("edges with no equal in the other direction become one-way links", "%v", e)
		case seen[[2]*node{e.a, e.b}] != nil:
			t.warn("parallel links are all kept", "%v", e)
		case back != nil && !back.oneWay:
			t.warn("links that are listed from both ends are kept as two, each of both directions: --directed makes them one", "%v", e)
		}
		seen[[2]*node{e.a, e.b}], links = e, append(links, l)
	}
	return links
}

// reportIslands names the routers that no link joins to the largest part of the network.
func (t *Topology) reportIslands() {
	if len(t.edges) == 0 {
		t.note("it has no links, so nothing can be routed until some are added")
		return
	}
	neighbours := make(map[*node][]*node)
	for _, e := range t.edges {
		neighbours[e.a], neighbours[e.b] = append(neighbours[e.a], e.b), append(neighbours[e.b], e.a)
	}
	var islands [][]string
	reached := make(map[*node]bool)
	for _, first := range t.nodes {
		var island []string
		for next := []*node{first}; len(next) > 0; next = next[1:] {
			if n := next[0]; !reached[n] {
				reached[n], island, next = true, append(island, n.name), append(next, neighbours[n]...)
			}
		}
		if len(island) > 0 {
			islands = append(islands, island)
		}
	}
	slices.SortStableFunc(islands, func(x, y []string) int { return len(y) - len(x) })
	for _, island := range islands[1:] {
		t.warn("islands are kept, and no path leads to them from the rest", "%s", strings.Join(island, ", "))
	}
}

func (t *Topology) tunnels() (tunnels []*pb.Tunnel, err error) {
	taken, seen := make(names), make(map[[2]string]bool)
	for _, d := range t.Demands {
		size := d.Bandwidth
		if d.Erlangs > 0 {
			mean := math.Ceil(d.Erlangs * float64(d.Rate))
			if mean == 0 || mean > float64(units.MaxBandwidth) {
				return nil, fmt.Errorf("%s: erlangs make a bandwidth only with a column \"rate\", and of at most %v", d.Source, units.MaxBandwidth)
			}
			size = units.Bandwidth(mean)
			t.note("a demand in erlangs becomes a tunnel of its mean traffic, which leaves no room for peaks")
		}
		if d.Holding != 0 || d.Traits != (flow.Traits{}) || d.Rate != 0 && d.Erlangs == 0 {
			t.note("what describes single calls has no place in a network, and is left out: give the file to \"trunkline sim --demands\"")
		}
		name := taken.claim(cmp.Or(nameFor(d.Name), nameFor(d.From+"-"+d.To)))
		if d.Name != "" && name != d.Name {
			t.warn("demands are renamed", "%s is %s", network.Quote(d.Name), name)
		}
		if seen[[2]string{d.From, d.To}] {
			t.warn("repeated demands each get a tunnel", "%s", name)
		}
		seen[[2]string{d.From, d.To}] = true
		tunnels = append(tunnels, &pb.Tunnel{Name: name, From: d.From, To: d.To, Bandwidth: size.Spec()})
	}
	return tunnels, nil
}
