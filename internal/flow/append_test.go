package flow

import (
	"bytes"
	"net/netip"
	"testing"

	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

func sameBytes(t *rapid.T, got []byte, want proto.Message) {
	if wire, err := proto.Marshal(want); err != nil || !bytes.Equal(got, wire) {
		t.Fatalf("%v is appended as %x, and marshalled as %x (%v)", want, got, wire, err)
	}
}

func TestAppendedFlowIsTheMarshalledOne(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		size, vpn := rapid.SampledFrom([]int{4, 16}).Draw(t, "family"), rapid.Bool().Draw(t, "vpn")
		address := func() string {
			addr, _ := netip.AddrFromSlice(rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "address"))
			return addr.String()
		}
		number := func(most uint32) uint32 { return rapid.Uint32Range(0, most).Draw(t, "number") }
		f := &pb.Flow{
			Kind: rapid.SampledFrom(kinds).Draw(t, "kind").api, Style: rapid.SampledFrom(styles).Draw(t, "style").api,
			Destination: address(), Source: address(), ExtendedPort: address(), Protocol: number(255), DestinationPort: number(65535),
			SourcePort: number(65535), Dscp: number(63), Phb: number(65535), Spi: number(1<<32 - 1),
		}
		if vpn {
			rd := rsvp.RD(rapid.SliceOfN(rapid.Byte(), 8, 8).Draw(t, "rd"))
			rd[0], rd[1] = 0, rd[1]%4
			f.DestinationRd, f.SourceRd = rd.String(), "65000:1"
		}
		if rapid.Bool().Draw(t, "labelled") {
			f.FlowLabel = new(number(1<<24 - 1))
		}
		id, err := FromProto(f)
		if err != nil {
			t.Skip(err)
		}
		sameBytes(t, id.AppendProto(nil), id.Proto())
	})
}

func TestAppendedTraitsAreTheMarshalledOnes(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		traits := rapid.Make[Traits]().Draw(t, "traits")
		got := &pb.Traits{}
		if err := proto.Unmarshal(traits.AppendProto(nil), got); err != nil || !proto.Equal(got, traits.Proto()) {
			t.Fatalf("%+v is read back as %v (%v)", traits, got, err)
		}
	})
}
