// Package traffic sends numbered UDP packets from one network namespace to
// another, and tells what became of them. It is for the acceptance tests and the benchmarks.
package traffic

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/trunkline-sdn/trunkline/units"
)

const (
	// catchUp is how much a sender that was kept from running makes up for. It is half of what a call's token bucket holds.
	catchUp = 50 * time.Millisecond
	// Packets count as lost once so many polls have seen nothing arrive. They are counted
	// and not timed, so that a stall of this process is not taken for a loss.
	patientPolls, pollPeriod = 50, 10 * time.Millisecond
)

// End is a socket's address in a named network namespace.
type End struct {
	Namespace string
	Address   netip.AddrPort
}

// Flow is packets of one size at a steady rate. Both count the IP header, as a reservation does.
type Flow struct {
	From, To End
	Rate     units.Bandwidth
	Size     int
}

// Tally is what has become of a stream's packets.
type Tally struct {
	Sent, Received int
	// Strays arrived twice, or were not the stream's.
	Strays int
	// Elapsed is the time from the first packet sent to the last.
	Elapsed time.Duration
	// Outage is the longest time in which no packet was sent that arrived. It
	// includes the sender's own pauses, since the network may have been out in those.
	Outage time.Duration
}

// Lost is how many packets have not arrived.
func (t Tally) Lost() int { return t.Sent - t.Received }

// Stream is a flow that is being sent.
type Stream struct {
	mark     uint64 // tells its packets from those of a stream with the same addresses
	from, to *net.UDPConn
	cancel   context.CancelFunc

	sending, receiving sync.WaitGroup

	mu               sync.Mutex
	packets          []packet
	received, strays int
	err              error
}

type packet struct {
	sent    time.Time
	arrived bool
}

// Start sends a flow until Stop.
func Start(f Flow) (*Stream, error) {
	s := &Stream{mark: rand.Uint64()}
	var err error
	if s.to, err = listen(f.To); err != nil {
		return nil, err
	}
	if s.from, err = listen(f.From); err != nil {
		return nil, errors.Join(err, s.to.Close())
	}
	ctx, cancel := context.WithCancel(context.Background())
	s.cancel = cancel
	s.receiving.Go(s.receive)
	s.sending.Go(func() { s.send(ctx, f) })
	return s, nil
}

func listen(e End) (conn *net.UDPConn, err error) {
	err = Inside(e.Namespace, func() (err error) {
		if conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(e.Address)); err != nil {
			return err
		}
		if err = deepen(conn); err != nil {
			_ = conn.Close()
		}
		return err
	})
	return conn, err
}

func (s *Stream) send(ctx context.Context, f Flow) {
	headers := 20 + 8
	if f.To.Address.Addr().Is6() {
		headers = 40 + 8
	}
	payload := make([]byte, f.Size-headers)
	binary.BigEndian.PutUint64(payload, s.mark)
	interval := time.Duration(f.Size) * 8 * time.Second / time.Duration(f.Rate)
	for due, n := time.Now(), uint64(0); ctx.Err() == nil; due, n = due.Add(interval), n+1 {
		if early := time.Until(due); early > 0 {
			// Without jitter, streams would meet a full queue in the same order each time.
			time.Sleep(early + rand.N(interval))
		} else if early < -catchUp {
			due = time.Now().Add(-catchUp)
		}
		binary.BigEndian.PutUint64(payload[8:], n)
		s.mu.Lock()
		s.packets = append(s.packets, packet{sent: time.Now()})
		s.mu.Unlock()
		if _, err := s.from.WriteToUDPAddrPort(payload, f.To.Address); err != nil {
			s.err = fmt.Errorf("packet %d: %w", n, err)
			return
		}
	}
}

func (s *Stream) receive() {
	var payload [16]byte
	for {
		size, err := s.to.Read(payload[:])
		if err != nil {
			return
		}
		mark, n := binary.BigEndian.Uint64(payload[:]), binary.BigEndian.Uint64(payload[8:])
		s.mu.Lock()
		if size < len(payload) || mark != s.mark || n >= uint64(len(s.packets)) || s.packets[n].arrived {
			s.strays++
		} else {
			s.packets[n].arrived = true
			s.received++
		}
		s.mu.Unlock()
	}
}

// Tally returns the count so far, in which packets on their way are lost.
func (s *Stream) Tally() Tally {
	s.mu.Lock()
	defer s.mu.Unlock()
	t := Tally{Sent: len(s.packets), Received: s.received, Strays: s.strays}
	last := 0
	for i, p := range s.packets {
		if t.Elapsed = p.sent.Sub(s.packets[0].sent); !p.arrived && i < t.Sent-1 {
			continue
		}
		t.Outage, last = max(t.Outage, p.sent.Sub(s.packets[last].sent)), i
	}
	return t
}

// Stop ends the stream, waits for the packets that are on their way, and returns the final count.
func (s *Stream) Stop() (Tally, error) {
	s.cancel()
	s.sending.Wait()
	for polls, before := 0, s.Tally(); before.Lost() > 0 && polls < patientPolls; polls++ {
		time.Sleep(pollPeriod)
		if now := s.Tally(); now.Received > before.Received {
			polls, before = 0, now
		}
	}
	err := errors.Join(s.err, s.from.Close(), s.to.Close())
	s.receiving.Wait()
	return s.Tally(), err
}
