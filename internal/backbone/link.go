package backbone

import (
	"time"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

const weakest = network.WeakestPriority

// Link is one direction of a link, as DS-TE shares it among class types and priorities (RFC 4124).
type Link struct {
	network.Direction
	id        pce.LinkID
	from, to  *network.Router
	label     rsvp.Label
	welcome   bool // its far end lets its near end signal tunnels
	border    bool // it joins two ASes
	condition *condition
	refusal   refusal

	// held is what tunnels and standbys have. It is nil until something is booked.
	held   *byPriority
	shares map[*Tunnel]units.Bandwidth
	spare  *spare
	// freedAt is when a tunnel last gave up some of it.
	freedAt time.Time
}

// byPriority has, for each hold priority, what is held at that one or a stronger.
type byPriority [weakest + 1]network.ClassBandwidths

func (h *byPriority) add(class, hold uint8, bandwidth units.Bandwidth) {
	for p := hold; p <= weakest; p++ {
		h[p][class] += bandwidth
	}
}

var nothingHeld byPriority

func (k *Link) holdings() *byPriority {
	if k.held == nil {
		return &nothingHeld
	}
	return k.held
}

// unreserved is what a tunnel of a class type could get if it preempted all that
// a set-up priority allows: "Unreserved TE-Class" in RFC 4125 §4 and RFC 4127 §5.
func (k *Link) unreserved(class, setup uint8) units.Bandwidth {
	return k.Link.TE.Room(&k.holdings()[setup], class)
}

func (k *Link) hasClass(class uint8) bool { return int(class) < len(k.Link.TE.Constraints) }

func (k *Link) overbooked() bool {
	for class := range k.Link.TE.Constraints {
		if k.unreserved(uint8(class), weakest) < 0 {
			return true
		}
	}
	return false
}

func (k *Link) open() {
	if k.held == nil {
		k.held, k.shares = new(byPriority), make(map[*Tunnel]units.Bandwidth)
	}
}

// Unreserved returns, for a path search on any goroutine, what each link has for a new
// tunnel of a class type: what is free, and what its set-up priority may preempt.
func (b *Backbone) Unreserved(class, setup uint8) func(pce.LinkID) units.Bandwidth {
	room := make([]units.Bandwidth, len(b.links))
	for id := range b.links {
		room[id] = b.links[id].unreserved(class, setup)
	}
	return func(id pce.LinkID) units.Bandwidth { return room[id] }
}

// Barred names the links that a new tunnel between two routers may not use, since they are down, avoided or lead out of its AS.
func (b *Backbone) Barred(from, to string) (names []string) {
	t := &Tunnel{Tunnel: &network.Tunnel{From: from, To: to}}
	if head, tail := b.Network.Routers[from], b.Network.Routers[to]; head != nil && tail != nil {
		t.reach = reachOf(head, tail)
	}
	for id := range b.links {
		if k := &b.links[id]; k.From == k.Link.A && (k.down() || k.strays(t) || k.unwanted(t) != noBar) {
			names = append(names, k.Link.Name)
		}
	}
	return names
}
