package dataplane

import (
	"net"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	nudFixed = unix.NUD_PERMANENT | unix.NUD_NOARP
	nudValid = nudFixed | unix.NUD_REACHABLE | unix.NUD_STALE | unix.NUD_DELAY | unix.NUD_PROBE
)

// kernelNeighbour returns the kernel's entry, or one without a state.
func (h *host) kernelNeighbour(index int, addr netip.Addr) netlink.Neigh {
	// A list that failed is asked for again with the next event or tick.
	all, _ := retryDump(func() ([]netlink.Neigh, error) { return h.netlink.NeighList(index, netlink.FAMILY_ALL) })
	for _, n := range all {
		if n.IP.Equal(addr.AsSlice()) {
			return n
		}
	}
	return netlink.Neigh{}
}

// solicit asks for the MACs that a port lacks, or with again for all. The kernel
// hears a core neighbour's answer, and bpf/neighbour.h a CE's. A question that
// is lost is repeated at the next tick.
func (h *host) solicit(p *port, again bool) {
	v := &p.value
	if v.Up == 0 {
		return
	}
	if p.site == nil {
		// NTF_USE would turn an operator's static entry into a learnt one.
		if p.neighbour.IsValid() && (again || v.Neighbour[0] == mac{}) && h.kernelNeighbour(int(v.Index), p.neighbour).State&nudFixed == 0 {
			_ = h.netlink.NeighSet(&netlink.Neigh{LinkIndex: int(v.Index), IP: p.neighbour.AsSlice(), Flags: unix.NTF_USE})
		}
		return
	}
	for _, l := range p.site.Links {
		known := &v.Neighbour[family(l.CE)]
		var now portValue
		if *known == (mac{}) && h.objects.Maps["ports"].Lookup(&p.id, &now) == nil {
			*known = now.Neighbour[family(l.CE)]
		}
		if again || *known == (mac{}) {
			_ = h.sendFrame(int(v.Index), solicitation(l, v.MAC[:]))
		}
	}
}

// solicitation is an ARP request (RFC 826) or a neighbour solicitation (RFC 4861 §4.3) for the CE.
func solicitation(l Link, self net.HardwareAddr) []byte {
	pe, ce := l.PE.AsSlice(), l.CE.AsSlice()
	frame := []gopacket.SerializableLayer{
		&layers.Ethernet{SrcMAC: self, DstMAC: layers.EthernetBroadcast, EthernetType: layers.EthernetTypeARP},
		&layers.ARP{AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: layers.ARPRequest,
			SourceHwAddress: self, SourceProtAddress: pe, DstHwAddress: make([]byte, len(self)), DstProtAddress: ce},
	}
	if l.CE.Is6() {
		// RFC 4291 §2.7.1: the solicited-node group.
		group := net.IP{0xff, 2, 11: 1, 0xff, ce[13], ce[14], ce[15]}
		ip := &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolICMPv6, HopLimit: 255, SrcIP: pe, DstIP: group}
		icmp := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(layers.ICMPv6TypeNeighborSolicitation, 0)}
		_ = icmp.SetNetworkLayerForChecksum(ip)
		frame = []gopacket.SerializableLayer{
			&layers.Ethernet{SrcMAC: self, DstMAC: append([]byte{0x33, 0x33}, group[12:]...), EthernetType: layers.EthernetTypeIPv6}, ip, icmp,
			&layers.ICMPv6NeighborSolicitation{TargetAddress: ce, Options: layers.ICMPv6Options{{Type: layers.ICMPv6OptSourceAddress, Data: self}}},
		}
	}
	// These fail only on addresses of the wrong length, which Config.check rules out.
	b := gopacket.NewSerializeBuffer()
	_ = gopacket.SerializeLayers(b, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, frame...)
	return b.Bytes()
}
