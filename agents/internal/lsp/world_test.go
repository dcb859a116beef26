package lsp

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sort"
	"strings"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// backbone is the network of every test that does not bring its own. testdata/README.md draws it.
const backbone = `
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: pe3, role: pe, address: 192.0.2.3, asn: 65000}
  - {name: p1, role: p, address: 192.0.2.11}
  - {name: p2, role: p, address: 192.0.2.12}
  - {name: p3, role: p, address: 192.0.2.13}
te: {model: rdm, class_bandwidths: [100%, 30%]}
links:
  - {a: pe1, b: p1, bandwidth: 100M}
  - {a: pe3, b: p1, bandwidth: 100M}
  - {a: p1, b: p2, bandwidth: 10M}
  - {a: p2, b: pe2, bandwidth: 100M}
  - {a: p1, b: p3, bandwidth: 100M}
  - {a: pe1, b: p3, bandwidth: 10M}
  - {a: p3, b: pe2, bandwidth: 100M}
tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 1M, setup_priority: 4, hold_priority: 4}
  - {name: voice, from: pe1, to: pe2, bandwidth: 1M, class_type: 1, setup_priority: 1, hold_priority: 1}
  - {name: bulk, from: pe3, to: pe2, bandwidth: 1M, setup_priority: 7, hold_priority: 7}
  - {name: west, from: pe2, to: pe1, bandwidth: 1M, setup_priority: 4, hold_priority: 4}
`

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func sorted[K cmp.Ordered, V any](m map[K]V) []K { return slices.Sorted(maps.Keys(m)) }

// A world is some routers on a virtual clock, with the links between them and the controller's orders.
type world struct {
	tb      testing.TB
	now     time.Time
	net     *network.Network
	routers []*router
	events  []event

	wires map[string][2]netip.Addr // at A and at B
	// A cut link has no carrier. A mute one has, and loses everything.
	cut, mute map[string]bool
	// shrunk means that a link may have become smaller than what it holds.
	shrunk bool
	// delays says when each copy of a packet arrives.
	delays func() []time.Duration
	tap    func(from, to *router, p softstate.Packet) (lost bool)

	orders  map[string]*pb.TunnelOrder
	deaf    map[string]bool // the routers that get no new orders
	watched map[string]bool
	note    func(format string, args ...any)
}

func promptly() []time.Duration { return []time.Duration{time.Millisecond} }

type event struct {
	at time.Time
	do func()
}

// A router's data plane outlasts its agent, which is there only while node is not nil.
type router struct {
	name    string
	layer   *softstate.Layer
	node    *Node
	secret  string
	reports map[string]*pb.TunnelReport
	swaps   map[rsvp.Label]Swap
	entries map[uint32]Entry
}

// newWorld starts a network, which is given as files that are applied in turn.
func newWorld(tb testing.TB, files ...string) *world {
	w := &world{
		tb: tb, now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC),
		wires: map[string][2]netip.Addr{}, cut: map[string]bool{}, mute: map[string]bool{},
		orders: map[string]*pb.TunnelOrder{}, deaf: map[string]bool{}, watched: map[string]bool{},
		delays: promptly,
		note:   func(string, ...any) {},
	}
	w.apply(files...)
	for _, name := range sorted(w.net.Routers) {
		w.routers = append(w.routers, &router{name: name, secret: "secret", swaps: map[rsvp.Label]Swap{}, entries: map[uint32]Entry{}})
	}
	for i, r := range w.routers {
		w.start(r)
		// So that a label tells its router, and is of no use at another.
		r.node.labels.last = network.MinLSPLabel + rsvp.Label(1000*(i+1))
	}
	// Hellos have crossed, and the next are not about to.
	w.wait(1500 * time.Millisecond)
	return w
}

func (w *world) apply(files ...string) {
	spec := &pb.Network{}
	if w.net != nil {
		spec = w.net.Spec
	}
	for _, file := range files {
		spec = network.Merge(spec, must(netfile.Parse("network", []byte(file))).Network)
	}
	w.adopt(spec)
}

func (w *world) adopt(spec *pb.Network) {
	w.net = must(network.Compile(spec))
	for _, name := range sorted(w.net.Links) {
		l := w.net.Links[name]
		switch subnet := byte(4 * len(w.wires)); {
		case l.Ends[0].Address.IsValid():
			w.wires[name] = [2]netip.Addr{l.Ends[0].Address, l.Ends[1].Address}
		case w.net.SignalsIPv6(l):
			w.wires[name] = [2]netip.Addr{netip.MustParseAddr("fe80::1"), netip.MustParseAddr("fe80::2")}
		case !w.wires[name][0].IsValid():
			w.wires[name] = [2]netip.Addr{netip.AddrFrom4([4]byte{198, 51, 100, subnet + 1}), netip.AddrFrom4([4]byte{198, 51, 100, subnet + 2})}
		}
	}
	for _, r := range w.running() {
		w.configure(r)
		w.drain(r)
	}
}

func (w *world) router(name string) *router {
	for _, r := range w.routers {
		if r.name == name {
			return r
		}
	}
	panic("there is no router " + name)
}

func (w *world) running() []*router {
	return slices.DeleteFunc(slices.Clone(w.routers), func(r *router) bool { return r.node == nil })
}

// link finds a link by its name, or as the first from a router to a neighbour of that name.
func (w *world) link(from, name string) *network.Link {
	for _, l := range w.net.Routers[from].Links {
		if _, far := l.EndsFrom(from); l.Name == name || far.Router.Name == name {
			return l
		}
	}
	panic(from + " has no link " + name)
}

func (w *world) across(from *router, link string) *router {
	_, far := w.net.Links[link].EndsFrom(from.name)
	return w.router(far.Router.Name)
}

func (w *world) wire(router string, l *network.Link) Wire {
	ends := w.wires[l.Name]
	if l.A == router {
		return Wire{ends[0], ends[1]}
	}
	return Wire{ends[1], ends[0]}
}

// configure gives an agent what the controller would: its view, and not the whole network.
func (w *world) configure(r *router) {
	view := must(network.Compile(w.net.View(r.name)))
	c := Config{Network: view, Router: view.Routers[r.name], Wires: map[string]Wire{}}
	for _, l := range c.Router.Links {
		c.Wires[l.Name] = w.wire(r.name, l)
	}
	integrity := view.MPLS.Integrity
	c.Security = softstate.Security{Window: integrity.Window, Handshake: integrity.Handshake}
	for _, key := range integrity.Keys {
		c.Security.Keys = append(c.Security.Keys, softstate.Key{Key: rsvp.Key{ID: key.ID, Algorithm: key.Algorithm, Secret: []byte(r.secret)}})
	}
	r.layer.Advance(w.now)
	r.node.Configure(c)
	for _, l := range c.Router.Links {
		if w.cut[l.Name] {
			r.node.SetCarrier(l.Name, false)
		}
	}
}

// start runs a new agent, which takes over what the data plane has.
func (w *world) start(r *router) {
	w.now = w.now.Add(time.Millisecond)
	r.layer = softstate.New(w.now, sha256.Sum256(fmt.Append(nil, r.name, w.now)))
	r.node, r.reports = New(r.layer), map[string]*pb.TunnelReport{}
	for _, label := range sorted(r.swaps) {
		r.node.Recover(label, r.swaps[label].Tag)
	}
	w.configure(r)
	w.sendOrders(r)
	maps.DeleteFunc(r.entries, func(id uint32, _ Entry) bool {
		return !slices.ContainsFunc(r.node.sortedTunnels(), func(t *tunnel) bool { return t.order.GetId() == id })
	})
}

func (w *world) sendOrders(r *router) {
	var orders []*pb.TunnelOrder
	for _, name := range sorted(w.orders) {
		orders = append(orders, w.orders[name])
	}
	w.at(r, func() { r.node.Order(orders, true) })
}

// order replaces a tunnel's order. With nil it cancels the tunnel.
func (w *world) order(name string, order *pb.TunnelOrder) {
	t, id := w.tunnel(name)
	if delete(w.orders, name); order == nil {
		order = &pb.TunnelOrder{Name: name}
	} else {
		order.Name, order.Id, order.Outer, order.Up = name, id, isOuter(name), order.GetActive() != nil || order.GetUp()
		order.Way = &pb.TunnelWay{Hops: 2, Mtu: 1500, BandwidthBps: 10e6}
		order.Head, order.Tail = w.net.Routers[t.From].Address.String(), w.net.Routers[t.To].Address.String()
		order.ClassType, order.SetupPriority, order.HoldPriority = uint32(t.ClassType), uint32(t.SetupPriority), uint32(t.HoldPriority)
		w.orders[name] = order
	}
	for _, r := range []*router{w.head(name), w.tail(name)} {
		if !w.deaf[r.name] {
			w.at(r, func() { r.node.Order([]*pb.TunnelOrder{order}, false) })
		}
	}
}

func (w *world) head(tunnel string) *router {
	t, _ := w.tunnel(tunnel)
	return w.router(t.From)
}

// route makes an LSP's order as the controller does. A hop is a neighbour, a link or an outer tunnel.
func (w *world) route(tunnel string, id uint32, bps int64, hops ...string) *pb.LspOrder {
	order, at := &pb.LspOrder{Id: id, BandwidthBps: bps, Mtu: 1500}, w.head(tunnel)
	for _, hop := range hops {
		if isOuter(hop) {
			t, id := w.tunnel(hop)
			order.Route = append(order.Route,
				&pb.ExplicitHop{Address: w.net.Routers[t.From].ID().String(), Interface: id}, &pb.ExplicitHop{Address: w.address(t.To).String()})
			at = w.tail(hop)
			continue
		}
		l := w.link(at.name, hop)
		next := w.across(at, l.Name)
		address, iface := w.net.ExplicitHop(network.Direction{Link: l, From: at.name, To: next.name})
		order.Link, order.Route = cmp.Or(order.Link, l.Name), append(order.Route, &pb.ExplicitHop{Address: address.String(), Interface: iface})
		at = next
	}
	return order
}

func (w *world) setCarrier(link string, up bool) {
	w.cut[link] = !up
	for _, end := range w.net.Links[link].Ends {
		r := w.router(end.Router.Name)
		w.at(r, func() { r.node.SetCarrier(link, up) })
	}
}

// at is one turn of an agent's loop, if it runs.
func (w *world) at(r *router, do func()) {
	if r.node != nil {
		r.layer.Advance(w.now)
		do()
		w.drain(r)
	}
}

func (w *world) drain(r *router) {
	w.program(r, r.node.Drain())
	for _, p := range r.layer.Drain() {
		w.transmit(r, p)
	}
	w.audit(r)
	w.probe()
}

func (w *world) transmit(from *router, p softstate.Packet) {
	if p.Link == softstate.OwnPort { // IP finds a way
		if to := w.router(w.name(p.Dst)); w.tap == nil || !w.tap(from, to, p) {
			w.deliver(to, p)
		}
		return
	}
	link := strings.TrimPrefix(p.Link, Port(""))
	if w.net.Links[link] == nil {
		return
	}
	to := w.across(from, link)
	if w.cut[link] || w.tap != nil && w.tap(from, to, p) || w.mute[link] {
		return
	}
	if !p.RouterAlert && p.Dst != w.wire(from.name, w.net.Links[link]).Neighbour {
		w.tb.Fatalf("the port of %s would not deliver a packet for %v", to.name, p.Dst)
	}
	w.deliver(to, p)
}

func (w *world) deliver(to *router, p softstate.Packet) {
	packet := must(rsvp.ParsePacket(must(p.Append(nil))))
	for _, delay := range w.delays() {
		w.after(delay, func() { w.at(to, func() { to.layer.Receive(p.Link, packet) }) })
	}
}

func (w *world) after(d time.Duration, do func()) {
	at := w.now.Add(d)
	i := sort.Search(len(w.events), func(i int) bool { return w.events[i].at.After(at) })
	w.events = slices.Insert(w.events, i, event{at, do})
}

// wait lets time pass.
func (w *world) wait(d time.Duration) {
	for end := w.now.Add(d); ; {
		next, due := end.Add(1), (*router)(nil)
		for _, r := range w.routers {
			if r.node == nil {
				continue
			}
			if at, ok := r.layer.NextDeadline(); ok && at.Before(next) {
				next, due = at, r
			}
		}
		do := func() { w.at(due, func() {}) }
		if len(w.events) > 0 && w.events[0].at.Before(next) {
			next, do, w.events = w.events[0].at, w.events[0].do, w.events[1:]
		}
		if next.After(end) {
			w.now = end
			return
		}
		if next.After(w.now) {
			w.now = next
		}
		do()
	}
}

// settle waits until no packet is on its way.
func (w *world) settle() {
	for w.wait(0); len(w.events) > 0; {
		w.wait(w.events[0].at.Sub(w.now))
	}
}
