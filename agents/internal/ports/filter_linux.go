package ports

import (
	"slices"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A program is classic BPF. Each one that is given to when ends by returning.
type program = []bpf.Instruction

// when runs then if the last value loaded is want, and otherwise goes on.
func when(want uint32, then ...program) program {
	body := slices.Concat(then...)
	return append(program{bpf.JumpIf{Cond: bpf.JumpEqual, Val: want, SkipFalse: uint8(len(body))}}, body...)
}

func load(offset uint32, size int) program { return program{bpf.LoadAbsolute{Off: offset, Size: size}} }
func verdict(value uint32) program         { return program{bpf.RetConstant{Val: value}} }

// byVLAN tells the frames of the interface itself, which have no tag or only a
// priority, from those of its VLANs, which belong to other sites.
func byVLAN(own, other program) program {
	return slices.Concat(
		program{bpf.LoadExtension{Num: bpf.ExtVLANTagPresent}}, when(0, own),
		program{bpf.LoadExtension{Num: bpf.ExtVLANTag}, bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: 0xfff}}, when(0, own),
		other)
}

// siteFilter spares the reader the customer's traffic. It lets through a little
// more than a station takes.
func siteFilter(links []Link, bgp bool) program {
	accept, drop := verdict(maxFrame), verdict(0)
	byType := load(12, 2)
	for _, l := range links {
		address := l.Address.Addr().AsSlice()
		// The last word of the destination address is enough here.
		toUs := func(offset uint32) program {
			return slices.Concat(load(ethernetLen+offset, 4), when(be.Uint32(address[len(address)-4:]), accept), drop)
		}
		tcp := func(offset uint32) program {
			if !bgp {
				return nil
			}
			return when(protoTCP, toUs(offset))
		}
		if l.CE.Is4() {
			byType = slices.Concat(byType, when(etherARP, accept),
				when(etherIPv4, load(ethernetLen+9, 1), when(rsvp.Protocol, accept), when(protoICMP, toUs(16)), tcp(16), drop))
			continue
		}
		next := load(ethernetLen+ipv6Len, 1)
		byType = append(byType, when(etherIPv6, load(ethernetLen+6, 1),
			when(rsvp.Protocol, accept), when(protoHopByHop, accept), when(protoRouting, accept), when(protoDestination, accept),
			when(protoFragment, next, when(rsvp.Protocol, accept), drop),
			when(protoICMPv6, next, when(icmpv6Solicitation, accept), when(icmpv6Advertisement, accept), toUs(36)),
			tcp(36), drop)...)
	}
	return slices.Concat(
		program{bpf.LoadExtension{Num: bpf.ExtType}}, when(unix.PACKET_OUTGOING, drop), when(unix.PACKET_OTHERHOST, drop),
		byVLAN(append(byType, drop...), drop))
}

// linkFilter spares the reader of a backbone link all but RSVP. Its offsets are
// from the IP header. The interface's VLANs are other links.
func linkFilter(index int, ends Ends) program {
	accept, drop := verdict(maxFrame), verdict(0)
	own := ends.Own.AsSlice()
	toUs := func(offset uint32) program {
		return slices.Concat(load(offset, 4), when(be.Uint32(own[len(own)-4:]), accept), drop)
	}
	// A header of five words has no Router Alert.
	isRSVP := slices.Concat(load(9, 1), when(rsvp.Protocol, load(0, 1), when(0x45, toUs(16)), accept), drop)
	if ends.IPv6 {
		isRSVP = slices.Concat(load(6, 1), when(protoHopByHop, accept),
			when(rsvp.Protocol, toUs(36)), when(protoFragment, toUs(36)), when(protoDestination, toUs(36)), drop)
	}
	return slices.Concat(program{bpf.LoadExtension{Num: bpf.ExtType}}, when(unix.PACKET_OTHERHOST, drop),
		program{bpf.LoadExtension{Num: bpf.ExtInterfaceIndex}}, when(uint32(index), isRSVP), drop)
}

func assemble(p program) ([]unix.SockFilter, error) {
	raw, err := bpf.Assemble(p)
	filter := make([]unix.SockFilter, len(raw))
	for i, r := range raw {
		filter[i] = unix.SockFilter{Code: r.Op, Jt: r.Jt, Jf: r.Jf, K: r.K}
	}
	return filter, err
}
