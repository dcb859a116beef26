package dataplane

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// transfer sends a megabyte from a to b by TCP.
func (w *backbone) transfer(t *testing.T, to netip.Addr) {
	t.Helper()
	var listener *net.TCPListener
	w.b.do(func() { listener = must(net.ListenTCP("tcp", nil)) })
	defer listener.Close()
	client := w.a.dial("tcp", to, listener.Addr().(*net.TCPAddr).AddrPort().Port())
	sent := make([]byte, 1<<20)
	must(rand.NewChaCha8([32]byte{}).Read(sent))
	go func() {
		defer client.Close()
		_, _ = client.Write(sent)
	}()
	check(listener.SetDeadline(time.Now().Add(patience)))
	server := must(listener.Accept())
	defer server.Close()
	check(server.SetDeadline(time.Now().Add(patience)))
	if got, err := io.ReadAll(server); err != nil || !bytes.Equal(got, sent) {
		t.Fatalf("to %v: got %d of %d bytes: %v; drops at pe1: %v", to, len(got), len(sent), err, must(w.pe1.Drops()))
	}
}

func TestTCP(t *testing.T) {
	w := newBackbone(t)
	for _, way := range []string{"in UDP", "by tunnel"} {
		for _, l := range linksB {
			w.transfer(t, l.CE)
		}
		if n := must(w.pe1.TunnelCount(east)); (n.Bytes > 2<<20) != (way == "by tunnel") {
			t.Errorf("%s: the tunnel counts %+v", way, n)
		}
		check(w.pe1.SetClassWay(pe2, BestEffort, east))
		check(w.pe2.SetClassWay(pe1, BestEffort, west))
	}
}

// A stream is UDP from a to b.
type stream struct {
	conn           net.Conn
	sent, received atomic.Int64
}

func (w *backbone) stream(port uint16) *stream {
	s, listener := &stream{conn: w.a.dial("udp", linksB[0].CE, port)}, w.b.listen(port)
	check(listener.SetDeadline(time.Time{}))
	go func() {
		for buffer := make([]byte, 2000); ; s.received.Add(1) {
			if _, err := listener.Read(buffer); err != nil {
				return
			}
		}
	}()
	return s
}

const packetSize = 1000

func (s *stream) send() {
	must(s.conn.Write(make([]byte, packetSize-28)))
	s.sent.Add(1)
}

// during sends bursts of so many packets each millisecond while f runs.
func (s *stream) during(burst int, f func()) {
	var sender sync.WaitGroup
	var stop atomic.Bool
	defer sender.Wait()
	defer stop.Store(true)
	sender.Go(func() {
		for pace := time.Tick(time.Millisecond); !stop.Load(); <-pace {
			for range burst {
				s.send()
			}
		}
	})
	f()
}

func (s *stream) awaitReceived(t *testing.T, want int64) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if got := s.received.Load(); got < want {
			return fmt.Errorf("%d of %d packets arrived", got, want)
		}
		return nil
	})
}

// progress waits until some more packets have arrived.
func (s *stream) progress(t *testing.T) { s.awaitReceived(t, s.received.Load()+20) }

func TestPriorityUnderCongestion(t *testing.T) {
	const rate = 4_000_000
	for name, shape := range map[string]func(*backbone){
		"first link":  func(w *backbone) { w.pe1.config.Cores[0].Rate = rate },
		"second link": func(w *backbone) { w.p.config.Cores[1].Rate = rate },
		"access link": func(w *backbone) { w.pe2.config.Sites[0].Rate = rate },
	} {
		t.Run(name, func(t *testing.T) {
			w := wire(t)
			shape(w)
			w.start(testFilters)
			// The flood is the excess of a reservation, and marks itself as network control.
			small := toPort(5001)
			small.Rate, small.Burst = 8000, packetSize
			check(w.pe1.SetReservations(toPort(5000), small))
			call, flood, hear := w.stream(5000), w.stream(5001), w.pe2.listenRSVP(pe2)
			check(ipv4.NewConn(flood.conn).SetTOS(0xe0))
			var signaling *net.IPConn
			w.pe1.do(func() {
				signaling = must(net.DialIP("ip4:46", &net.IPAddr{IP: pe1.AsSlice()}, &net.IPAddr{IP: pe2.AsSlice()}))
			})
			defer signaling.Close()
			message := strings.Repeat("m", packetSize)

			// Each round fills the best-effort queue, and then tries the others.
			start := time.Now()
			for range 40 {
				for range 100 {
					flood.send()
				}
				for range 5 {
					call.send()
				}
				must(signaling.Write([]byte(message)))
				hear(message)
				call.awaitReceived(t, call.sent.Load())
			}
			carried := (flood.received.Load() + call.received.Load()) * packetSize * 8
			if allowed := int64(rate * (time.Since(start).Seconds() + 0.1) * 1.05); carried > allowed {
				t.Errorf("the link carried %d bits, and its rate allows %d", carried, allowed)
			}
			if got := flood.received.Load(); got > flood.sent.Load()*9/10 {
				t.Errorf("no congestion: %d of %d arrived", got, flood.sent.Load())
			}
			// Best effort has what is left.
			flood.awaitReceived(t, 20)
		})
	}
}

func TestHeldToItsRate(t *testing.T) {
	w := wire(t)
	w.pe1.config.Sites[0].DropExcess = true
	r := toPort(5000)
	r.Rate, r.Burst, r.Filters = 800_000, 20*packetSize, r.Filters[:1]
	check(w.start(testFilters).pe1.SetReservations(r))
	s, start := w.stream(5000), time.Now()
	s.during(5, func() { s.awaitReceived(t, 120) })
	// Getting 120 through shows that the bucket refills.
	counts, allowed := must(w.pe1.Policed(r.ID)), float64(r.Burst)+float64(r.Rate)/8*time.Since(start).Seconds()
	if float64(counts.Conforming.Bytes) > allowed || counts.Dropped.Packets == 0 {
		t.Errorf("counted %+v, and the bucket allows %.0f bytes", counts, allowed)
	}
}

func TestReplaceTunnelWithoutLoss(t *testing.T) {
	w := newBackbone(t)
	check(w.pe1.SetReservations(toPort(5000)))
	s := w.stream(5000)
	s.during(10, func() {
		for s.sent.Load() < 5000 {
			check(w.pe1.SetTunnel(east, Tunnel{To: pe2, Interface: "spare", Labels: []rsvp.Label{0, 0, 0}, Class: 1}))
			check(w.pe1.SetTunnel(east, eastward))
		}
	})
	s.awaitReceived(t, s.sent.Load())
	if got := must(w.pe1.TunnelCount(east)).Packets; int64(got) != s.sent.Load() {
		t.Errorf("%d of %d packets took the tunnel", got, s.sent.Load())
	}
}

func TestTakeOverWithoutLoss(t *testing.T) {
	w := wire(t)
	w.pe1.config.Cores[0].Rate, w.p.config.Cores[1].Rate, w.pe2.config.Sites[0].Rate = 1e9, 1e9, 1e9
	r := toPort(5000)
	check(w.start(testFilters).pe1.SetReservations(r))
	s := w.stream(5000)
	s.during(2, func() {
		for _, n := range []*node{w.pe1, w.p, w.pe2, w.pe1} {
			check(n.Close())
			s.progress(t)
			if n.open(testFilters); !n.TookOver() {
				t.Error("found no plane to take over")
			}
			s.progress(t)
			n.configure()
			s.progress(t)
		}
		check(w.pe1.SetTunnel(east, eastward))
		check(w.pe1.SetRoutes("a", map[netip.Prefix]Route{netsB[0]: {PE: pe2, Label: labelB}}))
		check(w.pe1.SetReservations(r))
		check(w.pe1.Sweep(Everything))
		s.progress(t)
	})
	s.awaitReceived(t, s.sent.Load())
	if got := must(w.pe1.Policed(r.ID)).Conforming.Packets; int64(got) != s.sent.Load() {
		t.Errorf("%d of %d packets were counted as reserved", got, s.sent.Load())
	}
	w.fromA().send(datagram(1, 1, 2, 100).body())
	w.pe1.awaitDrops("no-route", 1)
}
