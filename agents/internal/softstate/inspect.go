package softstate

import (
	"iter"
	"net/netip"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Counts are a layer's messages since its start, over all links, the closed ones too.
type Counts struct {
	// Received has those that could be read and came from a neighbour. Both are by message type, and count those within a Bundle.
	Received, Sent [256]uint64
	Dropped        [numDrops]uint64
}

// Counts returns a copy of the counts.
func (l *Layer) Counts() Counts { return l.counts }

// MessageTypes are those that an agent sends or acts on.
var MessageTypes = []rsvp.MessageType{
	rsvp.Path, rsvp.Resv, rsvp.PathErr, rsvp.ResvErr, rsvp.PathTear, rsvp.ResvTear, rsvp.ResvConf,
	rsvp.Ack, rsvp.Srefresh, rsvp.Hello, rsvp.IntegrityChallenge, rsvp.IntegrityResponse,
}

// Expiry is when a lease runs out, or the zero time if it is not running.
func (l *Layer) Expiry(lease *Lease) time.Time {
	if !lease.Running() {
		return time.Time{}
	}
	return l.Now().Add(l.left(&lease.Timer))
}

// Heard yields the link and address of each neighbour that has spoken and is remembered.
// The layer may change between two of them.
func (l *Layer) Heard() iter.Seq2[string, netip.Addr] {
	return func(yield func(string, netip.Addr) bool) {
		for name, k := range l.links {
			for address, n := range k.neighbours {
				if n.heard && !yield(name, address) {
					return
				}
			}
		}
	}
}

// Terms reports whether refresh reduction is in use with a neighbour, and whether its link has keys.
func (l *Layer) Terms(link string, neighbour netip.Addr) (reduces, signs bool) {
	k := l.links[link]
	return k != nil && k.Reduces(neighbour), k != nil && len(k.Security.Keys) > 0
}
