// Package entries counts what a request holds while it is still bytes, and refuses one that would take
// far more memory than any real request does. It builds nothing, and leaves malformed bytes to the decoder.
package entries

import (
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/trunkline-sdn/trunkline/internal/network"
)

const (
	// maxObjects bounds the messages in any request but ApplyNetwork's, which the network's own limits bound.
	maxObjects = 100_000
	// maxValues bounds the texts and numbers in a request's lists.
	maxValues = 2_000_000
	// leastObjectBytes is less than the objects of a valid network take on average. An empty one takes 2 bytes, and 300 once it is built.
	leastObjectBytes = 8
	// maxDepth is deeper than the API's messages go.
	maxDepth = 16
)

const applyRequest protoreflect.FullName = "trunkline.v1.ApplyNetworkRequest"

var listLimits = map[protoreflect.FullName]int{
	"trunkline.v1.Network.routers":       network.MaxRouters,
	"trunkline.v1.Network.links":         network.MaxLinks,
	"trunkline.v1.Network.tunnels":       network.MaxTunnels,
	"trunkline.v1.Network.vpns":          network.MaxVPNs,
	"trunkline.v1.Network.peerings":      network.MaxPeerings,
	"trunkline.v1.MappingSettings.rules": network.MaxRules,
	"trunkline.v1.AutoSettings.policies": network.ClassTypes,
	"trunkline.v1.Vpn.sites":             network.MaxSites,
}

// Check returns an error for the caller if a request of some type holds too much.
func Check(request protoreflect.MessageDescriptor, wire []byte) error {
	c := count{lists: make(map[protoreflect.FieldDescriptor]int)}
	c.message(request, wire, 0)
	for _, list := range c.listOrder {
		if limit, bounded := listLimits[list.FullName()]; bounded && c.lists[list] > limit {
			return fmt.Errorf("the request has %d %s: the limit is %d", c.lists[list], list.Name(), limit)
		}
	}
	switch {
	case c.values > maxValues:
		return fmt.Errorf("the request's lists have %d texts and numbers: the limit is %d", c.values, maxValues)
	case c.objects <= maxObjects:
		return nil
	case request.FullName() != applyRequest:
		return fmt.Errorf("the request has %d objects, and the limit is %d: for a network this large, run the command with -f and without --controller", c.objects, maxObjects)
	case c.objects > len(wire)/leastObjectBytes:
		return fmt.Errorf("the request has %d objects in %d bytes, so most of them are empty: fill them in, or leave them out", c.objects, len(wire))
	}
	return nil
}

type count struct {
	objects, values int
	lists           map[protoreflect.FieldDescriptor]int
	listOrder       []protoreflect.FieldDescriptor
}

func (c *count) message(schema protoreflect.MessageDescriptor, wire []byte, depth int) {
	for len(wire) > 0 && depth < maxDepth {
		number, wireType, length := protowire.ConsumeField(wire)
		if length < 0 {
			return
		}
		var content []byte
		if wireType == protowire.BytesType {
			_, _, tagLength := protowire.ConsumeTag(wire)
			content, _ = protowire.ConsumeBytes(wire[tagLength:])
		}
		if field := schema.Fields().ByNumber(number); field != nil {
			c.field(field, content, depth)
		}
		wire = wire[length:]
	}
}

func (c *count) field(field protoreflect.FieldDescriptor, content []byte, depth int) {
	switch {
	case field.Message() != nil:
		c.objects++
		if c.lists[field] == 0 {
			c.listOrder = append(c.listOrder, field)
		}
		c.lists[field]++
		c.message(field.Message(), content, depth+1)
	case field.IsPacked():
		c.values += max(varintsIn(content), 1)
	case field.IsList():
		c.values++
	}
}

// varintsIn counts the bytes that end one.
func varintsIn(packed []byte) (n int) {
	for _, b := range packed {
		if b < 0x80 {
			n++
		}
	}
	return n
}
