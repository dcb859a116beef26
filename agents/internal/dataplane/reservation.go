package dataplane

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cilium/ebpf"

	"github.com/trunkline-sdn/trunkline/units"
)

// ReservationID is any number. If it is the same after a restart, as a hash of
// the flow's name is, the reservation keeps its counters and its bucket.
type ReservationID uint64

// Reservation is one policer at the ingress PE, and the filters that share it.
// The egress PE needs none, as it queues by the class in which a packet comes.
type Reservation struct {
	ID ReservationID
	// Site is the one that sends.
	Site string
	// Filters has at least one. A filter that two reservations of a site name
	// belongs to the one set last, and goes with it.
	Filters []Filter
	// Rate and Burst are the token bucket, which counts IP packets. Burst is in bytes.
	Rate  units.Bandwidth
	Burst uint32
	// A packet counts as at least MinPolicedUnit bytes, and one above MaxPacket,
	// unless that is 0, is excess (RFC 2211 §6).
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
	return p.locked(func() error {
		batch := make([]encodedReservation, len(reservations))
		shapes := p.settings.Shapes
		for i, r := range reservations {
			var err error
			if batch[i], err = p.encodeReservation(r); err != nil {
				return fmt.Errorf("reservation %d of site %q: %w", r.ID, r.Site, err)
			}
			for _, k := range batch[i].keys {
				shapes |= 1 << k.Shape
			}
		}
		// Packets are looked up only in the shapes that filters have had.
		if shapes != p.settings.Shapes {
			p.settings.Shapes = shapes
			if err := p.saveSettings(); err != nil {
				return err
			}
		}
		return p.flows.set(batch)
	})
}

type encodedReservation struct {
	keys  []flowKey
	value flowValue
}

func (p *Plane) encodeReservation(r Reservation) (e encodedReservation, err error) {
	if r.Site == "" || len(r.Filters) == 0 || r.Rate < 0 {
		return e, errors.New("it needs a site, a filter and a rate that is not negative")
	}
	site := p.siteID(r.Site)
	e.keys = make([]flowKey, len(r.Filters))
	for i, f := range r.Filters {
		if e.keys[i], err = p.encodeFilter(site, f); err != nil {
			return e, err
		}
	}
	e.value = flowValue{Reservation: r.ID, Tunnel: r.Tunnel, Rate: uint64(r.Rate),
		Burst: r.Burst, MinUnit: r.MinPolicedUnit, MaxPacket: r.MaxPacket, Class: uint32(r.Class)}
	if r.Rate > 0 {
		e.value.Depth = uint64(min(float64(r.Burst)*8*ticksPerSecond/float64(r.Rate), 1<<60)) + 1
	}
	return e, checkClass(r.Class)
}

// DeleteReservations removes those of the reservations that are there.
func (p *Plane) DeleteReservations(ids ...ReservationID) error {
	return p.locked(func() error { return p.flows.delete(ids) })
}

// Reservations returns all reservations in no order, those taken over included.
func (p *Plane) Reservations() (all []Reservation, err error) {
	err = p.locked(func() error {
		index := make(map[ReservationID]int, len(p.flows.keys))
		return each(p.flows.filters, func(k flowKey, v flowValue) {
			i, ok := index[v.Reservation]
			if !ok {
				i, index[v.Reservation] = len(all), len(all)
				all = append(all, Reservation{v.Reservation, p.names[k.Site], nil,
					units.Bandwidth(v.Rate), v.Burst, v.MinUnit, v.MaxPacket, v.Tunnel, Class(v.Class)})
			}
			all[i].Filters = append(all[i].Filters, p.decodeFilter(k))
		})
	})
	return all, err
}

// flowTable keeps the filters and the buckets in step. Each filter holds its
// reservation's terms, so that a change never touches the bucket.
type flowTable struct {
	filters, buckets *ebpf.Map
	keys             map[ReservationID][]flowKey
	// size is the sum of the lengths of keys.
	size      int
	inherited map[ReservationID]struct{}
}

func (t *flowTable) inherit(filters, buckets *ebpf.Map) error {
	*t = flowTable{filters, buckets, map[ReservationID][]flowKey{}, 0, map[ReservationID]struct{}{}}
	return errors.Join(
		each(buckets, func(id ReservationID, _ bucketValue) { t.keys[id], t.inherited[id] = nil, struct{}{} }),
		each(filters, func(k flowKey, v flowValue) {
			t.keys[v.Reservation] = append(t.keys[v.Reservation], k)
			t.size++
		}))
}

func (t *flowTable) set(batch []encodedReservation) error {
	size, seen := t.size, make(map[ReservationID]struct{}, len(batch))
	keys, values := make([]flowKey, 0, len(batch)), make([]flowValue, 0, len(batch))
	var added []ReservationID
	for _, e := range batch {
		id := e.value.Reservation
		if _, twice := seen[id]; twice {
			return fmt.Errorf("reservation %d is given twice", id)
		}
		seen[id] = struct{}{}
		old, known := t.keys[id]
		if size += len(e.keys) - len(old); !known {
			added = append(added, id)
		}
		for _, k := range e.keys {
			keys, values = append(keys, k), append(values, e.value)
		}
	}
	if limit := int(t.filters.MaxEntries()); size > limit {
		return fmt.Errorf("%d filters are more than the limit of %d", size, limit)
	}
	var err error
	for _, e := range batch {
		id := e.value.Reservation
		if old := t.keys[id]; len(old) > 0 && !slices.Equal(old, e.keys) {
			err = errors.Join(err, t.release(id, without(old, e.keys)))
		}
		t.keys[id] = e.keys
		delete(t.inherited, id)
	}
	t.size = size
	if len(added) > 0 {
		_, failed := t.buckets.BatchUpdate(added, make([]bucketValue, len(added)), nil)
		err = errors.Join(err, failed)
	}
	if err == nil && len(keys) > 0 {
		_, err = t.filters.BatchUpdate(keys, values, nil)
	}
	if err != nil {
		// Only a kernel short of memory gets here. A retry must make the buckets again.
		return fmt.Errorf("write reservations: %w", errors.Join(err, t.delete(added)))
	}
	return nil
}

func without(all, some []flowKey) []flowKey {
	skip := make(map[flowKey]bool, len(some))
	for _, k := range some {
		skip[k] = true
	}
	return slices.DeleteFunc(slices.Clone(all), func(k flowKey) bool { return skip[k] })
}

// release deletes those of the filters that no other reservation has taken.
func (t *flowTable) release(id ReservationID, keys []flowKey) error {
	for i := range keys {
		var v flowValue
		err := t.filters.Lookup(&keys[i], &v)
		if err == nil && v.Reservation == id {
			err = t.filters.Delete(&keys[i])
		}
		if err != nil && !errors.Is(err, ebpf.ErrKeyNotExist) {
			return err
		}
	}
	return nil
}

func (t *flowTable) delete(ids []ReservationID) error {
	for _, id := range ids {
		if err := errors.Join(t.release(id, t.keys[id]), remove(t.buckets, &id)); err != nil {
			return fmt.Errorf("delete reservation %d: %w", id, err)
		}
		t.size -= len(t.keys[id])
		delete(t.keys, id)
		delete(t.inherited, id)
	}
	return nil
}

func (t *flowTable) sweep() error { return t.delete(slices.Collect(maps.Keys(t.inherited))) }
