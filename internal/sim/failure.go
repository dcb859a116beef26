package sim

import (
	"math/rand/v2"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
)

func (r *run) planFailures() {
	for _, f := range r.Failures {
		r.after(r.WarmUp+f.At, func() {
			if r.changeOutages(f.Link, 1); f.For > 0 {
				r.after(f.For, func() { r.changeOutages(f.Link, -1) })
			}
		})
	}
	if r.MTBF == 0 {
		return
	}
	random := rand.New(rand.NewPCG(r.Seed, failureSequence))
	for _, link := range r.Network.Spec.GetLinks() {
		r.failSometime(link.GetName(), random)
	}
}

func (r *run) failSometime(link string, random *rand.Rand) {
	r.after(exponential(random, float64(r.MTBF)), func() {
		r.changeOutages(link, 1)
		r.after(exponential(random, float64(r.MTTR)), func() {
			r.changeOutages(link, -1)
			r.failSometime(link, random)
		})
	})
}

// changeOutages starts or ends a failure. The router at the link's first end sees that at once, as a loss of carrier.
func (r *run) changeOutages(link string, by int) {
	if r.outages[link] += by; by > 0 && r.meter.on {
		r.meter.failures++
	}
	router := r.Network.Routers[r.Network.Links[link].A]
	var reports []*pb.LinkReport
	for _, l := range router.Links {
		if l.A == router.Name && r.outages[l.Name] > 0 {
			reports = append(reports, &pb.LinkReport{Name: l.Name, State: pb.LinkState_LINK_STATE_DOWN, Reason: "it has failed"})
		}
	}
	r.tell(func(b *backbone.Backbone) { b.HearLinks(router.Name, reports) })
}
