package lsp

import (
	"cmp"
	"slices"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// layered is the network of the tests of nesting. testdata/README.md draws it.
const layered = `
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: a1, role: p, address: 192.0.2.11, depth: 1}
  - {name: a2, role: p, address: 192.0.2.12, depth: 1}
  - {name: b1, role: p, address: 192.0.2.21, depth: 2}
  - {name: b2, role: p, address: 192.0.2.22, depth: 2}
  - {name: c1, role: p, address: 192.0.2.31, depth: 3}
  - {name: c2, role: p, address: 192.0.2.32, depth: 3}
links:
  - {a: pe1, b: a1, bandwidth: 100M}
  - {a: a1, b: b1, bandwidth: 100M}
  - {a: b1, b: c1, bandwidth: 10M}
  - {a: b1, b: c2, bandwidth: 10M}
  - {a: c1, b: b2, bandwidth: 100M}
  - {a: c2, b: b2, bandwidth: 100M}
  - {a: b2, b: a2, bandwidth: 100M}
  - {a: a2, b: pe2, bandwidth: 100M}
tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 1M, setup_priority: 4, hold_priority: 4}
  - {name: west, from: pe2, to: pe1, bandwidth: 1M, setup_priority: 4, hold_priority: 4}
`

// outers are the outer tunnels that a test may order. Each is named for its ends.
var outers = []string{"a1-a2", "b1-b2", "b2-b1", "a1-b2", "b2-a2"}

const firstOuterID = 11

func isOuter(name string) bool { return slices.Contains(outers, name) }

// tunnel returns a tunnel of the network, or an outer one, and its ID.
func (w *world) tunnel(name string) (*network.Tunnel, uint32) {
	if !isOuter(name) {
		return w.net.Tunnels[name], uint32(1 + slices.Index(sorted(w.net.Tunnels), name))
	}
	from, to, _ := strings.Cut(name, "-")
	return &network.Tunnel{From: from, To: to, SetupPriority: 4, HoldPriority: 4}, uint32(firstOuterID + slices.Index(outers, name))
}

func (w *world) tail(tunnel string) *router {
	t, _ := w.tunnel(tunnel)
	return w.router(t.To)
}

// ridden returns the outer tunnels that an LSP's route names.
func ridden(l *pb.LspOrder) (names []string) {
	for _, hop := range l.GetRoute() {
		if id := hop.GetInterface(); id != 0 && id <= maxTunnelID {
			names = append(names, outers[id-firstOuterID])
		}
	}
	return names
}

// linksOf returns how many links an LSP is signaled on, and how many its packets cross.
func (w *world) linksOf(l *pb.LspOrder) (signaled, crossed int) {
	for _, name := range ridden(l) {
		_, links := w.linksOf(cmp.Or(w.orders[name].GetActive(), w.orders[name].GetNext()))
		crossed += links
	}
	signaled = len(l.GetRoute()) - 2*len(ridden(l))
	return signaled, signaled + crossed
}
