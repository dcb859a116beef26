package entries

import (
	"bytes"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// repeated returns a request whose network, in the field of a number, is many copies of a part.
func repeated(t testing.TB, field protowire.Number, part *pb.Network, times int) []byte {
	one, err := proto.Marshal(part)
	if err != nil {
		t.Fatal(err)
	}
	return protowire.AppendBytes(protowire.AppendTag(nil, field, protowire.BytesType), bytes.Repeat(one, times))
}

func TestCheck(t *testing.T) {
	empty := &pb.Network{Links: []*pb.Link{{}}}
	least := &pb.Network{Links: []*pb.Link{{A: "a", B: "b", Bandwidth: "1"}}}
	grouped := &pb.Network{Links: []*pb.Link{{Srlgs: make([]uint32, 1000)}}}
	for want, c := range map[string]struct {
		request proto.Message
		wire    []byte
	}{
		"":                                    {&pb.ApplyNetworkRequest{}, repeated(t, 1, least, 250_000)},
		"250001 links: the limit is 250000":   {&pb.ApplyNetworkRequest{}, repeated(t, 1, least, 250_001)},
		"10001 peerings":                      {&pb.ApplyNetworkRequest{}, repeated(t, 1, &pb.Network{Peerings: []*pb.Peering{{Name: "abcd"}}}, 10_001)},
		"most of them are empty":              {&pb.ApplyNetworkRequest{}, repeated(t, 1, empty, 200_000)},
		"3000000 texts and numbers":           {&pb.ApplyNetworkRequest{}, repeated(t, 1, grouped, 3000)},
		"100001 objects, and the limit is 10": {&pb.ComputePathRequest{}, repeated(t, 5, least, 100_000)},
	} {
		err := Check(c.request.ProtoReflect().Descriptor(), c.wire)
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func objectsIn(m protoreflect.Message) (n int) {
	m.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		switch {
		case field.Message() == nil:
		case field.IsList():
			for i := range value.List().Len() {
				n += 1 + objectsIn(value.List().Get(i).Message())
			}
		default:
			n += 1 + objectsIn(value.Message())
		}
		return true
	})
	return n
}

// The decoder must never build more than was counted, even out of bytes that it then refuses.
func FuzzCount(f *testing.F) {
	f.Add(repeated(f, 1, &pb.Network{Vpns: []*pb.Vpn{{Sites: []*pb.Site{{Quota: &pb.Quota{}}}}}, Links: []*pb.Link{{Srlgs: []uint32{1, 300}}}}, 3))
	f.Fuzz(func(t *testing.T, wire []byte) {
		request := &pb.ApplyNetworkRequest{}
		c := count{lists: make(map[protoreflect.FieldDescriptor]int)}
		c.message(request.ProtoReflect().Descriptor(), wire, 0)
		_ = proto.Unmarshal(wire, request)
		if built := objectsIn(request.ProtoReflect()); built > c.objects {
			t.Errorf("%d objects were built, and %d counted", built, c.objects)
		}
	})
}
