package inspect

import (
	"cmp"
	"maps"
	"net/netip"
	"strings"

	"github.com/trunkline-sdn/trunkline/agents/internal/lsp"
	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// A neighbour is an address on one of the layer's links.
type neighbour struct {
	port    string
	address netip.Addr
}

// where returns the site or the link of a neighbour. One across the backbone has neither.
func (n neighbour) where() (site, link string) {
	if link, ok := strings.CutPrefix(n.port, lsp.Port("")); ok {
		return "", link
	} else if n.port == lsp.Adjacencies {
		return "", ""
	}
	return n.port, ""
}

// neighbours has to look at all state, since of a plain RSVP neighbour nothing else is kept.
func (t *reading) neighbours() {
	type states struct{ paths, resvs uint32 }
	found, links := make(map[neighbour]states), make(map[string]*pb.LinkReport)
	meet := func(n neighbour, paths, resvs uint32) {
		if n.address.IsValid() {
			s := found[n]
			found[n] = states{s.paths + paths, s.resvs + resvs}
		}
	}
	for _, link := range t.Report.GetLinks() {
		address, _ := t.LSPs.Neighbour(link.GetName())
		links[link.GetName()] = link
		meet(neighbour{lsp.Port(link.GetName()), address}, 0, 0)
	}
	for port, address := range t.RSVP.Heard() {
		if meet(neighbour{port, address}, 0, 0); !t.step(1) {
			return
		}
	}
	for p := range paced(t, t.Flows.Paths()) {
		meet(neighbour{p.From, p.PreviousHop}, 1, 0)
	}
	for r := range paced(t, t.Flows.Resvs()) {
		meet(neighbour{r.To, r.NextHop}, 0, 1)
	}
	for l := range paced(t, t.LSPs.States()) {
		if meet(neighbour{l.In.Port(), l.In.Neighbour}, 1, 0); l.Up {
			meet(neighbour{l.Out.Port(), l.Out.Neighbour}, 0, 1)
		}
	}
	// A PE may be a neighbour both for flows and for the LSPs in an outer tunnel.
	for n, s := range found {
		twin := neighbour{signaling.Core, n.address}
		if _, both := found[twin]; both && n.port == lsp.Adjacencies {
			meet(twin, s.paths, s.resvs)
			delete(found, n)
		}
		if !t.step(1) {
			return
		}
	}
	t.out.Neighbours = first(t, maps.Keys(found),
		func(n neighbour) bool {
			site, link := n.where()
			return t.Site.Is(site) && t.Link.Is(link) && t.Address.Has(n.address)
		},
		func(a, b neighbour) int {
			siteA, linkA := a.where()
			siteB, linkB := b.where()
			return cmp.Or(cmp.Compare(siteA, siteB), cmp.Compare(linkA, linkB), a.address.Compare(b.address))
		},
		func(n neighbour) *pb.NeighbourEntry {
			e := &pb.NeighbourEntry{Address: n.address.String(), Paths: found[n].paths, Resvs: found[n].resvs}
			e.RefreshReduction, e.Integrity = t.RSVP.Terms(n.port, n.address)
			if e.Site, e.Link = n.where(); e.Link != "" {
				_, e.Router = t.LSPs.Neighbour(e.Link)
				e.State, e.Reason = links[e.Link].GetState(), links[e.Link].GetReason()
			} else if e.Site == "" {
				e.Router = t.routerAt(n.address)
			}
			return e
		})
}
