package fib

import (
	"cmp"
	"errors"
	"fmt"
	"hash/fnv"
	"maps"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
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
				r.Filters = append(r.Filters, f.filterOf(g.Flow.Session, source))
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
	r := dataplane.Reservation{ID: id, Rate: rate, MaxPacket: g.TSpec.MaxPacket, Class: localClass}
	// Only the rate is admitted, so the bucket holds at most a second of it. It always
	// holds the costliest packet that may conform, or nothing would (RFC 2211 §7).
	var mtu uint32
	fromAbroad := false
	for _, source := range g.Sources {
		if site := f.net.Sites[source.Site]; site != nil {
			mtu = max(mtu, site.MTU)
			fromAbroad = fromAbroad || site.Peering != nil
		}
	}
	packet := min(cmp.Or(g.TSpec.MaxPacket, mtu), mtu)
	r.Burst = max(uint32(min(g.TSpec.Burst, float32(g.TSpec.Rate), dataplane.MaxBurst)), packet)
	if fromAbroad {
		// The other AS has policed the flow already, and its queues have bunched the packets since.
		r.Burst = uint32(min(float32(g.TSpec.Rate), dataplane.MaxBurst)) + packet
	}
	r.MinPolicedUnit = min(g.TSpec.MinUnit, packet)
	if t := f.tunnels[g.Tunnel]; t != nil {
		r.Tunnel, r.Class = t.id, 0
	}
	return r
}

// filterOf picks the packets of one sender (RFC 2205 §1.2, RFC 2207 §4.3).
func (f *FIB) filterOf(s rsvp.Session, source signaling.Source) dataplane.Filter {
	from := source.Sender
	filter := dataplane.Filter{Site: f.senderOf(s, source), Dst: s.Addr, Src: from.Addr, Protocol: s.Protocol}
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

// senderOf returns the name under which the data plane files a source's filters.
func (f *FIB) senderOf(s rsvp.Session, source signaling.Source) string {
	if g := f.net.Peerings[source.Site]; g != nil {
		return senderBehind(g, s.RD)
	}
	return source.Site
}

// routeFrom returns the route that a source's packets for a session take.
func (f *FIB) routeFrom(s rsvp.Session, source signaling.Source) (vrf.Route, bool) {
	if f.net.Peerings[source.Site] != nil {
		return f.routes.Transit(s.RD, s.Addr)
	}
	return f.routes.Lookup(source.Site, s.Addr)
}

// An aggregatePolicer is shared by the aggregates whose packets cannot be told apart.
type aggregatePolicer struct {
	dataplane.Reservation
	flows []flow.ID
}

// absorb adds another's filters and bucket, as TSpecs are summed (RFC 2211 §8).
func (p *aggregatePolicer) absorb(twin *aggregatePolicer) {
	for _, filter := range twin.Filters {
		if !slices.Contains(p.Filters, filter) {
			p.Filters = append(p.Filters, filter)
		}
	}
	p.flows = append(p.flows, twin.flows...)
	p.Rate, p.Burst = p.Rate+twin.Rate, uint32(min(uint64(p.Burst)+uint64(twin.Burst), dataplane.MaxBurst))
	if p.MaxPacket == 0 || twin.MaxPacket == 0 { // no limit
		p.MaxPacket, twin.MaxPacket = 0, 0
	}
	p.MinPolicedUnit, p.MaxPacket = min(p.MinPolicedUnit, twin.MinPolicedUnit), max(p.MaxPacket, twin.MaxPacket)
	p.Tunnel, p.Class = max(p.Tunnel, twin.Tunnel), min(p.Class, twin.Class)
}

// aggregatePolicers returns the policer of each filter. An aggregate's packets have the addresses of
// the flows inside, so they are known by their DSCP and by the route to their deaggregator (RFC 3175 §1.4.2).
func (f *FIB) aggregatePolicers() map[dataplane.Filter]*aggregatePolicer {
	owners := make(map[dataplane.Filter]*aggregatePolicer)
	for id, g := range f.aggregates {
		p := &aggregatePolicer{f.reservation(0, g), []flow.ID{id}}
		for _, source := range g.Sources {
			route, ok := f.routeFrom(id.Session, source)
			filter := dataplane.Filter{Site: f.senderOf(id.Session, source), Match: dataplane.ByDSCPToward, DSCP: g.DSCP, Toward: routeOf(route)}
			if !ok || owners[filter] == p {
				continue
			}
			if twin := owners[filter]; twin != nil {
				p.absorb(twin)
			} else {
				p.Filters = append(p.Filters, filter)
			}
			for _, own := range p.Filters {
				owners[own] = p
			}
		}
	}
	return owners
}

// setAggregates polices the aggregates. A policer is named after its filters, so it outlasts the flows that come and go in it.
func (f *FIB) setAggregates() error {
	set := make(map[dataplane.ReservationID]dataplane.Reservation)
	policers := make(map[flow.ID]dataplane.ReservationID, len(f.aggregates))
	for _, p := range f.aggregatePolicers() {
		slices.SortFunc(p.Filters, func(a, b dataplane.Filter) int { return cmp.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
		p.ID = policerOf(fmt.Sprint(p.Filters))
		set[p.ID] = p.Reservation
		for _, id := range p.flows {
			policers[id] = p.ID
		}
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
