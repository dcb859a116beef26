package service

import (
	"context"
	"encoding/base64"
	"iter"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

const (
	defaultPageSize = 1000
	maxPageSize     = 10_000
	maxPageBytes    = 3 << 20 // under the 4 MiB that gRPC clients take by default
	// maxPageScan bounds how long a filter keeps the engine busy. A page may
	// therefore be short, or empty, and still not be the last.
	maxPageScan = 50_000
)

// A listing is the objects of one kind that pass a filter. Get, List and Watch all read through one.
type listing[T proto.Message] struct {
	kind pb.Kind
	noun string
	// names yields names in order, from the first that does not sort before from.
	names func(s *engine.State, from string) iter.Seq[string]
	// show returns the object, unless it is missing or filtered out.
	show   func(s *engine.State, name string) (T, bool)
	search search[T]
	faults faults // in the filter
	// providerOnly means that its filter names what a tenant must not know of, and so matches nothing for one.
	providerOnly bool
}

// pager is a List request.
type pager interface {
	GetPageSize() int32
	GetPageToken() string
}

type page[T any] struct {
	names   []string
	objects []T
	next    string // where the next page starts, if there is one
}

func (l listing[T]) get(ctx context.Context, s *Service, name string) (T, error) {
	if err := checkName(name); err != nil {
		var none T
		return none, err
	}
	l = l.within(scopeOf(ctx))
	return ask(ctx, s, func(state *engine.State) (T, error) {
		object, ok := l.show(state, name)
		if ok {
			return object, nil
		}
		suggestion := ""
		if l.kind != pb.Kind_KIND_RESERVATION { // those are many, and nobody types their names
			suggestion = network.Suggest(name, l.names(state, ""))
		}
		return object, notFound(l.noun, name, suggestion)
	})
}

func (l listing[T]) list(ctx context.Context, s *Service, req pager) (objects []T, nextToken string, err error) {
	l = l.within(scopeOf(ctx))
	size := int(req.GetPageSize())
	switch {
	case size < 0:
		l.faults.add("page_size", "it is negative")
	case size == 0:
		size = defaultPageSize
	}
	from := ""
	if token := req.GetPageToken(); token != "" {
		text, err := base64.RawURLEncoding.DecodeString(token)
		var ours bool
		if from, ours = strings.CutPrefix(string(text), l.noun+"/"); err != nil || !ours {
			l.faults.add("page_token", "it is not from an earlier page of this list")
		}
	}
	if err := l.faults.err(); err != nil {
		return nil, "", err
	}
	p, err := ask(ctx, s, func(state *engine.State) (page[T], error) {
		return l.fill(state, l.names(state, from), min(size, maxPageSize)), nil
	})
	if p.next != "" {
		nextToken = base64.RawURLEncoding.EncodeToString([]byte(l.noun + "/" + p.next))
	}
	return p.objects, nextToken, err
}

// fill makes a page of the first of some names.
func (l listing[T]) fill(state *engine.State, names iter.Seq[string], size int) page[T] {
	var p page[T]
	scanned, bytes, most := 0, 0, maxPageScan
	if l.search.set() {
		most = maxSearchScan
	}
	for name := range names {
		object, ok := l.show(state, name)
		if ok = ok && l.search.finds(object); ok {
			bytes += proto.Size(object) + 8
		}
		if scanned++; scanned > most || ok && (len(p.objects) == size || len(p.objects) > 0 && bytes > maxPageBytes) {
			p.next = name
			break
		}
		if ok {
			p.names, p.objects = append(p.names, name), append(p.objects, object)
		}
	}
	return p
}

// specNames lists the names in one of the sorted lists of the network's spec.
func specNames[S interface{ GetName() string }](list func(*pb.Network) []S) func(*engine.State, string) iter.Seq[string] {
	return func(s *engine.State, from string) iter.Seq[string] {
		specs := list(s.Ledger.Network().Spec)
		first, _ := slices.BinarySearchFunc(specs, from, func(spec S, name string) int { return strings.Compare(spec.GetName(), name) })
		return func(yield func(string) bool) {
			for _, spec := range specs[first:] {
				if !yield(spec.GetName()) {
					return
				}
			}
		}
	}
}

// passes reports whether a filter is unset, or is one of the values.
func passes[T comparable](filter T, values ...T) bool {
	var unset T
	return filter == unset || slices.Contains(values, filter)
}

// enum checks that a filter's value is one that the API defines.
func (f *faults) enum(field string, value int32, names map[int32]string) {
	if _, ok := names[value]; !ok {
		f.add(field, "%d is not one of its values", value)
	}
}
