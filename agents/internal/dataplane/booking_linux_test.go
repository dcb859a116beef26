package dataplane

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

const siteB BookedSite = 7

// A bookedLine sends from a to b, whose routes name it as a booked site. Best effort takes the tunnel east.
type bookedLine struct {
	*backbone
	a, west *tap
}

func newBookedLine(t *testing.T) *bookedLine {
	w := newBackbone(t)
	for _, to := range netsB {
		check(w.pe1.SetRoute("a", to, Route{PE: pe2, Label: labelB, Booked: siteB}))
	}
	check(w.pe1.SetClassWay(pe2, BestEffort, east))
	return &bookedLine{w, w.fromA(), w.leaving("west")}
}

func (l *bookedLine) book(bookings ...Booking) {
	for _, err := range must(l.pe1.SetBookings(bookings)) {
		check(err)
	}
}

func (l *bookedLine) expect(p packet, labels string) {
	l.a.n.t.Helper()
	l.a.send(p.body())
	l.west.expect(p.after(1).under(labels))
}

func inClass(class Class) string { return fmt.Sprintf("100/%d/255 1002/%[1]d/255", class) }

// ample books more than any test sends, in a class by which the test knows the booking.
func ample(m flow.Match, class Class) Booking {
	return Booking{BookedPackets: BookedPackets{"a", siteB, m}, Parts: []BookingPart{{Rate: 100e9, Burst: 1 << 20, Tunnel: east, Class: class}}}
}

func withoutParts(b Booking) Booking { return Booking{BookedPackets: b.BookedPackets} }

func portRange(first, last uint16) flow.PortRange { return flow.PortRange{First: first, Last: last} }

// fitsMatch is the oracle: it compares a packet with a match as the manual describes.
func fitsMatch(m flow.Match, p packet) bool {
	inRange := func(r flow.PortRange, at int) bool {
		if r == (flow.PortRange{}) {
			return true
		}
		port := be.Uint16(p.payload[at:])
		return p.place == 0 && p.protocol != protoESP && r.First <= port && port <= r.Last
	}
	return (!m.Source.IsValid() || m.Source.Contains(p.src)) && (!m.Destination.IsValid() || m.Destination.Contains(p.dst)) &&
		(m.Protocol == 0 || m.Protocol == p.protocol) && (!m.HasDSCP || m.DSCP == p.dscp) && inRange(m.SourcePort, 0) && inRange(m.Port, 2)
}

func TestTheMostSpecificBookingWins(t *testing.T) {
	l, random := newBookedLine(t), rand.New(rand.NewPCG(1, 2))
	pick := func(values ...int) int { return values[random.IntN(len(values))] }
	host := func(net netip.Prefix) netip.Addr {
		b := net.Addr().AsSlice()
		b[len(b)-1] = byte(pick(2, 3, 130))
		a, _ := netip.AddrFromSlice(b)
		return a
	}
	somePrefix := func(net netip.Prefix) netip.Prefix {
		all := net.Addr().BitLen()
		if bits := pick(-1, -1, 0, net.Bits(), all-7, all-1, all); bits >= 0 {
			return must(host(net).Prefix(bits))
		}
		return netip.Prefix{}
	}
	somePorts := func() flow.PortRange {
		first := uint16(pick(1, 5000, 5001, 5003))
		return []flow.PortRange{{}, {}, {}, portRange(first, first), portRange(first, first+2), portRange(first, 65535)}[random.IntN(6)]
	}
	matched := 0
	for range 12 {
		bookings := map[flow.Match]Booking{}
		for range 30 {
			family := pick(0, 1)
			m := flow.Match{
				Source: somePrefix(netsA[family]), Destination: somePrefix(netsB[family]), Protocol: uint8(pick(0, 0, 6, 17)),
				SourcePort: somePorts(), Port: somePorts(),
			}
			if pick(0, 0, 1) == 1 {
				m.HasDSCP, m.DSCP = true, uint8(pick(0, 46))
			}
			bookings[m] = ample(m, Class(1+random.IntN(int(MaxReserved))))
			l.book(bookings[m])
		}
		for range 60 {
			family := pick(0, 1)
			p := datagram(family, uint16(pick(0, 1, 5000, 5002, 65535)), uint16(pick(0, 3, 4999, 5000, 5001, 5003, 5006)), 100)
			p.src, p.dst = host(netsA[family]), host(netsB[family])
			p.protocol, p.dscp, p.place = uint8(pick(6, 17, 17, protoESP)), uint8(pick(0, 46)), uint16(pick(0, 0, 0, 1))
			var best *Booking
			for m, b := range bookings {
				if fitsMatch(m, p) && (best == nil || m.Mask().Compare(best.Match.Mask()) < 0) {
					best = &b
				}
			}
			if best == nil {
				l.expect(p, unreserved)
				continue
			}
			matched++
			l.expect(p, inClass(best.Parts[0].Class))
		}
		for _, b := range bookings {
			l.book(withoutParts(b))
		}
	}
	if left := len(l.pe1.bookings.entries) + len(l.pe1.bookings.maskUse); matched < 200 || left > 0 {
		t.Errorf("%d packets had a booking, and %d entries are left", matched, left)
	}
}

func TestABookingIsForItsTwoSitesOnly(t *testing.T) {
	l, p := newBookedLine(t), datagram(0, 1, 5000, 100)
	otherSender, otherReceiver := ample(flow.Match{}, 2), ample(flow.Match{}, 2)
	otherSender.From, otherReceiver.To = "c", siteB+1
	l.book(otherSender, otherReceiver)
	l.expect(p, unreserved)
	l.book(ample(flow.Match{}, 3))
	l.expect(p, inClass(3))
	// A call keeps its own reservation.
	check(l.pe1.SetReservations(toPort(5000)))
	l.expect(p, reserved)
}

func TestBookingFillsItsTunnelsInTurn(t *testing.T) {
	l, p := newBookedLine(t), datagram(0, 1, 5000, 100)
	check(l.pe1.SetTunnel(3, Tunnel{To: pe2, Interface: "to-p", Labels: []rsvp.Label{300}, Class: 4}))
	// At this rate no bucket refills within the test.
	b := Booking{BookedPackets: BookedPackets{"a", siteB, flow.Match{}}, Parts: []BookingPart{{1, 200, east, 0}, {1, 100, 3, 0}}}
	l.book(b)
	l.expect(p, reserved)
	// Neither a repeat nor a restart refills a bucket or loses a count.
	l.book(b)
	check(l.pe1.Close())
	l.pe1.open(testFilters)
	l.pe1.config.Sites[0].DropExcess = true
	l.pe1.configure()
	l.expect(p, reserved)
	l.book(b)
	check(l.pe1.Sweep(Bookings))
	l.expect(p, "300/4/255 1002/4/255")
	l.expect(p, unreserved)

	b.MayDrop = true
	l.book(b)
	l.a.send(p.body())
	l.pe1.awaitDrops("excess", 1)
	if got, want := must(l.pe1.BookingPoliced(b.BookedPackets)), (Policed{Count{3, 300}, Count{1, 100}, Count{1, 100}}); got != want {
		t.Errorf("counted %+v, want %+v", got, want)
	}

	// One that nobody states after a restart is swept.
	check(l.pe1.Close())
	l.pe1.open(testFilters)
	check(l.pe1.Sweep(Bookings))
	l.expect(p, unreserved)
}

func TestLimitsOfBookings(t *testing.T) {
	l := newBookedLine(t)
	var bookings []Booking
	for width := range uint16(flow.MaxMasks + 1) {
		bookings = append(bookings, ample(flow.Match{Port: portRange(1000, 1000+width)}, 2))
	}
	refused := must(l.pe1.SetBookings(bookings))
	if len(refused) != 1 || !strings.Contains(fmt.Sprint(refused[flow.MaxMasks]), "at most 64 masks") {
		t.Errorf("refused %v", refused)
	}
	l.expect(datagram(0, 1, 1000+flow.MaxMasks-1, 100), inClass(2))

	bookings = nil
	for port := range uint16(testFilters) {
		bookings = append(bookings, ample(flow.Match{Port: portRange(2000+port, 2000+port)}, 3))
	}
	refused = must(l.pe1.SetBookings(bookings))
	if len(refused) != flow.MaxMasks || !strings.Contains(fmt.Sprint(refused[testFilters-1]), "the table is full") {
		t.Errorf("refused %d, the last for %v", len(refused), refused[testFilters-1])
	}
}

func TestContractRate(t *testing.T) {
	l := newBookedLine(t)
	check(l.pe1.SetReservations(toPort(5000)))
	// The bucket holds 18 of these packets, and at this rate does not refill within the test.
	call, bulk := datagram(0, 1, 5000, 1000), datagram(0, 1, 5001, 1000)
	l.pe1.config.Sites[0].ContractRate = 10
	l.pe1.configure()
	for range 9 {
		l.expect(call, reserved)
		l.expect(bulk, unreserved)
	}
	// An edit of something else refills nothing.
	l.pe1.configure()
	l.a.send(bulk.body())
	l.pe1.awaitDrops("over-contract", 1)
	if own, other := must(l.pe1.OverContract("a")), must(l.pe1.OverContract("c")); own != 1 || other != 0 {
		t.Errorf("a counts %d packets over its contract, and c %d", own, other)
	}
	l.expect(call, reserved)

	l.pe1.config.Sites[0].ContractRate = 0
	l.pe1.configure()
	l.expect(bulk, unreserved)
}

func TestOwnTunnelOfASite(t *testing.T) {
	l, p := newBookedLine(t), datagram(0, 1, 5000, 100)
	check(l.pe1.SetTunnel(3, Tunnel{To: pe2, Interface: "to-p", Labels: []rsvp.Label{300}, Class: 4}))
	check(l.pe1.SetOwnTunnels(map[SiteAndPE]TunnelID{{"c", pe2}: 3}))
	l.expect(p, unreserved)
	check(l.pe1.SetOwnTunnels(map[SiteAndPE]TunnelID{{"a", pe2}: 3}))
	l.expect(p, "300/0/255 1002/0/255")
	check(l.pe1.DeleteTunnel(3))
	l.expect(p, unreserved)
}

func TestBorderSendsEachFlowDownItsOwnTunnel(t *testing.T) {
	w, in, out := newBorder(t, Border{Policed: true})
	check(w.pe1.SetAdmitted("spare", 1e9))
	check(w.pe1.SetTunnel(3, Tunnel{To: pe2, Interface: "to-p", Labels: []rsvp.Label{300}, Class: 4}))
	check(w.pe1.SetClassWay(pe2, BestEffort, east))
	for label, sender := range map[rsvp.Label]string{40: "red", 41: "blue"} {
		check(w.pe1.SetLabel(label, LabelEntry{Action: Swap, PE: pe2, Labels: []rsvp.Label{label + 10}, From: "spare", Sender: sender}))
	}
	call := Reservation{ID: 1, Rate: 1, Burst: 100, Tunnel: 3, Filters: []Filter{{Site: "red", Dst: linksB[0].CE, Protocol: unix.IPPROTO_UDP}}}
	check(w.pe1.SetReservations(call))
	p := datagram(0, 1, 5000, 100)
	for _, step := range [][2]string{
		{"41/5/9", "100/5/255 51/5/8"}, // another VPN's packet, with the same addresses
		{"40/0/9", "100/0/255 50/0/8"}, // one that the other AS has demoted
		{"40/5/9", "300/4/255 50/4/8"},
		{"40/5/9", "100/0/255 50/0/8"}, // the flow's excess
	} {
		in.send(p.under(step[0]))
		out.expect(p.under(step[1]))
	}
}

func TestAFaultyRouteHoldsUpNoOther(t *testing.T) {
	w := newBackbone(t)
	err := w.pe1.SetRoutes("a", map[netip.Prefix]Route{netsA[0]: {PE: pe2, Label: 7}, netsB[0]: {PE: pe2, Label: 77}})
	if err == nil || !strings.Contains(err.Error(), "label 7 ") {
		t.Errorf("got %v", err)
	}
	west, p := w.leaving("west"), datagram(0, 1, 2, 100)
	w.fromA().send(p.body())
	west.expectInUDP(p.after(1).under("77/0/255"))
}

func TestPriorityTags(t *testing.T) {
	l, p := newBookedLine(t), datagram(0, 1, 2, 100)
	tagged := func(b body) body { return slices.Concat([]byte{0x81, 0, 5 << 5, 0}, b) }
	// The bridge takes the tag off, and with this setting puts it back into the frame or leaves it beside.
	for _, offload := range []bool{true, false} {
		l.wiring.setOffload("bra1", "tx-vlan-hw-insert", offload)
		l.a.send(tagged(p.body()))
		l.west.await("the packet, untagged", func(b body) bool { return bytes.Equal(b, p.after(1).under(unreserved)) })

		l.wiring.setOffload("west0", "tx-vlan-hw-insert", offload)
		back := p.with(func(p *packet) { p.src, p.dst = p.dst, p.src })
		l.p.tap("to-pe1", l.pe1.mac("to-p")).send(tagged(back.under("1001/0/9")))
		l.a.expect(back.after(1).body())
	}
}

// With "admission: access" a flow has no tunnel, and only its access links were admitted.
func TestFlowWithoutATunnelIsProtectedTowardItsSite(t *testing.T) {
	w := wire(t)
	w.pe1.config.Cores[0].Rate, w.pe2.config.Sites[0].Rate = 1e9, 1e9
	w.start(testFilters)
	r := toPort(5000)
	r.Tunnel, r.Class = 0, 1
	check(w.pe1.SetReservations(r))
	check(w.p.SetLabel(labelEast, LabelEntry{Action: Swap, Interface: "to-pe2", Labels: []rsvp.Label{rsvp.LabelExplicitNullIPv4}}))
	a, b, p := w.fromA(), w.fromB(), datagram(0, 1, 5000, 100)
	for _, bestEffort := range []TunnelID{0, east} {
		check(w.pe1.SetClassWay(pe2, BestEffort, bestEffort))
		a.send(p.body())
		b.expect(p.after(2).body())
	}
	if core, access := w.pe1.packetsInClass("to-p", 1), w.pe2.packetsInClass("site-b", 1); core != 0 || access != 2 {
		t.Errorf("the reserved queue has had %d packets in the core, and %d toward the site", core, access)
	}
}
