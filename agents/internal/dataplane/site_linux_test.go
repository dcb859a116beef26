package dataplane

import (
	"bytes"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/agents/internal/ports"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

const (
	reserved   = "100/5/255 1002/5/255"
	unreserved = "100/0/255 1002/0/255"
)

func TestLabelsAndMarking(t *testing.T) {
	w := newBackbone(t)
	a, west, b := w.fromA(), w.leaving("west"), w.fromB()
	check(w.pe1.SetReservations(toPort(5000)))
	for family := range linksA {
		// A customer's own marking counts for nothing, and is left alone.
		call, other := datagram(family, 1, 5000, 200), datagram(family, 1, 5001, 200).with(func(p *packet) { p.dscp = 48 })
		check(w.pe1.SetClassWay(pe2, BestEffort, 0))
		a.send(call.body())
		west.expect(call.after(1).under(reserved))
		b.expect(call.after(2).body())
		// Ethernet's padding is no part of the packet.
		a.send(append(other.body(), 0, 0, 0))
		west.expectInUDP(other.after(1).under("1002/0/255"))
		b.expect(other.after(2).body())

		check(w.pe1.SetClassWay(pe2, BestEffort, east))
		a.send(other.body())
		west.expect(other.after(1).under(unreserved))
	}
	if got, want := must(w.pe1.TunnelCount(east)), (Count{4, 800}); got != want {
		t.Errorf("the tunnel counts %+v, want %+v", got, want)
	}

	call := datagram(0, 1, 5000, 200)
	// A tunnel to another PE would hand it a label that means something else there.
	check(w.pe1.SetTunnel(east, Tunnel{To: addr("192.0.2.9"), Interface: "to-p", Labels: []rsvp.Label{labelEast}, Class: 5}))
	a.send(call.body())
	west.expectInUDP(call.after(1).under("1002/0/255"))
	check(w.pe1.SetTunnel(east, Tunnel{To: pe2, Interface: "to-p", Labels: []rsvp.Label{21, 22, 23, 3, 24, 25, 26, 27, 0}, Class: 2}))
	a.send(call.body())
	west.expect(call.after(1).under("21/2/255 22/2/255 23/2/255 24/2/255 25/2/255 26/2/255 27/2/255 0/2/255 1002/2/255"))
	check(w.pe1.DeleteTunnel(east))
	a.send(call.body())
	west.expectInUDP(call.after(1).under("1002/0/255"))
}

func TestFilters(t *testing.T) {
	w := newBackbone(t)
	a, west := w.fromA(), w.leaving("west")
	check(w.pe1.SetClassWay(pe2, BestEffort, east))
	for family := range linksA {
		src, dst := linksA[family].CE, linksB[family].CE
		udp := datagram(family, 7, 5000, 100).with(func(p *packet) { p.dscp = 46 })
		change := udp.with
		otherSrc, otherDst := change(func(p *packet) { p.src = src.Next() }), change(func(p *packet) { p.dst = dst.Next() })
		otherSrcPort, otherPort := datagram(family, 8, 5000, 100), datagram(family, 7, 5001, 100)
		first, later := change(func(p *packet) { p.place = 1 }), change(func(p *packet) { p.place = 800 })
		esp := change(func(p *packet) { p.protocol, p.payload = protoESP, []byte{1, 2, 3, 4, 0, 0, 0, 9} })
		ah := change(func(p *packet) { p.protocol, p.payload = protoAH, []byte{17, 4, 0, 0, 1, 2, 3, 4} })
		otherSPI := esp.with(func(p *packet) { p.payload = []byte{1, 2, 3, 5, 0, 0, 0, 9} })
		type row struct {
			filter    Filter
			hit, miss []packet
		}
		rows := []row{
			{Filter{Dst: dst, Src: src, Protocol: 17, DstPort: 5000, SrcPort: 7}, []packet{udp, change(func(p *packet) { p.alert = true })},
				[]packet{otherSrc, otherDst, otherSrcPort, otherPort, first, later, change(func(p *packet) { p.protocol = 6 })}},
			{Filter{Dst: dst, Src: src, Protocol: 17, DstPort: 5000}, []packet{otherSrcPort}, []packet{otherSrc, otherPort, later}},
			{Filter{Dst: dst, Protocol: 17, DstPort: 5000}, []packet{otherSrc}, []packet{otherPort, otherDst, later}},
			{Filter{Dst: dst, Src: src, Protocol: 17}, []packet{otherPort, first, later}, []packet{otherSrc, esp}},
			{Filter{Dst: dst, Protocol: protoESP}, []packet{esp, otherSPI}, []packet{ah}},
			{Filter{Match: BySPI, Dst: dst, Src: src, Protocol: protoESP, SPI: 0x01020304}, []packet{esp}, []packet{ah, otherSPI}},
			{Filter{Match: BySPI, Dst: dst, Src: src, Protocol: protoAH, SPI: 0x01020304}, []packet{ah}, []packet{esp}},
			{Filter{Match: ByDSCP, Dst: dst, Src: src, DSCP: 46}, []packet{udp, esp, later}, []packet{otherSrc, otherPort}},
			{Filter{Match: ByDSCP, Dst: dst, DSCP: 46}, []packet{otherSrc}, []packet{otherDst}},
			{Filter{Match: ByDSCPToward, Toward: Route{PE: pe2, Label: labelB}, DSCP: 46}, []packet{otherSrc, otherDst}, []packet{otherPort}},
			{Filter{Match: ByDSCPToward, Toward: Route{PE: pe2, Label: 77}, DSCP: 46}, nil, []packet{udp}},
		}
		if dst.Is6() {
			rows = append(rows, row{Filter{Match: ByFlowLabel, Dst: dst, Src: src, FlowLabel: 0xabcde},
				[]packet{later.with(func(p *packet) { p.flowLabel = 0xabcde })}, []packet{udp}})
		}
		for _, r := range rows {
			t.Logf("%+v", r.filter)
			// What another site has reserved never matters.
			r.filter.Site = "a"
			check(w.pe1.SetReservations(
				Reservation{ID: 1, Filters: []Filter{r.filter}, Rate: 1e9, Burst: 1e6, Tunnel: east, Class: 3},
				Reservation{ID: 2, Filters: []Filter{{Site: "c", Dst: dst, Protocol: 17}}, Rate: 1e9, Burst: 1e6, Tunnel: east}))
			for labels, packets := range map[string][]packet{"100/3/255 1002/3/255": r.hit, unreserved: r.miss} {
				for _, p := range packets {
					a.send(p.body())
					west.expect(p.after(1).under(labels))
				}
			}
		}
	}
}

func TestPolicer(t *testing.T) {
	w := newBackbone(t)
	a, west := w.fromA(), w.leaving("west")
	check(w.pe1.SetClassWay(pe2, BestEffort, east))
	expect := func(p packet, labels string) {
		t.Helper()
		a.send(p.body())
		west.expect(p.after(1).under(labels))
	}
	// At this rate the bucket does not refill within the test.
	r := toPort(5000)
	both := r.Filters
	r.Rate, r.Burst, r.MinPolicedUnit, r.MaxPacket, r.Filters = 1, 1000, 250, 300, both[:1]
	check(w.pe1.SetReservations(r))
	expect(datagram(0, 1, 5000, 301), unreserved)
	expect(datagram(0, 1, 5000, 100), reserved)
	// No change refills the bucket, and a second sender shares it.
	r.MaxPacket = 299
	check(w.pe1.SetReservations(r))
	expect(datagram(0, 1, 5000, 100), reserved)
	r.Filters = both
	check(w.pe1.SetReservations(r))
	expect(datagram(1, 1, 5000, 100), reserved)
	expect(datagram(0, 1, 5000, 100), reserved)
	expect(datagram(1, 1, 5000, 100), unreserved)

	w.pe1.config.Sites[0].DropExcess = true
	w.pe1.configure()
	a.send(datagram(0, 1, 5000, 100).body())
	w.pe1.awaitDrops("excess", 1)
	want := Policed{Count{4, 400}, Count{2, 401}, Count{1, 100}}
	if got, all := must(w.pe1.Policed(r.ID)), must(w.pe1.AllPoliced()); got != want || len(all) != 1 || all[r.ID] != want {
		t.Errorf("counted %+v and %+v, want %+v", got, all, want)
	}

	// A filter stays with the reservation that took it last.
	successor := toPort(5000)
	successor.ID++
	check(w.pe1.SetReservations(successor))
	check(w.pe1.DeleteReservations(r.ID))
	expect(datagram(0, 1, 5000, 100), reserved)
	check(w.pe1.DeleteReservations(successor.ID))
	expect(datagram(0, 1, 5000, 100), unreserved)
}

func TestICMPErrors(t *testing.T) {
	w := newBackbone(t)
	a, b := w.fromA(), w.fromB()
	check(w.pe1.SetClassWay(pe2, BestEffort, east))
	for family, types := range []struct{ expired, tooBig, code byte }{{11, 3, 4}, {3, 2, 0}} {
		near, far := linksA[family].PE, linksB[family].PE
		for ttl, from := range map[uint8]netip.Addr{1: near, 2: far} {
			p := datagram(family, 1, 2, 101).with(func(p *packet) { p.ttl = ttl })
			a.send(p.body())
			a.expectError(from, types.expired, 0, p.after(ttl-1))
		}
		bounds := func(mtu int, from netip.Addr, hops uint8) {
			t.Helper()
			fits, big := datagram(family, 1, 2, mtu), datagram(family, 1, 2, mtu+1)
			a.send(big.body())
			if got := a.expectError(from, types.tooBig, types.code, big.after(hops)); got != mtu {
				t.Errorf("%v reports the MTU %d, want %d", from, got, mtu)
			}
			a.send(fits.body())
			b.expect(fits.after(2).body())
		}
		w.pe2.config.Sites[0].MTU = 1400
		w.pe2.configure()
		bounds(1400, far, 1)
		narrow := eastward
		narrow.MTU = 1350
		check(w.pe1.SetTunnel(east, narrow))
		bounds(1350, near, 0)
		w.pe1.ip("link set to-p mtu 1340")
		w.pe1.configure()
		bounds(1340-2*4, near, 0)
		check(w.pe1.DeleteTunnel(east))
		bounds(1340-20-8-4, near, 0)
		w.pe1.ip("link set to-p mtu 1600")
		w.pe1.configure()
		check(w.pe1.SetTunnel(east, eastward))
	}

	// No error is made about an error, and few about a flood.
	expiring := datagram(0, 1, 2, 100).with(func(p *packet) { p.ttl = 1 })
	a.send(expiring.with(func(p *packet) { p.protocol, p.payload = unix.IPPROTO_ICMP, []byte{3, 0, 0, 0, 0, 0, 0, 0} }).body())
	const flood = 2000
	for range flood {
		a.send(expiring.body())
	}
	last := datagram(0, 2, 1, 100).with(func(p *packet) { p.src, p.dst = p.dst, p.src })
	w.pe1.awaitDrops("ttl-expired", flood+1)
	b.send(last.body())
	answers := 0
	a.await("the last packet", func(f body) bool {
		if len(f) > 40 && f[11] == unix.IPPROTO_ICMP && f[22] == 11 {
			if answers++; f[30+9] == unix.IPPROTO_ICMP {
				t.Error("an error about an error")
			}
		}
		return bytes.Equal(f, last.after(2).body())
	})
	if answers == 0 || answers > flood/2 {
		t.Errorf("%d errors about %d packets", answers, flood)
	}
}

func TestIsolation(t *testing.T) {
	w := newBackbone(t)
	a, c, b := w.fromA(), w.c.tap("eth0", w.pe1.mac("site-c")), w.fromB()
	kernel := w.pe1.listen(7)
	to := func(dst string) body {
		return datagram(0, 1, 7, 100).with(func(p *packet) { p.dst = addr(dst) }).body()
	}
	drops := map[string]uint64{}
	refuses := func(from *tap, reason string, frames ...body) {
		t.Helper()
		for _, f := range frames {
			from.send(f)
			drops[reason]++
			w.pe1.awaitDrops(reason, drops[reason])
		}
	}
	p := datagram(0, 1, 7, 100)
	refuses(a, "labelled-from-site", p.under(reserved), p.under("1001/0/64"))
	refuses(a, "no-route", to("192.0.2.1"), to("192.0.2.10"), to("192.0.2.2"))
	drops["not-forwardable"] = must(w.pe1.Drops())["not-forwardable"]
	refuses(a, "not-forwardable", to("198.51.100.1"), to("255.255.255.255"), to("127.0.0.1"), to("224.0.0.1"))
	refuses(a, "malformed", p.body()[:60], append([]byte{0x86, 0xdd}, p.bytes()...))
	refuses(c, "no-route", p.with(func(p *packet) { p.src = p.dst.Next() }).body())

	// With a default route, the PEs' addresses are the customer's own, even for MPLS-in-UDP.
	check(w.pe1.SetRoute("a", prefix("0.0.0.0/0"), Route{PE: pe2, Label: labelB}))
	for _, dst := range []netip.Addr{pe1, pe2} {
		forged := datagram(0, 1, mplsInUDP, 28).with(func(u *packet) { u.dst, u.payload = dst, append(u.payload, p.under("1001/5/64")[2:]...) })
		a.send(forged.body())
		b.expect(forged.after(2).body())
	}
	refuses(a, "no-route", datagram(1, 1, 7, 100).with(func(p *packet) { p.dst = addr("2001:db8:c::1") }).body())

	// A longer prefix leads to c, although b has the same address.
	check(w.pe1.SetRoute("a", prefix("203.0.113.2/32"), Route{Site: "c"}))
	a.send(p.body())
	c.expect(p.after(1).body())
	check(w.pe1.DeleteRoute("a", prefix("203.0.113.2/32")))
	a.send(p.body())
	b.expect(p.after(2).body())
	check(w.pe1.SetRoutes("a", nil))
	refuses(a, "no-route", p.body())

	must(w.pe1.dial("udp", pe1, 7).Write([]byte("own")))
	if got := make([]byte, 100); string(got[:must(kernel.Read(got))]) != "own" {
		t.Errorf("the PE's kernel got a site's packet: %x", got)
	}
}

func TestWhatTheAgentSees(t *testing.T) {
	w := newBackbone(t)
	a, b, agent := w.fromA(), w.fromB(), w.pe1.tap("site-a", nil)
	for _, on := range []bool{true, false} {
		w.pe1.config.Sites[0].RSVP = on
		w.pe1.configure()
		for family, l := range linksA {
			path := datagram(family, 1, 2, 104).with(func(p *packet) { p.protocol, p.alert = rsvp.Protocol, true })
			taken := []packet{path, path.with(func(p *packet) { p.place = 1 }), path.with(func(p *packet) { p.place = 800 })}
			data := []packet{path.with(func(p *packet) { p.protocol = 134 }), path.with(func(p *packet) { p.alert = false })}
			if on {
				taken = append(taken, path.with(func(p *packet) { p.alert, p.dst = false, l.PE }))
			} else {
				taken, data = nil, append(data, taken...)
			}
			ping := packet{src: l.CE, dst: l.PE, protocol: []uint8{1, 58}[family], payload: []byte{[]byte{8, 128}[family], 7: 0}}
			for _, p := range append(taken, ping) {
				a.send(p.body())
				agent.expect(p.body())
			}
			for _, p := range data {
				a.send(p.body())
				b.expect(p.after(2).body())
			}
		}
	}
}

func TestBesideASitePort(t *testing.T) {
	w := newBackbone(t)
	heard := make(chan rsvp.Packet, 2)
	var port ports.Port
	w.pe1.do(func() {
		link := ports.Link{Address: netip.PrefixFrom(linksA[0].PE, 24), CE: linksA[0].CE}
		port = must(ports.OpenSite("site-a", []ports.Link{link}, func(p rsvp.Packet) { heard <- p }))
	})
	defer port.Close()
	w.transfer(t, linksB[0].CE)

	a := w.fromA()
	path := packet{src: linksA[0].CE, dst: linksB[0].CE, protocol: rsvp.Protocol, alert: true}
	for _, text := range []string{"off", "on"} {
		w.pe1.config.Sites[0].RSVP, path.payload = text == "on", []byte(text)
		w.pe1.configure()
		a.send(path.body())
		// The answer to a ping shows that the port has read all before it.
		a.send(packet{src: linksA[0].CE, dst: linksA[0].PE, protocol: unix.IPPROTO_ICMP, payload: []byte{8, 0, 0xf7, 0xff, 0, 0, 0, 0}}.body())
		a.await("an echo reply", func(b body) bool { return bytes.HasSuffix(b, []byte{0, 0, 0xff, 0xff, 0, 0, 0, 0}) })
	}
	if len(heard) != 1 || string((<-heard).Payload) != "on" {
		t.Error("the port must hear RSVP only while that is on")
	}
}

func TestNeighbours(t *testing.T) {
	w := newBackbone(t)
	// A CE that changes its MAC is followed, and finds its gateway without an agent.
	check(w.pe2.Close())
	w.b.ip("link set eth0 address 02:00:00:00:00:0b", "neighbour flush all")
	for family, l := range linksA {
		must(w.b.dial("udp", l.CE, 9).Write(nil))
		w.transfer(t, linksB[family].CE)
	}
	// So is a neighbour in the core, through the kernel's table.
	check(w.pe1.SetClassWay(pe2, BestEffort, east))
	w.p.ip("link set to-pe1 address 02:00:00:00:00:01")
	w.pe1.ip("neighbour replace 192.0.2.11 dev to-p lladdr 02:00:00:00:00:01")
	w.transfer(t, linksB[0].CE)
	w.pe1.host.mu.Lock()
	w.pe1.host.solicit(w.pe1.host.ports[idOfCore("to-p")], true)
	w.pe1.host.mu.Unlock()
	if table := w.pe1.ip("neighbour show 192.0.2.11"); !strings.Contains(table, "PERMANENT") {
		t.Errorf("the static entry is gone: %s", table)
	}

	// MPLS-in-UDP has the kernel find a next hop that it does not know yet.
	w.pe2.ip("address add 192.0.2.41/31 dev spare")
	w.pe1.ip("address add 192.0.2.40/31 dev spare", "route replace 192.0.2.2 via 192.0.2.41")
	check(w.pe1.SetClassWay(pe2, BestEffort, 0))
	spare, p := w.leaving("spare"), datagram(0, 1, 2, 100)
	w.fromA().send(p.body())
	spare.expectInUDP(p.after(1).under("1002/0/255"))

	// A site's interface that is made anew is taken on again.
	w.pe1.ip("link delete site-a")
	w.a.ip("link delete eth0")
	w.cable("bra2", 1500, w.a, "eth0", w.pe1, "site-a")
	w.a.ip("address add 198.51.100.2/24 dev eth0", "route add default via 198.51.100.1")
	testenv.Eventually(t, func() error {
		if link := w.pe1.ip("link show site-a"); !strings.Contains(link, "xdpgeneric") {
			return fmt.Errorf("no program on %s", link)
		}
		return nil
	})
	w.transfer(t, linksB[0].CE)
}
