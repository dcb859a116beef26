package store

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// folders are the parts of the keys that name a kind. Each but "settings" is
// also the field of pb.Network that lists that kind.
var folders = map[pb.Kind]string{
	pb.Kind_KIND_ROUTER:   "routers",
	pb.Kind_KIND_LINK:     "links",
	pb.Kind_KIND_TUNNEL:   "tunnels",
	pb.Kind_KIND_VPN:      "vpns",
	pb.Kind_KIND_PEERING:  "peerings",
	pb.Kind_KIND_SETTINGS: "settings",
}

func objectKey(kind pb.Kind, name string) string {
	return networkPrefix + folders[kind] + "/" + name
}

// objectOp stores an object as JSON, or deletes it if it has no message.
func objectOp(o network.Object) (op, error) {
	key := objectKey(o.Kind, o.Name)
	if o.Message == nil {
		return op{key: key}, nil
	}
	text, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(o.Message)
	if err != nil {
		return op{}, fmt.Errorf("encode %s: %w", key, err)
	}
	return put(key, string(text)), nil
}

func loadNetwork(ctx context.Context, s source) (*pb.Network, error) {
	spec := &pb.Network{}
	all := spec.ProtoReflect()
	err := s.scan(ctx, networkPrefix, objectPage, func(key string, value []byte) error {
		folder, name, _ := strings.Cut(strings.TrimPrefix(key, networkPrefix), "/")
		if folder == folders[pb.Kind_KIND_SETTINGS] {
			folder = name
		}
		field := all.Descriptor().Fields().ByName(protoreflect.Name(folder))
		if field == nil {
			return errors.New("it is of no kind that this build knows")
		}
		object := all.Mutable(field)
		if field.IsList() {
			object = object.List().AppendMutable()
		}
		return protojson.Unmarshal(value, object.Message().Interface())
	})
	return spec, err
}
