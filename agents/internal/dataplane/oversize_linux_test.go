package dataplane

import (
	"bytes"
	"net/netip"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// narrowEast gives p's link to pe2 a smaller MTU than the rest of the way has.
func (w *backbone) narrowEast() {
	w.p.ip("link set to-pe2 mtu 1400")
	w.p.configure()
}

// arrivesWhole sends a packet that may be fragmented, and waits until b's kernel has put it together.
func (w *backbone) arrivesWhole(t *testing.T, port uint16) {
	t.Helper()
	listener := w.b.listen(port)
	p := datagram(0, 1, port, 1500).with(func(p *packet) { p.mayFragment = true })
	for i := range p.payload[8:] {
		p.payload[8+i] = byte(i)
	}
	w.fromA().send(p.body())
	got := make([]byte, 2000)
	if n, err := listener.Read(got); err != nil || !bytes.Equal(got[:n], p.payload[8:]) {
		t.Fatalf("got %d bytes: %v; drops at pe1: %v", n, err, must(w.pe1.Drops()))
	}
}

func TestFragmentation(t *testing.T) {
	for name, narrow := range map[string]func(*backbone){
		"into UDP": func(w *backbone) { w.pe1.ip("link set to-p mtu 1400"); check(w.pe1.SetClassWay(pe2, BestEffort, 0)) },
		"ingress":  func(w *backbone) { w.pe1.ip("link set to-p mtu 600") },
		"transit":  (*backbone).narrowEast,
		"egress":   func(w *backbone) { w.pe2.config.Sites[0].MTU = 1000; w.pe2.configure() },
	} {
		t.Run(name, func(t *testing.T) {
			w := newBackbone(t)
			check(w.pe1.SetClassWay(pe2, BestEffort, east))
			narrow(w)
			w.pe1.configure()
			w.arrivesWhole(t, 5000)
		})
	}
}

func TestFragmentsKeepTheirClassAndAreBounded(t *testing.T) {
	w := wire(t)
	w.pe1.config.Cores[0].Rate = 10e9
	w.start(testFilters)
	narrow := eastward
	narrow.MTU = 1000
	check(w.pe1.SetTunnel(east, narrow))
	check(w.pe1.SetClassWay(pe2, BestEffort, east))
	check(w.pe1.SetReservations(toPort(5000)))
	a, west := w.fromA(), w.leaving("west")
	bulk := datagram(0, 1, 5001, 1500).with(func(p *packet) { p.mayFragment = true })
	// What is not fragmented gets the error.
	for must(w.pe1.Drops())["too-big"] == 0 {
		for range 500 {
			a.send(bulk.body())
		}
	}
	a.expectError(linksA[0].PE, 3, 4, bulk)

	call := datagram(0, 1, 5000, 1500).with(func(p *packet) { p.mayFragment = true })
	a.send(call.body())
	west.expect(call.with(func(p *packet) { p.place, p.payload = 1, p.payload[:976] }).after(1).under(reserved))
	west.expect(call.with(func(p *packet) { p.place, p.payload = 976, p.payload[976:] }).after(1).under(reserved))
	if queued := w.pe1.packetsInClass("to-p", 5); queued != 2 {
		t.Errorf("the reserved queue has had %d packets", queued)
	}
}

var tooBigTypes = [2]struct{ kind, code byte }{{3, 4}, {2, 0}}

func TestErrorFromATunnelsNarrowSpan(t *testing.T) {
	w := newBackbone(t)
	check(w.pe1.SetClassWay(pe2, BestEffort, east))
	w.narrowEast()
	a, b := w.fromA(), w.fromB()
	expectError := func(family int) {
		t.Helper()
		big := datagram(family, 1, 2, 1397)
		a.send(big.body())
		if mtu := a.expectError(linksB[family].PE, tooBigTypes[family].kind, tooBigTypes[family].code, big.after(1)); mtu != 1396 {
			t.Errorf("the error gives the MTU %d", mtu)
		}
		fits := datagram(family, 1, 2, 1396)
		a.send(fits.body())
		b.expect(fits.after(2).body())
	}
	for family := range linksA {
		expectError(family)
		// The same in the global table, where no label names the site.
		check(w.pe1.SetRoute("a", netsB[family], Route{PE: pe2}))
		check(w.pe2.SetRoute(GlobalTable, netsB[family], Route{Site: "b"}))
		expectError(family)
	}

	// Another make of router may leave bytes behind the packet.
	big := datagram(0, 1, 2, 1397)
	for trailer := range 4 {
		w.pe1.tap("to-p", w.p.mac("to-pe1")).send(append(big.under("100/0/9 1002/0/9"), make([]byte, trailer)...))
		a.expectError(linksB[0].PE, 3, 4, big)
	}

	// A customer's own error is data, and does not turn back.
	own := packet{src: linksA[0].CE, dst: linksB[0].CE, protocol: unix.IPPROTO_ICMP, dscp: 56}
	own.payload = append([]byte{3, 4, 0, 0, 0, 0, 2, 0}, datagram(0, 1, 2, 100).bytes()...)
	a.send(own.body())
	b.expect(own.after(2).body())
}

func TestErrorFromANarrowSpanBeneathUDP(t *testing.T) {
	for family := range linksA {
		w := newBackbone(t)
		w.narrowEast()
		check(w.pe1.SetRoute("a", netsA[family], Route{Site: "a"}))
		// Another VPN's site has the same source, but not the same label.
		check(w.pe1.SetRoutes("c", map[netip.Prefix]Route{netsA[family]: {Site: "c"}, netsB[family]: {PE: pe2, Label: 77}}))
		a, big := w.fromA(), datagram(family, 1, 2, 1450)
		const want = 1400 - 20 - 8 - 4
		a.send(big.body())
		header := 20 + 20*family
		first := a.await("the error that p's has become", func(b body) bool {
			return len(b) > 200 && b[2+header] == tooBigTypes[family].kind && bytes.HasPrefix(big.after(1).bytes(), b[2+header+8:])
		})
		// From now on pe1 answers by itself.
		a.send(big.body())
		second := a.expectError(linksA[family].PE, tooBigTypes[family].kind, tooBigTypes[family].code, big)
		if got := be.Uint16(first[2+header+6:]); got != want || second != want {
			t.Errorf("the errors give the MTUs %d and %d, want %d", got, second, want)
		}
		w.arrivesWhole(t, 5000)
	}
}

// The sender of labelled RSVP may be in another AS, and then the kernel has no route to it.
func TestControlLabelPassesReversePathFilters(t *testing.T) {
	w := newBackbone(t)
	check(w.pe2.SetLabel(500, LabelEntry{Action: Control}))
	hear := w.pe2.listenRSVP(pe2)
	for _, mode := range []string{"1", "2"} {
		w.pe2.sysctl("ipv4/conf/all/rp_filter="+mode, "ipv4/conf/to-p/rp_filter="+mode)
		check(w.pe1.Send(pe2, 500, packet{src: addr("192.0.2.99"), dst: pe2, protocol: rsvp.Protocol, payload: []byte("mode " + mode)}.bytes()))
		hear("mode " + mode)
	}
}

func TestStrictReversePathIsLoosenedInTheCore(t *testing.T) {
	w := wire(t)
	// What pe1 sends comes by p, and the way back is the spare link.
	w.pe2.ip("route replace 192.0.2.1 via 192.0.2.30")
	w.pe2.sysctl("ipv4/conf/all/rp_filter=1")
	w.start(testFilters)
	w.pe1.ip("route replace 192.0.2.2 via 192.0.2.11 src 192.0.2.1")
	listener := w.pe2.listen(7)
	must(w.pe1.dial("udp", pe2, 7).Write([]byte("asymmetric")))
	must(listener.Read(make([]byte, 100)))
}

// The bridge leaves the tag beside the frame, as a NIC with rxvlan does, so XDP takes the frame for the site's own.
func TestAStrayVLANIsNotFragmentedIntoAVPN(t *testing.T) {
	w := newBackbone(t)
	w.pe1.ip("link set to-p mtu 1400")
	w.pe1.configure()
	a, b := w.fromA(), w.fromB()
	stray := datagram(0, 1, 6000, 1450).with(func(p *packet) { p.mayFragment, p.dscp = true, 1 })
	own := stray.with(func(p *packet) { p.dscp = 2 })
	a.send(append([]byte{0x81, 0, 0, 99}, stray.body()...))
	a.send(own.body())
	first := b.await("a fragment", func(f body) bool { return len(f) > 1000 })
	if dscp := first[3] >> 2; dscp != own.dscp {
		t.Errorf("the packet of VLAN 99 has arrived: %.40x", first)
	}
}
