package signaling

// Drop is a reason to discard a message, or to refuse it before it makes state.
type Drop int

// The reasons.
const (
	DropMalformed Drop = iota
	DropUnsupported
	DropVPNObject
	DropForeignHop
	DropTTL
	DropNoState
	DropStateLimit
	numDrops
)

func (d Drop) String() string {
	return [...]string{
		DropMalformed:   "malformed",
		DropUnsupported: "unsupported",
		DropVPNObject:   "vpn_object",
		DropForeignHop:  "foreign_hop",
		DropTTL:         "ttl",
		DropNoState:     "no_state",
		DropStateLimit:  "state_limit",
	}[d]
}

// Drops returns how many messages from a site, or from Core, were dropped for each reason that has occurred.
func (n *Node) Drops(name string) map[string]uint64 {
	counts := make(map[string]uint64)
	if p := n.port(name); p != nil {
		for reason, count := range p.drops {
			if count > 0 {
				counts[Drop(reason).String()] = count
			}
		}
	}
	return counts
}

func (n *Node) port(name string) *port {
	if name == Core {
		return n.core
	}
	return n.sites[name]
}
