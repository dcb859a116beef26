package lsp

import (
	"cmp"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// A demand is what an LSP needs of the link that it leaves by.
type demand struct {
	bandwidth          units.Bandwidth
	class, setup, hold uint8
	shared             bool // with the other LSPs of its session
}

func demandOf(path *rsvp.Message) (demand, fault) {
	// Without a SESSION_ATTRIBUTE, an LSP neither preempts nor is preempted.
	d := demand{class: uint8(path.ClassType), setup: network.WeakestPriority, shared: desires(path, rsvp.SharedExplicitDesired)}
	if path.HasAttribute {
		d.setup, d.hold = path.Attribute.SetupPriority, path.Attribute.HoldPriority
	}
	var err error
	if d.bandwidth, err = path.TSpec.Rate.Bandwidth(); err != nil {
		return d, errBadTSpec
	}
	return d, fault{}
}

// books are what LSPs hold on the way out of one link. The controller has
// booked its own tunnels already: these guard against other head-ends', and
// against a controller whose picture of the link is wrong.
type books struct {
	shares map[shareKey]*share
	held   [network.WeakestPriority + 1]network.ClassBandwidths // by hold priority
	lsps   int
}

// A shareKey has no sender if the session's LSPs share.
type shareKey struct {
	session *session
	sender  rsvp.Sender
}

// A share is one booking: that of an LSP, or the largest of an LSP and its replacement (RFC 3209 §2.5).
type share struct {
	key  shareKey
	lsps []*lsp
	demand
}

// with returns what a share needs if one LSP, of its own or not, has a new demand.
func (s *share) with(l *lsp, want demand) demand {
	for _, other := range s.lsps {
		if other != l {
			want.bandwidth, want.hold = max(want.bandwidth, other.demand.bandwidth), min(want.hold, other.demand.hold)
		}
	}
	return want
}

func (b *books) rebook(s *share, d demand) {
	b.held[s.hold][s.class] -= s.bandwidth
	b.held[d.hold][d.class] += d.bandwidth
	s.demand = d
}

// admit books an LSP on its way out, which is nil at the tail-end. It is done as the
// Path passes and not the Resv, so that a refusal goes straight to the head-end.
func (n *Node) admit(l *lsp, out *link, want demand) fault {
	if out == nil || l.share != nil && l.demand == want {
		l.demand = want
		return fault{}
	}
	b, key := &out.books, shareKey{session: l.session}
	if !want.shared {
		key.sender = l.sender
	}
	s := cmp.Or(l.share, b.shares[key], &share{key: key})
	needed := s.with(l, want)
	if f := n.clearWay(out, s, needed); f.isError() {
		return f
	}
	if l.share == nil {
		s.lsps, b.shares[s.key] = append(s.lsps, l), s
		b.lsps++
	}
	l.out, l.share, l.demand = out, s, want
	b.rebook(s, needed)
	return fault{}
}

// clearWay sees to it that a link has what a share needs, unless that is the controller's job.
func (n *Node) clearWay(out *link, s *share, needed demand) fault {
	if a := out.adjacency; a != nil {
		if uint32(needed.class) != a.order.GetClassType() {
			return errUnsupportedClass
		}
		return fault{}
	}
	if int(needed.class) >= len(out.spec.TE.Constraints) {
		return errUnsupportedClass // RFC 4124 §6.3
	}
	victims, fits := out.books.makeRoom(out.spec.TE, s, needed)
	if !fits {
		return errNoBandwidth
	}
	for _, victim := range victims {
		for _, loser := range slices.Clone(victim.lsps) {
			n.abort(loser, errPreempted) // RFC 3209 §4.7.3
		}
	}
	return fault{}
}

// makeRoom returns the weaker shares that must go for one to have what it needs.
func (b *books) makeRoom(te network.TE, s *share, needed demand) (victims []*share, fits bool) {
	var all, firm network.ClassBandwidths
	for hold, classes := range b.held {
		for class, held := range classes {
			if uint8(hold) == s.hold && uint8(class) == s.class {
				held -= s.bandwidth
			}
			if all[class] += held; uint8(hold) <= needed.setup {
				firm[class] += held
			}
		}
	}
	enough := func(held *network.ClassBandwidths) bool { return te.Room(held, needed.class) >= needed.bandwidth }
	// A link that has shrunk may hold too much, which is no fault of an LSP that asks for no more.
	if enough(&all) || needed.bandwidth == 0 || needed.class == s.class && needed.bandwidth <= s.bandwidth {
		return nil, true
	}
	if !enough(&firm) {
		return nil, false
	}
	// Of the weaker shares, the firmest and then the oldest stay for as long as there is room.
	var weaker []*share
	for _, other := range b.shares {
		if other != s && other.hold > needed.setup && other.bandwidth > 0 {
			weaker = append(weaker, other)
		}
	}
	slices.SortFunc(weaker, func(x, y *share) int {
		return cmp.Or(cmp.Compare(x.hold, y.hold), cmp.Compare(x.lsps[0].serial, y.lsps[0].serial))
	})
	for _, other := range weaker {
		if firm[other.class] += other.bandwidth; !enough(&firm) {
			firm[other.class] -= other.bandwidth
			victims = append(victims, other)
		}
	}
	return victims, true
}

func (b *books) release(l *lsp) {
	s := l.share
	l.share, s.lsps = nil, slices.DeleteFunc(s.lsps, func(other *lsp) bool { return other == l })
	b.lsps--
	if len(s.lsps) == 0 {
		b.rebook(s, demand{})
		delete(b.shares, s.key)
		return
	}
	newest := s.lsps[len(s.lsps)-1]
	b.rebook(s, s.with(newest, newest.demand))
}
