// Package shortlist keeps the first few of any number of values, in bounded
// memory and at an even cost for each value.
package shortlist

import (
	"cmp"
	"iter"

	"github.com/tidwall/btree"
)

// List has the first values by some order. Of equal ones, the earlier comes first.
type List[T any] struct {
	limit, total int
	compare      func(a, b T) int
	kept         *btree.BTreeG[*entry[T]]
	last         *entry[T] // nil until the list is full
}

type entry[T any] struct {
	value  T
	number int
}

// New returns an empty list that keeps up to limit values, which must be at least 1.
func New[T any](limit int, compare func(a, b T) int) *List[T] {
	less := func(a, b *entry[T]) bool { return cmp.Or(compare(a.value, b.value), a.number-b.number) < 0 }
	return &List[T]{limit: limit, compare: compare, kept: btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})}
}

// Add offers a value, and reports whether it is kept for now. One that is not costs one comparison.
func (l *List[T]) Add(value T) bool {
	if l.total++; l.last != nil && l.compare(value, l.last.value) >= 0 {
		return false
	}
	if l.kept.Set(&entry[T]{value, l.total}); l.kept.Len() > l.limit {
		l.kept.PopMax()
	}
	if l.kept.Len() == l.limit {
		l.last, _ = l.kept.Max()
	}
	return true
}

// Total is how many values were offered.
func (l *List[T]) Total() int { return l.total }

// Omitted is how many of those are not kept.
func (l *List[T]) Omitted() int { return l.total - l.kept.Len() }

// All yields what is kept, in order.
func (l *List[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) { l.kept.Scan(func(e *entry[T]) bool { return yield(e.value) }) }
}
