package signaling

import "github.com/trunkline-sdn/trunkline/units"

// inflows sums what has been admitted from each peering. The sum bounds its
// reserved packets, also those that no flow's filter picks.
type inflows struct {
	sums    map[string]units.Bandwidth
	counted map[*claim][]inflow
}

type inflow struct {
	peering   string
	bandwidth units.Bandwidth
}

// countInflow enters what a claim holds now.
func (n *Node) countInflow(c *claim) {
	f := &n.inflows
	if len(f.counted)+len(n.self.Peerings) == 0 {
		return
	}
	for _, was := range f.counted[c] {
		n.addInflow(was.peering, -was.bandwidth)
	}
	delete(f.counted, c)
	for _, name := range c.held.From {
		if p := n.sites[name]; p != nil && p.peering() != nil && c.held.Bandwidth > 0 {
			f.counted[c] = append(f.counted[c], inflow{name, c.held.Bandwidth})
			n.addInflow(name, c.held.Bandwidth)
		}
	}
}

func (n *Node) addInflow(peering string, more units.Bandwidth) {
	if n.out.Inflows == nil {
		n.out.Inflows = make(map[string]units.Bandwidth)
	}
	sum := n.inflows.sums[peering] + more
	if n.inflows.sums[peering], n.out.Inflows[peering] = sum, sum; sum == 0 {
		delete(n.inflows.sums, peering)
	}
}
