package backbone

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/pce"
	"github.com/trunkline-sdn/trunkline/units"
)

// maxPassedOver is how many paths an explanation sets beside a tunnel's own.
const maxPassedOver = 5

// WhyPath compares a tunnel's path with those that cost no more. It decides nothing, and makes a few searches.
func (b *Backbone) WhyPath(t *Tunnel) *pb.PathExplanation {
	why := &pb.PathExplanation{}
	if t.Active != nil && t.Next == nil && t.Setup != network.External {
		if found, err := b.search(t, t.Active.Bandwidth, view{setup: weakest}); err == nil && b.better(t, found) {
			why.Better = pathOf(t, &LSP{Hops: found.hops})
		}
	}
	var rival bool
	why.PassedOver, rival = b.passedOver(t, why.GetBetter() != nil)

	goal := "lowest " + t.Request.Objective.String()
	own := cmp.Or(t.Active, t.Next)
	switch {
	case own == nil:
		why.Summary = "It has no path: " + cmp.Or(b.Remark(t), "nothing has asked it for bandwidth") + "."
		return why
	case t.Active != nil && t.Next != nil && !slices.Equal(t.Active.Hops, t.Next.Hops):
		why.Summary = "It is moving to " + arrows(pathOf(t, t.Next)) + ", and keeps this path until that one is up."
	case t.mustLeave(own):
		k := own.Hops[slices.IndexFunc(own.Hops, func(h Hop) bool { return h.Link != nil && h.Link.unwanted(t) != noBar })].Link
		why.Summary = "It should leave this path, since " + k.unwanted(t).describe(k) + "."
	case t.threatened:
		why.Summary = "It should leave this path, since its head-end reports that the LSP is about to fail."
	case why.GetBetter() != nil:
		why.Summary = "A better path is free now: " + arrows(why.GetBetter()) + ". A tunnel keeps a path that works until it is reoptimized."
	case rival && t.Standby != nil:
		why.Summary = "It is chosen as a pair with its standby, " + arrows(pathOf(t, t.Standby)) + ", and no pair that is open to it costs less."
	case rival:
		why.Summary = "The controller finds no path that is worth moving it to."
	case len(why.GetPassedOver()) == 0:
		why.Summary = fmt.Sprintf("No path from %s to %s has a lower %v.", t.From, t.To, t.Request.Objective)
	default:
		why.Summary = fmt.Sprintf("It has the %s of the paths that are open to it and have room for %v.", goal, own.Bandwidth)
	}
	if t.Setup == network.External {
		why.Summary += " It is external, so this is only where it is booked."
	}
	if remark := b.Remark(t); remark != "" {
		why.Summary += " " + strings.ToUpper(remark[:1]) + remark[1:] + "."
	}
	return why
}

func arrows(routers []string) string { return strings.Join(routers, " > ") }

// passedOver takes the best path of all, and then the best without what was in that one's way, until it comes
// to the tunnel's own. It also reports whether it came to one that costs less, and has nothing in its way.
func (b *Backbone) passedOver(t *Tunnel, improvable bool) (passed []*pb.PassedPath, rival bool) {
	if t.Standby != nil { // as in a search for a pair, its own standby is not in its way
		b.countStandby(t, false)
		defer b.countStandby(t, true)
	}
	graph, own := b.Network.Graph(), linkIDs(t.running())
	size := max(t.ceiling(), t.Sizing.Least(t.Load), 1)
	ownPath, _ := graph.Check(pce.Request{From: t.From, To: t.To}, own) // without a path, it is not looked at
	blocked := make(map[pce.LinkID]bool)
	r := pce.Request{From: t.From, To: t.To, Objective: t.Request.Objective, Budget: searchBudget}
	for len(passed) < maxPassedOver {
		r.Bandwidth, r.Available = 1, func(id pce.LinkID) units.Bandwidth {
			if blocked[id] {
				return 0
			}
			return 1
		}
		path, err := graph.Path(r)
		order := cmp.Compare(path.Metric, ownPath.Metric)
		if r.Objective == pce.ObjectiveDelay {
			order = cmp.Compare(path.Delay, ownPath.Delay)
		}
		if err != nil || own != nil && (order > 0 || slices.Equal(path.Links, own)) {
			break
		}
		p := &pb.PassedPath{Path: path.Nodes, Metric: uint32(min(path.Metric, math.MaxUint32)), DelayUs: path.Delay.Microseconds()}
		passed = append(passed, p)
		for _, id := range path.Links {
			k := &b.links[id]
			p.Links = append(p.Links, k.Link.Name)
			if reason := b.inTheWay(t, k, size); reason != "" && !slices.Contains(own, id) {
				blocked[id], p.BlockingLinks, p.Reason = true, append(p.BlockingLinks, k.Link.Name), cmp.Or(p.GetReason(), reason)
			}
		}
		if _, err := graph.Check(t.request(0), path.Links); err != nil {
			p.Reason, r = err.Error(), t.request(0)
		}
		if p.GetReason() == "" {
			p.Reason = whyNotOpenPath(t, own != nil && order == 0, improvable)
			return passed, order < 0
		}
	}
	return passed, false
}

// inTheWay says what keeps a tunnel of some size off a link, if anything does.
func (b *Backbone) inTheWay(t *Tunnel, k *Link, size units.Bandwidth) string {
	if why := b.barred(t, k); why != noBar {
		return why.describe(k)
	}
	if k.down() { // an external tunnel is not barred from it
		return barDown.describe(k)
	}
	if room := max(b.room(t, Hop{Link: k}, view{setup: weakest}), 0); room < size {
		var beside string
		if kept := k.Status().GetStandbyBps(); kept > 0 {
			beside = fmt.Sprintf(" beside the %v that it keeps for standbys", units.Bandwidth(kept))
		}
		return fmt.Sprintf("link %s has room for %v%s, and the tunnel needs %v", k.Link.Name, room, beside, size)
	}
	return ""
}

// whyNotOpenPath is for a path that meets a tunnel's constraints and has room.
func whyNotOpenPath(t *Tunnel, tie, improvable bool) string {
	switch {
	case t.Active == nil && t.Next == nil:
		return "nothing is in its way now"
	case tie:
		return "it is no better than the tunnel's own"
	case t.Setup == network.External:
		return "it is free, but the controller does not move an external tunnel"
	case improvable || t.Next != nil:
		return "it is free now, but a tunnel is not moved unasked"
	case t.Protection != network.Unprotected:
		return "it leaves no standby, or makes a pair that costs more"
	case t.Setup == network.Funnel:
		return "it would leave the funnel"
	}
	return "the search prefers the outer tunnels that are there"
}

// running returns the hops of the LSP that a tunnel has or, failing that, is being given.
func (t *Tunnel) running() []Hop {
	if l := cmp.Or(t.Active, t.Next); l != nil {
		return l.Hops
	}
	return nil
}
