package whatif

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// maxRanked is how many failures a ranking lists.
const maxRanked = 10_000

// A suspect is a single failure, with what runs through the thing that fails.
type suspect struct {
	*pb.RankedFailure
	exposure
}

type exposure struct {
	used    bool
	carries float64 // bits per second, of which a sum may be very large
}

func (e *exposure) add(other exposure) {
	e.used, e.carries = e.used || other.used, e.carries+other.carries
}

// suspects returns every link, router and SRLG, those that carry the most first.
func (o outset) suspects() (all []suspect) {
	l := o.control.Ledger
	net, links := l.Network(), make(map[*network.Link]exposure)
	for t := range l.Backbone().Tunnels("") {
		for _, lsp := range [...]*backbone.LSP{t.Active, t.Next, t.Standby} {
			for k := range lsp.Links {
				e := links[k.Link]
				if e.used = true; lsp == t.Active && t.Origin != backbone.Outer {
					e.carries += float64(lsp.Bandwidth)
				}
				links[k.Link] = e
			}
		}
	}
	add := func(f *pb.Failure, e exposure, under ...*network.Link) {
		for _, link := range under {
			e.add(links[link])
		}
		all = append(all, suspect{&pb.RankedFailure{Failure: f}, e})
	}
	for _, spec := range net.Spec.GetLinks() {
		add(&pb.Failure{Of: &pb.Failure_Link{Link: spec.GetName()}}, exposure{}, net.Links[spec.GetName()])
	}
	for _, spec := range net.Spec.GetRouters() {
		r, reserved := net.Routers[spec.GetName()], units.Bandwidth(0)
		for _, site := range r.Accesses() {
			reserved = max(reserved, l.Pool(ledger.PoolID{Kind: ledger.FromSite, Name: site.Name}).Used, l.Pool(ledger.PoolID{Kind: ledger.ToSite, Name: site.Name}).Used)
		}
		add(&pb.Failure{Of: &pb.Failure_Router{Router: r.Name}}, exposure{reserved > 0, float64(reserved)}, r.Links...)
	}
	for _, group := range slices.Sorted(maps.Keys(o.groups)) {
		add(&pb.Failure{Of: &pb.Failure_Srlg{Srlg: group}}, exposure{}, o.groups[group]...)
	}
	slices.SortStableFunc(all, func(a, b suspect) int { return cmp.Compare(b.carries, a.carries) })
	return all
}

// rank tries each single failure on a copy of its own, until ctx ends. One that no LSP or flow is exposed to needs no copy.
func (o outset) rank(ctx context.Context, workers int) *pb.Ranking {
	all := o.suspects()
	var next atomic.Int64
	var wait sync.WaitGroup
	for range workers {
		wait.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(all)) && ctx.Err() == nil; i = next.Add(1) - 1 {
				if !all[i].used {
					continue
				}
				if d, err := o.fail(ctx, all[i].GetFailure()); err == nil {
					all[i].Impact = d.impact()
				}
			}
		})
	}
	wait.Wait()

	ranking := &pb.Ranking{}
	for _, s := range all {
		switch impact := s.GetImpact(); {
		case s.used && impact == nil:
			ranking.Untried++
		case impact.GetTunnelsChanged()+impact.GetFlowsLost() == 0:
			ranking.Harmless++
		default:
			ranking.Failures = append(ranking.Failures, s.RankedFailure)
		}
	}
	slices.SortStableFunc(ranking.GetFailures(), func(x, y *pb.RankedFailure) int {
		a, b := y.GetImpact(), x.GetImpact()
		return cmp.Or(cmp.Compare(a.GetFlowsLostBps(), b.GetFlowsLostBps()), cmp.Compare(a.GetTunnelsDownBps(), b.GetTunnelsDownBps()),
			cmp.Compare(a.GetTunnelsMoved(), b.GetTunnelsMoved()), cmp.Compare(a.GetTunnelsChanged(), b.GetTunnelsChanged()))
	})
	ranking.Tried, ranking.Failures = uint32(len(all))-ranking.GetUntried(), first(ranking.GetFailures(), maxRanked)
	return ranking
}
