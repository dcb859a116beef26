package ledger

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// Next lays out an edited network. A tunnel keeps its path for as long as that
// path has room, its constraints are the same and nothing preempts it, even if a
// better one appears: moving a tunnel is never free. Among tunnels of one
// priority the busy ones, which carry flows, choose first.
func (y *Layout) Next(net *network.Network, busy map[string]bool) *Layout {
	r := routing{Layout: emptyLayout(net), old: y, busy: busy}
	queue := slices.SortedFunc(maps.Values(r.Tunnels), func(a, b *Placement) int {
		return cmp.Or(
			trueFirst(busy[a.Tunnel.Name], busy[b.Tunnel.Name]),
			trueFirst(y.Tunnels[a.Tunnel.Name].Up(), y.Tunnels[b.Tunnel.Name].Up()),
			cmp.Compare(b.Tunnel.Bandwidth, a.Tunnel.Bandwidth), // the large are the hardest to fit
			strings.Compare(a.Tunnel.Name, b.Tunnel.Name))
	})
	r.keepPaths(slices.Clone(queue))
	// A victim's set-up priority is weaker than its preemptor's, so its turn is still to come.
	for priority := range uint8(network.WeakestPriority + 1) {
		for _, step := range []func(*Placement){r.regain, r.route} {
			for _, p := range queue {
				if p.Tunnel.SetupPriority == priority {
					step(p)
				}
			}
		}
	}
	r.number(y)
	return r.Layout
}

// routing is a layout in the making.
type routing struct {
	*Layout
	old  *Layout
	busy map[string]bool
}

// former returns a tunnel's old placement, if it had a path and would still like to have it.
func (r routing) former(p *Placement) *Placement {
	old := r.old.Tunnels[p.Tunnel.Name]
	if !old.Up() || !proto.Equal(old.Tunnel.Spec.GetConstraints(), p.Tunnel.Spec.GetConstraints()) {
		return nil
	}
	return old
}

func (r routing) grows(p *Placement) bool {
	old := r.former(p)
	return old != nil && p.Tunnel.Bandwidth > old.Tunnel.Bandwidth
}

// keepPaths books what each tunnel already had, firmest first. One that grows
// gets its old size for now, so that it cannot take the place of one that stays as it is.
func (r routing) keepPaths(queue []*Placement) {
	queue = slices.DeleteFunc(queue, func(p *Placement) bool {
		old := r.former(p)
		return old == nil || old.Tunnel.ClassType != p.Tunnel.ClassType
	})
	slices.SortStableFunc(queue, func(a, b *Placement) int { return cmp.Compare(a.Tunnel.HoldPriority, b.Tunnel.HoldPriority) })
	for _, p := range queue {
		old := r.old.Tunnels[p.Tunnel.Name]
		_ = r.follow(p, old.Links, min(p.Tunnel.Bandwidth, old.Tunnel.Bandwidth)) // on an error it is routed later
	}
}

// regain gives a tunnel its whole size on its old path, if its set-up priority can get it there.
func (r routing) regain(p *Placement) {
	if p.Up() && r.grows(p) {
		r.unbook(p)
	}
	if p.Up() || r.former(p) == nil {
		return
	}
	if path, err := r.trace(r.request(p.Tunnel), r.former(p).Links); err == nil {
		r.seize(p, path)
	}
}

// route finds a path for a tunnel that has none.
func (r routing) route(p *Placement) {
	if p.Up() {
		return
	}
	path, err := r.Network.Graph().Path(r.request(p.Tunnel))
	if spent, ok := errors.AsType[*pce.BudgetError](err); ok && spent.Candidate != nil {
		path, err = *spent.Candidate, nil // a path that may not be the best beats none
	}
	switch {
	case err == nil:
		r.seize(p, path)
	case p.PreemptedBy != "":
		p.Reason = "preempted by tunnel " + p.PreemptedBy + ", and " + err.Error()
	default:
		p.Reason = err.Error()
	}
}

func (r routing) request(t *network.Tunnel) pce.Request {
	return r.Unreserved(t.Request, t.ClassType, t.SetupPriority)
}

// seize books a tunnel on a path, and preempts the tunnels that are in its way (RFC 3209 §4.7.3).
func (r routing) seize(p *Placement, path pce.Path) {
	type eviction struct {
		share
		links []string
	}
	t := p.Tunnel
	var evicted []eviction
	for _, id := range path.Links {
		link := &r.links[id]
		for _, s := range r.victims(link, t) {
			if link.free(t.ClassType) >= t.Bandwidth {
				break
			}
			evicted = append(evicted, eviction{s, s.holder.Links})
			r.unbook(s.holder)
		}
	}
	r.book(p, path, t.Bandwidth)
	// Some were of a class type that was not short, or later victims made room enough.
	slices.Reverse(evicted)
	slices.SortStableFunc(evicted, func(a, b eviction) int { return cmp.Compare(a.priority, b.priority) })
	for _, e := range evicted {
		if r.follow(e.holder, e.links, e.bandwidth) != nil {
			e.holder.PreemptedBy = t.Name
		}
	}
}

// victims lists the shares of a link that t may preempt, if it must, in the order that they give way.
func (r routing) victims(link *LinkPool, t *network.Tunnel) []share {
	short := t.Bandwidth - link.free(t.ClassType)
	if short <= 0 {
		return nil
	}
	weaker := slices.DeleteFunc(slices.Clone(link.shares), func(s share) bool { return s.priority <= t.SetupPriority })
	slices.SortFunc(weaker, func(a, b share) int {
		return cmp.Or(
			cmp.Compare(b.priority, a.priority),
			trueFirst(!r.busy[a.holder.Tunnel.Name], !r.busy[b.holder.Tunnel.Name]),
			cmp.Compare(min(b.bandwidth, short), min(a.bandwidth, short)), // few victims,
			cmp.Compare(a.bandwidth, b.bandwidth),                         // and none larger than it takes
			strings.Compare(b.holder.Tunnel.Name, a.holder.Tunnel.Name))
	})
	return weaker
}

// follow books some bandwidth for a tunnel on the named links, if they meet its
// constraints and have that much free. It preempts nothing.
func (y *Layout) follow(p *Placement, links []string, bandwidth units.Bandwidth) error {
	request := y.Unreserved(p.Tunnel.Request, p.Tunnel.ClassType, network.WeakestPriority)
	request.Bandwidth = bandwidth
	path, err := y.trace(request, links)
	if err == nil {
		y.book(p, path, bandwidth)
	}
	return err
}

// trace returns the path along the named links, if it meets a request.
func (y *Layout) trace(request pce.Request, links []string) (pce.Path, error) {
	ids := make([]pce.LinkID, len(links))
	at := request.From
	for i, name := range links {
		id, ok := y.linkID[[2]string{name, at}]
		if !ok {
			return pce.Path{}, errors.New("no link " + name + " leaves " + at)
		}
		ids[i], at = id, y.Network.Directions()[id].To
	}
	return y.Network.Graph().Check(request, ids)
}

func (y *Layout) book(p *Placement, path pce.Path, bandwidth units.Bandwidth) {
	p.Path, p.MTU = path, math.MaxUint32
	for _, id := range path.Links {
		y.links[id].add(share{holder: p, bandwidth: bandwidth, class: p.Tunnel.ClassType, priority: p.Tunnel.HoldPriority})
		link := y.Network.Directions()[id].Link
		p.Links, p.MTU = append(p.Links, link.Name), min(p.MTU, link.MTU)
	}
}

func (y *Layout) unbook(p *Placement) {
	for _, id := range p.Path.Links {
		y.links[id].remove(p)
	}
	p.Path, p.Links, p.MTU = pce.Path{}, nil, 0
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}
