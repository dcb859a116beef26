// Package census counts what the leader has, for its metrics and its status, and
// says what needs attention. It changes nothing.
//
// It never visits a reservation. It visits each router, link, tunnel, VPN, site and booked pair of sites,
// a few hundred in one turn of the engine, so a census is no snapshot. Its size is bounded.
package census

import (
	"cmp"
	"context"
	"slices"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/shortlist"
	"github.com/trunkline-sdn/trunkline/units"
)

const (
	// Named is how many objects of one kind a census names.
	Named = 1000
	// A turn of the engine visits perStep objects. If it has had to wait, it goes on for a quarter of that time, up to longestTurn.
	perStep     = 250
	longestTurn = 10 * time.Millisecond
)

// Census is what the leader has. It must not be changed.
type Census struct {
	Revision     int64
	Tally        engine.Tally
	Agents       *pb.AgentSummary
	Links        *pb.LinkSummary
	Tunnels      *pb.TunnelSummary
	Reservations *pb.ReservationSummary
	Bookings     BookingDirections
	// Undersized counts the tunnels that are up, and have found no room for the size that the network gives them.
	Undersized int

	// These have the fullest first, and Routers those without an agent.
	LinkLoads, TunnelLoads, SiteLoads, VPNLoads *shortlist.List[Load]
	Routers                                     *shortlist.List[Presence]

	// Waited is how long its first turn waited for the engine, and Held and Longest how long all turns and the longest took.
	Waited, Held, Longest time.Duration

	concerns concerns
}

// Load is the size and use of a link direction, a tunnel, an access link's direction or what a VPN sends.
type Load struct {
	Name string
	// Way is the router that a link's direction leaves, or for a site "from" or "to".
	Way string
	// Size is 0 for a VPN without a quota.
	Size, Used units.Bandwidth
	Flows      int
}

// Part is how much of it is used, from 0 to 1.
func (l Load) Part() float64 {
	if l.Size == 0 {
		return 0
	}
	return float64(l.Used) / float64(l.Size)
}

func fullestFirst(a, b Load) int {
	if order := cmp.Or(cmp.Compare(b.Part(), a.Part()), cmp.Compare(b.Used, a.Used)); order != 0 {
		return order
	}
	return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Way, b.Way))
}

// Presence is whether a router that has or needs an agent has one.
type Presence struct {
	Router    string
	Connected bool
}

func absentFirst(a, b Presence) int {
	switch {
	case a.Connected == b.Connected:
		return cmp.Compare(a.Router, b.Router)
	case a.Connected:
		return 1
	}
	return -1
}

// take answers from memory, and does not wait for etcd. It fails only if the term or ctx ends.
func take(ctx context.Context, e *engine.Engine) (*Census, error) {
	c := &Census{
		Agents: &pb.AgentSummary{}, Links: &pb.LinkSummary{}, Tunnels: &pb.TunnelSummary{}, Routers: shortlist.New(Named, absentFirst),
		LinkLoads: shortlist.New(Named, fullestFirst), TunnelLoads: shortlist.New(Named, fullestFirst),
		SiteLoads: shortlist.New(Named, fullestFirst), VPNLoads: shortlist.New(Named, fullestFirst),
	}
	var spec *pb.Network
	err := c.turn(ctx, e, func(s *engine.State, waited time.Duration) {
		c.Waited, c.Revision, c.Tally, spec = waited, s.Revision, s.Tally(), s.Ledger.Network().Spec
		c.Reservations = &pb.ReservationSummary{Flows: uint32(s.Ledger.Len() - s.Ledger.Bookings()), Bookings: uint32(s.Ledger.Bookings())}
		c.suspendedBookings(s.Ledger)
	})
	if err != nil {
		return nil, err
	}
	for steps := c.steps(spec); len(steps) > 0; {
		// Behind a long queue the turns grow, or there would be no metrics when they matter most.
		err := c.turn(ctx, e, func(s *engine.State, waited time.Duration) {
			end := time.Now().Add(min(waited/4, longestTurn))
			for more := true; more; more = len(steps) > 0 && time.Now().Before(end) {
				if again := steps[0](s); !again {
					steps = steps[1:]
				}
			}
		})
		if err != nil {
			return nil, err
		}
	}
	c.conclude(spec)
	return c, nil
}

// A step visits some objects, and reports whether it must be taken again.
type step func(*engine.State) (again bool)

// steps visit objects by name, since an edit may remove them meanwhile.
func (c *Census) steps(spec *pb.Network) []step {
	var sites []*pb.Site
	for _, vpn := range spec.GetVpns() {
		sites = append(sites, vpn.GetSites()...)
	}
	from := ""
	tunnels := func(s *engine.State) bool {
		from = c.tunnelsFrom(s, from)
		return from != ""
	}
	return slices.Concat(
		stepsOver(spec.GetRouters(), perStep/10, c.router), // An agent's report grows with its peers.
		stepsOver(spec.GetRouters(), perStep/10, c.bookingsFrom),
		stepsOver(spec.GetLinks(), perStep, c.link), stepsOver(spec.GetVpns(), perStep, c.vpn), stepsOver(sites, perStep, c.site), []step{tunnels},
	)
}

func stepsOver[T interface{ GetName() string }](all []T, size int, visit func(*engine.State, string)) (steps []step) {
	for some := range slices.Chunk(all, size) {
		steps = append(steps, func(s *engine.State) bool {
			for _, object := range some {
				visit(s, object.GetName())
			}
			return false
		})
	}
	return steps
}

// turn does some work in the engine. After an error that may yet happen, so the census must be thrown away.
func (c *Census) turn(ctx context.Context, e *engine.Engine, work func(s *engine.State, waited time.Duration)) error {
	asked, done := time.Now(), make(chan time.Duration, 1)
	err := e.Submit(ctx, func(s *engine.State) {
		began := time.Now()
		work(s, began.Sub(asked))
		done <- time.Since(began)
	})
	if err != nil {
		return err
	}
	select {
	case took := <-done:
		c.Held, c.Longest = c.Held+took, max(c.Longest, took)
		return nil
	case <-e.Stopped():
		return engine.ErrStopped
	case <-ctx.Done():
		return ctx.Err()
	}
}
