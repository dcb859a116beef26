package dataplane

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cilium/ebpf"

	"github.com/trunkline-sdn/trunkline/internal/flow"
)

// bookingTable keeps the map of bookings and that of their masks in step.
type bookingTable struct {
	bookings, masks *ebpf.Map
	// entries has each booking under the key of its first part.
	entries map[bookingKey]bookingEntry
	// maskUse counts the bookings of each mask, and staleMasks has the pairs whose list the kernel has yet to get.
	maskUse    map[sitePair]map[mask]int
	staleMasks map[sitePair]bool
}

type bookingEntry struct {
	parts     uint16
	inherited bool
}

func (t *bookingTable) inherit(bookings, masks *ebpf.Map) error {
	*t = bookingTable{bookings, masks, map[bookingKey]bookingEntry{}, map[sitePair]map[mask]int{}, map[sitePair]bool{}}
	return errors.Join(
		each(masks, func(pair sitePair, _ maskList) { t.staleMasks[pair] = true }),
		each(bookings, func(k bookingKey, _ flowValue) {
			first := k.ofPart(0)
			t.record(first, max(t.entries[first].parts, k.Part+1))
			t.entries[first] = bookingEntry{parts: t.entries[first].parts, inherited: true}
		}))
}

func (k bookingKey) ofPart(part uint16) bookingKey {
	k.Part = part
	return k
}

// record notes how many parts a booking has in the kernel.
func (t *bookingTable) record(k bookingKey, parts uint16) {
	_, known := t.entries[k]
	switch {
	case parts > 0 && !known:
		t.countMask(k, +1)
	case parts == 0 && known:
		t.countMask(k, -1)
	}
	if parts == 0 {
		delete(t.entries, k)
	} else {
		t.entries[k] = bookingEntry{parts: parts}
	}
}

func (t *bookingTable) countMask(k bookingKey, change int) {
	use := t.maskUse[k.Pair]
	if use == nil {
		use = make(map[mask]int)
		t.maskUse[k.Pair] = use
	}
	before := len(use)
	use[k.Mask] += change
	if use[k.Mask] == 0 {
		delete(use, k.Mask)
	}
	if len(use) != before {
		t.staleMasks[k.Pair] = true
	}
	if len(use) == 0 {
		delete(t.maskUse, k.Pair)
	}
}

// set gives a booking its parts. They are written from the last to the first, and the
// surplus is deleted after that, so that no part ever leads a packet to one that is missing.
func (t *bookingTable) set(k bookingKey, values []flowValue) error {
	had, parts := t.entries[k].parts, uint16(len(values))
	if use := t.maskUse[k.Pair]; parts > 0 && use[k.Mask] == 0 && len(use) == flow.MaxMasks {
		return fmt.Errorf("the bookings between two sites have at most %d masks", flow.MaxMasks)
	}
	for part, v := range slices.Backward(values) {
		if err := t.writePart(k.ofPart(uint16(part)), v, part < int(had)); err != nil {
			return errors.Join(err, t.deleteParts(k, had, parts))
		}
	}
	if err := t.deleteParts(k, parts, had); err != nil {
		return err
	}
	t.record(k, parts)
	return nil
}

// writePart keeps the tokens and counters of a part that exists.
func (t *bookingTable) writePart(k bookingKey, v flowValue, exists bool) error {
	if exists {
		var old flowValue
		if err := unlessMissing(t.bookings.LookupWithFlags(&k, &old, ebpf.LookupLock)); err != nil {
			return err
		}
		v.Meter = old.Meter
		if v == old {
			return nil
		}
	}
	return explainFull(t.bookings, t.bookings.Update(&k, &v, ebpf.UpdateLock))
}

func (t *bookingTable) deleteParts(k bookingKey, from, to uint16) (err error) {
	for part := from; part < to; part++ {
		err = errors.Join(err, remove(t.bookings, new(k.ofPart(part))))
	}
	return err
}

// writeMasks gives the kernel the lists that have changed, each with the most specific mask first.
func (t *bookingTable) writeMasks() error {
	for pair := range t.staleMasks {
		var list maskList
		sorted := slices.SortedFunc(maps.Keys(t.maskUse[pair]), func(a, b mask) int { return a.decode().Compare(b.decode()) })
		list.Count = uint32(copy(list.Mask[:], sorted))
		if err := t.writeMaskList(pair, list); err != nil {
			return fmt.Errorf("write the masks of bookings: %w", err)
		}
		delete(t.staleMasks, pair)
	}
	return nil
}

func (t *bookingTable) writeMaskList(pair sitePair, list maskList) error {
	if list.Count == 0 {
		return remove(t.masks, &pair)
	}
	var old maskList
	if t.masks.Lookup(&pair, &old) == nil && old == list {
		return nil
	}
	return t.masks.Put(&pair, &list)
}

func (t *bookingTable) policed(k bookingKey) (sum Policed, err error) {
	for part := range t.entries[k].parts {
		var v flowValue
		if err := unlessMissing(t.bookings.LookupWithFlags(new(k.ofPart(part)), &v, ebpf.LookupLock)); err != nil {
			return sum, err
		}
		sum = sum.Add(v.Meter.Policed)
	}
	return sum, nil
}

func (t *bookingTable) sweep() (err error) {
	for k, entry := range t.entries {
		if entry.inherited {
			err = errors.Join(err, t.set(k, nil))
		}
	}
	return errors.Join(err, t.writeMasks())
}
