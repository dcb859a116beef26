package lab

import "container/heap"

// igp stands in for the backbone's routing protocol. A link that is one-way
// for tunnels still carries IP both ways, since BGP and RSVP need answers.
type igp map[string][]hop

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
	g := igp{}
	for i := range p.Cables {
		if c := &p.Cables[i]; !c.Access && broken[c.Index] == "" {
			for side, e := range c.Ends {
				g[e.Node] = append(g[e.Node], hop{c, side})
			}
		}
	}
	return g
}

// firstHops returns how a router's shortest path to each other one that it can reach begins.
func (g igp) firstHops(from string) map[string]hop {
	first := map[string]hop{}
	queue := &frontier{{router: from}}
	for queue.Len() > 0 {
		at := heap.Pop(queue).(reached)
		if _, settled := first[at.router]; settled {
			continue
		}
		first[at.router] = at.first
		for _, h := range g[at.router] {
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
