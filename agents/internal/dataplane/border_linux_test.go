package dataplane

import (
	"bytes"
	"net/netip"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

var ownEnd, farEnd = addr("192.0.2.30"), addr("192.0.2.31")

// newBorder makes the spare link a border of pe1. It returns taps for what the other AS sends, and what pe1 sends to p.
func newBorder(t *testing.T, b Border) (w *backbone, in, out *tap) {
	w = wire(t)
	b.Interface, b.Own, b.Neighbour = "spare", ownEnd, farEnd
	w.pe1.config.Cores, w.pe1.config.Borders = w.pe1.config.Cores[:1], []Border{b}
	w.start(testFilters)
	for label, e := range map[rsvp.Label]LabelEntry{
		20: {Action: Swap, Interface: "to-p", Labels: []rsvp.Label{30}, From: "spare"},
		21: {Action: Swap, Interface: "to-p", Labels: []rsvp.Label{31}, From: "spare", Signaling: true},
		22: {Action: Control, Address: ownEnd, From: "spare", Signaling: true},
		23: {Action: Deliver, Site: "a", From: "spare"},
		24: {Action: Swap, Interface: "to-p", Labels: []rsvp.Label{34}, From: "another"},
		25: {Action: Swap, Interface: "spare", Labels: []rsvp.Label{35}},
	} {
		check(w.pe1.SetLabel(label, e))
	}
	return w, w.pe2.tap("spare", w.pe1.mac("spare")), w.leaving("west")
}

func message() packet {
	return packet{src: farEnd, dst: ownEnd, protocol: rsvp.Protocol, payload: make([]byte, 40)}
}

func TestBorderTakesOnlyItsOwnLabels(t *testing.T) {
	w, in, out := newBorder(t, Border{MTU: 1400})
	a, kernel := w.fromA(), w.pe1.tap("spare", nil)
	for family := range linksA {
		p := datagram(family, 1, 2, 100)
		in.send(p.under("20/4/9"))
		out.expect(p.under("30/4/8"))
		in.send(p.under("20/7/9"))
		out.expect(p.under("30/0/8"))
		p.src, p.dst = p.dst, p.src
		in.send(p.under("23/0/9"))
		a.expect(p.after(1).body())
	}
	in.send(message().under("21/7/9"))
	out.expect(message().under("31/7/8"))
	in.send(message().under("22/7/9"))
	kernel.expect(message().body())

	p := datagram(0, 1, 2, 100)
	for i, labels := range []string{"24/0/9", "25/0/9", "1001/0/9", "99/0/9", "0/0/9", "0/0/9 20/0/9", "20/0/9 1002/0/9"} {
		in.send(p.under(labels))
		w.pe1.awaitDrops("not-advertised", uint64(i+1))
	}
	for i, frame := range []body{p.under("21/7/9"), p.under("22/7/9"), message().with(func(p *packet) { p.dst = pe1 }).under("22/7/9")} {
		in.send(frame)
		w.pe1.awaitDrops("not-control", uint64(i+1))
	}

	fromCore, fits := w.p.tap("to-pe1", w.pe1.mac("to-p")), datagram(0, 1, 2, 1400)
	across := w.leaving("spare")
	fromCore.send(fits.under("25/3/9"))
	across.expect(fits.under("35/3/8"))
	fromCore.send(datagram(0, 1, 2, 1401).under("25/3/9"))
	w.pe1.awaitDrops("too-big", 1)
}

func TestBorderTakesPlainIPOnlyForItsLink(t *testing.T) {
	w, in, _ := newBorder(t, Border{})
	kernel := w.pe1.tap("spare", nil)
	segment := func(port byte) packet {
		return message().with(func(p *packet) {
			p.protocol, p.payload = unix.IPPROTO_TCP, append([]byte{4, 0, 0, port}, make([]byte, 16)...)
		})
	}
	for _, p := range []packet{message(), segment(179), message().with(func(p *packet) { p.protocol = unix.IPPROTO_ICMP })} {
		in.send(p.body())
		kernel.expect(p.body())
	}
	inUDP := packet{src: farEnd, dst: pe1, protocol: unix.IPPROTO_UDP, payload: append(be.AppendUint16([]byte{0, 1}, mplsInUDP), 0, 0, 0, 0)}
	inUDP.payload = append(inUDP.payload, datagram(0, 1, 2, 100).under("1001/0/9")[2:]...)
	transit := message().with(func(p *packet) { p.dst, p.alert = pe2, true })
	before := must(w.pe1.Drops())["not-forwardable"]
	for i, frame := range []body{
		inUDP.body(), transit.body(), segment(22).body(), datagram(1, 1, 2, 100).body(),
		message().with(func(p *packet) { p.dst = pe1 }).body(),
		segment(179).with(func(p *packet) { p.src = pe2 }).body(),
		append([]byte{0x81, 0, 0, 0}, transit.body()...), // VLAN 0
	} {
		in.send(frame)
		w.pe1.awaitDrops("not-forwardable", before+uint64(i+1))
	}
}

// keptClass sends a packet some times, and counts how often it keeps its class. The others must come as best effort.
func keptClass(in, out *tap, p packet, times int, labels, kept, demoted string) (n int) {
	for range times {
		in.send(p.under(labels))
		b := out.await(labels, func(b body) bool { return bytes.Equal(b, p.under(kept)) || bytes.Equal(b, p.under(demoted)) })
		if bytes.Equal(b, p.under(kept)) {
			n++
		}
	}
	return n
}

func TestBorderPolicesWhatIsMarked(t *testing.T) {
	w, in, out := newBorder(t, Border{Policed: true, Messages: 1})
	reserved := func() int { return keptClass(in, out, datagram(0, 1, 2, 1000), 40, "20/5/9", "30/5/8", "30/0/8") }
	if n := reserved(); n != 0 {
		t.Errorf("%d packets kept their class while nothing is admitted", n)
	}
	check(w.pe1.SetAdmitted("spare", 8000))
	if n := reserved(); n < 2 || n > 20 {
		t.Errorf("%d of 40 packets kept their class, with a bucket for two", n)
	}
	if n := keptClass(in, out, message(), 40, "21/7/9", "31/7/8", "31/0/8"); n < 2 || n > 20 {
		t.Errorf("%d of 40 messages kept their class, with a bucket for two", n)
	}

	// A new agent knows of no flows until they are refreshed.
	check(w.pe1.SetAdmitted("spare", 100e9))
	check(w.pe1.Close())
	w.pe1.open(testFilters)
	w.pe1.configure()
	check(w.pe1.SetAdmitted("spare", 0))
	if n := reserved(); n < 39 {
		t.Errorf("only %d of 40 packets kept their class after a restart", n)
	}
	check(w.pe1.Sweep(Reservations))
	if n := reserved(); n != 0 {
		t.Errorf("%d packets kept their class after the sweep", n)
	}
}

func TestSwapsPreferATunnelOfTheirClass(t *testing.T) {
	w, in, out := newBorder(t, Border{})
	check(w.pe1.SetLabel(26, LabelEntry{Action: Swap, PE: pe2, Labels: []rsvp.Label{36}, From: "spare"}))
	check(w.pe1.SetTunnel(9, Tunnel{To: pe2, Interface: "to-p", Labels: []rsvp.Label{900}}))
	check(w.pe1.SetClassWay(pe2, 4, 9))
	p := datagram(0, 1, 2, 100)
	in.send(p.under("26/3/9"))
	out.expectInUDP(p.under("36/3/8"))
	check(w.pe1.SetClassWay(pe2, BestEffort, east))
	in.send(p.under("26/3/9"))
	out.expect(p.under("100/3/255 36/3/8"))
	in.send(p.under("26/4/9"))
	out.expect(p.under("900/4/255 36/4/8"))
	check(w.pe1.DeleteTunnel(9))
	in.send(p.under("26/4/9"))
	out.expect(p.under("100/4/255 36/4/8"))
}

func TestDetours(t *testing.T) {
	w, _, west := newBorder(t, Border{})
	a, across, far := w.fromA(), w.leaving("spare"), addr("192.0.2.9")
	for family := range netsB {
		check(w.pe1.SetRoute("a", netsB[family], Route{PE: far, Label: 77}))
	}
	detour := func(d Detour) { check(w.pe1.SetDetours(map[netip.Addr]Detour{far: d})) }
	for family := range linksA {
		p := datagram(family, 1, 5000, 100)
		check(w.pe1.SetClassWay(pe2, BestEffort, 0))
		detour(Detour{ASBR: pe2, Label: 88})
		a.send(p.body())
		west.expectInUDP(p.after(1).under("88/0/255 77/0/255"))
		check(w.pe1.SetClassWay(pe2, BestEffort, east))
		a.send(p.body())
		west.expect(p.after(1).under("100/0/255 88/0/255 77/0/255"))
		check(w.pe1.Send(far, 66, message().bytes()))
		west.expect(message().under("100/7/255 88/7/255 66/7/255"))

		detour(Detour{Interface: "spare"})
		check(w.pe1.Send(far, 66, message().bytes()))
		across.expect(message().under("66/7/255"))
		r := toPort(5000)
		r.Tunnel, r.Class = 0, 2
		check(w.pe1.SetReservations(r))
		a.send(p.body())
		across.expect(p.after(1).under("77/2/255"))
		check(w.pe1.DeleteReservations(r.ID))
	}
	for _, bad := range []Detour{{}, {ASBR: pe2}, {Interface: "spare", ASBR: pe2, Label: 88}, {Interface: "spare", Label: 7}} {
		if w.pe1.SetDetours(map[netip.Addr]Detour{far: bad}) == nil {
			t.Errorf("%+v is taken", bad)
		}
	}
}
