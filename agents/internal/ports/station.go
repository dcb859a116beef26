package ports

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// echoRate is how many pings a port answers in a second.
const echoRate = 100

// A station is the PE's presence on one site's Ethernet: as much of an IP stack
// as RSVP needs, since the kernel's cannot serve sites that overlap. It has no
// socket, clock or lock of its own.
type station struct {
	links []Link
	mac   mac
	mtu   int
	// write sends one frame without waiting, and does not keep it.
	write func(frame []byte) error
	frame []byte

	neighbours map[netip.Addr]*neighbour
	// queued is the cost of all packets that wait for a neighbour.
	queued    int
	fragments reassembly
	echoes    *rate.Limiter
	lastID    uint32
}

func newStation(links []Link, write func([]byte) error) *station {
	s := &station{
		links: slices.Clone(links), write: write, neighbours: map[netip.Addr]*neighbour{},
		fragments: reassembly{}, echoes: rate.NewLimiter(echoRate, echoRate), lastID: rand.Uint32(),
	}
	for _, l := range links {
		s.neighbours[l.CE] = &neighbour{}
	}
	return s
}

// link returns the link of an address's family.
func (s *station) link(a netip.Addr) (Link, bool) {
	for _, l := range s.links {
		if l.CE.BitLen() == a.BitLen() {
			return l, true
		}
	}
	return Link{}, false
}

func (l Link) isNeighbour(a netip.Addr) bool {
	return a == l.CE || a != l.Address.Addr() && isHost(a) && (l.Address.Contains(a) || a.Is6() && a.IsLinkLocalUnicast())
}

func (s *station) writeFrame(to mac, etherType uint16, payload []byte) error {
	s.frame = append(be.AppendUint16(append(append(s.frame[:0], to[:]...), s.mac[:]...), etherType), payload...)
	return s.write(s.frame)
}

func (s *station) writeIP(to mac, packet []byte) error {
	if packet[0]>>4 == 4 {
		return s.writeFrame(to, etherIPv4, packet)
	}
	return s.writeFrame(to, etherIPv6, packet)
}

func (s *station) send(p rsvp.Packet, now time.Time) error {
	l, ok := s.link(p.Dst)
	if !ok {
		return fmt.Errorf("the site has no link of the family of %v", p.Dst)
	}
	s.lastID++
	packets, err := split(p, s.mtu, s.lastID)
	if err != nil {
		return err
	}
	if l.isNeighbour(p.Dst) {
		return s.sendVia(p.Dst, packets, now)
	}
	return s.sendVia(l.CE, packets, now)
}

// receive handles a frame, and returns the RSVP packet that it completes, if
// any. It keeps no reference to the frame.
func (s *station) receive(frame []byte, now time.Time) (rsvp.Packet, bool) {
	if len(frame) < ethernetLen+ipv4Len {
		return rsvp.Packet{}, false
	}
	to, from, etherType, payload := mac(frame), mac(frame[6:]), be.Uint16(frame[12:]), frame[ethernetLen:]
	switch version := payload[0] >> 4; {
	case to != s.mac && !to.isGroup() || from == s.mac || !from.isHost():
	case etherType == etherARP:
		s.receiveARP(payload, now)
	case etherType == etherIPv4 && version == 4 || etherType == etherIPv6 && version == 6:
		m, ok := parseICMP(payload)
		if !ok {
			return s.receiveRSVP(to, from, payload, now)
		}
		s.receiveICMP(to, from, m, now)
	}
	return rsvp.Packet{}, false
}

func (s *station) receiveRSVP(to, from mac, packet []byte, now time.Time) (rsvp.Packet, bool) {
	p, err := rsvp.ParsePacket(packet)
	var f fragment
	fragmented := errors.Is(err, rsvp.ErrFragment)
	if fragmented {
		f, err = parseFragment(packet)
		p = f.Packet
	}
	l, ok := s.link(p.Dst)
	if err != nil || !ok || to != s.mac && !p.Dst.IsMulticast() {
		return rsvp.Packet{}, false
	}
	if !fragmented {
		p.Payload = bytes.Clone(p.Payload)
	} else if p, ok = s.fragments.add(f, now); !ok {
		return rsvp.Packet{}, false
	}
	if !isRSVPFor(l.Address.Addr(), p) {
		return rsvp.Packet{}, false
	}
	if l.isNeighbour(p.Src) {
		s.noticed(p.Src, from, now)
	} else {
		s.noticed(l.CE, from, now)
	}
	return p, true
}

func (s *station) receiveICMP(to, from mac, m icmp, now time.Time) {
	l, ok := s.link(m.dst)
	if !ok || m.body[1] != 0 {
		return
	}
	request, reply := byte(icmpEcho), byte(icmpEchoReply)
	if m.dst.Is6() {
		request, reply = icmpv6Echo, icmpv6EchoReply
	}
	switch kind := m.body[0]; {
	case kind == request && to == s.mac && m.dst == l.Address.Addr() && isHost(m.src) && s.echoes.AllowN(now, 1):
		// The asker repeats whatever is lost, here and in ARP and ND.
		_ = s.writeIP(from, icmp{m.dst, m.src, 64, append([]byte{reply}, m.body[1:]...)}.packet())
	case m.dst.Is6() && (kind == icmpv6Solicitation || kind == icmpv6Advertisement):
		s.receiveND(l, from, m, now)
	}
}

// tick runs the timers. It is due every probeInterval.
func (s *station) tick(now time.Time) {
	s.fragments.expire(now)
	s.retryProbes(now)
}
