package ports

import (
	"fmt"
	"net/netip"
	"slices"
	"time"
)

const (
	// maxNeighbours bounds a port's cache. A new entry pushes out any but a CE.
	maxNeighbours = 1024
	// maxQueued bounds the packets of a port that wait for neighbours, each of
	// which costs its length and queueOverhead. Send refuses any more.
	maxQueued     = 2 << 20
	queueOverhead = 128

	// A MAC older than reachableTime is still used, but asked for again.
	reachableTime = 10 * time.Second
	// After maxProbes unanswered questions the MAC and the queue are dropped.
	maxProbes     = 3
	probeInterval = time.Second
)

type neighbour struct {
	// mac is zero while it is unknown.
	mac               mac
	confirmed, probed time.Time
	// probes counts the questions since the last answer.
	probes int
	queue  [][]byte
}

// neighbour finds or makes the entry of an address on the link.
func (s *station) neighbour(addr netip.Addr) *neighbour {
	if n := s.neighbours[addr]; n != nil {
		return n
	}
	for victim, n := range s.neighbours {
		if len(s.neighbours) < maxNeighbours {
			break
		}
		if !s.isCE(victim) {
			s.forget(victim, n)
		}
	}
	s.neighbours[addr] = &neighbour{}
	return s.neighbours[addr]
}

func (s *station) isCE(addr netip.Addr) bool {
	l, _ := s.link(addr)
	return addr == l.CE
}

func (s *station) forget(addr netip.Addr, n *neighbour) {
	s.dequeue(n)
	*n = neighbour{}
	if !s.isCE(addr) {
		delete(s.neighbours, addr)
	}
}

func queueCost(packets [][]byte) (cost int) {
	for _, packet := range packets {
		cost += len(packet) + queueOverhead
	}
	return cost
}

func (s *station) dequeue(n *neighbour) (packets [][]byte) {
	packets, n.queue = n.queue, nil
	s.queued -= queueCost(packets)
	return packets
}

func (s *station) sendVia(hop netip.Addr, packets [][]byte, now time.Time) error {
	n := s.neighbour(hop)
	if n.probes == 0 && now.Sub(n.confirmed) > reachableTime {
		s.probe(hop, n, now)
	}
	if !n.mac.isHost() {
		cost := queueCost(packets)
		if s.queued+cost > maxQueued {
			return fmt.Errorf("%v does not answer on the link, and the queue for it is full", hop)
		}
		n.queue, s.queued = append(n.queue, packets...), s.queued+cost
		return nil
	}
	for _, packet := range packets {
		if err := s.writeIP(n.mac, packet); err != nil {
			return err
		}
	}
	return nil
}

// learn records what ARP or ND says of an address. A new entry is made only for
// a neighbour that asked for us.
func (s *station) learn(l Link, addr netip.Addr, at mac, create bool, now time.Time) {
	if !l.isNeighbour(addr) || !at.isHost() || !create && s.neighbours[addr] == nil {
		return
	}
	n := s.neighbour(addr)
	n.mac, n.confirmed, n.probes = at, now, 0
	for _, packet := range s.dequeue(n) {
		// RSVP's refreshes mend a loss.
		_ = s.writeIP(at, packet)
	}
}

// noticed asks again for a neighbour whose packets come from an unexpected MAC.
func (s *station) noticed(addr netip.Addr, from mac, now time.Time) {
	if n := s.neighbours[addr]; n != nil && n.mac != from && n.probes == 0 && (n.mac == mac{} || now.Sub(n.probed) >= probeInterval) {
		s.probe(addr, n, now)
	}
}

// greet asks for each CE, which also tells it the PE's MAC.
func (s *station) greet(now time.Time) {
	for _, l := range s.links {
		s.probe(l.CE, s.neighbours[l.CE], now)
	}
}

func (s *station) retryProbes(now time.Time) {
	for addr, n := range s.neighbours {
		switch {
		case n.probes == 0 || now.Sub(n.probed) < probeInterval/2:
		case n.probes < maxProbes:
			s.probe(addr, n, now)
		default:
			s.forget(addr, n)
		}
	}
}

// probe asks everyone and not the known MAC, so that a replaced CE answers too.
func (s *station) probe(addr netip.Addr, n *neighbour, now time.Time) {
	n.probes, n.probed = n.probes+1, now
	l, _ := s.link(addr)
	if addr.Is4() {
		s.writeARP(arpRequest, l.Address.Addr(), broadcast, addr)
		return
	}
	// RFC 4291 §2.7.1: the solicited-node group.
	a := addr.As16()
	group := netip.AddrFrom16([16]byte{0xff, 2, 11: 1, 0xff, a[13], a[14], a[15]})
	s.writeND(groupMAC(group), l.Address.Addr(), group, icmpv6Solicitation, 0, addr)
}

const (
	arpLen     = 28
	arpRequest = 1
	arpReply   = 2
	// arpPreamble says that the addresses are Ethernet's and IPv4's (RFC 826).
	arpPreamble = "\x00\x01\x08\x00\x06\x04\x00"
)

func (s *station) writeARP(op byte, self netip.Addr, to mac, target netip.Addr) {
	targetMAC := to
	if op == arpRequest {
		targetMAC = mac{}
	}
	_ = s.writeFrame(to, etherARP, slices.Concat([]byte(arpPreamble), []byte{op}, s.mac[:], self.AsSlice(), targetMAC[:], target.AsSlice()))
}

func (s *station) receiveARP(b []byte, now time.Time) {
	if len(b) < arpLen || string(b[:7]) != arpPreamble {
		return
	}
	op, senderMAC, sender, target := b[7], mac(b[8:]), addrFrom(b[14:18]), addrFrom(b[24:28])
	l, ok := s.link(target)
	if !ok || !senderMAC.isHost() || op != arpRequest && op != arpReply {
		return
	}
	asked := op == arpRequest && target == l.Address.Addr()
	if asked {
		s.writeARP(arpReply, target, senderMAC, sender)
	}
	s.learn(l, sender, senderMAC, asked, now)
}

// Neighbour discovery, RFC 4861 §4.3, §4.4 and §4.6.1.
const (
	ndLen      = 24
	ndHopLimit = 255

	ndRouter    = 0x80
	ndSolicited = 0x40
	ndOverride  = 0x20

	ndSourceMAC = 1
	ndTargetMAC = 2
)

func macOption(kind byte) byte {
	if kind == icmpv6Solicitation {
		return ndSourceMAC
	}
	return ndTargetMAC
}

func (s *station) writeND(to mac, src, dst netip.Addr, kind, flags byte, target netip.Addr) {
	body := slices.Concat([]byte{kind, 0, 0, 0, flags, 0, 0, 0}, target.AsSlice(), []byte{macOption(kind), 1}, s.mac[:])
	_ = s.writeIP(to, icmp{src, dst, ndHopLimit, body}.packet())
}

func (s *station) receiveND(l Link, from mac, m icmp, now time.Time) {
	// RFC 4861 §7.1: the hop limit proves that it comes from this link.
	if m.ttl != ndHopLimit || len(m.body) < ndLen || m.src.IsMulticast() {
		return
	}
	kind, flags, target := m.body[0], m.body[4], addrFrom(m.body[8:ndLen])
	var stated mac
	for options := m.body[ndLen:]; len(options) > 0; options = options[8*int(options[1]):] {
		if len(options) < 8 || options[1] == 0 || 8*int(options[1]) > len(options) {
			return
		}
		if options[0] == macOption(kind) {
			stated = mac(options[2:])
		}
	}
	switch self := l.Address.Addr(); {
	case kind == icmpv6Advertisement:
		// RFC 4861 §7.2.5: only the override flag replaces a known MAC.
		if n := s.neighbours[target]; n != nil && (flags&ndOverride != 0 || !n.mac.isHost() || n.mac == stated) {
			s.learn(l, target, stated, false, now)
		}
	case target != self:
	case m.src.IsUnspecified():
		// RFC 4861 §7.2.4: someone is about to take our address.
		all := netip.IPv6LinkLocalAllNodes()
		s.writeND(groupMAC(all), self, all, icmpv6Advertisement, ndRouter|ndOverride, self)
	default:
		s.writeND(from, self, m.src, icmpv6Advertisement, ndRouter|ndSolicited|ndOverride, self)
		s.learn(l, m.src, stated, true, now)
	}
}
