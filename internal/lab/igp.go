package lab

import (
	"container/heap"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// igp stands in for the backbone's routing protocol. A link that is one-way
// for tunnels still carries IP both ways, since BGP and RSVP need answers.
// Nothing is routed between ASes but, over the links of option C, the loopbacks of PEs.
type igp struct {
	hops map[string][]hop
	// pes has the AS of each PE, if there are such links.
	pes    map[string]uint32
	member map[string]uint32
}

// hop is a way out of a router: a cable, and the side of it that the router is on.
type hop struct {
	cable *cable
	side  int
}

func (h hop) near() end { return h.cable.Ends[h.side] }
func (h hop) far() end  { return h.cable.Ends[1-h.side] }

// linkState is what has been done to a cable.
type linkState string

const (
	linkUp     linkState = "up"
	linkCut    linkState = "cut"    // Its ends have no carrier.
	linkSilent linkState = "silent" // They have, but no frame passes.
)

// newIGP returns the backbone without the cables whose indexes are broken.
func newIGP(p *plan, broken map[int]linkState) igp {
	g := igp{hops: map[string][]hop{}, pes: map[string]uint32{}, member: map[string]uint32{}}
	optionC := false
	for i := range p.Cables {
		if c := &p.Cables[i]; !c.Access && broken[c.Index] == "" && (!c.Border || c.OptionC) {
			optionC = optionC || c.Border
			for side, e := range c.Ends {
				g.hops[e.Node] = append(g.hops[e.Node], hop{c, side})
			}
		}
	}
	for _, n := range p.Nodes {
		if g.member[n.Name] = n.ASN; optionC && n.Role == network.PE.String() {
			g.pes[n.Name] = n.ASN
		}
	}
	return g
}

// firstHops returns how a router's shortest path to each other one that it can reach begins.
func (g igp) firstHops(from string) map[string]hop {
	first := g.shortest(from, false)
	if len(g.pes) > 0 {
		for to, h := range g.shortest(from, true) {
			if asn, isPE := g.pes[to]; isPE && asn != g.member[from] {
				first[to] = h
			}
		}
	}
	return first
}

func (g igp) shortest(from string, acrossBorders bool) map[string]hop {
	first := map[string]hop{}
	queue := &frontier{{router: from}}
	for queue.Len() > 0 {
		at := heap.Pop(queue).(reached)
		if _, settled := first[at.router]; settled {
			continue
		}
		first[at.router] = at.first
		for _, h := range g.hops[at.router] {
			if h.cable.Border && !acrossBorders {
				continue
			}
			next := reached{h.far().Node, at.metric + uint64(h.cable.Metric), at.hops + 1, at.first}
			if at.router == from {
				next.first = h
			}
			heap.Push(queue, next)
		}
	}
	delete(first, from)
	return first
}

type reached struct {
	router string
	metric uint64
	hops   int // Breaks ties, so that links of metric 0 cannot form a loop.
	first  hop
}

// frontier is Dijkstra's queue.
type frontier []reached

func (f frontier) Len() int      { return len(f) }
func (f frontier) Swap(i, j int) { f[i], f[j] = f[j], f[i] }
func (f *frontier) Push(x any)   { *f = append(*f, x.(reached)) }

func (f frontier) Less(i, j int) bool {
	return f[i].metric < f[j].metric || f[i].metric == f[j].metric && f[i].hops < f[j].hops
}

func (f *frontier) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
}
