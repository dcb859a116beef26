package rig

import (
	"fmt"
	"net/netip"
	"sync"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/traffic"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/units"
)

// PacketSize is the IP length of each packet of a Stream.
const PacketSize = 500

// Stream is UDP traffic between two sites.
type Stream struct {
	t      testing.TB
	name   string
	stream *traffic.Stream
	stop   func() (traffic.Tally, error)
}

// Send starts a stream between two hosts, which use the same port. It lasts until Stop, or until the test ends.
func (l *Lab) Send(fromSite string, from netip.Addr, toSite string, to netip.AddrPort, rate units.Bandwidth) *Stream {
	l.t.Helper()
	stream, err := traffic.Start(traffic.Flow{
		From: traffic.End{Namespace: l.node(fromSite).Namespace, Address: netip.AddrPortFrom(from, to.Port())},
		To:   traffic.End{Namespace: l.node(toSite).Namespace, Address: to},
		Rate: rate, Size: PacketSize,
	})
	if err != nil {
		l.t.Fatal(err)
	}
	s := &Stream{t: l.t, name: fmt.Sprintf("the stream from %s to %v", fromSite, to), stream: stream, stop: sync.OnceValues(stream.Stop)}
	l.t.Cleanup(func() { s.Stop() })
	return s
}

// Delivers waits until so many more packets have arrived.
func (s *Stream) Delivers(count int) {
	s.t.Helper()
	want := s.stream.Tally().Received + count
	testenv.Eventually(s.t, func() error {
		if tally := s.stream.Tally(); tally.Received < want {
			return fmt.Errorf("%s: %+v, want %d received", s.name, tally, want)
		}
		return nil
	})
}

// Stop ends the stream, and returns what became of it.
func (s *Stream) Stop() traffic.Tally {
	s.t.Helper()
	tally, err := s.stop()
	if err != nil || tally.Strays > 0 {
		s.t.Errorf("%s: %+v, error %v", s.name, tally, err)
	}
	return tally
}

// Lossless ends the stream, all of which must have arrived, and returns the number of its packets.
func (s *Stream) Lossless() int {
	s.t.Helper()
	tally := s.Stop()
	if tally.Lost() > 0 || tally.Sent == 0 {
		s.t.Errorf("%s has lost %d packets: %+v", s.name, tally.Lost(), tally)
	}
	return tally.Sent
}
