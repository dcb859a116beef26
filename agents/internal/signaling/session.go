package signaling

import (
	"hash/maphash"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A sessionKey is a session as the next hop knows it, which is how that hop's messages find it.
type sessionKey struct {
	out     *port
	session rsvp.Session
	proxied bool // the next hop knows nothing of it
}

// A session is the senders that route to one destination through one port, and the reservations for them.
type session struct {
	id    rsvp.Session // with the RD of the route to the destination
	out   *port
	paths []*path
	// proxied means that this PE is the receiver of all its senders.
	proxied bool
	// style is that of its reservations, of which there are this many. A shared style has just one.
	style        rsvp.Style
	reservations int
	shared       *reservation
}

func (s *session) key() sessionKey { return sessionKey{s.out, s.out.session(s.id), s.proxied} }

// path returns the Path state of a sender, whatever its RD: the receiver cannot tell those apart.
func (s *session) path(sender rsvp.Sender) *path {
	sender = sender.Plain()
	for _, p := range s.paths {
		if p.sender.Plain() == sender {
			return p
		}
	}
	return nil
}

// filtered returns the Path state that a filter from the next hop names.
func (s *session) filtered(filter rsvp.Sender) *path {
	if p := s.path(filter); p != nil && s.out.sender(p.sender) == filter {
		return p
	}
	return nil
}

// portUse counts the sessions of one address and protocol, which must all have a port or all have none.
type portUse struct{ portless, ported int32 }

// usageOf returns the key of a session's portUse. A secret hash stands in for the address and protocol, at a sixth of their size.
func usageOf(out *port, id rsvp.Session) uint64 {
	return maphash.Comparable(hashSeed, sessionKey{out: out, session: rsvp.Session{Addr: id.Addr, RD: out.session(id).RD, Protocol: id.Protocol}})
}

// conflictingPorts applies the first rule of RFC 2205 §3.2.
func (n *Node) conflictingPorts(out *port, id rsvp.Session) bool {
	use := n.portUses[usageOf(out, id)]
	return id.Kind == rsvp.SessionPorts && (id.Port == 0 && use.ported > 0 || id.Port != 0 && use.portless > 0)
}

// countPort counts a session that begins, with 1, or ends, with -1.
func (n *Node) countPort(s *session, change int32) {
	if s.id.Kind != rsvp.SessionPorts {
		return
	}
	key := usageOf(s.out, s.id)
	use := n.portUses[key]
	if s.id.Port == 0 {
		use.portless += change
	} else {
		use.ported += change
	}
	if n.portUses[key] = use; use == (portUse{}) {
		delete(n.portUses, key)
	}
}

// join adds a sender to the session that its route leads to.
func (n *Node) join(p *path, r route) fault {
	key := sessionKey{r.out, r.out.session(r.session), r.proxied}
	if s := n.sessions.get(key); s != nil {
		// RFC 2205 §3.1.3: a sender that turns up by another way replaces itself.
		if twin := s.path(p.sender); twin != nil {
			if p.origin != nil {
				return errRejected // a proxy gives way to the sender itself
			}
			n.detach(twin) // so that the old way gives its bandwidth back now
			n.deletePath(twin)
		}
	}
	s := n.sessions.get(key)
	switch {
	case s == nil && n.conflictingPorts(r.out, r.session):
		return fault{code: rsvp.CodeConflictingDestPorts}
	case s == nil:
		s = &session{id: r.session, out: r.out, proxied: r.proxied}
		n.sessions.add(s)
		n.countPort(s, 1)
	case len(s.paths) >= maxSenders:
		p.in.Drop(softstate.DropStateLimit)
		return errNoResources
	case slices.ContainsFunc(s.paths, func(other *path) bool { return conflictingSenders(other.sender, p.sender) }):
		return fault{code: rsvp.CodeConflictingSenderPorts}
	}
	p.session, p.nextHop = s, r.nextHop
	s.paths = append(s.paths, p)
	return fault{}
}

// conflictingSenders applies the third rule of RFC 2205 §3.2.
func conflictingSenders(a, b rsvp.Sender) bool {
	return a.Addr == b.Addr && a.Kind == rsvp.SenderPort && b.Kind == rsvp.SenderPort && (a.Port == 0) != (b.Port == 0)
}

// leave takes a sender out of its session, with what was reserved for it (RFC 2205 §3.1.5).
func (n *Node) leave(p *path) {
	n.dropMirror(p)
	s, r := p.session, p.reservation()
	s.paths = slices.DeleteFunc(s.paths, func(other *path) bool { return other == p })
	n.layer.Withdraw(&p.advert)
	n.unblock(p)
	stated := r != nil && r.claim.known
	if r != nil {
		n.forgetSender(r, p)
	}
	if !stated {
		n.senderGone(p, s)
	}
	p.session = nil
	if len(s.paths) == 0 {
		n.sessions.remove(s)
		n.countPort(s, -1)
	}
}
