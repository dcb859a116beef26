package lsp

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// lingerTime is how long an LSP outlives its last packet. A PathTear is served
// ahead of data, and would otherwise take the labels from packets that are still queued.
const lingerTime = 200 * time.Millisecond

// A tunnel is one that starts here: the controller's order, and how far it has been carried out.
type tunnel struct {
	head     netip.Addr
	tail     netip.Addr
	order    *pb.TunnelOrder
	attempts []*attempt
	carrying *attempt
	touched  bool
	gone     bool

	entry    *Entry           // what the data plane was last told
	reported *pb.TunnelReport // what the controller was
}

// Order takes the controller's orders, after Configure. Of the tunnels that start elsewhere, only
// outer ones that end here count. If they are all there are, every other tunnel is torn down.
func (n *Node) Order(orders []*pb.TunnelOrder, all bool) {
	if n.orderAdjacencies(orders, all); n.overlay.met {
		n.configureOverlay()
	}
	ordered := make(map[string]bool, len(orders))
	for _, order := range orders {
		name := order.GetName()
		head, _ := netip.ParseAddr(order.GetHead())
		tail, err := netip.ParseAddr(order.GetTail())
		t, ours := n.tunnels[name], order.GetId() != 0 && head == n.self.Address && err == nil
		if t != nil && (!ours || t.order.GetId() != order.GetId() || t.head != head || t.tail != tail) {
			n.cancel(t) // its LSPs are of another session
		}
		if !ours {
			continue
		}
		if t = n.tunnels[name]; t == nil {
			t = &tunnel{head: head, tail: tail}
			n.tunnels[name] = t
		}
		t.order, ordered[name] = order, true
		n.forgetNamesakes(t)
		n.touch(t)
	}
	if !all {
		return
	}
	for _, t := range n.sortedTunnels() {
		if !ordered[t.order.GetName()] {
			n.cancel(t)
		}
	}
}

// forgetNamesakes tears down the LSPs whose IDs now stand for others: the tunnel
// was deleted and made again, or restored from a backup, while the agent was away.
func (n *Node) forgetNamesakes(t *tunnel) {
	for _, order := range []*pb.LspOrder{t.order.GetActive(), t.order.GetNext(), t.order.GetStandby()} {
		if a := t.attempt(order); a != nil && !a.standsFor(order) {
			n.abandon(a)
			if t.attempts = slices.DeleteFunc(t.attempts, func(other *attempt) bool { return other == a }); t.carrying == a {
				t.carrying = nil
			}
		} else if a != nil {
			a.order = order // a standby's size follows its tunnel's
		}
	}
}

// Connected has every tunnel reported again, for a controller that knows nothing of them.
func (n *Node) Connected() {
	for _, t := range n.tunnels {
		t.reported = nil
	}
	n.touchAll()
}

func (n *Node) cancel(t *tunnel) {
	for _, a := range t.attempts {
		n.abandon(a)
	}
	t.gone = true
	delete(n.tunnels, t.order.GetName())
	n.out.Entries = append(n.out.Entries, Entry{ID: t.order.GetId()})
}

func (n *Node) sortedTunnels() []*tunnel {
	return slices.SortedFunc(maps.Values(n.tunnels), byPriority)
}

func byPriority(a, b *tunnel) int {
	return cmp.Or(cmp.Compare(a.order.GetSetupPriority(), b.order.GetSetupPriority()), cmp.Compare(a.order.GetId(), b.order.GetId()))
}

// touch has a tunnel looked at once the event at hand is over.
func (n *Node) touch(t *tunnel) {
	if !t.touched {
		t.touched, n.touched = true, append(n.touched, t)
	}
}

func (n *Node) touchAll() {
	for _, t := range n.tunnels {
		n.touch(t)
	}
}

// tendTunnels carries out the orders of the tunnels that were touched. What is
// no longer wanted goes first, since it makes room.
func (n *Node) tendTunnels() {
	for len(n.touched) > 0 {
		due := slices.DeleteFunc(n.touched, func(t *tunnel) bool { return t.gone })
		n.touched = nil
		slices.SortFunc(due, byPriority)
		for _, t := range due {
			t.touched = false
			n.switchOver(t)
			n.setCarrying(t)
			n.retire(t)
		}
		for _, t := range due {
			n.begin(t)
			if !t.touched {
				n.publish(t)
			}
		}
	}
}

// attempt returns the attempt at an order, or nil. The order may be nil.
func (t *tunnel) attempt(order *pb.LspOrder) *attempt {
	for _, a := range t.attempts {
		if order != nil && a.order.GetId() == order.GetId() {
			return a
		}
	}
	return nil
}

// wanted returns the orders that are to have an LSP.
func (t *tunnel) wanted() []*pb.LspOrder {
	all := []*pb.LspOrder{t.order.GetActive(), t.order.GetNext(), t.order.GetStandby()}
	if t.carrying != nil && t.carrying == t.attempt(t.order.GetNext()) {
		all = all[1:]
	}
	return slices.DeleteFunc(all, func(o *pb.LspOrder) bool { return o == nil })
}

// switchOver puts the tunnel's packets on its best LSP. It needs no controller.
func (n *Node) switchOver(t *tunnel) {
	for _, a := range t.attempts {
		if !a.signaled() {
			n.checkLink(a)
		}
	}
	active := t.attempt(t.order.GetActive())
	choices := []*attempt{t.attempt(t.order.GetNext()), active}
	if len(t.wanted()) > 0 {
		choices = append(choices, t.carrying)
	}
	// At first, and after a restart, the standby may well come up first, which is no reason to use it.
	if t.carrying != nil || active.is(pb.LspState_LSP_STATE_FAILED) || active.is(pb.LspState_LSP_STATE_THREATENED) {
		choices = append(choices, t.attempt(t.order.GetStandby()))
	}
	var best *attempt
	for _, a := range choices {
		if a.is(pb.LspState_LSP_STATE_UP) {
			best = a
			break
		}
		if best == nil && a.is(pb.LspState_LSP_STATE_THREATENED) {
			best = a
		}
	}
	for _, a := range t.attempts {
		// After a restart, any of them may be the one that the data plane has been using.
		if a != best && (a == t.carrying || t.entry == nil) {
			a.lingers = n.layer.Uptime() + lingerTime
		}
	}
	t.carrying = best
}

// retire tears down the LSPs that are no longer wanted, once their last packets are through.
func (n *Node) retire(t *tunnel) {
	wanted := t.wanted()
	t.attempts = slices.DeleteFunc(t.attempts, func(a *attempt) bool {
		a.retiring = a != t.carrying && !slices.ContainsFunc(wanted, func(o *pb.LspOrder) bool { return t.attempt(o) == a })
		if !a.retiring {
			return false
		}
		if left := a.lingers - n.layer.Uptime(); left > 0 && (a.lsp != nil || !a.signaled()) && t.carrying != nil {
			n.layer.Set(&a.timer, left)
			return false
		}
		n.abandon(a)
		return true
	})
}

// begin signals what is wanted and has no LSP.
func (n *Node) begin(t *tunnel) {
	for _, order := range t.wanted() {
		switch a := t.attempt(order); {
		case a == nil:
			n.start(t, order)
		case a.signaled() && a.lsp == nil && order != t.order.GetNext() && !a.timer.Running():
			n.signal(a)
		}
	}
}

// publish tells the data plane and the controller what has changed in a tunnel.
func (n *Node) publish(t *tunnel) {
	entry := Entry{ID: t.order.GetId()}
	if a := t.carrying; a != nil {
		entry.Link, entry.Labels = a.order.GetLink(), a.labels()
	}
	// After a restart the data plane still has the right entry, which must outlast the signaling.
	recovering := t.entry == nil && t.carrying == nil && t.order.GetActive() != nil &&
		slices.ContainsFunc(t.attempts, func(a *attempt) bool { return a.is(pb.LspState_LSP_STATE_SIGNALING) })
	if !recovering && (t.entry == nil || t.entry.Link != entry.Link || !slices.Equal(t.entry.Labels, entry.Labels)) {
		t.entry, n.out.Entries = &entry, append(n.out.Entries, entry)
	}

	report := &pb.TunnelReport{Name: t.order.GetName()}
	if t.carrying != nil {
		report.Carrying = t.carrying.order.GetId()
	}
	for _, a := range t.attempts {
		if !a.retiring {
			report.Lsps = append(report.Lsps, a.status())
		} else if t.carrying != nil && !t.carrying.covers(a) {
			report.Carrying = a.order.GetId() // or the controller would give its bandwidth to another
		}
	}
	if !proto.Equal(report, t.reported) {
		t.reported, n.out.Reports = report, append(n.out.Reports, report)
	}
}
