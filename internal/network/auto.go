package network

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/units"
)

// MaxDepth is the depth of the innermost routers.
const MaxDepth = 16

const (
	defaultTeardownDelay, defaultNoResourceInterval = 30 * time.Second, time.Second
	defaultMaxTunnels, maxMaxTunnels                = 4, 64
)

// Auto says which tunnels the controller builds by itself.
type Auto struct {
	Policies                          [ClassTypes]*Policy // nil for a class type that has none
	TeardownDelay, NoResourceInterval time.Duration
}

// Policy describes the tunnels that the controller builds for one class type.
type Policy struct {
	Mesh       bool
	MaxTunnels int // from one PE to another
	template   *Tunnel
}

// Tunnel returns one of the policy's tunnels between two PEs.
func (p *Policy) Tunnel(name, from, to string) *Tunnel {
	t := *p.template
	t.Spec = proto.CloneOf(t.Spec)
	t.Name, t.From, t.To, t.Request.From, t.Request.To = name, from, to, from, to
	t.Spec.Name, t.Spec.From, t.Spec.To = name, from, to
	return &t
}

// Outer returns a tunnel for others to ride, which has their priorities. It has
// the policy's headroom, but no least or greatest size: its riders decide those.
func (p *Policy) Outer(name, from, to string, setup, hold uint8) *Tunnel {
	t := &Tunnel{Name: name, From: from, To: to, Sizing: p.template.Sizing, ClassType: p.template.ClassType, SetupPriority: setup, HoldPriority: hold}
	t.Sizing.Min, t.Sizing.Max, t.Request.From, t.Request.To = 0, units.MaxBandwidth, from, to
	t.Spec = &pb.Tunnel{
		Name: name, From: from, To: to, Sizing: &pb.Sizing{Policy: "tight"},
		ClassType: uint32(t.ClassType), SetupPriority: new(uint32(setup)), HoldPriority: new(uint32(hold)),
	}
	if !p.template.Sizing.Fixed() {
		t.Spec.Sizing = proto.CloneOf(p.template.Spec.GetSizing())
		t.Spec.Sizing.Min, t.Spec.Sizing.Max = "", ""
	}
	return t
}

// Meshed yields each PE with each other PE of its AS, in a fixed order.
func (n *Network) Meshed() iter.Seq2[string, string] {
	return func(yield func(from, to string) bool) {
		for _, asn := range slices.Sorted(maps.Keys(n.pes)) {
			for _, from := range n.pes[asn] {
				for _, to := range n.pes[asn] {
					if from != to && !yield(from.Name, to.Name) {
						return
					}
				}
			}
		}
	}
}

// PolicyFor returns the policy by which tunnels of a class type are built from one PE to another, or nil.
func (n *Network) PolicyFor(from, to string, class uint8) *Policy {
	if a, b := n.Routers[from], n.Routers[to]; a == nil || b == nil || a == b || a.Role != PE || b.Role != PE || a.ASN != b.ASN || a.Foreign || b.Foreign {
		return nil
	}
	policy := n.Auto.Policies[class]
	if policy != nil && (slices.Contains(policy.template.Request.ExcludeNodes, from) || slices.Contains(policy.template.Request.ExcludeNodes, to)) {
		return nil
	}
	return policy
}

func (c *compiler) checkAuto() {
	spec := cmp.Or(c.Spec.Auto, &pb.AutoSettings{})
	p := place{report: c.report, path: "auto", noun: "auto"}
	c.Auto.TeardownDelay = p.duration("teardown_delay", &spec.TeardownDelay, defaultTeardownDelay, 0, maxInterval)
	c.Auto.NoResourceInterval = p.duration("no_resource_interval", &spec.NoResourceInterval, defaultNoResourceInterval, time.Millisecond, time.Hour)
	if !p.atMost("policies", len(spec.Policies), ClassTypes) {
		return
	}
	meshed := 0
	for i, policySpec := range spec.Policies {
		at := place{report: c.report, path: item("auto.policies", i), noun: fmt.Sprintf("policy %d", i+1)}
		policy := c.checkPolicy(at, policySpec)
		if class := policy.template.ClassType; c.Auto.Policies[class] != nil {
			at.fault("class_type", "another policy is for class type %d too: remove one", class)
		} else {
			c.Auto.Policies[class] = policy
		}
		if policy.Mesh {
			meshed += c.meshSize()
			if !c.stored && meshed+len(c.Tunnels) > MaxTunnels {
				at.fault("create", "the mesh would have %d tunnels, and the limit is %d in all: build them on demand", meshed, MaxTunnels)
			}
		}
	}
	p.object(spec)
}

func (c *compiler) meshSize() (pairs int) {
	perAS := map[uint32]int{}
	for _, r := range c.Routers {
		if r.Role == PE && !r.Foreign {
			pairs += 2 * perAS[r.ASN]
			perAS[r.ASN]++
		}
	}
	return pairs
}

func (c *compiler) checkPolicy(p place, spec *pb.TunnelPolicy) *Policy {
	t := &Tunnel{Spec: &pb.Tunnel{
		Bandwidth: spec.Bandwidth, Setup: spec.Setup, Constraints: spec.Constraints, ClassType: spec.ClassType,
		SetupPriority: spec.SetupPriority, HoldPriority: spec.HoldPriority, Protection: spec.Protection, Sizing: spec.Sizing, Delegate: spec.Delegate,
	}}
	p.terms(t, true)
	spec.Bandwidth, spec.Setup, spec.Protection = t.Spec.Bandwidth, t.Spec.Setup, t.Spec.Protection
	if t.Spec.Sizing == nil {
		t.Spec.Sizing = &pb.Sizing{Policy: "overreserved"}
	}
	if t.Setup == External {
		p.fault("setup", "the controller cannot build an external tunnel: use \"rsvp-te\", \"segment-routing\" or \"funnel\"")
	}
	t.Request = c.request(p, "", "", 0, spec.Constraints)
	if r := t.Request; len(r.IncludeNodes)+len(r.IncludeLinks)+len(r.IncludeSRLGs) > 0 {
		p.fault("constraints", "a policy is for tunnels between all PEs, so it cannot include routers, links or SRLGs")
	}
	policy := &Policy{
		Mesh:       p.choice("create", &spec.Create) == "mesh",
		MaxTunnels: int(p.number("max_tunnels", ifSet(spec.MaxTunnels), defaultMaxTunnels, 1, maxMaxTunnels)),
		template:   t,
	}
	p.shared(spec.ProtoReflect())
	return policy
}
