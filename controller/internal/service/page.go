package service

import (
	"context"
	"iter"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
)

const (
	defaultPageSize = 1000
	maxPageSize     = 10_000
	maxPageBytes    = 3 << 20 // under the 4 MiB that gRPC clients take by default
	// maxPageScan bounds how long a filter keeps its caller waiting. A page may
	// therefore be short, or empty, and still not be the last.
	maxPageScan = 50_000
)

// A page is filled over several turns in the engine, so its objects need not be from one moment.
type page[T proto.Message] struct {
	listing[T]
	// among yields the names to look at, in order, from the first that does not sort before from.
	among func(s *engine.State, from string) iter.Seq[string]
	size  int

	found   []string
	objects []T
	// next is where the next turn starts and, once the page is full, the next page. It is then empty if there is none.
	next           string
	scanned, bytes int
}

// pageFrom returns the page that starts at a name.
func (l listing[T]) pageFrom(ctx context.Context, turns *readTurns, e *engine.Engine, from string, size int) (*page[T], error) {
	p := &page[T]{listing: l, size: size, next: from}
	return p, turns.inTurns(ctx, e, func(state *engine.State) bool {
		if p.among == nil {
			p.among = l.candidates(state)
		}
		return p.fill(state)
	})
}

// pageOf returns a page of the first of some names, which are in order.
func (l listing[T]) pageOf(ctx context.Context, turns *readTurns, e *engine.Engine, names []string) (*page[T], error) {
	p := &page[T]{listing: l, among: amongNames(names), size: defaultPageSize}
	return p, turns.inTurns(ctx, e, p.fill)
}

// candidates spares a narrow filter, such as a tenant's, the walk through everybody else's objects.
func (l listing[T]) candidates(state *engine.State) func(*engine.State, string) iter.Seq[string] {
	if l.providerOnly && l.scope != "" {
		return amongNames(nil)
	}
	if l.few != nil {
		if names, ok := l.few(state, l.scope); ok {
			return amongNames(names)
		}
	}
	return l.names
}

func amongNames(sorted []string) func(*engine.State, string) iter.Seq[string] {
	return func(_ *engine.State, from string) iter.Seq[string] {
		first, _ := slices.BinarySearch(sorted, from)
		return slices.Values(sorted[first:])
	}
}

// fill takes one turn, and reports whether the page is finished.
func (p *page[T]) fill(state *engine.State) (done bool) {
	end, looked := time.Now().Add(turnLength), false
	for name := range p.among(state, p.next) {
		p.next = name
		if looked && time.Now().After(end) {
			return false
		}
		looked = true
		if !p.add(state, name) {
			return true
		}
	}
	p.next = ""
	return true
}

// add looks at one object, and reports false if the page is too full for that.
func (p *page[T]) add(state *engine.State, name string) bool {
	p.scanned++
	if p.scanned > maxPageScan || p.search.set() && p.scanned > maxSearchScan {
		return false
	}
	object, shown := p.show(state, name)
	if !shown || !p.search.finds(object) {
		return true
	}
	p.bytes += proto.Size(object) + 8
	if len(p.objects) == p.size || len(p.objects) > 0 && p.bytes > maxPageBytes {
		return false
	}
	p.found = append(p.found, name)
	p.objects = append(p.objects, object)
	return true
}
