package signaling

// LoseSite ends the flows that come from a site or peering which can no longer be reached,
// so that they hold no bandwidth while they are admitted again over its other
// link. Those toward the site end with its routes.
func (n *Node) LoseSite(name string) {
	lost := n.sites[name]
	for _, p := range n.pathsWhere(func(p *path) bool { return p.in == lost }) {
		if n.alive(p) {
			n.deletePath(p)
		}
	}
}
