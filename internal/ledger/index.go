package ledger

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/flow"
)

// bucketLoad is how many entries the average bucket has before their number doubles.
const bucketLoad = 6

// An index finds reservations by name, and lists them in that order. Names are
// hashes already, so their first bits pick a bucket. Among a million, that takes
// two reads from memory where a tree takes ten.
type index struct {
	buckets [][]entry // each in name order
	bits    int       // there are 1<<bits of them
	count   int
	fetched uint64 // keeps the compiler from dropping fetch's reads
}

// An entry has enough of a name that a search seldom has to fetch it.
type entry struct {
	key uint64
	*Reservation
}

func newIndex() index { return index{buckets: make([][]entry, 1)} }

// keyOf numbers names so that a later one never has a lower number. Bookings fill the lower half of the range, and flows the upper.
func keyOf(name string) uint64 {
	prefix, key := flow.BookingPrefix, uint64(0)
	if name >= flow.Prefix {
		prefix, key = flow.Prefix, 1<<63
	}
	rest, ok := strings.CutPrefix(name, prefix)
	switch {
	case !ok && name < prefix:
		return key
	case !ok:
		return key | math.MaxInt64
	}
	for shift := 58; shift > 0 && rest != "" && rest[0] >= flow.Digits[0]; shift, rest = shift-5, rest[1:] {
		digit := digitAtOrBelow[rest[0]]
		if key |= uint64(digit) << shift; flow.Digits[digit] != rest[0] {
			return key | (1<<shift - 1)
		}
	}
	return key
}

var digitAtOrBelow = func() (table [256]uint8) {
	for digit, c := range flow.Digits {
		for ; int(c) < len(table); c++ {
			table[c] = uint8(digit)
		}
	}
	return table
}()

// seek returns the number of a name's bucket, and the place in it that the name has or would have.
func (x *index) seek(key uint64, name string) (bucket, at int, found bool) {
	bucket = x.bucketOf(key)
	at, found = slices.BinarySearchFunc(x.buckets[bucket], key, func(e entry, key uint64) int {
		if e.key != key {
			return cmp.Compare(e.key, key)
		}
		return strings.Compare(e.Name, name)
	})
	return bucket, at, found
}

func (x *index) bucketOf(key uint64) int { return int(key >> (64 - x.bits)) }

func (x *index) get(name string) *Reservation {
	if bucket, at, found := x.seek(keyOf(name), name); found {
		return x.buckets[bucket][at].Reservation
	}
	return nil
}

// fetch reads what get will read for some names. Each loop's reads do not depend on each other, so they wait for memory together.
func (x *index) fetch(names []string) {
	var keys [64]uint64
	for some := range slices.Chunk(names, len(keys)) {
		for i, name := range some {
			keys[i] = keyOf(name)
		}
		for _, key := range keys[:len(some)] {
			if entries := x.buckets[x.bucketOf(key)]; len(entries) > 0 {
				x.fetched += entries[0].key + entries[len(entries)/2].key + entries[len(entries)-1].key
			}
		}
		var found [len(keys)]*Reservation
		hits := found[:0]
		for _, key := range keys[:len(some)] {
			for _, e := range x.buckets[x.bucketOf(key)] {
				if e.key == key {
					hits = append(hits, e.Reservation)
				}
			}
		}
		for _, r := range hits {
			x.fetched += uint64(r.Name[0]) + uint64(r.Flow.Sender.Port) + uint64(r.claims[0].slot)
		}
	}
}

func (x *index) set(r *Reservation) {
	key := keyOf(r.Name)
	bucket, at, found := x.seek(key, r.Name)
	if found {
		x.buckets[bucket][at].Reservation = r
		return
	}
	entries := x.buckets[bucket]
	if len(entries) == cap(entries) { // to double it would waste more than the entries take
		entries = append(make([]entry, 0, len(entries)+len(entries)/8+2), entries...)
	}
	x.buckets[bucket] = slices.Insert(entries, at, entry{key, r})
	if x.count++; x.count > bucketLoad*len(x.buckets) {
		x.split()
	}
}

func (x *index) delete(name string) {
	if bucket, at, found := x.seek(keyOf(name), name); found {
		x.buckets[bucket], x.count = slices.Delete(x.buckets[bucket], at, at+1), x.count-1
	}
}

// split cuts every bucket in two.
func (x *index) split() {
	old := x.buckets
	x.buckets, x.bits = make([][]entry, 2*len(old)), x.bits+1
	for i, entries := range old {
		half := 0
		for half < len(entries) && x.bucketOf(entries[half].key) == 2*i {
			half++
		}
		x.buckets[2*i], x.buckets[2*i+1] = slices.Clone(entries[:half]), slices.Clone(entries[half:])
	}
}

// from yields, in name order, those whose names do not sort before one.
func (x *index) from(name string) iter.Seq[*Reservation] {
	return func(yield func(*Reservation) bool) {
		for bucket, at, _ := x.seek(keyOf(name), name); bucket < len(x.buckets); bucket, at = bucket+1, 0 {
			for _, e := range x.buckets[bucket][at:] {
				if !yield(e.Reservation) {
					return
				}
			}
		}
	}
}
