package dataplane

import (
	"errors"
	"net"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/units"
)

// manyFlows returns reservations from a to b that differ in their ports.
func manyFlows(n int) []Reservation {
	all := make([]Reservation, n)
	for i := range all {
		all[i] = Reservation{ID: ReservationID(i), Rate: 10e9, Burst: 1 << 20, Tunnel: east, Filters: []Filter{{
			Site: "a", Src: linksA[0].CE, Dst: linksB[0].CE, Protocol: unix.IPPROTO_UDP, SrcPort: uint16(1 + i%50000), DstPort: uint16(5000 + i/50000)}}}
	}
	return all
}

// routeInKernel makes the backbone carry IPv4 from a to b without any plane.
// With a rate, it has the queues on its way that a plane would make.
func (w *backbone) routeInKernel(rate units.Bandwidth) *backbone {
	for n, name := range map[*node]string{w.pe1: "to-p", w.p: "to-pe2", w.pe2: "site-b"} {
		n.open(1)
		link := must(n.host.netlink.LinkByName(name))
		s := must(n.host.takeSnapshot())
		check(n.host.queuesPart(s, link, &port{rate: rate}).install())
		// The kernel needs no classifier.
		check(unlessAbsent(n.host.netlink.FilterDel(&netlink.BpfFilter{FilterAttrs: filterAt(link.Attrs().Index, singleRoot), Fd: -1})))
	}
	w.pe1.ip("address add 198.51.100.1/24 dev site-a", "route add 203.0.113.0/24 via 192.0.2.11")
	w.p.ip("route add 203.0.113.0/24 via 192.0.2.20")
	w.pe2.ip("address add 203.0.113.1/24 dev site-b")
	return w
}

// A generator sends frames from a. Over veths, the sending thread also does the work of every hop.
type generator struct {
	fd       int
	frames   [][]byte
	sent     int
	spent    time.Duration
	received func() int
}

func (w *backbone) generator(b *testing.B, flows []Reservation) *generator {
	g := &generator{}
	header := slices.Concat(w.pe1.mac("site-a"), w.a.mac("eth0"))
	for _, r := range flows {
		g.frames = append(g.frames, slices.Concat([]byte(header), datagram(0, r.Filters[0].SrcPort, r.Filters[0].DstPort, 64).body()))
	}
	// Sockets that nobody reads keep b from answering.
	for port := range uint16(2) {
		check(w.b.listen(5000 + port).SetReadBuffer(0))
	}
	w.a.do(func() {
		g.fd = must(unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0))
		check(unix.Bind(g.fd, &unix.SockaddrLinklayer{Ifindex: must(net.InterfaceByName("eth0")).Index}))
	})
	b.Cleanup(func() { unix.Close(g.fd) })
	g.received = func() (n int) {
		w.b.do(func() { n = int(must(netlink.LinkByName("eth0")).Attrs().Statistics.RxPackets) })
		return n
	}
	testenv.Eventually(b, func() error {
		before := g.received()
		if g.send(100); g.received() < before+100 {
			return errors.New("packets do not arrive")
		}
		return nil
	})
	g.sent, g.spent = 0, 0
	return g
}

// send counts the thread's CPU time, so that other load on the machine matters less.
func (g *generator) send(n int) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var start, end unix.Timespec
	check(unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &start))
	for range n {
		must(unix.Write(g.fd, g.frames[g.sent%len(g.frames)]))
		g.sent++
	}
	check(unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &end))
	g.spent += time.Duration(end.Nano() - start.Nano())
}

// BenchmarkForwarding compares the rate of 64-byte packets through two PEs and a
// P router with that of the kernel's IP forwarding over like links. 100,000
// flows are installed, and the packets go round as many as are active.
func BenchmarkForwarding(b *testing.B) {
	flows := manyFlows(100_000)
	for _, c := range []struct {
		name   string
		active int
		rate   units.Bandwidth
	}{{"active=100", 100, 0}, {"active=100000", len(flows), 0}, {"active=100000,shaped", len(flows), 100e9}} {
		b.Run(c.name, func(b *testing.B) {
			w := wire(b)
			w.pe1.config.Cores[0].Rate, w.p.config.Cores[1].Rate, w.pe2.config.Sites[0].Rate = c.rate, c.rate, c.rate
			check(w.start(DefaultMaxFilters).pe1.SetReservations(flows...))
			ours, kernel := w.generator(b, flows[:c.active]), wire(b).routeInKernel(c.rate).generator(b, flows[:c.active])
			before := ours.received()
			// Taking turns spreads any drift over both.
			for b.Loop() {
				ours.send(2000)
				kernel.send(2000)
			}
			if got, reserved := ours.received()-before, must(w.pe1.TunnelCount(east)).Packets; got < ours.sent*999/1000 || int(reserved) < ours.sent {
				b.Fatalf("of %d packets, %d entered the tunnel and %d arrived", ours.sent, reserved, got)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(ours.sent)/ours.spent.Seconds(), "packets/s")
			b.ReportMetric(float64(kernel.sent)/kernel.spent.Seconds(), "kernel-packets/s")
			b.ReportMetric(kernel.spent.Seconds()/ours.spent.Seconds(), "ratio")
		})
	}
}

// BenchmarkMillionFlows installs a full table, takes it over and sweeps it.
func BenchmarkMillionFlows(b *testing.B) {
	testenv.Root(b)
	n, flows := newNode(b), manyFlows(1_000_000)
	n.ip("link add core up type veth peer name far")
	n.open(DefaultMaxFilters)
	check(n.Configure(Config{Address: pe1, Cores: []Core{{Interface: "core"}}}))
	timed := func(unit string, f func()) {
		start := time.Now()
		f()
		b.ReportMetric(time.Since(start).Seconds(), unit)
	}
	for b.Loop() {
		timed("s/install", func() { check(n.SetReservations(flows...)) })
		check(n.Close())
		timed("s/takeover", func() { n.open(DefaultMaxFilters) })
		timed("s/sweep", func() { check(n.Sweep(Reservations)) })
	}
}
