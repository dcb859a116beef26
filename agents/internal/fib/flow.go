package fib

import (
	"errors"
	"fmt"
	"hash/fnv"
	"maps"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// localClass queues a flow between two sites of one PE. Without a tunnel, a flow has no class in the backbone.
const localClass dataplane.Class = 1

// Grant sets and deletes the policers of flows. A later grant replaces an earlier one for the same flow.
func (f *FIB) Grant(grants []signaling.Grant) (err error) {
	set := make(map[dataplane.ReservationID]dataplane.Reservation, len(grants))
	var gone []dataplane.ReservationID
	aggregated := false
	for _, g := range grants {
		switch id := policerOf(g.Flow.Name()); {
		case g.Flow.Session.Kind.SenderKind() == rsvp.SenderAggregate:
			if f.aggregates[g.Flow], aggregated = g, true; len(g.Sources) == 0 {
				delete(f.aggregates, g.Flow)
			}
		case len(g.Sources) == 0:
			gone = append(gone, id)
			delete(set, id)
		default:
			r := f.reservation(id, g)
			for _, source := range g.Sources {
				r.Filters = append(r.Filters, filterOf(g.Flow.Session, source))
			}
			set[id] = r
		}
	}
	if aggregated {
		err = f.setAggregates()
	}
	return errors.Join(err, f.plane.DeleteReservations(gone...), f.setReservations(set))
}

// setReservations does not let one flow that the plane refuses keep out another customer's.
func (f *FIB) setReservations(set map[dataplane.ReservationID]dataplane.Reservation) (err error) {
	if len(set) == 0 || f.plane.SetReservations(slices.Collect(maps.Values(set))...) == nil {
		return nil
	}
	for _, r := range set {
		if failed := f.plane.SetReservations(r); failed != nil {
			err = failed
		}
	}
	return err
}

// policerOf is the same after a restart, so that a flow keeps its bucket and counters.
func policerOf(name string) dataplane.ReservationID {
	h := fnv.New64a()
	h.Write([]byte(name))
	return dataplane.ReservationID(h.Sum64())
}

// reservation returns a grant's policer, without filters.
func (f *FIB) reservation(id dataplane.ReservationID, g signaling.Grant) dataplane.Reservation {
	rate, _ := g.TSpec.Rate.Bandwidth() // it was admitted
	r := dataplane.Reservation{ID: id, Site: g.Sources[0].Site, Rate: rate, MinPolicedUnit: g.TSpec.MinUnit, MaxPacket: g.TSpec.MaxPacket, Class: localClass}
	// Only the rate is admitted, so the bucket holds at most a second of it. It always holds a packet.
	packet := g.TSpec.MaxPacket
	if site := f.net.Sites[g.Sources[0].Site]; site != nil && (packet == 0 || packet > site.MTU) {
		packet = site.MTU
	}
	r.Burst = max(uint32(min(g.TSpec.Burst, float32(g.TSpec.Rate), 1<<31)), packet)
	if t := f.tunnels[g.Tunnel]; t != nil {
		r.Tunnel, r.Class = t.id, 0
	}
	return r
}

// filterOf picks the packets of one sender (RFC 2205 §1.2, RFC 2207 §4.3).
func filterOf(s rsvp.Session, source signaling.Source) dataplane.Filter {
	from := source.Sender
	filter := dataplane.Filter{Dst: s.Addr, Src: from.Addr, Protocol: s.Protocol}
	switch {
	case from.Kind == rsvp.SenderFlowLabel:
		filter.Match, filter.Protocol, filter.FlowLabel = dataplane.ByFlowLabel, 0, from.FlowLabel&(1<<20-1)
	case from.Kind == rsvp.SenderGPI:
		filter.Match, filter.SPI = dataplane.BySPI, from.GPI
	case s.Kind == rsvp.SessionPorts:
		filter.DstPort, filter.SrcPort = s.Port, from.Port
	}
	return filter
}

// setAggregates polices the aggregates. Their packets have the addresses of the flows
// inside, so they are known by their DSCP and by the route to their deaggregator
// (RFC 3175 §1.4.2). Aggregates that are alike in both share one policer.
func (f *FIB) setAggregates() error {
	set := make(map[dataplane.ReservationID]dataplane.Reservation)
	policers := make(map[flow.ID]dataplane.ReservationID, len(f.aggregates))
	for id, g := range f.aggregates {
		var filters []dataplane.Filter
		for _, source := range g.Sources {
			route, ok := f.routes.Lookup(source.Site, id.Session.Addr)
			if filter := (dataplane.Filter{Match: dataplane.ByDSCPToward, DSCP: g.DSCP, Toward: routeOf(route)}); ok && !slices.Contains(filters, filter) {
				filters = append(filters, filter)
			}
		}
		if len(filters) == 0 {
			continue
		}
		r := f.reservation(policerOf(fmt.Sprint(g.Sources[0].Site, filters)), g)
		if twin, found := set[r.ID]; found {
			r.Rate, r.Burst = r.Rate+twin.Rate, min(r.Burst, 1<<31-1)+min(twin.Burst, 1<<31-1)
			r.MinPolicedUnit, r.MaxPacket = min(r.MinPolicedUnit, twin.MinPolicedUnit), 0
			r.Tunnel, r.Class = max(r.Tunnel, twin.Tunnel), min(r.Class, twin.Class)
		}
		r.Filters = filters
		set[r.ID], policers[id] = r, r.ID
	}
	var gone []dataplane.ReservationID
	for _, id := range f.policers {
		if _, stays := set[id]; !stays {
			gone = append(gone, id)
		}
	}
	f.policers = policers
	return errors.Join(f.plane.DeleteReservations(gone...), f.setReservations(set))
}
