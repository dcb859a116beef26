package dataplane

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cilium/ebpf"
)

// flowTable keeps the maps of filters and of shared buckets in step. Each filter
// holds its reservation's terms. A reservation gets a bucket once it has several
// filters; until then its meter is in its filter.
type flowTable struct {
	filters, buckets *ebpf.Map
	keys             map[ReservationID][]flowKey
	// size is the sum of the lengths of keys.
	size              int
	shared, inherited map[ReservationID]bool
}

func (t *flowTable) inherit(filters, buckets *ebpf.Map) error {
	*t = flowTable{filters, buckets, map[ReservationID][]flowKey{}, 0, map[ReservationID]bool{}, map[ReservationID]bool{}}
	return errors.Join(
		each(buckets, func(id ReservationID, _ bucketValue) { t.shared[id], t.inherited[id] = true, true }),
		each(filters, func(k flowKey, v flowValue) {
			t.keys[v.Reservation], t.inherited[v.Reservation] = append(t.keys[v.Reservation], k), true
			t.size++
		}))
}

func (t *flowTable) checkRoom(batch []encodedReservation) error {
	size, seen := t.size, make(map[ReservationID]bool, len(batch))
	for _, e := range batch {
		id := e.value.Reservation
		if seen[id] {
			return fmt.Errorf("reservation %d is given twice", id)
		}
		seen[id] = true
		size += len(e.keys) - len(t.keys[id])
	}
	if limit := int(t.filters.MaxEntries()); size > limit {
		return fmt.Errorf("%d filters are more than the limit of %d", size, limit)
	}
	return nil
}

// set can fail halfway only in a kernel that is short of memory. It may then be repeated.
func (t *flowTable) set(batch []encodedReservation) error {
	if err := t.checkRoom(batch); err != nil {
		return err
	}
	// A meter is carried over by reading and writing it, so the two must not be far apart.
	var fresh []encodedReservation
	for _, e := range batch {
		if len(e.keys) == 1 && t.keys[e.value.Reservation] == nil && !t.shared[e.value.Reservation] {
			fresh = append(fresh, e)
		} else if err := t.change(e); err != nil {
			return fmt.Errorf("write reservation %d: %w", e.value.Reservation, err)
		}
	}
	for chunk := range slices.Chunk(fresh, batchSize) {
		keys, values := make([]flowKey, len(chunk)), make([]flowValue, len(chunk))
		for i, e := range chunk {
			keys[i], values[i] = e.keys[0], e.value
			t.record(e)
		}
		if _, err := t.filters.BatchUpdate(keys, values, &ebpf.BatchOptions{ElemFlags: uint64(ebpf.UpdateLock)}); err != nil {
			return fmt.Errorf("write reservations: %w", err)
		}
	}
	return nil
}

func (t *flowTable) record(e encodedReservation) {
	id := e.value.Reservation
	t.size += len(e.keys) - len(t.keys[id])
	t.keys[id] = e.keys
	delete(t.inherited, id)
}

func (t *flowTable) change(e encodedReservation) error {
	id, v := e.value.Reservation, e.value
	old := t.keys[id]
	if !t.shared[id] {
		before, err := t.onlyFilter(id)
		if err != nil {
			return err
		}
		if v.Meter = before.Meter; v == before && slices.Equal(old, e.keys) {
			t.record(e)
			return nil
		}
		if len(e.keys) > 1 {
			if err := t.buckets.Put(&id, &bucketValue{Meter: v.Meter}); err != nil {
				return err
			}
			t.shared[id] = true
		}
	}
	if t.shared[id] {
		v.Shared, v.Meter = 1, meter{}
	}
	if !slices.Equal(old, e.keys) {
		if err := t.release(id, without(old, e.keys)); err != nil {
			return err
		}
	}
	t.record(e)
	for i := range e.keys {
		if err := t.filters.Update(&e.keys[i], &v, ebpf.UpdateLock); err != nil {
			return err
		}
	}
	return nil
}

// onlyFilter returns the entry of a reservation without a bucket, or zero if it has none.
func (t *flowTable) onlyFilter(id ReservationID) (v flowValue, err error) {
	if keys := t.keys[id]; len(keys) > 0 {
		err = t.filters.LookupWithFlags(&keys[0], &v, ebpf.LookupLock)
	}
	if v.Reservation != id {
		v = flowValue{}
	}
	return v, unlessMissing(err)
}

func (t *flowTable) meter(id ReservationID) (meter, error) {
	if !t.shared[id] {
		v, err := t.onlyFilter(id)
		return v.Meter, err
	}
	var v bucketValue
	err := t.buckets.LookupWithFlags(&id, &v, ebpf.LookupLock)
	return v.Meter, err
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
	var v flowValue
	for i := range keys {
		err := t.filters.Lookup(&keys[i], &v)
		if err == nil && v.Reservation == id {
			err = t.filters.Delete(&keys[i])
		}
		if unlessMissing(err) != nil {
			return err
		}
	}
	return nil
}

func (t *flowTable) delete(ids []ReservationID) error {
	for _, id := range ids {
		err := t.release(id, t.keys[id])
		if err == nil && t.shared[id] {
			err = remove(t.buckets, &id)
		}
		if err != nil {
			return fmt.Errorf("delete reservation %d: %w", id, err)
		}
		t.size -= len(t.keys[id])
		delete(t.keys, id)
		delete(t.shared, id)
		delete(t.inherited, id)
	}
	return nil
}

func (t *flowTable) sweep() error { return t.delete(slices.Collect(maps.Keys(t.inherited))) }
