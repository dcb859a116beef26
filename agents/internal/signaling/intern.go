package signaling

import (
	"hash/maphash"
	"slices"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// interned has one copy of each value that many flows have alike. State points
// to those copies, so they are replaced and never changed.
type interned struct {
	hops    copies[rsvp.Hop]
	others  copies[extras]
	courses copies[Course]
}

// maxCopies is how many values of a kind are remembered. Beyond it they are
// forgotten, which costs only that later flows point to a second copy.
const maxCopies = 4096

// copies are values by their hashes.
type copies[T any] map[uint64]*T

// intern returns the copy that has a hash and is the same, or else a new one.
func (c *copies[T]) intern(hash uint64, same func(*T) bool, clone func() T) *T {
	if known := (*c)[hash]; known != nil && same(known) {
		return known
	}
	if *c == nil || len(*c) == maxCopies {
		*c = make(copies[T])
	}
	fresh := new(clone())
	(*c)[hash] = fresh
	return fresh
}

// The copies of what is absent.
var (
	noHop    = new(rsvp.Hop)
	noExtras = new(extras)
	noCourse = new(Course)
)

func (i *interned) hop(h rsvp.Hop) *rsvp.Hop {
	return i.hops.intern(maphash.Comparable(hashSeed, h), func(known *rsvp.Hop) bool { return *known == h }, func() rsvp.Hop { return h })
}

// extras takes objects that may point into a packet.
func (i *interned) extras(e extras) *extras {
	if len(e.adspec)+len(e.scope)+len(e.opaque.policy)+len(e.opaque.other) == 0 {
		return noExtras
	}
	if len(e.scope) > 0 { // it names one session's senders, and may be large
		return new(e.clone())
	}
	hash := maphash.Bytes(hashSeed, e.adspec)
	for _, objects := range [...][]rsvp.Object{e.opaque.policy, e.opaque.other} {
		for _, o := range objects {
			hash = 31*hash + maphash.Bytes(hashSeed, o.Body)
		}
	}
	return i.others.intern(hash, e.equal, e.clone)
}

func (i *interned) holding(d Demand) holding {
	hash := maphash.Comparable(hashSeed, d.NextHop) ^ maphash.Comparable(hashSeed, d.Traits) ^ maphash.String(hashSeed, d.To)
	for _, site := range d.From {
		hash = 31*hash + maphash.String(hashSeed, site)
	}
	return holding{d.Bandwidth, i.courses.intern(hash, func(c *Course) bool {
		return c.NextHop == d.NextHop && c.Traits == d.Traits && c.To == d.To && c.Tunnel == d.Tunnel && slices.Equal(c.From, d.From)
	}, func() Course { return d.Course })}
}
