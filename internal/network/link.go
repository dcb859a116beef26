package network

import (
	"strconv"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/pce"
)

func (c *compiler) checkLinks() {
	names := linkNames(c.Spec.Links)
	for i, spec := range c.Spec.Links {
		p := place{c.report, item("links", i), "link", names[i]}
		// A default name is as good as the routers' names, which have their own check.
		if spec.Name != "" {
			p.identifier("name", "the name", spec.Name, "-_.:", maxLinkName)
		}
		spec.Name = names[i]
		l := &Link{Spec: spec, Name: spec.Name, A: spec.A, B: spec.B, Metric: defaultMetric, OneWay: spec.OneWay, Drain: spec.Drain}
		enter(p, c.Links, l)

		a := c.router(p, "a", l.A)
		var b *Router
		if l.A != "" && l.A == l.B {
			p.fault("b", "both ends are %s: a link joins two different routers", Quote(l.A))
		} else {
			b = c.router(p, "b", l.B)
		}
		var ok bool
		l.Bandwidth, ok = p.bandwidth(&spec.Bandwidth)
		l.TE = c.linkTE(p, l, ok)
		l.MTU = p.mtu(spec.Mtu, a != nil && a.Address.Is6() || b != nil && b.Address.Is6())
		if spec.Metric != nil {
			l.Metric = spec.GetMetric()
		}
		if l.Metric < 1 || l.Metric > maxMetric {
			p.fault("metric", "metric %d is out of range: use 1 to %d", l.Metric, maxMetric)
		}
		l.Delay = p.duration("delay", &spec.Delay, 0, 0, pce.MaxLinkDelay)
		l.Affinities = p.affinities("affinities", &spec.Affinities)
		l.SRLGs = p.srlgs("srlgs", &spec.Srlgs)
		c.checkEnds(p, l)
		p.object(spec)
	}
}

// linkNames returns each link's own name, or else the first default name that is
// free. A link that lacks an end has no default name.
func linkNames(links []*pb.Link) []string {
	names := make([]string, len(links))
	taken := make(map[string]bool, len(links))
	for i, l := range links {
		names[i] = l.GetName()
		taken[names[i]] = true
	}
	parallel := map[string]int{}
	for i, l := range links {
		a, b := l.GetA(), l.GetB()
		if names[i] != "" || a == "" || b == "" {
			continue
		}
		stem := min(a, b) + ":" + max(a, b)
		if l.GetOneWay() {
			stem = a + ":to:" + b
		}
		name := stem
		for taken[name] {
			parallel[stem]++
			name = stem + ":" + strconv.Itoa(parallel[stem]+1)
		}
		names[i], taken[name] = name, true
	}
	return names
}
