package network

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// rule is one mapping rule (RFC 4804 §4.2). A condition that is empty holds for every flow.
type rule struct {
	vpns                     []string // sorted
	service                  string
	dscps                    uint64 // one bit for each
	application              []attribute
	minPriority, maxPriority uint16

	classType uint8
	tunnels   map[ends][]*Tunnel // nil if the rule gives a class type
}

// ends are a head-end and a tail-end.
type ends struct{ from, to string }

// lane is the tunnels of one class type between two PEs.
type lane struct {
	ends
	classType uint8
}

// Choice is what the mapping rules allow a flow between two PEs.
type Choice struct {
	// Tunnels are those that the network lists, in the order to try them, whether they are up or not.
	Tunnels []*Tunnel
	// Policy, unless nil, builds more tunnels of ClassType.
	Policy    *Policy
	ClassType uint8
	// Rule is the number of the rule that has decided, from 1, or 0 if none has.
	Rule int
}

// TunnelsFor maps a flow of vpn between two PEs. The traits must have been through
// the VPN's Clamp. If nothing is allowed, why says so in a sentence.
// The caller must not change the slice.
func (n *Network) TunnelsFor(from, to string, vpn *VPN, clamped flow.Traits) (choice Choice, why string) {
	l := lane{ends: ends{from, to}}
	for i := range n.rules {
		r := &n.rules[i]
		if !r.matches(vpn, clamped) {
			continue
		}
		if r.tunnels == nil {
			l.classType, choice.Rule = r.classType, i+1
			break
		}
		if named := r.tunnels[l.ends]; len(named) > 0 {
			return Choice{Tunnels: named, Rule: i + 1}, ""
		}
	}
	open, exists := n.lanes[l]
	choice = Choice{Tunnels: open, Policy: n.PolicyFor(from, to, l.classType), ClassType: l.classType, Rule: choice.Rule}
	switch {
	case len(open) > 0 || choice.Policy != nil:
		return choice, ""
	case exists:
		return choice, fmt.Sprintf("mapping rules keep every tunnel of class type %d from %s to %s for other flows", l.classType, from, to)
	}
	for other := range uint8(ClassTypes) {
		if _, exists := n.lanes[lane{l.ends, other}]; exists || n.PolicyFor(from, to, other) != nil {
			return choice, fmt.Sprintf("the flow maps to class type %d, and no tunnel from %s to %s has that class type", l.classType, from, to)
		}
	}
	return choice, fmt.Sprintf("no tunnel runs from %s to %s", from, to)
}

// IsOpen reports whether a tunnel is for every VPN, since no mapping rule names it.
func (n *Network) IsOpen(tunnel string) bool { return !n.named[tunnel] }

// OwnTunnels returns the tunnels from a PE that rules name for all flows of a VPN, whatever
// those say of themselves. Those to one PE are in the rules' order. With nil, only rules for every VPN count.
func (n *Network) OwnTunnels(from string, vpn *VPN) (own []*Tunnel) {
	if vpn == nil {
		vpn = &VPN{}
	}
	for _, r := range n.rules {
		if r.looksAtTraits() || !r.matches(vpn, flow.Traits{}) {
			continue
		}
		if r.tunnels == nil {
			break
		}
		for between, tunnels := range r.tunnels {
			if between.from == from {
				own = append(own, tunnels...)
			}
		}
	}
	slices.SortStableFunc(own, func(a, b *Tunnel) int { return strings.Compare(a.To, b.To) })
	return own
}

// looksAtTraits reports whether a rule has any condition beside its VPNs.
func (r *rule) looksAtTraits() bool {
	return r.service != "" || r.dscps != 0 || len(r.application) > 0 || r.minPriority > 0 || r.maxPriority < math.MaxUint16
}

func (r *rule) matches(vpn *VPN, t flow.Traits) bool {
	switch {
	case t.Preemption < r.minPriority || t.Preemption > r.maxPriority,
		r.service != "" && t.Guaranteed != (r.service == "guaranteed"),
		r.dscps != 0 && (!t.HasDSCP || r.dscps>>t.DSCP&1 == 0):
		return false
	}
	if len(r.vpns) > 0 {
		if _, found := slices.BinarySearch(r.vpns, vpn.Name); !found {
			return false
		}
	}
	for _, a := range r.application {
		if !a.in(t.Application) {
			return false
		}
	}
	return true
}

// attribute is one part of an application identity, which is a distinguished name (RFC 3182 §3.3.1).
type attribute struct{ key, value string }

func parseAttribute(text string) attribute {
	key, value, found := strings.Cut(text, "=")
	if !found {
		key, value = "APP", text
	}
	return attribute{strings.TrimSpace(key), strings.TrimSpace(value)}
}

func (a attribute) in(identity string) bool {
	for text := range strings.SplitSeq(identity, ",") {
		if other := parseAttribute(text); other.value == a.value && strings.EqualFold(other.key, a.key) {
			return true
		}
	}
	return false
}

func (c *compiler) checkMapping() {
	spec := c.Spec.Mapping
	if spec == nil {
		return
	}
	p := place{report: c.report, path: "mapping", noun: "mapping"}
	if !p.atMost("rules", len(spec.Rules), MaxRules) {
		return
	}
	for i, r := range spec.Rules {
		at := place{report: c.report, path: item("mapping.rules", i), noun: fmt.Sprintf("mapping rule %d", i+1)}
		at.knownFields(r.ProtoReflect())
		c.rules = append(c.rules, c.ruleTarget(at, r, c.ruleConditions(at, r)))
	}
	p.object(spec)
}

func (c *compiler) ruleConditions(p place, spec *pb.MappingRule) rule {
	for i, name := range spec.Vpns {
		lookUp(c, p, item("vpns", i), "vpn", name, c.VPNs)
	}
	spec.Vpns = sortedSet(spec.Vpns)
	r := rule{
		vpns:        spec.Vpns,
		service:     p.choice("service", &spec.Service),
		application: p.application(&spec.Application),
	}
	for i, dscp := range spec.Dscps {
		r.dscps |= 1 << p.number(item("dscps", i), &dscp, 0, 0, maxDSCP)
	}
	spec.Dscps = sortedSet(spec.Dscps)
	r.minPriority, r.maxPriority = p.priorities(spec.GetMinPriority(), spec.MaxPriority, math.MaxUint16)
	return r
}

func (c *compiler) ruleTarget(p place, spec *pb.MappingRule, r rule) rule {
	switch {
	case spec.ClassType == nil && len(spec.Tunnels) == 0:
		p.fault("class_type", "it sends its flows nowhere: add class_type or tunnels")
	case spec.ClassType != nil && len(spec.Tunnels) > 0:
		p.fault("tunnels", "it has both class_type and tunnels: remove one")
	case spec.ClassType != nil:
		r.classType = uint8(p.number("class_type", spec.ClassType, 0, 0, ClassTypes-1))
	default:
		r.tunnels = map[ends][]*Tunnel{}
		listed := map[string]bool{}
		for i, name := range spec.Tunnels {
			if listed[name] {
				p.fault(item("tunnels", i), "tunnel %s is listed twice: remove one", Quote(name))
			} else if t := lookUp(c, p, item("tunnels", i), "tunnel", name, c.Tunnels); t != nil {
				r.tunnels[ends{t.From, t.To}] = append(r.tunnels[ends{t.From, t.To}], t)
			}
			listed[name] = true
		}
	}
	return r
}

func (p place) application(text *string) []attribute {
	if *text == "" {
		return nil
	}
	var attributes []attribute
	var spelled []string
	for part := range strings.SplitSeq(*text, ",") {
		a := parseAttribute(part)
		if a.key == "" || a.value == "" || !utf8.ValidString(part) || strings.ContainsFunc(part, isControl) {
			p.fault("application", "application %s is not a list of attributes: write it as in \"APP=voice,VER=2\"", Quote(*text))
			return nil
		}
		attributes, spelled = append(attributes, a), append(spelled, strings.ToUpper(a.key)+"="+a.value)
	}
	if *text = strings.Join(spelled, ","); len(*text) > rsvp.MaxApplicationLen {
		p.fault("application", "application has %d bytes: the limit is %d", len(*text), rsvp.MaxApplicationLen)
	}
	return attributes
}

// indexLanes lists, in name order, the tunnels that no rule names. A lane whose
// tunnels are all named is there, and empty.
func (c *compiler) indexLanes() {
	c.named = map[string]bool{}
	for _, r := range c.Spec.Mapping.GetRules() {
		for _, name := range r.Tunnels {
			c.named[name] = true
		}
	}
	c.lanes = map[lane][]*Tunnel{}
	for _, spec := range c.Spec.Tunnels {
		t := c.Tunnels[spec.Name]
		l := lane{ends{t.From, t.To}, t.ClassType}
		open := c.lanes[l]
		if !c.named[t.Name] {
			open = append(open, t)
		}
		c.lanes[l] = open
	}
}
