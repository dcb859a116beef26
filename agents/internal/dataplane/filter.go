package dataplane

import (
	"errors"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Match is how a filter picks packets.
type Match uint8

const (
	// ByPorts uses Dst, Protocol, and whichever of Src, DstPort and SrcPort are set
	// (RFC 2205). SrcPort needs the other two. A wildcard IPsec filter is of this
	// kind, with no port.
	ByPorts Match = iota
	// BySPI uses Dst, Src, Protocol (ESP or AH) and SPI (RFC 2207).
	BySPI
	// ByFlowLabel uses Dst, Src and FlowLabel, in IPv6.
	ByFlowLabel
	// ByDSCP uses Dst, DSCP, and Src if it is set.
	ByDSCP
	// ByDSCPToward uses DSCP and Toward. It takes packets of any addresses whose
	// route is Toward, as an aggregate's are to its deaggregator's site (RFC 3175).
	ByDSCPToward
)

// Filter picks packets among those that its Site sends. Fields that its Match does
// not use must be zero. Where several match, the most specific wins. A fragment
// matches only filters without ports or SPI.
type Filter struct {
	Site             string
	Match            Match
	Dst, Src         netip.Addr
	Protocol         uint8
	DstPort, SrcPort uint16
	SPI              uint32
	FlowLabel        uint32
	DSCP             uint8
	Toward           Route
}

const (
	protoESP = 50
	protoAH  = 51
)

func (p *Plane) encodeFilter(f Filter) (flowKey, error) {
	if f.Site == "" {
		return flowKey{}, errors.New("a filter needs a site")
	}
	site := p.siteID(f.Site)
	k := flowKey{Site: site, Dst: f.Dst.As16(), Src: f.Src.As16(), Protocol: f.Protocol, DstPort: f.DstPort}
	sourced := f.Src.IsValid()
	either := func(with, without uint8) uint8 {
		if sourced {
			return with
		}
		return without
	}
	switch {
	case f.DSCP > 63 || f.FlowLabel >= 1<<20:
		return k, errors.New("a DSCP has 6 bits and a flow label 20")
	case f.Match == ByDSCPToward:
		r, err := p.encodeRoute(f.Toward)
		if err == nil && f != (Filter{Site: f.Site, Match: f.Match, DSCP: f.DSCP, Toward: f.Toward}) {
			err = errors.New("a filter toward a route takes only a DSCP")
		}
		k = flowKey{Site: site, Shape: shapeToward, Dst: r.PE, Selector: uint32(r.Label)<<6 | uint32(f.DSCP)}
		native.PutUint64(k.Src[:], uint64(r.Site))
		return k, err
	case !isUnicast(f.Dst) || sourced && (!isUnicast(f.Src) || f.Src.Is4() != f.Dst.Is4()):
		return k, errors.New("a filter needs a unicast destination, and any source must be of the same family")
	case f.Match == ByPorts && f.SrcPort != 0 && sourced && f.DstPort != 0:
		k.Shape, k.Selector = shapePorts, uint32(f.SrcPort)
	case f.Match == ByPorts && f.DstPort != 0:
		k.Shape = either(shapeSourceToPort, shapeToPort)
	case f.Match == ByPorts:
		k.Shape = either(shapeSourceProtocol, shapeProtocol)
	case f.Match == BySPI && sourced && (f.Protocol == protoESP || f.Protocol == protoAH):
		k.Shape, k.Selector, k.DstPort = shapeSPI, f.SPI, 0
	case f.Match == ByFlowLabel && sourced && f.Dst.Is6():
		k.Shape, k.Selector, k.Protocol, k.DstPort = shapeFlowLabel, f.FlowLabel, 0, 0
	case f.Match == ByDSCP:
		k.Shape, k.Selector, k.Protocol, k.DstPort = either(shapeSourceDSCP, shapeDSCP), uint32(f.DSCP), 0, 0
	default:
		return k, errors.New("a filter by SPI needs a source and ESP or AH, one by flow label an IPv6 source, and there is no other kind")
	}
	if p.decodeFilter(k) != f {
		return k, errors.New("a filter sets a field that its kind does not use, or a source port without a source and a destination port")
	}
	return k, nil
}

func (p *Plane) decodeFilter(k flowKey) Filter {
	f := Filter{Site: p.nameOf(k.Site), Dst: k.Dst.addr(), Src: k.Src.addr(), Protocol: k.Protocol, DstPort: k.DstPort}
	switch k.Shape {
	case shapePorts:
		f.SrcPort = uint16(k.Selector)
	case shapeSPI:
		f.Match, f.SPI = BySPI, k.Selector
	case shapeFlowLabel:
		f.Match, f.FlowLabel = ByFlowLabel, k.Selector
	case shapeSourceDSCP, shapeDSCP:
		f.Match, f.DSCP = ByDSCP, uint8(k.Selector)
	case shapeToward:
		toward := Route{Site: p.nameOf(portID(native.Uint64(k.Src[:]))), PE: f.Dst, Label: rsvp.Label(k.Selector >> 6)}
		f = Filter{Site: f.Site, Match: ByDSCPToward, DSCP: uint8(k.Selector & 63), Toward: toward}
	}
	return f
}
