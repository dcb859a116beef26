package softstate

// Drop is a reason to discard a message, or to refuse it before it makes state.
type Drop int

// The reasons.
const (
	DropRate Drop = iota
	DropMalformed
	DropForeignHop
	DropIntegrity
	DropHandshake
	DropReplay
	DropOutOfOrder
	DropUnsupported
	DropMulticast
	DropVPNObject
	DropForeignSender
	DropUnknownTunnel
	DropTTL
	DropNoState
	DropStateLimit
	DropRSVPOff
	DropNoRoute
	DropUnreachableHop
	DropUnnamedNeighbour
	numDrops
)

func (d Drop) String() string {
	return [...]string{
		DropRate:             "rate-limit",
		DropMalformed:        "malformed",
		DropForeignHop:       "foreign-hop",
		DropIntegrity:        "integrity",
		DropHandshake:        "handshake",
		DropReplay:           "replay",
		DropOutOfOrder:       "out-of-order",
		DropUnsupported:      "unsupported",
		DropMulticast:        "multicast",
		DropVPNObject:        "vpn-object",
		DropForeignSender:    "foreign-sender",
		DropUnknownTunnel:    "unknown-tunnel",
		DropTTL:              "ttl",
		DropNoState:          "no-state",
		DropStateLimit:       "state-limit",
		DropRSVPOff:          "rsvp-off",
		DropNoRoute:          "no-route",
		DropUnreachableHop:   "unreachable-hop",
		DropUnnamedNeighbour: "unnamed-neighbour",
	}[d]
}

// Drop counts a message of the link.
func (k *Link) Drop(reason Drop) {
	k.drops[reason]++
	k.layer.counts.Dropped[reason]++
}

// Drops returns how many of a link's messages were dropped, for each reason that has occurred.
func (l *Layer) Drops(link string) map[string]uint64 {
	counts := make(map[string]uint64)
	if k := l.links[link]; k != nil {
		for reason, count := range k.drops {
			if count > 0 {
				counts[Drop(reason).String()] = count
			}
		}
	}
	return counts
}
