package signaling

import (
	"slices"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A fault is an error code and value of RFC 2205 appendix B. The zero fault is none.
type fault struct {
	code  rsvp.ErrorCode
	value uint16
}

func (f fault) isError() bool { return f.code != rsvp.CodeConfirmation }

var (
	errNoBandwidth  = fault{rsvp.CodeAdmission, rsvp.AdmissionBandwidth}
	errPreempted    = fault{rsvp.CodePolicy, rsvp.PolicyPreempted}
	errNoResources  = fault{rsvp.CodePolicy, rsvp.PolicyNoResources}
	errNoRoute      = fault{rsvp.CodeRouting, rsvp.RoutingNoRoute}
	errNoController = fault{rsvp.CodeTrafficControlSystem, 1}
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

func (n *Node) errorSpec(on *port, f fault, flags rsvp.ErrorFlags) rsvp.ErrorSpec {
	return rsvp.ErrorSpec{Node: n.addressOn(on), Flags: flags, Code: f.code, Value: f.value}
}

// relayed returns another node's ERROR_SPEC as a port may see it. A customer
// gets no IF_ID form, and no address of a family that its link lacks.
func (n *Node) relayed(spec rsvp.ErrorSpec, on *port) rsvp.ErrorSpec {
	if !on.isCore() {
		spec.Interface = rsvp.InterfaceID{}
		if own := n.addressOn(on); own.Is4() != spec.Node.Is4() {
			spec.Node = own
		}
	}
	return spec
}

// reject answers a whole Path or Resv with an error, even if parts of it could not be read.
func (n *Node) reject(a arrival, f fault) {
	if a.Type != rsvp.Path && a.Type != rsvp.Resv || !a.Hop.IsValid() {
		return
	}
	answer, err := rsvp.AppendRejection(n.encoded[:0], a.packet.Payload, n.errorSpec(a.port, f, 0), n.replyHop(a.port, a.Hop), hopTTL)
	if err == nil {
		n.transmit(n.toNeighbour(a.port, a.Hop.Addr), answer)
	}
}

// refuseResv answers some flow descriptors of a Resv with an error: one message for each reservation (RFC 2205 §3.1.8).
func (n *Node) refuseResv(a arrival, flows []rsvp.FlowDescriptor, f fault) {
	each := max(len(flows), 1)
	if a.Style == rsvp.FixedFilter {
		each = 1
	}
	for chunk := range slices.Chunk(flows, each) {
		m := n.message(rsvp.ResvErr)
		m.Session, m.Hop, m.Error = a.Session, n.replyHop(a.port, a.Hop), n.errorSpec(a.port, f, 0)
		m.Style, m.Flows, m.Scope = a.Style, chunk, a.Scope
		n.send(n.toNeighbour(a.port, a.Hop.Addr), m)
	}
}

// sendResvErr tells a next hop that its terms fail at this PE.
func (n *Node) sendResvErr(r *reservation, q *request, t *terms, f fault, flags rsvp.ErrorFlags) {
	if t == nil {
		return
	}
	senders := slices.DeleteFunc(slices.Clone(r.paths()), func(p *path) bool { return !t.selects(r.style(), p) })
	if len(senders) == 0 {
		return
	}
	m := n.resvErr(r, senders, t.flowspec)
	m.Error, m.Scope = n.errorSpec(r.session.out, f, flags), t.scope
	n.send(n.toNeighbour(r.session.out, q.nhop.Addr), m)
}

func (n *Node) resvErr(r *reservation, senders []*path, flowspec rsvp.FlowSpec) *rsvp.Message {
	s := r.session
	m := n.message(rsvp.ResvErr)
	m.Session, m.Hop, m.Style = s.out.session(s.id), n.downstreamHop(senders[0]), r.style()
	m.Flows = descriptors(r.style(), flowspec, senders, s.out)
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
			if p := n.paths[pathKey{a.port, a.Session, f.Filter}]; p != nil {
				add(p, f.FlowSpec)
			}
		}
	} else if r, ok := n.lookup(a.port, a.Session); ok {
		if s := n.sessions[sessionKey{r.out, r.out.session(r.session)}]; s != nil {
			for _, p := range s.paths {
				if len(a.Scope) == 0 || slices.Contains(a.Scope, p.sender.Addr) {
					add(p, a.Flows[0].FlowSpec)
				}
			}
		}
	}
	return named
}

// onResvErr passes an error on to the next hops that may have caused it. This
// PE's own claim stays until it is torn down or times out (RFC 2205 §2.5).
func (n *Node) onResvErr(a arrival) {
	named := n.namedBy(a)
	if len(named) == 0 {
		a.drop(DropNoState)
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
			m.Error, m.Scope, m.Policy, m.Other = n.relayed(a.Error, r.session.out), a.Scope, a.Policy, a.Other
			n.send(n.toNeighbour(r.session.out, q.nhop.Addr), m)
		}
		for _, u := range r.upstreams {
			u.advert.refused = u.advert.refused || samePreviousHop(u.senders[0], d.senders[0])
		}
		n.advertiseUpstream(r, nil)
	}
}

// onPathErr passes an error on to the sender, and changes no state (RFC 2205 §3.1.7).
func (n *Node) onPathErr(a arrival) {
	var p *path
	if s := n.sessions[sessionKey{a.port, a.Session}]; s != nil {
		p = s.filtered(a.Sender)
	}
	if p == nil {
		a.drop(DropNoState)
		return
	}
	p.advert.refused = true
	n.sendPathErr(p, n.relayed(a.Error, p.in), a.Policy, a.Other)
}

func (n *Node) sendPathErr(p *path, spec rsvp.ErrorSpec, policy, other []rsvp.Object) {
	m := n.message(rsvp.PathErr)
	m.Session, m.Error, m.Policy, m.Other = p.received, spec, policy, other
	m.Sender, m.TSpec = p.in.sender(p.sender), p.tspec
	if hop := n.replyHop(p.in, p.phop); hop.Kind == rsvp.HopIfID {
		m.Hop = hop // RFC 4804 §4.4
	}
	n.send(n.toNeighbour(p.in, p.phop.Addr), m)
}
