package flow

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// protocolNumbers has the IP protocols that a match may give by name.
var protocolNumbers = map[string]uint8{"icmp": 1, "tcp": 6, "udp": 17, "gre": 47, "esp": 50, "ah": 51, "icmpv6": 58, "sctp": 132}

// portProtocols start their headers with two ports: TCP, UDP, DCCP, SCTP and UDP-Lite.
var portProtocols = []uint8{6, 17, 33, 132, 136}

// ipv6Extensions are headers that a PE reads past, so no packet ever has one as its protocol.
var ipv6Extensions = []uint8{0, 43, 44, 60}

// MatchError names the field of a PacketMatch that is faulty.
type MatchError struct{ Field, Problem string }

func (e *MatchError) Error() string { return e.Field + ": " + e.Problem }

// MatchFromProto reads a match, which gets no DSCP. Its error is a *MatchError.
func MatchFromProto(spec *pb.PacketMatch) (Match, error) {
	var m Match
	var err error
	if m.Source, err = parsePrefix(spec.GetSource()); err != nil {
		return Match{}, &MatchError{"source", err.Error()}
	}
	if m.Destination, err = parsePrefix(spec.GetDestination()); err != nil {
		return Match{}, &MatchError{"destination", err.Error()}
	}
	if m.Protocol, err = parseProtocol(spec.GetProtocol()); err != nil {
		return Match{}, &MatchError{"protocol", err.Error()}
	}
	if m.SourcePort, err = parsePorts(spec.GetSourcePort()); err != nil {
		return Match{}, &MatchError{"source_port", err.Error()}
	}
	if m.Port, err = parsePorts(spec.GetPort()); err != nil {
		return Match{}, &MatchError{"port", err.Error()}
	}
	if m.Source.IsValid() && m.Destination.IsValid() && m.Source.Addr().Is4() != m.Destination.Addr().Is4() {
		return Match{}, &MatchError{"destination", "it is of another family than the source: make one booking for each family"}
	}
	if bits := m.Mask().AddressBits; m.Protocol == protocolNumbers["icmp"] && bits == 128 || m.Protocol == protocolNumbers["icmpv6"] && bits == 32 {
		return Match{}, &MatchError{"protocol", "it is of another family than the prefix: IPv4 has icmp, and IPv6 has icmpv6"}
	}
	hasPorts := m.SourcePort != PortRange{} || m.Port != PortRange{}
	if hasPorts && m.Protocol != 0 && !slices.Contains(portProtocols, m.Protocol) {
		return Match{}, &MatchError{"protocol", protocolName(m.Protocol) + " has no ports: leave the ports out"}
	}
	return m.canonical(), nil
}

// Proto returns the API's form of a match, without its DSCP, or nil if it names no packets.
func (m Match) Proto() *pb.PacketMatch {
	if !m.NamesPackets() {
		return nil
	}
	spec := &pb.PacketMatch{Protocol: protocolName(m.Protocol), SourcePort: m.SourcePort.String(), Port: m.Port.String()}
	if m.Source.IsValid() {
		spec.Source = m.Source.String()
	}
	if m.Destination.IsValid() {
		spec.Destination = m.Destination.String()
	}
	return spec
}

func parsePrefix(text string) (netip.Prefix, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return netip.Prefix{}, nil
	}
	prefix, err := netip.ParsePrefix(text)
	if address, notBare := netip.ParseAddr(text); notBare == nil && address.Zone() == "" {
		prefix, err = address.Prefix(address.BitLen())
	}
	switch {
	case err != nil || prefix.Addr().Is4In6():
		return prefix, fmt.Errorf("%.64q is no prefix or address: write it as in 198.51.100.0/24", text)
	case prefix != prefix.Masked():
		return prefix, fmt.Errorf("%v has host bits set (did you mean %v?)", prefix, prefix.Masked())
	case prefix.Addr().IsMulticast():
		return prefix, fmt.Errorf("%v is multicast, and only unicast is forwarded", prefix)
	case prefix.Addr().IsLinkLocalUnicast() || prefix.Addr().IsLoopback():
		return prefix, fmt.Errorf("%v is link-local or loopback, and no router forwards that", prefix)
	}
	return prefix, nil
}

func parseProtocol(text string) (uint8, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	if text == "" {
		return 0, nil
	}
	if number, named := protocolNumbers[text]; named {
		return number, nil
	}
	number, err := strconv.ParseUint(text, 10, 8)
	if err != nil {
		names := strings.Join(slices.Sorted(maps.Keys(protocolNumbers)), ", ")
		return 0, fmt.Errorf("%.64q is no protocol: use a number up to 255, or one of %s", text, names)
	}
	if slices.Contains(ipv6Extensions, uint8(number)) {
		return 0, fmt.Errorf("%d is an IPv6 extension header: name the protocol behind it", number)
	}
	return uint8(number), nil
}

func protocolName(protocol uint8) string {
	if protocol == 0 {
		return ""
	}
	for name, number := range protocolNumbers {
		if number == protocol {
			return name
		}
	}
	return strconv.Itoa(int(protocol))
}

func parsePorts(text string) (PortRange, error) {
	if strings.TrimSpace(text) == "" {
		return PortRange{}, nil
	}
	firstText, lastText, isRange := strings.Cut(text, "-")
	if !isRange {
		lastText = firstText
	}
	first, badFirst := strconv.ParseUint(strings.TrimSpace(firstText), 10, 16)
	last, badLast := strconv.ParseUint(strings.TrimSpace(lastText), 10, 16)
	switch {
	case badFirst != nil || badLast != nil || first == 0:
		return PortRange{}, fmt.Errorf("%.64q is no port or range: use 1 to 65535, as in 5004 or 16384-32767", text)
	case first > last:
		return PortRange{}, fmt.Errorf("the range %d-%d runs backward: put the lower port first", first, last)
	}
	return PortRange{uint16(first), uint16(last)}, nil
}

// String returns the range as a match is written, or "" for every port.
func (r PortRange) String() string {
	switch {
	case r == PortRange{}:
		return ""
	case r.First == r.Last:
		return strconv.Itoa(int(r.First))
	}
	return fmt.Sprintf("%d-%d", r.First, r.Last)
}
