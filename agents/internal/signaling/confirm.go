package signaling

import (
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// confirmOrForward handles a request's wish for a confirmation as a Resv goes
// out for some senders, and reports whether that Resv should carry the wish.
//
// RFC 2205 §3.1.4: the largest request is confirmed from upstream, one that is
// merged into a reservation as large is confirmed here, and one that is left
// out as blockaded is not confirmed. A blockaded request that is sent all the
// same keeps its wish, so that a retry that succeeds is confirmed.
func (n *Node) confirmOrForward(r *reservation, q *request, senders []*path, sent rsvp.FlowSpec) bool {
	if q.confirm == nil || q.asked != nil {
		return false
	}
	f := q.granted.flowspec
	covered := slices.ContainsFunc(r.requests, func(other *request) bool {
		return other != q && other.granted != nil && other.granted.flowspec.Covers(f) &&
			!slices.ContainsFunc(senders, func(p *path) bool {
				return !other.granted.selects(r.style(), p) || p.blockade.blocks(other.granted.flowspec)
			})
	})
	if !covered {
		sent.TSpec.MaxPacket = f.TSpec.MaxPacket // merging takes the smaller
		return sent.Covers(f)
	}
	n.confirm(r, *q.confirm, f, senders)
	return false
}

func (n *Node) confirm(r *reservation, receiver netip.Addr, f rsvp.FlowSpec, senders []*path) {
	m := n.message(rsvp.ResvConf)
	m.Error, m.Confirm, m.Style = fault{}.at(r.session.out, receiver, 0), receiver, r.style()
	n.sendResvConf(m, f, senders)
}

// onResvConf passes a confirmation on toward the receiver, hop by hop (RFC 2205 §3.1.9).
func (n *Node) onResvConf(a arrival) {
	named := n.namedBy(a)
	if len(named) == 0 {
		a.Drop(softstate.DropNoState)
	}
	for _, d := range named {
		if !d.reservation.granted(d.senders) {
			continue // a customer's word is not enough: this PE must have admitted it too
		}
		m := n.message(rsvp.ResvConf)
		m.Error, m.Confirm, m.Style, m.Other = d.reservation.session.out.relayed(a.Error, a.Confirm), a.Confirm, a.Style, a.Other
		n.sendResvConf(m, d.flowspec, d.senders)
	}
}

// granted reports whether the reservation is in place for one of some senders.
func (r *reservation) granted(senders []*path) bool {
	return slices.ContainsFunc(r.upstreams, func(u *upstream) bool {
		return slices.ContainsFunc(senders, func(p *path) bool { return slices.Contains(u.senders, p) })
	})
}

func (n *Node) sendResvConf(m *rsvp.Message, flowspec rsvp.FlowSpec, senders []*path) {
	s := senders[0].session
	m.Session, m.Flows = s.out.session(s.id), n.descriptors(m.Style, flowspec, senders, s.out)
	// RFC 4804 §4.2: to the egress PE like a Path. §4.6: from there to the receiver, with Router Alert.
	switch {
	case s.proxied:
	case !s.out.isSite():
		n.send(senders[0].toReceiver(), m)
	case s.out.owns(m.Confirm):
		n.send(s.out.toward(s.out.Address(m.Confirm), m.Confirm, softstate.HopTTL), m)
	}
}

// toReceiver addresses a ResvConf across the backbone. A next hop that has named a
// signaling address may lie beyond routers that pass on only Paths (RFC 6016 §5.2.2).
func (p *path) toReceiver() softstate.Envelope {
	for _, q := range p.reservation().requests {
		if q.nhop.Kind == rsvp.HopVPN {
			return p.session.out.Reply(*q.nhop)
		}
	}
	return p.session.out.To(p.nextHop)
}
