package pce

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/trunkline-sdn/trunkline/units"
)

// The limits of a graph. Within them no sum along a path can overflow.
const (
	// MaxNodes is the most nodes that a graph may have.
	MaxNodes = 1_000_000
	// MaxLinks is the most directed links that a graph may have.
	MaxLinks = 10_000_000
	// MaxLinkDelay is the longest delay that one link may have.
	MaxLinkDelay = time.Minute
)

// Link is one direction of a link.
type Link struct {
	// Name is shared by the two directions of a link, and by nothing else.
	Name string
	// From and To name two different nodes.
	From, To string
	// Bandwidth is the most that a path may ask of this direction.
	Bandwidth units.Bandwidth
	// Metric is the TE metric. It may be zero.
	Metric uint32
	// Delay is the one-way delay. It may be zero.
	Delay time.Duration
	// Affinities are the link's resource classes, also known as colours.
	Affinities []string
	// SRLGs are the shared risk link groups that the link belongs to.
	SRLGs []uint32
}

// LinkID is the index of a link in the slice that was given to [NewGraph].
type LinkID int

// Graph is a network to search. It never changes, and is safe for concurrent use.
type Graph struct {
	// Nodes are numbered in name order, and arcs are the links sorted by head,
	// tail and name. So input order is forgotten, and among the arcs that leave
	// a node, the lowest number wins a tie.
	names   []string
	numbers map[string]int32
	links   []Link  // by LinkID
	arcOf   []int32 // by LinkID
	arcs    []arc
	weights [measures][]weight // by arc

	firstIn  []int32 // arcs firstIn[v] to firstIn[v+1] enter v
	firstOut []int32 // out[firstOut[v]:firstOut[v+1]] leave v
	out      []int32

	byName     map[string][]int32
	byAffinity map[string][]int32
	bySRLG     map[uint32][]int32

	landmarks [measures]func() []position
	searches  sync.Pool
}

// arc is what a search reads of a link.
type arc struct {
	tail, head int32
	id         LinkID
	bandwidth  units.Bandwidth
}

// none stands for no node, no arc or no label.
const none = -1

// NewGraph checks and copies a network.
func NewGraph(nodes []string, links []Link) (*Graph, error) {
	if len(nodes) > MaxNodes || len(links) > MaxLinks {
		return nil, fmt.Errorf("a graph has at most %d nodes and %d directed links, not %d and %d",
			MaxNodes, MaxLinks, len(nodes), len(links))
	}
	g := &Graph{
		names:   slices.Sorted(slices.Values(nodes)),
		numbers: make(map[string]int32, len(nodes)),
		links:   make([]Link, len(links)),
		arcs:    make([]arc, len(links)),
	}
	for v, name := range g.names {
		if name == "" {
			return nil, errors.New("a node has no name")
		}
		if v > 0 && name == g.names[v-1] {
			return nil, fmt.Errorf("node %q is listed twice", name)
		}
		g.numbers[name] = int32(v)
	}
	for id, link := range links {
		if err := g.validate(link); err != nil {
			return nil, fmt.Errorf("link %q from %q to %q: %w", link.Name, link.From, link.To, err)
		}
		g.links[id] = link.clone()
		g.arcs[id] = arc{g.numbers[link.From], g.numbers[link.To], LinkID(id), link.Bandwidth}
	}
	slices.SortFunc(g.arcs, func(a, b arc) int {
		if order := cmp.Or(cmp.Compare(a.head, b.head), cmp.Compare(a.tail, b.tail)); order != 0 {
			return order
		}
		return cmp.Compare(links[a.id].Name, links[b.id].Name)
	})
	if err := g.indexAttributes(); err != nil {
		return nil, err
	}
	g.indexAdjacency()
	for m := range measures {
		g.landmarks[m] = sync.OnceValue(func() []position { return g.survey(m) })
	}
	g.searches.New = func() any { return newSearch(g) }
	return g, nil
}

// Link returns a copy of a link, and whether the graph has one with that ID.
func (g *Graph) Link(id LinkID) (Link, bool) {
	if id < 0 || int(id) >= len(g.links) {
		return Link{}, false
	}
	return g.links[id].clone(), true
}

func (l Link) clone() Link {
	l.Affinities, l.SRLGs = slices.Clone(l.Affinities), slices.Clone(l.SRLGs)
	return l
}

func (g *Graph) validate(link Link) error {
	switch {
	case link.Name == "":
		return errors.New("it needs a name")
	case link.From == link.To:
		return errors.New("it must join two different nodes")
	case link.Bandwidth < 0 || link.Bandwidth > units.MaxBandwidth:
		return fmt.Errorf("bandwidth %v is not between 0 and %v", link.Bandwidth, units.MaxBandwidth)
	case link.Delay < 0 || link.Delay > MaxLinkDelay:
		return fmt.Errorf("delay %v is not between 0 and %v", link.Delay, MaxLinkDelay)
	}
	return g.knowsNodes(link.From, link.To)
}

func (g *Graph) knowsNodes(names ...string) error {
	for _, name := range names {
		if _, ok := g.numbers[name]; !ok {
			return &UnknownNameError{Kind: "node", Name: name}
		}
	}
	return nil
}

func (g *Graph) indexAttributes() error {
	g.arcOf = make([]int32, len(g.arcs))
	g.byName = make(map[string][]int32, len(g.arcs)/2)
	g.byAffinity = map[string][]int32{}
	g.bySRLG = map[uint32][]int32{}
	for m := range measures {
		g.weights[m] = make([]weight, len(g.arcs))
	}
	for i, this := range g.arcs {
		a, link := int32(i), &g.links[this.id]
		for _, other := range g.byName[link.Name] {
			if g.arcs[other].tail != this.head || g.arcs[other].head != this.tail {
				return fmt.Errorf("link name %q is used twice: only the two directions of one link may share a name", link.Name)
			}
		}
		g.arcOf[this.id] = a
		enrol(g.byName, a, link.Name)
		enrol(g.byAffinity, a, link.Affinities...)
		enrol(g.bySRLG, a, link.SRLGs...)
		g.weights[byMetric][a] = weight{int64(link.Metric), int64(link.Delay)}
		g.weights[byDelay][a] = weight{int64(link.Delay), int64(link.Metric)}
		g.weights[byHops][a] = weight{first: 1}
	}
	return nil
}

// enrol lists an arc once under each key. Arcs must come in rising order.
func enrol[K comparable](index map[K][]int32, a int32, keys ...K) {
	for _, key := range keys {
		if list := index[key]; len(list) == 0 || list[len(list)-1] != a {
			index[key] = append(list, a)
		}
	}
}

func (g *Graph) indexAdjacency() {
	g.firstIn = make([]int32, len(g.names)+1)
	g.firstOut = make([]int32, len(g.names)+1)
	for _, a := range g.arcs {
		g.firstIn[a.head+1]++
		g.firstOut[a.tail+1]++
	}
	for v := range g.names {
		g.firstIn[v+1] += g.firstIn[v]
		g.firstOut[v+1] += g.firstOut[v]
	}
	g.out = make([]int32, len(g.arcs))
	next := slices.Clone(g.firstOut)
	for i, a := range g.arcs {
		g.out[next[a.tail]] = int32(i)
		next[a.tail]++
	}
}

func (g *Graph) leaving(v int32) []int32 { return g.out[g.firstOut[v]:g.firstOut[v+1]] }

// direction says which way a search may cross an arc.
type direction int

const (
	forward direction = 1 << iota
	backward
	eitherWay = forward | backward
)

// neighbours calls visit with each arc at v and the node at its other end.
func (g *Graph) neighbours(v int32, dir direction, visit func(a, other int32)) {
	if dir&forward != 0 {
		for _, a := range g.leaving(v) {
			visit(a, g.arcs[a].head)
		}
	}
	if dir&backward != 0 {
		for a := g.firstIn[v]; a < g.firstIn[v+1]; a++ {
			visit(a, g.arcs[a].tail)
		}
	}
}
