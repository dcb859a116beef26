package pce

import (
	"math"
	"math/bits"
)

// measure says what counts first in a cost.
type measure int

const (
	byMetric = measure(ObjectiveMetric)
	byDelay  = measure(ObjectiveDelay)
	byHops   = byDelay + 1
	measures = byHops + 1
)

// weight is what one arc adds to a cost, besides its hop.
type weight struct{ first, second int64 }

// cost ranks paths by its fields in turn. Every arc adds a hop, so a cost rises
// strictly along a path even where metric and delay are zero.
type cost struct{ first, second, hops int64 }

// infinite is the cost of what cannot be reached. Nothing may be added to it.
var infinite = cost{first: math.MaxInt64}

func (c cost) step(w weight) cost { return cost{c.first + w.first, c.second + w.second, c.hops + 1} }
func (c cost) plus(d cost) cost   { return cost{c.first + d.first, c.second + d.second, c.hops + d.hops} }
func (c cost) minus(d cost) cost {
	return cost{c.first - d.first, c.second - d.second, c.hops - d.hops}
}

func (c cost) less(d cost) bool {
	if c.first != d.first {
		return c.first < d.first
	}
	if c.second != d.second {
		return c.second < d.second
	}
	return c.hops < d.hops
}

func (g *Graph) costOf(m measure, route []int32) cost {
	var c cost
	for _, a := range route {
		c = c.step(g.weights[m][a])
	}
	return c
}

// entry is a cost and an index, packed to compare as one 192-bit number. The
// offset keeps in order the negative parts that a reduced cost can have.
type entry struct{ high, middle, low uint64 }

const offset = 1 << 63

func (e entry) index() int32 { return int32(uint32(e.low)) }

// before returns 1 if e is less than f, and otherwise 0. It has no branch,
// because a processor cannot predict which child in a heap is the lesser.
func (e entry) before(f entry) int {
	_, borrow := bits.Sub64(e.low, f.low, 0)
	_, borrow = bits.Sub64(e.middle, f.middle, borrow)
	_, borrow = bits.Sub64(e.high, f.high, borrow)
	return int(borrow)
}

// queue is a binary heap of indexes, least cost first and then least index.
// Unlike container/heap it allocates nothing per entry.
type queue []entry

func (q *queue) push(c cost, index int32) {
	e := entry{uint64(c.first), uint64(c.second) + offset, uint64(c.hops)<<32 + offset + uint64(uint32(index))}
	*q = append(*q, e)
	q.raise(len(*q)-1, e)
}

func (q *queue) raise(i int, e entry) {
	h := *q
	for i > 0 {
		parent := (i - 1) / 2
		if e.before(h[parent]) == 0 {
			break
		}
		h[i], i = h[parent], parent
	}
	h[i] = e
}

func (q *queue) pop() int32 {
	h := *q
	top, n := h[0], len(h)-1
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		child += h[child+1].before(h[child])
		h[i], i = h[child], child
	}
	q.raise(i, h[n])
	*q = h[:n]
	return top.index()
}
