package lsp

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// messageRate is how many messages a second one neighbour may send.
const messageRate = 50_000

// Config is a router's part of the network.
type Config struct {
	Network *network.Network
	Router  *network.Router
	// Wires has, by name, the links whose ports are open.
	Wires    map[string]Wire
	Security softstate.Security
}

// Wire is the addresses at the two ends of a link.
type Wire struct{ Own, Neighbour netip.Addr }

// Port returns the name that a link has in the layer. No site can have it.
func Port(link string) string { return "link:" + link }

// A link is a backbone link or an adjacency, and the one neighbour at its far end.
type link struct {
	*softstate.Link
	Wire
	// It has either an adjacency, or a spec and a neighbour.
	adjacency *adjacency
	spec      *network.Link
	neighbour *network.Router

	noCarrier bool
	hello     hello
	books     books
	arrived   int        // LSPs that came in here
	allowance *allowance // nil within the AS
}

// Configure brings the node in line with a configuration. The LSPs of a link
// that goes, or is wired differently, are torn down. Order must follow, with all orders.
func (n *Node) Configure(c Config) {
	for _, k := range n.sortedLinks() {
		name := k.spec.Name
		if spec := c.Network.Links[name]; spec == nil || spec.A != k.spec.A || spec.B != k.spec.B || c.Wires[name] != k.Wire || c.Router.Address != n.self.Address {
			n.cut(k)
			n.layer.Stop(&k.hello.timer)
			k.Close()
			delete(n.links, name)
		}
	}
	if n.self != nil && c.Router.Address != n.self.Address {
		n.closeOverlay()
	}
	n.net, n.self, n.overlay.security = c.Network, c.Router, c.Security
	n.configureOverlay()
	for _, spec := range c.Router.Links {
		if wire, open := c.Wires[spec.Name]; open {
			n.configureLink(spec, wire, c.Security)
		}
	}
	for _, l := range n.lspsWhere(func(l *lsp) bool { return l.in != nil }) {
		if !n.accepts(l.in) {
			n.abort(l, errRejected)
		} else if l.isTail() && l.inLabel != n.nullLabel(l) {
			n.terminate(l)
		}
	}
	n.scheduleSweep()
	n.touchAll()
}

func (n *Node) configureLink(spec *network.Link, wire Wire, security softstate.Security) {
	k := n.links[spec.Name]
	if k == nil {
		k = &link{Wire: wire, books: books{shares: make(map[shareKey]*share)}}
		k.Link = n.layer.Open(Port(spec.Name), func(a *softstate.Arrival) { n.receive(arrival{a, k}) })
		n.links[spec.Name] = k
		n.startHello(k)
	}
	_, far := spec.EndsFrom(n.self.Name)
	k.spec, k.neighbour = spec, far.Router
	security.Peers = []netip.Addr{wire.Neighbour}
	settings := softstate.Settings{
		Addresses: []netip.Addr{wire.Own}, Admits: func(a netip.Addr) bool { return a == wire.Neighbour },
		Refresh: n.net.RSVP.Refresh, Security: security, TE: true, Rate: messageRate,
	}
	if k.allowance = n.allowanceFor(k); k.allowance != nil {
		settings.Rate = k.allowance.Rate
	}
	if n.net.RSVP.RefreshReduction {
		settings.Reduction = softstate.IfOffered
	}
	k.Configure(settings)
}

func (n *Node) sortedLinks() []*link {
	sorted := make([]*link, 0, len(n.links))
	for _, name := range slices.Sorted(maps.Keys(n.links)) {
		sorted = append(sorted, n.links[name])
	}
	return sorted
}

// SetCarrier takes the state of a link's interface. A link has carrier until it is told otherwise.
func (n *Node) SetCarrier(name string, up bool) {
	k := n.links[name]
	if k == nil || k.noCarrier != up {
		return
	}
	k.noCarrier, n.out.LinksChanged = !up, true
	if up {
		n.restartHello(k)
	} else {
		n.cut(k)
	}
	n.touchAll()
}

func (k *link) down() bool { return k.noCarrier || k.hello.dead }

// leadsOut reports whether LSPs may leave by the link.
func (k *link) leadsOut() bool {
	if a := k.adjacency; a != nil {
		return a.starts && (a.order.GetUp() || a.carries)
	}
	return !k.down() && (!k.spec.OneWay || k.spec.B == k.neighbour.Name)
}

// accepts reports whether LSPs may come in by a link. An adjacency has the controller's word.
func (n *Node) accepts(k *link) bool { return k.adjacency != nil || n.self.TakesTunnelsOver(k.spec) }

// cut ends every LSP that uses a link, and tells the side of each that is left.
func (n *Node) cut(k *link) {
	if k.arrived+k.books.lsps == 0 {
		return
	}
	for _, l := range n.lspsWhere(func(l *lsp) bool { return l.in == k || l.out == k }) {
		n.abort(l, errNoRoute)
	}
}

// LinkReports returns the state of each link, in name order.
func (n *Node) LinkReports() []*pb.LinkReport {
	var reports []*pb.LinkReport
	for _, k := range n.sortedLinks() {
		r := &pb.LinkReport{Name: k.spec.Name, State: pb.LinkState_LINK_STATE_UP, Lsps: uint32(k.books.lsps), Drops: n.layer.Drops(k.Name())}
		switch {
		case k.noCarrier:
			r.State, r.Reason = pb.LinkState_LINK_STATE_DOWN, "no carrier at "+n.self.Name
		case k.hello.dead:
			r.State, r.Reason = pb.LinkState_LINK_STATE_DOWN, k.neighbour.Name+" has not answered Hellos for the restart time"
		case k.hello.silent():
			r.State, r.Reason = pb.LinkState_LINK_STATE_AVOIDED, k.neighbour.Name+" does not answer Hellos"
		}
		reports = append(reports, r)
	}
	return reports
}

// hop returns the router's RSVP_HOP on the link, with a logical interface handle.
func (k *link) hop(handle uint32) rsvp.Hop {
	hop := rsvp.Hop{Addr: k.Own, LIH: handle}
	if k.adjacency != nil { // RFC 4206 §6.1.1
		hop.Kind, hop.Interface = rsvp.HopIfID, k.adjacency.id
	}
	return hop
}

func (k *link) toNeighbour() softstate.Envelope { return k.To(k.Neighbour) }
