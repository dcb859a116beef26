package fib

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/units"
)

// A sitePair is a sending site and a receiving one.
type sitePair struct{ from, to string }

// A matchKey names the bookings that have the same packets, and so share their buckets.
type matchKey struct {
	sitePair
	match flow.Match
}

// A matchGroup is what those bookings come to.
type matchGroup struct {
	matchKey
	// rates has their sum in each tunnel, by its name. It is "" for those that need none.
	rates map[string]units.Bandwidth
}

// A direction is one of a booking's two at most.
type direction struct {
	group  *matchGroup
	tunnel string
	rate   units.Bandwidth
	// epoch is the latest resync in which the controller has stated it.
	epoch uint64
}

type bookings struct {
	directions map[string][]direction // by the booking's name
	count      int                    // of directions
	groups     map[matchKey]*matchGroup
	// pairs counts the groups of each pair of sites, and riders has those in each tunnel.
	pairs  map[sitePair]int
	riders map[string]map[*matchGroup]bool

	// unwritten has the groups that have changed, and refused those that the data plane did not take.
	unwritten map[*matchGroup]bool
	refused   map[*matchGroup]error

	epoch uint64
	// syncedEpoch is the latest in which a controller has stated all bookings, or 0.
	syncedEpoch uint64
}

func newBookings() bookings {
	return bookings{
		directions: map[string][]direction{}, groups: map[matchKey]*matchGroup{}, pairs: map[sitePair]int{},
		riders: map[string]map[*matchGroup]bool{}, unwritten: map[*matchGroup]bool{}, refused: map[*matchGroup]error{},
	}
}

// Bookings returns how many directions of bookings the router protects.
func (f *FIB) Bookings() int { return f.bookings.count }

// Book carries out some orders. A faulty one holds up no other.
func (f *FIB) Book(orders []*pb.BookingOrder) error {
	var faulty error // one stands for all
	booked := make(map[sitePair]bool)
	for _, order := range orders {
		f.bookings.remove(order.GetName(), func(d direction) bool { return d.group.from == order.GetFromSite() })
		if order.GetBandwidthBps() <= 0 {
			continue
		}
		match, err := flow.MatchFromProto(order.GetMatch())
		if err != nil {
			faulty = fmt.Errorf("booking %s cannot be read: %w", order.GetName(), err)
			continue
		}
		match.HasDSCP, match.DSCP = order.Dscp != nil, uint8(order.GetDscp())
		key := matchKey{sitePair{order.GetFromSite(), order.GetToSite()}, match}
		f.bookings.add(order.GetName(), key, order.GetTunnel(), units.Bandwidth(order.GetBandwidthBps()))
		booked[key.sitePair] = true
	}
	err := errors.Join(faulty, f.writeBookings())
	for pair := range booked {
		view, local := f.bookedSites.seenFrom[pair.from]
		if local && !view.reaches[pair.to] && view.version != f.bookedSites.version {
			err = errors.Join(err, f.setSiteRoutes(pair.from, f.routes.Routes(pair.from)))
		}
	}
	return err
}

// ResyncBookings starts a new stream's statement of all bookings. Until SyncBookings, the old ones stay in force.
func (f *FIB) ResyncBookings() { f.bookings.epoch++ }

// AwaitsResync reports whether no stream has begun to state the bookings since Open.
func (f *FIB) AwaitsResync() bool { return f.bookings.epoch == 0 }

// SyncBookings ends the bookings that have not been stated since ResyncBookings, also those from before a restart.
func (f *FIB) SyncBookings() error {
	b := &f.bookings
	for name := range b.directions {
		b.remove(name, func(d direction) bool { return d.epoch != b.epoch })
	}
	b.syncedEpoch = b.epoch
	return errors.Join(f.writeBookings(), f.plane.Sweep(dataplane.Bookings))
}

// RetryBookings offers the data plane again what it has refused.
func (f *FIB) RetryBookings() error {
	for g := range f.bookings.refused {
		f.bookings.unwritten[g] = true
	}
	return f.writeBookings()
}

func (b *bookings) add(name string, key matchKey, tunnel string, rate units.Bandwidth) {
	g := b.groups[key]
	if g == nil {
		g = &matchGroup{key, map[string]units.Bandwidth{}}
		b.groups[key] = g
		b.pairs[key.sitePair]++
	}
	b.directions[name] = append(b.directions[name], direction{g, tunnel, rate, b.epoch})
	b.count++
	b.changeRate(g, tunnel, rate)
}

// remove takes those directions of a booking out of their groups that ended picks.
func (b *bookings) remove(name string, ended func(direction) bool) {
	var kept []direction
	for _, d := range b.directions[name] {
		if !ended(d) {
			kept = append(kept, d)
			continue
		}
		b.count--
		b.changeRate(d.group, d.tunnel, -d.rate)
	}
	if len(kept) == 0 {
		delete(b.directions, name)
	} else {
		b.directions[name] = kept
	}
}

func (b *bookings) changeRate(g *matchGroup, tunnel string, change units.Bandwidth) {
	b.unwritten[g] = true
	g.rates[tunnel] += change
	if b.riders[tunnel] == nil {
		b.riders[tunnel] = make(map[*matchGroup]bool)
	}
	b.riders[tunnel][g] = true
	if g.rates[tunnel] > 0 {
		return
	}
	delete(g.rates, tunnel)
	delete(b.riders[tunnel], g)
	if len(b.riders[tunnel]) == 0 {
		delete(b.riders, tunnel)
	}
}

// markRidersOf has the groups in a tunnel written again, since it has a new ID.
func (b *bookings) markRidersOf(tunnel string) { maps.Copy(b.unwritten, b.riders[tunnel]) }

// writeBookings gives the data plane the groups that have changed.
func (f *FIB) writeBookings() error {
	b := &f.bookings
	// Until all have come, a group may lack some of its bookings, and what the last agent wrote is better.
	if len(b.unwritten) == 0 || b.syncedEpoch == 0 {
		return nil
	}
	// What is gone goes first, and so makes room.
	groups := slices.SortedFunc(maps.Keys(b.unwritten), func(x, y *matchGroup) int { return len(x.rates) - len(y.rates) })
	b.unwritten = make(map[*matchGroup]bool)
	entries := make([]dataplane.Booking, len(groups))
	for i, g := range groups {
		entries[i] = dataplane.Booking{BookedPackets: f.packetsOf(g), Parts: f.partsOf(g), MayDrop: g.match.NamesPackets()}
	}
	refused, err := f.plane.SetBookings(entries)
	for i, g := range groups {
		delete(b.refused, g)
		if refused[i] != nil {
			b.refused[g] = refused[i]
		} else if len(g.rates) == 0 {
			b.forget(g)
		}
	}
	return err
}

func (b *bookings) forget(g *matchGroup) {
	delete(b.groups, g.matchKey)
	b.pairs[g.sitePair]--
	if b.pairs[g.sitePair] == 0 {
		delete(b.pairs, g.sitePair)
	}
}

func (f *FIB) packetsOf(g *matchGroup) dataplane.BookedPackets {
	return dataplane.BookedPackets{From: g.from, To: f.bookedSites.idOf(g.to), Match: g.match}
}

// partsOf gives a group a bucket for each of its tunnels. Beyond the most that the data plane takes, the last has the rest.
func (f *FIB) partsOf(g *matchGroup) (parts []dataplane.BookingPart) {
	for _, name := range slices.Sorted(maps.Keys(g.rates)) {
		if len(parts) < dataplane.MaxParts {
			part := dataplane.BookingPart{Class: localClass}
			if t := f.tunnels[name]; t != nil {
				part.Tunnel, part.Class = t.id, 0
			}
			parts = append(parts, part)
		}
		last := &parts[len(parts)-1]
		last.Rate += g.rates[name]
		last.Burst = f.bookingBurst(g.from, last.Rate)
	}
	return parts
}

// bookingBurst is 250 ms of a rate, as the reserved queues hold, so that all
// bookings on a link can burst at once without a loss. It is at least two packets.
func (f *FIB) bookingBurst(site string, rate units.Bandwidth) uint32 {
	burst := uint32(min(rate/8/4, dataplane.MaxBurst))
	if s := f.net.Sites[site]; s != nil {
		return max(burst, 2*s.MTU)
	}
	return burst
}

// bookingPoliced adds up the counters of a booking's directions.
func (f *FIB) bookingPoliced(name string) (sum dataplane.Policed, found bool) {
	for _, d := range f.bookings.directions[name] {
		counters, err := f.plane.BookingPoliced(f.packetsOf(d.group))
		if err != nil {
			return sum, false
		}
		sum, found = sum.Add(counters), true
	}
	return sum, found
}
