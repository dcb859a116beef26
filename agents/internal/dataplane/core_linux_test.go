package dataplane

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

func TestTransit(t *testing.T) {
	w := newBackbone(t)
	// The router under test is pe1, between p and the spare link.
	in, out := w.p.tap("to-pe1", w.pe1.mac("to-p")), w.leaving("spare")
	check(w.pe1.SetTunnel(9, Tunnel{To: pe2, Interface: "spare", Labels: []rsvp.Label{900}}))
	check(w.pe1.SetClassWay(pe2, BestEffort, 9))
	for label, e := range map[rsvp.Label]LabelEntry{
		20: {Action: Swap, Interface: "spare", Labels: []rsvp.Label{30}},
		21: {Action: Swap, Interface: "spare", Labels: []rsvp.Label{31, 32}},
		22: {Action: Swap, Interface: "spare", Labels: []rsvp.Label{rsvp.LabelImplicitNull}},
		23: {Action: Pop},
		24: {Action: Swap, Tunnel: 9, Labels: []rsvp.Label{34}},
		25: {Action: Swap, PE: pe2, Labels: []rsvp.Label{35}},
		26: {Action: Swap, Tunnel: 9},
		27: {Action: Swap, Interface: "spare", Labels: []rsvp.Label{16, 17, 18}},
	} {
		check(w.pe1.SetLabel(label, e))
	}
	for family := range linksA {
		p := datagram(family, 1, 2, 100)
		for from, to := range map[string]string{
			"20/4/9":                     "30/4/8",
			"21/4/9":                     "31/4/8 32/4/8",
			"21/4/9 77/4/255":            "31/4/8 32/4/8 77/4/255",
			"22/4/9 77/4/255":            "77/4/255",
			"0/4/9 23/4/9 2/4/9 20/4/60": "30/4/59",
			"24/4/9 77/4/255":            "900/4/255 34/4/8 77/4/255",
			"25/4/9":                     "900/4/255 35/4/8",
			"26/4/9":                     "900/4/255",
		} {
			in.send(p.under(from))
			out.expect(p.under(to))
		}
		in.send(p.under("22/4/9"))
		out.expect(p.body())
	}
	p := datagram(0, 1, 2, 100)
	for reason, frame := range map[string]body{
		"unknown-label": p.under("99/0/9"),
		"ttl-expired":   p.under("20/0/1"),
		"too-big":       datagram(0, 1, 2, 1590).under("27/0/9"),
		"malformed":     p.under("1001/0/9 77/0/9"),
		"no-route":      p.under("0/0/9"),
	} {
		in.send(frame)
		w.pe1.awaitDrops(reason, 1)
	}
}

func TestGlobalTable(t *testing.T) {
	w := newBackbone(t)
	a, west, b := w.fromA(), w.leaving("west"), w.fromB()
	check(w.pe1.SetReservations(toPort(5000)))
	for family, all := range []netip.Prefix{prefix("0.0.0.0/0"), prefix("::/0")} {
		check(w.pe1.SetRoutes("a", map[netip.Prefix]Route{all: {PE: pe2}}))
		check(w.pe2.SetRoute(GlobalTable, all, Route{Site: "b"}))
		p := datagram(family, 1, 5000, 100)
		a.send(p.body())
		west.expect(p.after(1).under([]string{"100/5/255 0/5/255", "100/5/255 2/5/255"}[family]))
		b.expect(p.after(2).body())
	}
	// Not even so does a site reach the far PE's kernel.
	check(w.pe1.SetRoute("a", prefix("0.0.0.0/0"), Route{PE: pe2}))
	a.send(datagram(0, 1, 7, 100).with(func(p *packet) { p.dst = pe2 }).body())
	w.pe1.awaitDrops("no-route", 1)
}

// An IPv6 backbone carries IPv4 sites, and the agent's messages.
func TestIPv6Backbone(t *testing.T) {
	w := newBackbone(t)
	ends := []netip.Addr{addr("2001:db8::1"), addr("2001:db8::2")}
	for i, n := range []*node{w.pe1, w.pe2} {
		n.ip("address add " + ends[i].String() + "/64 dev spare")
		n.config.Address, n.config.Cores[1].Neighbour = ends[i], ends[1-i]
	}
	w.pe1.configure()
	w.pe2.configure()
	check(w.pe1.SetRoute("a", netsB[0], Route{PE: ends[1], Label: labelB}))
	check(w.pe2.SetRoute("b", netsA[0], Route{PE: ends[0], Label: labelA}))
	w.transfer(t, linksB[0].CE)

	check(w.pe2.SetLabel(500, LabelEntry{Action: Control}))
	hear := w.pe2.listenRSVP(ends[1])
	check(w.pe1.Send(ends[1], 500, packet{src: ends[0], dst: ends[1], protocol: rsvp.Protocol, payload: []byte("a message")}.bytes()))
	hear("a message")
}

func (n *node) listenRSVP(at netip.Addr) (hear func(string)) {
	var conn *net.IPConn
	n.do(func() {
		conn = must(net.ListenIP([]string{"ip4:46", "ip6:46"}[family(at)], &net.IPAddr{IP: at.AsSlice()}))
	})
	n.t.Cleanup(func() { conn.Close() })
	check(conn.SetDeadline(time.Now().Add(patience)))
	return func(want string) {
		n.t.Helper()
		got := make([]byte, 2000)
		if size, _, err := conn.ReadFrom(got); err != nil || string(got[:size]) != want {
			n.t.Fatalf("heard %q, %v; want %q", got[:size], err, want)
		}
	}
}

func TestControlLabel(t *testing.T) {
	w := newBackbone(t)
	signaling := addr("192.0.2.20")
	check(w.pe2.SetLabel(500, LabelEntry{Action: Control, Address: signaling}))
	west, hear, hearSignaling := w.leaving("west"), w.pe2.listenRSVP(pe2), w.pe2.listenRSVP(signaling)
	p := packet{src: pe1, dst: pe2, protocol: rsvp.Protocol, payload: []byte("a message")}

	check(w.pe1.Send(pe2, 500, p.bytes()))
	west.expectInUDP(p.under("500/7/255"))
	hear("a message")
	check(w.pe1.SetClassWay(pe2, BestEffort, east))
	check(w.pe1.Send(pe2, 500, p.bytes()))
	west.expect(p.under("100/7/255 500/7/255"))
	hear("a message")
	check(w.pe1.Send(pe2, 500, p.with(func(p *packet) { p.dst = signaling }).bytes()))
	hearSignaling("a message")

	check(w.pe1.Send(pe2, 500, p.with(func(p *packet) { p.protocol = unix.IPPROTO_UDP }).bytes()))
	check(w.pe1.Send(pe2, 500, p.with(func(p *packet) { p.dst = pe1 }).bytes()))
	w.pe2.awaitDrops("not-control", 2)
	for _, tunnel := range []TunnelID{east, 0} {
		check(w.pe1.SetClassWay(pe2, BestEffort, tunnel))
		if err := w.pe1.Send(pe2, 500, datagram(0, 1, 2, 1600).bytes()); !errors.Is(err, unix.EMSGSIZE) {
			t.Errorf("a packet above the MTU: %v", err)
		}
	}

	// Beneath explicit null, what is for the router goes to its kernel.
	w.p.tap("to-pe2", w.pe2.mac("to-p")).send(p.under("0/0/9"))
	hear("a message")
}

func TestCarrier(t *testing.T) {
	w := newBackbone(t)
	await := func(want Carrier) {
		t.Helper()
		for timeout := time.After(patience); ; {
			select {
			case got := <-w.pe1.Carriers():
				if got == want {
					return
				}
			case <-timeout:
				t.Fatalf("never heard of %+v", want)
			}
		}
	}
	await(Carrier{"spare", true})
	check(w.pe1.SetTunnel(east, Tunnel{To: pe2, Interface: "spare", Class: 5}))
	check(w.pe1.SetReservations(toPort(5000)))
	a, west, spare, p := w.fromA(), w.leaving("west"), w.leaving("spare"), datagram(0, 1, 5000, 100)

	w.wiring.ip("link set spare0 down")
	await(Carrier{"spare", false})
	a.send(p.body())
	west.expectInUDP(p.after(1).under("1002/0/255"))

	spare.file.Close()
	w.wiring.ip("link set spare0 up")
	await(Carrier{"spare", true})
	spare = w.leaving("spare")
	a.send(p.body())
	spare.expect(p.after(1).under("1002/5/255"))

	w.pe1.ip("link delete spare")
	await(Carrier{"spare", false})
	check(w.pe1.Close())
	if _, open := <-w.pe1.Carriers(); open {
		t.Error("the channel outlives the plane")
	}
}

// FuzzSiteFrame has a site without reservations send any frame. That may leave
// only under its own route's label, in best effort.
func FuzzSiteFrame(f *testing.F) {
	w := newBackbone(f)
	check(w.pe1.SetClassWay(pe2, BestEffort, east))
	for family := range linksA {
		p := datagram(family, 1, 2, 100)
		f.Add(p.body())
		f.Add(p.with(func(p *packet) { p.protocol, p.alert, p.place = rsvp.Protocol, true, 1 }).body())
		f.Add(p.with(func(p *packet) { p.ttl = 1 }).body())
		f.Add(p.under("1001/5/9"))
	}
	a, west := w.fromA(), w.leaving("west")
	last := datagram(0, 0xfade, 0xfade, 100)
	f.Fuzz(func(t *testing.T, frame []byte) {
		if len(frame) < 2 || len(frame) > 1500 {
			return
		}
		w.wiring.t = t
		// The kernel itself refuses some.
		_, _ = a.file.Write(slices.Concat(a.header, frame))
		a.send(last.body())
		want := last.after(1).under(unreserved)
		west.await("the last packet", func(b body) bool {
			if be.Uint16(b) == unix.ETH_P_MPLS_UC && !bytes.HasPrefix(b, want[:10]) {
				t.Errorf("left as %x", b)
			}
			return bytes.Equal(b, want)
		})
	})
}
