package backbone

import (
	"cmp"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

// A reach is where a tunnel may run: anywhere if its ends are in two ASes, and otherwise in theirs.
type reach struct {
	anywhere bool
	asn      uint32 // 0 if neither end states one
}

func reachOf(head, tail *network.Router) reach {
	return reach{apart(head, tail), cmp.Or(head.ASN, tail.ASN)}
}

// apart reports whether two routers are known to be in different ASes. A P router need not state its own.
func apart(a, b *network.Router) bool { return a.Foreign != b.Foreign || differ(a.ASN, b.ASN) }

func differ(a, b uint32) bool { return a != b && a != 0 && b != 0 }

// strays reports whether a link would take a tunnel out of its reach.
func (k *Link) strays(t *Tunnel) bool {
	return !t.reach.anywhere && (k.border || differ(k.from.ASN, t.reach.asn) || differ(k.to.ASN, t.reach.asn))
}
