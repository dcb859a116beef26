package lsp

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// Adjacencies is the name that all forwarding adjacencies together have in the
// layer. Their packets use the port at the router's own address.
const Adjacencies = "adjacencies:"

// maxTunnelID parts the unnumbered interfaces that are tunnels from those that are links.
const maxTunnelID = 0xffff

// An adjacency is an outer tunnel, as the link that it is to the LSPs which ride it (RFC 4206).
//
// The controller alone admits those. An outer tunnel may have no bandwidth to spare, so
// a count of our own would refuse each Path that overtakes another LSP's PathTear.
type adjacency struct {
	order *pb.TunnelOrder
	id    rsvp.InterfaceID // the head-end's router ID and the tunnel's number
	// starts means that this router is its head-end.
	starts bool
	// carries means that it has an LSP, as far as its head-end knows.
	carries bool
}

// overlay is the adjacencies that start or end at the router.
type overlay struct {
	// Link is nil if the router has no address.
	*softstate.Link
	security softstate.Security
	byName   map[string]*link
	byID     map[rsvp.InterfaceID]*link
	peers    map[netip.Addr]*peer
	// met means that the peers have changed since the link was configured.
	met bool
}

func tunnelInterface(router netip.Addr, id uint32) rsvp.InterfaceID {
	return rsvp.InterfaceID{Type: rsvp.InterfaceIndex, Addr: router, ID: id}
}

// closeOverlay ends every adjacency, for a router whose address changes.
func (n *Node) closeOverlay() {
	if o := &n.overlay; o.Link != nil {
		n.orderAdjacencies(nil, true)
		o.Close()
		o.Link = nil
	}
}

func (n *Node) configureOverlay() {
	o := &n.overlay
	if o.met = false; !n.self.Address.IsValid() {
		return
	}
	if o.Link == nil {
		o.Link = n.layer.OpenGuest(Adjacencies, softstate.OwnPort, n.receiveAcross)
	}
	settings := softstate.Settings{
		Addresses: []netip.Addr{n.self.Address}, Admits: func(a netip.Addr) bool { return o.peers[a] != nil },
		Refresh: n.net.RSVP.Refresh, Security: o.security, TE: true, Rate: messageRate,
	}
	settings.Security.Peers = slices.SortedFunc(maps.Keys(o.peers), netip.Addr.Compare)
	if n.net.RSVP.RefreshReduction {
		settings.Reduction = softstate.IfAccepted
	}
	o.Configure(settings)
}

// orderAdjacencies keeps one for each outer tunnel that has an order, also while
// that is not yet up: the Path of its first rider may overtake the news.
func (n *Node) orderAdjacencies(orders []*pb.TunnelOrder, all bool) {
	o, ordered := &n.overlay, make(map[string]bool)
	for _, order := range orders {
		next, far := n.adjacencyOf(order)
		k := o.byName[order.GetName()]
		if k != nil && (next == nil || k.adjacency.id != next.id || k.Neighbour != far) {
			n.dropAdjacency(k)
			k = nil
		}
		switch {
		case next == nil:
			continue
		case k == nil:
			k = n.addAdjacency(next, far)
		case k.adjacency.order.GetUp() && !order.GetUp():
			n.cut(k)
		}
		k.adjacency.order, ordered[order.GetName()] = order, true
	}
	if !all {
		return
	}
	for _, name := range slices.Sorted(maps.Keys(o.byName)) {
		if !ordered[name] {
			n.dropAdjacency(o.byName[name])
		}
	}
}

// adjacencyOf returns the adjacency that an order makes here, if any, and the address of its other end.
func (n *Node) adjacencyOf(order *pb.TunnelOrder) (*adjacency, netip.Addr) {
	head, badHead := netip.ParseAddr(order.GetHead())
	tail, badTail := netip.ParseAddr(order.GetTail())
	if !order.GetOuter() || order.GetId() == 0 || cmp.Or(badHead, badTail) != nil || (head == n.self.Address) == (tail == n.self.Address) {
		return nil, netip.Addr{}
	}
	a := &adjacency{order: order, id: tunnelInterface(network.RouterID(head), order.GetId()), starts: head == n.self.Address}
	if a.starts {
		return a, tail
	}
	return a, head
}

func (n *Node) addAdjacency(a *adjacency, far netip.Addr) *link {
	o := &n.overlay
	if old := o.byID[a.id]; old != nil { // the order that ends it is yet to come
		n.dropAdjacency(old)
	}
	k := &link{Link: o.Link, Wire: Wire{n.self.Address, far}, adjacency: a, books: books{shares: make(map[shareKey]*share)}}
	o.byName[a.order.GetName()], o.byID[a.id] = k, k
	n.meet(far)
	return k
}

func (n *Node) dropAdjacency(k *link) {
	n.cut(k)
	delete(n.overlay.byName, k.adjacency.order.GetName())
	delete(n.overlay.byID, k.adjacency.id)
	n.part(k.Neighbour)
}

// setCarrying notes whether a tunnel that starts here has an LSP. If it is an
// outer one, the riders that have waited for that go on.
func (n *Node) setCarrying(t *tunnel) {
	k := n.overlay.byName[t.order.GetName()]
	if k == nil || k.adjacency.carries == (t.carrying != nil) {
		return
	}
	if k.adjacency.carries = t.carrying != nil; k.books.lsps == 0 {
		return
	}
	if !k.leadsOut() {
		n.cut(k)
	}
	for _, l := range n.lspsWhere(func(l *lsp) bool { return l.out == k && !l.bound }) {
		n.sendPath(l)
	}
}

// receiveAcross takes a message from the other end of some adjacency, and
// checks that it is that of the one which it names (RFC 4206 §6.1.1).
func (n *Node) receiveAcross(a *softstate.Arrival) {
	k, downstream := n.overlay.byID[a.Hop.Interface], false
	switch a.Type {
	case rsvp.Hello:
		n.onGreeting(a)
		return
	case rsvp.PathErr: // it has no hop
		if l := n.find(a.Session, a.Sender); l != nil {
			k = l.out
		}
	case rsvp.Path, rsvp.PathTear, rsvp.ResvErr:
		downstream = true
	}
	if k == nil || k.adjacency == nil || k.Neighbour != a.Neighbour || k.adjacency.starts == downstream {
		a.Drop(softstate.DropUnknownTunnel) // without an answer, since the order may be on its way
		return
	}
	n.receive(arrival{a, k})
}

// way is what riding the tunnel adds to an ADSPEC.
func (a *adjacency) way() rsvp.Characteristics {
	w := a.order.GetWay()
	return flow.Way(w.GetHops(), units.Bandwidth(w.GetBandwidthBps()), w.GetMtu(), time.Duration(w.GetDelayUs())*time.Microsecond)
}
