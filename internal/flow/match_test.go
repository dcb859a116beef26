package flow

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func mustMatch(t *testing.T, spec *pb.PacketMatch) Match {
	t.Helper()
	m, err := MatchFromProto(spec)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestMatchHasOneSpelling(t *testing.T) {
	for _, c := range []struct{ given, want *pb.PacketMatch }{
		{nil, nil},
		{&pb.PacketMatch{Port: " "}, nil},
		{&pb.PacketMatch{Source: " 198.51.100.7 ", Protocol: "17"}, &pb.PacketMatch{Source: "198.51.100.7/32", Protocol: "udp"}},
		{&pb.PacketMatch{Destination: "2001:DB8::1", Protocol: "TCP"}, &pb.PacketMatch{Destination: "2001:db8::1/128", Protocol: "tcp"}},
		{&pb.PacketMatch{Destination: "0.0.0.0/0", Protocol: "253"}, &pb.PacketMatch{Destination: "0.0.0.0/0", Protocol: "253"}},
		{&pb.PacketMatch{Source: "::/0"}, &pb.PacketMatch{Destination: "::/0"}},
		{&pb.PacketMatch{Source: "198.51.100.0/24", Destination: "0.0.0.0/0"}, &pb.PacketMatch{Source: "198.51.100.0/24"}},
		{&pb.PacketMatch{SourcePort: "80-80", Port: "1 - 65535"}, &pb.PacketMatch{SourcePort: "80", Port: "1-65535"}},
	} {
		if got := mustMatch(t, c.given).Proto(); !proto.Equal(got, c.want) {
			t.Errorf("%v is spelled %v, want %v", c.given, got, c.want)
		}
	}
}

func TestBadMatchesNameTheirField(t *testing.T) {
	for want, spec := range map[string]*pb.PacketMatch{
		`source: "hq" is no prefix`:                 {Source: "hq"},
		`source: "fe80::1%eth0" is no prefix`:       {Source: "fe80::1%eth0"},
		`source: "::ffff:192.0.2.1" is no prefix`:   {Source: "::ffff:192.0.2.1"},
		"destination: 203.0.113.1/24 has host bits": {Destination: "203.0.113.1/24"},
		"source: fe80::1/128 is link-local":         {Source: "fe80::1"},
		"protocol: it is of another family":         {Destination: "203.0.113.1", Protocol: "icmpv6"},
		"destination: 233.252.0.1/32 is multicast":  {Destination: "233.252.0.1"},
		"destination: it is of another family":      {Source: "198.51.100.0/24", Destination: "2001:db8::/32"},
		`protocol: "256" is no protocol`:            {Protocol: "256"},
		"protocol: 44 is an IPv6 extension header":  {Protocol: "44"},
		"protocol: icmp has no ports":               {Protocol: "icmp", SourcePort: "8"},
		`source_port: "0" is no port`:               {SourcePort: "0"},
		`port: "1-65536" is no port`:                {Port: "1-65536"},
		`port: "5004-" is no port`:                  {Port: "5004-"},
		"port: the range 9-8 runs backward":         {Port: "9-8"},
	} {
		if _, err := MatchFromProto(spec); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%v gives %v, want %q", spec, err, want)
		}
	}
}

func TestReverseSwapsTheEnds(t *testing.T) {
	m := mustMatch(t, &pb.PacketMatch{Source: "198.51.100.0/24", Protocol: "udp", Port: "5004"})
	want := mustMatch(t, &pb.PacketMatch{Destination: "198.51.100.0/24", Protocol: "udp", SourcePort: "5004"})
	if m.Reverse() != want {
		t.Errorf("got %+v, want %+v", m.Reverse(), want)
	}
	if dscp := (Match{HasDSCP: true, DSCP: 46}); dscp.NamesPackets() || dscp.Reverse() != dscp {
		t.Error("a DSCP names no packets, and holds in both directions")
	}
}

func TestMasksSortFromTheMostSpecific(t *testing.T) {
	matches := []Match{
		mustMatch(t, &pb.PacketMatch{Destination: "203.0.113.10"}),
		mustMatch(t, &pb.PacketMatch{Destination: "203.0.113.0/24", Source: "198.51.100.0/24"}),
		mustMatch(t, &pb.PacketMatch{Destination: "203.0.113.0/24", Port: "5004"}),
		mustMatch(t, &pb.PacketMatch{Source: "198.51.100.10"}),
		mustMatch(t, &pb.PacketMatch{Port: "5004"}),
		mustMatch(t, &pb.PacketMatch{Port: "5004-5005", SourcePort: "5004"}),
		mustMatch(t, &pb.PacketMatch{SourcePort: "5004"}),
		mustMatch(t, &pb.PacketMatch{Protocol: "udp"}),
		{HasDSCP: true},
		mustMatch(t, &pb.PacketMatch{Destination: "0.0.0.0/0"}),
		{},
	}
	for i, earlier := range matches {
		for _, later := range matches[i+1:] {
			if earlier.Mask().Compare(later.Mask()) >= 0 || later.Mask().Compare(earlier.Mask()) <= 0 {
				t.Errorf("%+v must come before %+v", earlier, later)
			}
		}
	}
}

// randomMatch draws from few values, so that matches often have one mask and often overlap.
func randomMatch(random *rand.Rand) Match {
	base := [][]byte{netip.MustParseAddr("192.0.2.0").AsSlice(), netip.MustParseAddr("2001:db8::").AsSlice()}[random.IntN(2)]
	prefix := func() netip.Prefix {
		if random.IntN(2) == 0 {
			return netip.Prefix{}
		}
		bytes := slices.Clone(base)
		bytes[len(bytes)-1] = byte(random.IntN(4))
		address, _ := netip.AddrFromSlice(bytes)
		bits := []int{0, address.BitLen() - 1, address.BitLen()}[random.IntN(3)]
		return netip.PrefixFrom(address, bits).Masked()
	}
	ports := func() PortRange {
		if random.IntN(2) == 0 {
			return PortRange{}
		}
		first := uint16(1 + random.IntN(6))
		return PortRange{first, first + []uint16{0, 1, 2, 65529}[random.IntN(4)]}
	}
	return Match{Source: prefix(), Destination: prefix(), Protocol: []uint8{0, 6, 17}[random.IntN(3)], SourcePort: ports(), Port: ports()}
}

// shareAPacket works from the meaning of the fields, and knows nothing of masks.
func shareAPacket(a, b Match) bool {
	prefixes := func(x, y netip.Prefix) bool { return !x.IsValid() || !y.IsValid() || x.Overlaps(y) }
	ports := func(x, y PortRange) bool {
		return x == PortRange{} || y == PortRange{} || x.First <= y.Last && y.First <= x.Last
	}
	protocols := a.Protocol == 0 || b.Protocol == 0 || a.Protocol == b.Protocol
	dscps := !a.HasDSCP || !b.HasDSCP || a.DSCP == b.DSCP
	return prefixes(a.Source, b.Source) && prefixes(a.Destination, b.Destination) &&
		ports(a.SourcePort, b.SourcePort) && ports(a.Port, b.Port) && protocols && dscps
}

func TestMatchesWithOneMaskShareNoPacket(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	byMask := map[Mask][]Match{}
	compared := 0
	for range 20_000 {
		// A match reaches a PE through the parser, as it is or reversed.
		m := mustMatch(t, randomMatch(random).Proto())
		if random.IntN(2) == 0 {
			m = m.Reverse()
		}
		m.HasDSCP = random.IntN(2) == 0
		if m.HasDSCP {
			m.DSCP = uint8(random.IntN(2))
		}
		if slices.Contains(byMask[m.Mask()], m) {
			continue
		}
		for _, other := range byMask[m.Mask()] {
			compared++
			if shareAPacket(m, other) {
				t.Fatalf("these have one mask and share a packet:\n%+v\n%+v", m, other)
			}
		}
		byMask[m.Mask()] = append(byMask[m.Mask()], m)
	}
	if compared < 10_000 {
		t.Errorf("only %d pairs had one mask", compared)
	}
}

func FuzzMatchFromProto(f *testing.F) {
	f.Add("198.51.100.0/24", "203.0.113.10", "udp", "16384-32767", "5004")
	f.Add("", "2001:db8::/32", "58", "", "")
	f.Add("::/0", "", "", "1-65535", "65535")
	f.Fuzz(func(t *testing.T, source, destination, protocol, sourcePort, port string) {
		m, err := MatchFromProto(&pb.PacketMatch{Source: source, Destination: destination, Protocol: protocol, SourcePort: sourcePort, Port: port})
		if err != nil {
			if _, named := errors.AsType[*MatchError](err); !named || len(err.Error()) > 1000 {
				t.Fatalf("the error names no field, or is unbounded: %v", err)
			}
			return
		}
		// The journal stores this form, and the reverse direction's agent is sent it.
		for _, direction := range []Match{m, m.Reverse()} {
			if again := mustMatch(t, direction.Proto()); again != direction {
				t.Fatalf("%+v is read back as %+v", direction, again)
			}
		}
	})
}
