package dataplane

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"

	"github.com/cilium/ebpf/ringbuf"

	"github.com/trunkline-sdn/trunkline/agents/internal/oversize"
)

// servePunts handles the frames that bpf/punt.h hands over. What cannot be sent is lost, as on a full link.
func (h *host) servePunts() error {
	for _, name := range []string{"oversized", "messages"} {
		ring, err := ringbuf.NewReader(h.objects.Maps[name])
		if err != nil {
			return fmt.Errorf("open the ring of %s packets: %w", name, err)
		}
		h.rings = append(h.rings, ring)
		// What came while no agent ran is out of date.
		stale := ring.AvailableBytes()
		h.running.Go(func() { h.readRing(ring, stale) })
	}
	return nil
}

func (h *host) readRing(ring *ringbuf.Reader, stale int) {
	var record ringbuf.Record
	for {
		if err := ring.ReadInto(&record); errors.Is(err, os.ErrClosed) {
			return
		} else if err != nil {
			continue
		}
		if stale > 0 {
			// A record has a header of 8 bytes, and is padded to 8.
			stale -= 8 + (len(record.RawSample)+7)&^7
			continue
		}
		var header puntHeader
		if size, err := binary.Decode(record.RawSample, native, &header); err == nil {
			_ = h.handlePunt(header, record.RawSample[size:])
		}
	}
}

func (h *host) handlePunt(header puntHeader, frame []byte) error {
	if header.Kind == puntPathMTU {
		return h.hearPathMTU(frame[ethernetLen:])
	}
	start := len(frame) - int(header.Length)
	if header.Kind == puntControl {
		return h.sendToSelf(frame[start:])
	}
	wrapping := oversize.Wrapping{Headers: frame[:start], InUDP: header.UDP != 0}
	packet := frame[start:]
	if header.Kind == puntTooBig {
		report := oversize.TooBig(h.errorSource(packet), packet, int(header.Limit))
		// The error takes the packet's place in the queues. Its innermost label tells the egress PE that a router has made it.
		return h.sendInClass(int(header.Index), Class(header.Class), [][]byte{wrapping.WithInnerClass(uint8(NetworkControl)).Wrap(report)})
	}
	frames := oversize.Fragment(packet, int(header.Limit))
	for i, fragment := range frames {
		frames[i] = wrapping.Wrap(fragment)
	}
	return h.sendInClass(int(header.Index), Class(header.Class), frames)
}

// errorSource is the router's address, or if that is of the other family, the packet's destination.
// The egress PE puts its own address on the access link in its place.
func (h *host) errorSource(packet []byte) netip.Addr {
	h.mu.Lock()
	defer h.mu.Unlock()
	_, dst := oversize.Addresses(packet)
	if h.self.BitLen() == dst.BitLen() {
		return h.self
	}
	return dst
}

// hearPathMTU takes an ICMP error from the core. If it is about our MPLS-in-UDP, later packets are held
// to its MTU, and the customer whose packet it quotes is told (RFC 4023 §5.1).
func (h *host) hearPathMTU(icmp []byte) error {
	report, ok := oversize.ReadTunnelError(icmp, mplsInUDP)
	h.mu.Lock()
	self, known := h.self, slices.Contains(h.pes, report.To)
	h.mu.Unlock()
	if !ok || !known || report.From != self {
		return nil
	}
	h.learnPathMTU(report.To, report.MTU)
	if report.Packet == nil {
		return nil
	}
	site, found := h.senderOf(report)
	if !found {
		return nil
	}
	src, _ := oversize.Addresses(report.Packet)
	f := family(src)
	etherType := [2][]byte{{0x08, 0x00}, {0x86, 0xdd}}[f]
	answer := oversize.TooBig(site.PE[f].addr(), report.Packet, report.PacketMTU)
	return h.sendFrame(int(site.Index), slices.Concat(site.Neighbour[f][:], site.MAC[:], etherType, answer))
}

// senderOf finds the one site that owns a quoted packet's source, and whose route gives the packet that label.
// The quote is a customer's data, so with any doubt it goes to none.
func (h *host) senderOf(report oversize.TunnelError) (portValue, bool) {
	src, dst := oversize.Addresses(report.Packet)
	h.mu.Lock()
	var sites []portID
	for id, p := range h.ports {
		if p.site != nil && p.value.PE[family(src)] != (address{}) {
			sites = append(sites, id)
		}
	}
	h.mu.Unlock()
	sites = slices.DeleteFunc(sites, func(id portID) bool {
		out, back := h.routeOf(id, dst), h.routeOf(id, src)
		sameLabel := out.Label == report.Label || out.Label == 0 && report.Label.IsNull()
		return back.Site != id || out.PE != report.To.As16() || !sameLabel
	})
	var site portValue
	found := len(sites) == 1 && h.objects.Maps["ports"].Lookup(&sites[0], &site) == nil
	return site, found
}

// routeOf returns the route that a site's packets for an address take, or the zero route.
func (h *host) routeOf(site portID, dst netip.Addr) (route routeValue) {
	key := newRouteKey(site, netip.PrefixFrom(dst, dst.BitLen()))
	if h.objects.Maps["routes"].Lookup(&key, &route) != nil {
		return routeValue{}
	}
	return route
}
