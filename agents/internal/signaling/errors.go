package signaling

import (
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A fault is an error code and value of RFC 2205 appendix B. The zero fault is none.
type fault struct {
	code  rsvp.ErrorCode
	value uint16
}

func (f fault) isError() bool { return f.code != rsvp.CodeConfirmation }

var (
	errNoBandwidth    = fault{rsvp.CodeAdmission, rsvp.AdmissionBandwidth}
	errRejected       = fault{rsvp.CodePolicy, rsvp.PolicyRejected}
	errUnknownTunnel  = fault{rsvp.CodeRouting, rsvp.RoutingUnknownInterface}
	errNoResources    = fault{rsvp.CodePolicy, rsvp.PolicyNoResources}
	errNoRoute        = fault{rsvp.CodeRouting, rsvp.RoutingNoRoute}
	errUnreachableHop = fault{rsvp.CodeOverMPLS, rsvp.OverMPLSHopUnreachable}
	errNoController   = fault{rsvp.CodeTrafficControlSystem, 1}
)

// unknownCType names the first object of a class in an encoded message.
func unknownCType(encoded []byte, class rsvp.Class) fault {
	var raw rsvp.Raw
	_ = raw.Decode(encoded) // it has been decoded once already
	f := fault{code: rsvp.CodeUnknownCType}
	if i := slices.IndexFunc(raw.Objects, func(o rsvp.Object) bool { return o.Class == class }); i >= 0 {
		f.value = uint16(class)<<8 | uint16(raw.Objects[i].CType)
	}
	return f
}

// at returns the fault as this PE reports it to a neighbour on a port.
func (f fault) at(on *port, neighbour netip.Addr, flags rsvp.ErrorFlags) rsvp.ErrorSpec {
	return rsvp.ErrorSpec{Node: on.Address(neighbour), Flags: flags, Code: f.code, Value: f.value}
}

// relayed returns another node's ERROR_SPEC as a neighbour on the port may see
// it. A customer gets no IF_ID form, and no address of another family than its own.
func (p *port) relayed(spec rsvp.ErrorSpec, neighbour netip.Addr) rsvp.ErrorSpec {
	if !p.isCore() {
		spec.Interface = rsvp.InterfaceID{}
		if own := p.Address(neighbour); own.Is4() != spec.Node.Is4() {
			spec.Node = own
		}
	}
	return spec
}

// refuseResv answers some flow descriptors of a Resv with an error: one message for each reservation (RFC 2205 §3.1.8).
func (n *Node) refuseResv(a arrival, flows []rsvp.FlowDescriptor, f fault) {
	a.Refuse()
	each := max(len(flows), 1)
	if a.Style == rsvp.FixedFilter {
		each = 1
	}
	for chunk := range slices.Chunk(flows, each) {
		m := n.message(rsvp.ResvErr)
		m.Session, m.Hop, m.Error = a.Session, a.replyHop(), f.at(a.port, a.Hop.Addr, 0)
		m.Style, m.Flows, m.Scope = a.Style, chunk, a.Scope
		n.layer.Send(a.port.Reply(a.Hop), m)
	}
}

// sendResvErr tells a next hop that its terms fail at this PE.
func (n *Node) sendResvErr(r *reservation, q *request, t *terms, why setback, flags rsvp.ErrorFlags) {
	if t == nil {
		return
	}
	senders := slices.DeleteFunc(slices.Clone(r.paths()), func(p *path) bool { return !t.selects(r.style(), p) })
	if len(senders) == 0 {
		return
	}
	m := n.resvErr(r, senders, t.flowspec)
	m.Error, m.Scope, m.Policy = why.at(r.session.out, q.nhop.Addr, flags), t.scope, why.policy
	n.reportTo(r, q, m)
}

// reportTo sends a ResvErr to a next hop. Where that is this PE's own proxy, the sender is told.
func (n *Node) reportTo(r *reservation, q *request, m *rsvp.Message) {
	if m.Error.Code == rsvp.CodePolicy && m.Error.Value == rsvp.PolicyPartialPreempted {
		// The egress PE hears of one cut twice, in either order: from the controller and from the ingress PE.
		f := m.Flows[0].FlowSpec
		left := max(f.TSpec.Rate, f.RSpec.Rate)
		if left == q.cutTo {
			return
		}
		q.cutTo = left
	}
	if q.isProxy() {
		n.tellSender(r.sender, fault{m.Error.Code, m.Error.Value}, m.Error.Flags)
		return
	}
	q.lease.Reopen()
	m.Hop.Addr = r.session.out.Address(q.nhop.Addr)
	n.send(r.session.out.Reply(*q.nhop), m)
}

func (n *Node) resvErr(r *reservation, senders []*path, flowspec rsvp.FlowSpec) *rsvp.Message {
	s := r.session
	m := n.message(rsvp.ResvErr)
	m.Session, m.Hop, m.Style = s.out.session(s.id), senders[0].downstreamHop(), r.style()
	m.Flows = n.descriptors(r.style(), flowspec, senders, s.out)
	return m
}

// A mention is a reservation that a previous hop's message is about.
type mention struct {
	reservation *reservation
	senders     []*path
	flowspec    rsvp.FlowSpec
}

// namedBy returns the reservations that a ResvErr or ResvConf names. A hop can
// name only senders whose Path came from its own port.
func (n *Node) namedBy(a arrival) []mention {
	var named []mention
	add := func(p *path, flowspec rsvp.FlowSpec) {
		r := p.reservation()
		if r == nil || r.style() != a.Style || p.in != a.port || a.Hop.IsValid() && a.Hop.Addr != p.phop.Addr {
			return
		}
		if last := len(named) - 1; last < 0 || named[last].reservation != r {
			named = append(named, mention{r, []*path{p}, flowspec})
		} else if !slices.Contains(named[last].senders, p) {
			named[last].senders = append(named[last].senders, p)
		}
	}
	if len(a.Flows) == 0 || a.tooLarge() {
		return nil
	}
	if a.Style != rsvp.WildcardFilter {
		for _, f := range a.Flows {
			if p := n.paths.get(pathKey{a.port, a.Session, f.Filter}); p != nil {
				add(p, f.FlowSpec)
			}
		}
	} else if r, ok := n.lookup(a.port, a.Session); ok {
		if s := n.sessions.get(sessionKey{out: r.out, session: r.out.session(r.session)}); s != nil {
			for _, p := range s.paths {
				if len(a.Scope) == 0 || slices.Contains(a.Scope, p.sender.Addr) {
					add(p, a.Flows[0].FlowSpec)
				}
			}
		}
	}
	for _, d := range named {
		a.chargeFor(d.reservation.session)
	}
	return named
}

// onResvErr passes an error on to the next hops that may have caused it. This
// PE's own claim stays until it is torn down or times out (RFC 2205 §2.5).
func (n *Node) onResvErr(a arrival) {
	named := n.namedBy(a)
	if len(named) == 0 {
		a.Drop(softstate.DropNoState)
	}
	for _, d := range named {
		r := d.reservation
		blocking := a.Error.Code == rsvp.CodeAdmission && d.flowspec.Service != 0
		for _, p := range d.senders {
			if blocking {
				n.block(p, d.flowspec)
			}
		}
		for _, q := range r.requests {
			guilty := slices.DeleteFunc(slices.Clone(d.senders), func(p *path) bool {
				// RFC 2205 §3.5: with InPlace, only those who asked for too much are told.
				return !q.granted.selects(r.style(), p) || blocking && a.Error.Flags&rsvp.InPlace != 0 && !p.blockade.blocks(q.granted.flowspec)
			})
			if len(guilty) == 0 {
				continue
			}
			m := n.resvErr(r, guilty, d.flowspec)
			m.Error, m.Scope, m.Policy, m.Other = r.session.out.relayed(a.Error, q.nhop.Addr), a.Scope, a.Policy, a.Other
			n.reportTo(r, q, m)
		}
		if u := r.upstreamOf(d.senders[0]); u != nil {
			u.advert.Refuse()
		}
		n.advertiseUpstream(r, nil)
	}
}

// onPathErr passes an error on to the sender, and changes no state (RFC 2205 §3.1.7).
func (n *Node) onPathErr(a arrival) {
	var p *path
	if s := n.session(a); s != nil {
		p = s.filtered(a.Sender)
	}
	if p == nil || a.tooLarge() {
		a.Drop(softstate.DropNoState)
		return
	}
	p.advert.Refuse()
	n.sendPathErr(p, p.in.relayed(a.Error, p.phop.Addr), a.Policy, a.Other)
}

func (n *Node) sendPathErr(p *path, spec rsvp.ErrorSpec, policy, other []rsvp.Object) {
	p.lease.Reopen()
	m := n.message(rsvp.PathErr)
	m.Session, m.Error, m.Policy, m.Other = p.received, spec, policy, other
	m.Sender, m.TSpec = p.in.sender(p.sender), p.tspec
	if hop := p.upstreamHop(); hop.Kind == rsvp.HopIfID {
		m.Hop = hop // RFC 4804 §4.4
	}
	n.send(p.in.Reply(*p.phop), m)
}
