package sim

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// A Policy is a change to a network's tunnels, to compare with others. The zero value changes nothing.
type Policy struct {
	name string
	// chosen has the word that was given for each aspect.
	chosen map[aspect]string
	sizing *pb.Sizing
}

type aspect int

const (
	nothing aspect = iota
	sizing
	creation
	setup
	routing
	layering
)

const asWritten = "as-written"

var policyWords = map[string]aspect{
	asWritten: nothing,
	"fixed":   sizing, "tight": sizing, "overreserved": sizing,
	"on-demand": creation, "mesh": creation,
	"rsvp-te": setup, "funnel": setup, "segment-routing": setup,
	"shortest-path": routing,
	"flat":          layering,
}

// ParsePolicy reads words and sizing settings joined by "+", as in "on-demand+headroom_percent=5".
func ParsePolicy(text string) (Policy, error) {
	p := Policy{name: text, chosen: make(map[aspect]string)}
	for word := range strings.SplitSeq(text, "+") {
		key, value, isSetting := strings.Cut(strings.TrimSpace(word), "=")
		about, known := policyWords[key]
		if known && !isSetting {
			if other := p.chosen[about]; other != "" {
				return p, fmt.Errorf("%s and %s cannot be in one policy: put a comma between policies to compare", other, key)
			}
			if p.chosen[about] = key; about != sizing {
				continue
			}
			key, value = "policy", key
		} else if !isSetting {
			words := slices.Sorted(maps.Keys(policyWords))
			return p, fmt.Errorf("no policy %s%s: use %s, or a sizing setting such as headroom=1M",
				network.Quote(key), network.Suggest(key, slices.Values(words)), strings.Join(words, ", "))
		}
		p.sizing = cmp.Or(p.sizing, &pb.Sizing{})
		m := p.sizing.ProtoReflect()
		field := m.Descriptor().Fields().ByName(protoreflect.Name(strings.ReplaceAll(key, "-", "_")))
		if field == nil || field.Kind() != protoreflect.StringKind || value == "" || m.Has(field) {
			return p, fmt.Errorf("%s is no sizing setting, or is given twice: write one as in headroom_percent=5", network.Quote(word))
		}
		m.Set(field, protoreflect.ValueOfString(value))
	}
	return p, nil
}

func (p Policy) String() string { return cmp.Or(p.name, asWritten) }

// apply returns a network with the policy's changes.
func (p Policy) apply(net *network.Network, streams []stream) (*network.Network, error) {
	if p.name == "" || p.name == asWritten {
		return net, nil
	}
	spec := proto.CloneOf(net.Spec)
	spec.Auto = cmp.Or(spec.Auto, &pb.AutoSettings{})
	if p.chosen[creation] != "" || len(spec.Tunnels)+len(spec.Auto.Policies) == 0 {
		automate(spec, p.chosen[creation])
	}
	for _, t := range spec.Tunnels {
		t.Setup = cmp.Or(p.chosen[setup], t.Setup)
		p.resize(&t.Sizing, &t.Bandwidth, t.Sizing == nil)
	}
	for _, t := range spec.Auto.Policies {
		t.Setup = cmp.Or(p.chosen[setup], t.Setup)
		p.resize(&t.Sizing, &t.Bandwidth, false)
	}
	if p.chosen[layering] != "" {
		for _, r := range spec.Routers {
			r.Depth = 0
		}
	}
	net, err := network.Compile(spec)
	if err != nil || p.chosen[routing] == "" {
		return net, err
	}
	return pinned(net, streams)
}

// automate replaces a network's own tunnels by a policy for each class type that flows may map to.
func automate(spec *pb.Network, create string) {
	classes := map[uint32]bool{0: true}
	classOf := make(map[string]uint32)
	for _, t := range spec.Tunnels {
		classOf[t.Name] = t.ClassType
	}
	for _, rule := range spec.Mapping.GetRules() {
		if len(rule.Tunnels) > 0 {
			rule.ClassType, rule.Tunnels = new(classOf[rule.Tunnels[0]]), nil
		}
		classes[rule.GetClassType()] = true
	}
	spec.Tunnels = nil
	for _, policy := range spec.Auto.Policies {
		policy.Create = create
		delete(classes, policy.ClassType)
	}
	for _, class := range slices.Sorted(maps.Keys(classes)) {
		spec.Auto.Policies = append(spec.Auto.Policies, &pb.TunnelPolicy{ClassType: class, Create: create})
	}
}

// resize gives a tunnel the policy's sizing. A word starts from the defaults, and settings alone change what it has.
func (p Policy) resize(own **pb.Sizing, bandwidth *string, fixed bool) {
	if p.sizing == nil {
		return
	}
	next := &pb.Sizing{}
	switch {
	case p.sizing.Policy == "fixed":
		*bandwidth = cmp.Or(p.sizing.Max, (*own).GetMax(), *bandwidth, (*own).GetMin())
	case fixed || (*own).GetPolicy() == "fixed":
		*bandwidth = "" // it would become the least size
	case p.sizing.Policy != "":
		next.Min, next.Max = (*own).GetMin(), (*own).GetMax()
	case *own != nil:
		next = *own
	}
	if proto.Merge(next, p.sizing); next.Policy == "fixed" {
		next.Max = ""
	} else if p.sizing.Min != "" {
		*bandwidth = ""
	}
	*own = next
}

// pinned holds each tunnel to its shortest path, whatever is booked there. The tunnels that policies
// would build for some streams become listed ones, since only those can name their links.
func pinned(net *network.Network, streams []stream) (*network.Network, error) {
	spec := proto.CloneOf(net.Spec)
	spec.Tunnels, spec.Auto = nil, &pb.AutoSettings{NoResourceInterval: spec.Auto.GetNoResourceInterval()}
	var tunnels []*network.Tunnel
	for _, t := range net.Spec.Tunnels {
		tunnels = append(tunnels, net.Tunnels[t.Name])
	}
	type lane struct {
		from, to string
		class    uint8
	}
	done, last := make(map[lane]bool), 0
	for _, s := range streams {
		choice, _ := s.tunnels(net)
		if l := (lane{s.ingress, s.claim.Toward, choice.ClassType}); choice.Policy != nil && !done[l] {
			name := firstFree("pinned", &last, func(name string) bool { return net.Tunnels[name] != nil })
			done[l], tunnels = true, append(tunnels, choice.Policy.Tunnel(name, l.from, l.to))
		}
	}
	for _, t := range tunnels {
		if t.Protection != network.Unprotected {
			return nil, errors.New("a protected tunnel has two paths, so it cannot keep to the shortest")
		}
		listed := proto.CloneOf(t.Spec)
		spec.Tunnels = append(spec.Tunnels, listed)
		path, err := net.Graph().Path(t.Request)
		if err != nil {
			continue // it stays down, and its calls count as blocked
		}
		listed.Constraints = &pb.PathConstraints{MaxHops: uint32(len(path.Links))}
		for _, id := range path.Links {
			listed.Constraints.IncludeLinks = append(listed.Constraints.IncludeLinks, net.Directions()[id].Link.Name)
		}
	}
	return network.Compile(spec)
}
