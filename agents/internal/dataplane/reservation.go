package dataplane

import (
	"errors"
	"fmt"

	"github.com/trunkline-sdn/trunkline/units"
)

// ReservationID is any number. If it is the same after a restart, as a hash of
// the flow's name is, the reservation keeps its counters and its bucket.
type ReservationID uint64

// MaxBurst is the deepest bucket, in bytes.
const MaxBurst = 1 << 31

// Reservation is one policer at the ingress PE, and the filters that share it.
// The egress PE needs none, as it queues by the class in which a packet comes.
type Reservation struct {
	ID ReservationID
	// Filters has at least one. A filter that two reservations name
	// belongs to the one set last, and goes with it.
	Filters []Filter
	// Rate and Burst are the token bucket, which counts IP packets. Burst is in bytes.
	Rate  units.Bandwidth
	Burst uint32
	// A packet counts as at least MinPolicedUnit bytes, and one above MaxPacket,
	// unless that is 0, is excess (RFC 2211 §5).
	MinPolicedUnit, MaxPacket uint32
	// Tunnel carries what conforms, and is 0 for a flow to a local site. A packet
	// whose route leads elsewhere travels best effort.
	Tunnel TunnelID
	// Class marks what conforms. With 0 it is the tunnel's, or 1 without a tunnel.
	Class Class
}

// SetReservations adds or replaces reservations, each of which keeps its
// counters. Many in one call are much faster. If one is faulty, or they do not
// all fit, none is set.
func (p *Plane) SetReservations(reservations ...Reservation) error {
	return p.lockedFlows(func() error {
		batch := make([]encodedReservation, len(reservations))
		var shapes uint32
		for i, r := range reservations {
			var err error
			if batch[i], err = p.encodeReservation(r); err != nil {
				return fmt.Errorf("reservation %d: %w", r.ID, err)
			}
			for _, k := range batch[i].keys {
				shapes |= 1 << k.Shape
			}
		}
		if err := p.locked(func() error { return p.useShapes(shapes) }); err != nil {
			return err
		}
		return p.flows.set(batch)
	})
}

// useShapes adds to the shapes in which packets are looked up, which are only those that filters have had.
func (p *Plane) useShapes(shapes uint32) error {
	if shapes&^p.settings.Shapes == 0 {
		return nil
	}
	p.settings.Shapes |= shapes
	return p.saveSettings()
}

type encodedReservation struct {
	keys  []flowKey
	value flowValue
}

func (p *Plane) encodeReservation(r Reservation) (e encodedReservation, err error) {
	if len(r.Filters) == 0 || r.Rate < 0 {
		return e, errors.New("it needs a filter and a rate that is not negative")
	}
	e.keys = make([]flowKey, len(r.Filters))
	for i, f := range r.Filters {
		if e.keys[i], err = p.encodeFilter(f); err != nil {
			return e, err
		}
	}
	e.value = flowValue{Reservation: r.ID, Tunnel: r.Tunnel, Rate: uint64(r.Rate),
		Burst: r.Burst, MinUnit: r.MinPolicedUnit, MaxPacket: r.MaxPacket, Class: uint16(r.Class)}
	e.value.Depth = depthOf(r.Burst, r.Rate)
	return e, checkClass(r.Class)
}

// depthOf returns the ticks in which a rate fills a bucket of so many bytes.
func depthOf(burst uint32, rate units.Bandwidth) uint64 {
	if rate == 0 {
		return 0
	}
	return uint64(min(float64(burst)*8*ticksPerSecond/float64(rate), 1<<60)) + 1
}

// DeleteReservations removes those of the reservations that are there.
func (p *Plane) DeleteReservations(ids ...ReservationID) error {
	return p.lockedFlows(func() error { return p.flows.delete(ids) })
}

// Reservations returns all reservations in no order, those taken over included.
func (p *Plane) Reservations() (all []Reservation, err error) {
	err = p.lockedFlows(func() error {
		index := make(map[ReservationID]int, len(p.flows.keys))
		return each(p.flows.filters, func(k flowKey, v flowValue) {
			i, ok := index[v.Reservation]
			if !ok {
				i, index[v.Reservation] = len(all), len(all)
				all = append(all, Reservation{v.Reservation, nil,
					units.Bandwidth(v.Rate), v.Burst, v.MinUnit, v.MaxPacket, v.Tunnel, Class(v.Class)})
			}
			all[i].Filters = append(all[i].Filters, p.decodeFilter(k))
		})
	})
	return all, err
}
