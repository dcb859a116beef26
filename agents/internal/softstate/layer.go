// Package softstate is what every RSVP node does with its neighbours, whatever
// the state is about: it keeps state alive by refreshes and lets it time out
// (RFC 2205 §3.7), makes that reliable and cheap (RFC 2961), authenticates
// messages (RFC 2747), and limits their rate.
//
// A state machine owns some Links, is handed each Arrival on them, and keeps a
// Lease on what it was told and an Advert for what it tells others.
//
// The package does no I/O, starts no goroutine and reads no clock. One goroutine
// gives a Layer packets and the time, and collects with Drain what to send.
package softstate

import (
	"hash/maphash"
	"math/rand/v2"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Layer is one router's dealings with all its RSVP neighbours.
type Layer struct {
	Clock

	random *rand.Rand
	seed   maphash.Seed
	links  map[string]*Link
	guests map[string]*Link // by port

	epoch    uint32 // even
	lastID   uint32
	sequence uint64 // of the latest signed message
	counts   Counts

	queue      []outgoing
	in, bundle rsvp.Message // reused for every message
	arrival    Arrival
	encoded    []byte
	// Drain reuses these.
	bundles []bundle
	packets []Packet
}

// New returns a layer without links. The seed decides the jitter, the epoch and
// the cookies of challenges, so outside tests it must be secret and new.
func New(now time.Time, seed [32]byte) *Layer {
	random := rand.New(rand.NewChaCha8(seed))
	return &Layer{
		Clock:  Clock{start: now},
		random: random,
		seed:   maphash.MakeSeed(),
		links:  make(map[string]*Link),
		guests: make(map[string]*Link),
		epoch:  random.Uint32N(1<<24) &^ 1,
	}
}

// Jittered draws from [0.5R, 1.5R], so that refreshes never fall into step (RFC 2205 §3.7).
func (l *Layer) Jittered(r time.Duration) time.Duration {
	return r/2 + time.Duration(l.random.Int64N(int64(r)))
}

// Emptied returns a slice for reuse, unless a burst has made it large.
func Emptied[T any](s []T) []T {
	if cap(s) > 4096 {
		return nil
	}
	clear(s)
	return s[:0]
}
