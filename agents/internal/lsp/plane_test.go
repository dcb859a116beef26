package lsp

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// queueing is how long data takes over a link. It is longer than RSVP takes.
const queueing = 20 * time.Millisecond

// program applies an agent's output to its data plane, which knows nothing else.
func (w *world) program(r *router, out Output) {
	for _, s := range out.Swaps {
		if delete(r.swaps, s.In); s.Link == "" && s.Tunnel == 0 {
			w.note("%s frees %d", r.name, s.In)
			continue
		}
		if r.swaps[s.In] = s; s.Tunnel != 0 {
			w.note("%s swaps %d for %d into tunnel %d", r.name, s.In, s.Out, s.Tunnel)
		} else {
			w.note("%s swaps %d for %d on %s", r.name, s.In, s.Out, s.Link)
		}
	}
	for _, e := range out.Entries {
		for _, name := range sorted(w.watched) {
			if w.head(name) == r && w.orders[name].GetId() == e.ID {
				w.chase(w.enter(name))
			}
		}
		if e.Link != "" {
			r.entries[e.ID] = e
			w.note("%s pushes %v on %s for tunnel %d", r.name, e.Labels, e.Link, e.ID)
		} else if _, had := r.entries[e.ID]; had {
			delete(r.entries, e.ID)
			w.note("%s has no way for tunnel %d", r.name, e.ID)
		}
	}
	for _, report := range out.Reports {
		r.reports[report.GetName()] = report
		w.note("%s reports %s", r.name, describeReport(report))
	}
	if out.LinksChanged {
		w.note("%s reports links: %s", r.name, describeLinks(r.node))
	}
}

// A traveller is a packet of a tunnel, about to leave a router.
type traveller struct {
	tunnel  string
	at      *router
	link    string
	labels  []rsvp.Label
	trail   []string
	arrived bool
}

func (w *world) enter(tunnel string) *traveller {
	r := w.head(tunnel)
	e := r.entries[w.orders[tunnel].GetId()]
	return &traveller{tunnel: tunnel, at: r, link: e.Link, labels: slices.Clone(e.Labels), trail: []string{r.name}}
}

// hop takes a packet over one link, and reports whether it goes on.
func (w *world) hop(p *traveller) bool {
	if w.net.Links[p.link] == nil || w.cut[p.link] || w.mute[p.link] || len(p.trail) > 64 {
		return false
	}
	p.at = w.across(p.at, p.link)
	p.trail = append(p.trail, fmt.Sprint(p.labels), p.at.name)
	for len(p.labels) > 0 && (p.labels[0] == rsvp.LabelExplicitNullIPv4 || p.labels[0] == rsvp.LabelExplicitNullIPv6) {
		p.labels = p.labels[1:]
	}
	if len(p.labels) == 0 {
		p.arrived = p.at == w.tail(p.tunnel)
		return false
	}
	s := p.at.swaps[p.labels[0]]
	for _, l := range w.net.Routers[p.at.name].Links {
		if near, _ := l.EndsFrom(p.at.name); near.Label == p.labels[0] {
			s = Swap{Link: l.Name, Out: rsvp.LabelImplicitNull}
		}
	}
	if p.link, p.labels[0] = s.Link, s.Out; s.Out == rsvp.LabelImplicitNull {
		p.labels = p.labels[1:]
	}
	if e := p.at.entries[s.Tunnel]; s.Tunnel != 0 {
		p.link, p.labels = e.Link, slices.Concat(e.Labels, p.labels)
	}
	return true
}

func (p *traveller) String() string {
	if p.arrived {
		return p.tunnel + ": " + strings.Join(p.trail, " ")
	}
	return p.tunnel + ": " + strings.Join(p.trail, " ") + ", and is lost"
}

// follow takes a packet through a tunnel as it is at this instant.
func (w *world) follow(tunnel string) *traveller {
	p := w.enter(tunnel)
	for w.hop(p) {
	}
	return p
}

// chase moves the last packet before a switch-over at the pace of data, for signaling to overtake.
func (w *world) chase(p *traveller) {
	w.after(queueing, func() {
		if w.hop(p) {
			w.chase(p)
		} else if !p.arrived && w.watched[p.tunnel] {
			w.tb.Fatalf("a packet on its way: %v", p)
		}
	})
}

// probe fails the test if a watched tunnel would lose a packet now.
func (w *world) probe() {
	for name := range w.watched {
		if p := w.follow(name); !p.arrived {
			w.tb.Fatalf("at %s, %v", w.now.Format("04:05.000"), p)
		}
	}
}

// audit works out a router's books and labels afresh from its LSPs.
func (w *world) audit(r *router) {
	n := r.node
	labels, arrived, leaving := map[rsvp.Label]bool{}, map[*link]int{}, map[*link]int{}
	for _, label := range n.labels.recovered {
		labels[label] = true
	}
	for _, s := range n.sessions {
		for _, l := range s.lsps {
			arrived[l.in]++
			leaving[l.out]++
			if l.out != nil && (l.share.bandwidth < l.demand.bandwidth || l.out.books.shares[l.share.key] != l.share) {
				w.tb.Fatalf("%s has not booked LSP %v", r.name, l.sender)
			}
			if !l.bound || l.in == nil || l.out == nil {
				continue
			}
			if got, want := r.swaps[l.inLabel], l.swap(); got != want || labels[l.inLabel] {
				w.tb.Fatalf("%s has %v, and wants %v for one LSP alone", r.name, got, want)
			}
			labels[l.inLabel] = true
		}
	}
	if !maps.Equal(labels, n.labels.taken) || len(labels) != len(r.swaps) {
		w.tb.Fatalf("%s uses the labels %v, has taken %v, and forwards %v", r.name, labels, n.labels.taken, r.swaps)
	}
	links := maps.Clone(n.links)
	maps.Copy(links, n.overlay.byName)
	for name, k := range links {
		var want books
		var all network.ClassBandwidths
		for _, s := range k.books.shares {
			want.held[s.hold][s.class] += s.bandwidth
			all[s.class] += s.bandwidth
			want.lsps += len(s.lsps)
		}
		if want.held != k.books.held || want.lsps != k.books.lsps || want.lsps != leaving[k] || k.arrived != arrived[k] {
			w.tb.Fatalf("%s's books for %s are %+v, and should be %+v", r.name, name, k.books, want)
		}
		delete(arrived, k)
		if delete(leaving, k); k.adjacency != nil {
			continue
		}
		if room := k.spec.TE.Room(&all, 0); room < 0 && !w.shrunk {
			w.tb.Fatalf("%s has overbooked %s by %v", r.name, name, -room)
		}
	}
	delete(arrived, nil)
	if delete(leaving, nil); len(arrived)+len(leaving) > 0 {
		w.tb.Fatalf("%s has LSPs on a link or adjacency that is gone", r.name)
	}
}

// finish cancels every tunnel, and checks that nothing at all is left.
func (w *world) finish(lifetime time.Duration) {
	w.note, w.tap, w.delays = func(string, ...any) {}, nil, promptly
	clear(w.watched)
	clear(w.orders)
	for _, r := range w.routers {
		if r.node == nil {
			w.start(r)
		}
		w.sendOrders(r)
	}
	w.wait(lifetime + 5*time.Second)
	for _, r := range w.routers {
		// The audit has shown that without LSPs nothing is booked.
		if n := r.node; len(n.sessions)+len(n.tunnels)+len(n.overlay.byID)+len(n.overlay.peers)+len(r.swaps)+len(r.entries) > 0 {
			w.tb.Fatalf("%s is left with %d sessions, %d tunnels, %v and %v", r.name, len(n.sessions), len(n.tunnels), r.swaps, r.entries)
		}
		// Only Hellos and neighbours have timers now, and they go with their links and the router's address.
		r.node.Configure(Config{Network: r.node.net, Router: &network.Router{}})
		if at, ok := r.layer.NextDeadline(); ok {
			w.tb.Fatalf("%s is left with a timer in %v", r.name, at.Sub(w.now))
		}
	}
}
