package service

import (
	"context"
	"encoding/base64"
	"errors"
	"iter"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// A listing is the objects of one kind that pass a filter. Get, List and Watch all read through one.
type listing[T proto.Message] struct {
	kind pb.Kind
	noun string
	// names yields names in order, from the first that does not sort before from.
	names func(s *engine.State, from string) iter.Seq[string]
	// show returns the object, unless it is missing or filtered out.
	show func(s *engine.State, name string) (T, bool)
	// few, unless nil, returns in order all the names that can pass the filter and a scope, if those are few.
	few    func(s *engine.State, within scope) (names []string, ok bool)
	scope  scope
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

func (l listing[T]) get(ctx context.Context, s *Service, name string) (T, error) {
	var none T
	if err := checkName(name); err != nil {
		return none, err
	}
	l = l.within(scopeOf(ctx))
	object, err := read(ctx, s, func(state *engine.State) (T, error) {
		if object, shown := l.show(state, name); shown {
			return object, nil
		}
		return none, errMissing
	})
	return object, l.explainMissing(ctx, s, name, err)
}

// errMissing leaves the engine before a name is suggested, since that takes a look at every name.
var errMissing = errors.New("there is no such object")

// explainMissing turns errMissing into NOT_FOUND with a suggestion, and returns any other error as it is.
func (l listing[T]) explainMissing(ctx context.Context, s *Service, name string, err error) error {
	if !errors.Is(err, errMissing) {
		return err
	}
	e, err := s.leader()
	if err != nil || l.kind == pb.Kind_KIND_RESERVATION { // those are many, and nobody types their names
		return notFound(l.noun, name, "")
	}
	var names []string
	var from, suggestion string
	err = s.turns.inTurns(ctx, e, func(state *engine.State) (done bool) {
		const namesPerTurn = 2000
		end := len(names) + namesPerTurn
		for from = range l.names(state, from) {
			if len(names) == end {
				return false
			}
			names = append(names, from)
		}
		return true
	})
	if err == nil {
		err = s.turns.offEngine(ctx, func() { suggestion = network.Suggest(name, slices.Values(names)) })
	}
	if err != nil {
		return statusOf(err)
	}
	return notFound(l.noun, name, suggestion)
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
	e, err := s.leader()
	if err != nil {
		return nil, "", err
	}
	p, err := l.pageFrom(ctx, s.turns, e, from, min(size, maxPageSize))
	if err != nil {
		return nil, "", statusOf(err)
	}
	if p.next != "" {
		nextToken = base64.RawURLEncoding.EncodeToString([]byte(l.noun + "/" + p.next))
	}
	return p.objects, nextToken, nil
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
