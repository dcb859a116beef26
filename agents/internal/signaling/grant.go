package signaling

import (
	"hash/maphash"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A Grant is what the data plane owes a flow that enters here (RFC 4804 §4.7).
type Grant struct {
	Flow flow.ID
	// Sources are the senders that share it. With none, the flow has nothing here.
	Sources []Source
	TSpec   rsvp.TSpec
	// Tunnel is the one that it was admitted onto, if any.
	Tunnel string
	DSCP   uint8 // of an aggregate
}

// Source is a sender in one of the PE's sites, or behind one of its peerings. In the wildcard style it is any sender, and has no address.
type Source struct {
	Site   string
	Sender rsvp.Sender
}

// review has a reservation's grant stated again, if it has changed once the event at hand is over.
func (n *Node) review(r *reservation) {
	if !r.inReview {
		r.inReview, n.reviews = true, append(n.reviews, r)
	}
}

func (n *Node) stateGrants() {
	for _, r := range n.reviews {
		g := r.grant()
		digest := g.digest()
		if r.inReview = false; digest != r.stated {
			r.stated, n.out.Grants = digest, append(n.out.Grants, g)
		}
	}
	n.reviews = softstate.Emptied(n.reviews)
}

func (r *reservation) grant() Grant {
	g := Grant{Flow: r.flow()}
	var merged rsvp.FlowSpec
	for _, u := range r.upstreams {
		for _, p := range u.senders {
			if !r.isPolicedFrom(p.in) {
				continue
			}
			source := Source{Site: p.in.site.Name, Sender: p.sender.Plain()}
			if r.style() == rsvp.WildcardFilter && !r.needsScope(u) {
				source.Sender = rsvp.Sender{}
			}
			if !slices.Contains(g.Sources, source) {
				g.Sources = append(g.Sources, source)
			}
			merged, _ = merged.Merge(r.merged(p))
		}
	}
	if len(g.Sources) > 0 {
		held := r.claim.held
		g.TSpec, g.Tunnel, g.DSCP = merged.TSpec, r.claim.tunnel, held.Traits.DSCP
		g.TSpec.Rate = min(g.TSpec.Rate, rsvp.RateOf(held.Bandwidth))
	}
	return g
}

// isPolicedFrom reports whether the packets that come by a port need a filter. A peering's need one only to find their tunnel.
func (r *reservation) isPolicedFrom(in *port) bool {
	if r.claim.owner == nil {
		return false
	}
	return in.isSite() || in.isBooked() && r.claim.tunnel != ""
}

// digest stands in for a grant that was stated, at a tenth of its size. That of no grant is 0.
func (g Grant) digest() uint64 {
	if len(g.Sources) == 0 {
		return 0
	}
	var h maphash.Hash
	h.SetSeed(hashSeed)
	maphash.WriteComparable(&h, g.TSpec)
	maphash.WriteComparable(&h, g.Tunnel)
	maphash.WriteComparable(&h, g.DSCP)
	for _, source := range g.Sources {
		maphash.WriteComparable(&h, source)
	}
	return h.Sum64() | 1
}
