package network

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func (c *compiler) checkBGP() {
	c.BGP.HoldTime = defaultHoldTime
	spec := c.Spec.Bgp
	if spec == nil {
		return
	}
	p := place{report: c.report, path: "bgp", noun: "bgp"}
	if p.atMost("reflectors", len(spec.Reflectors), maxReflectors) {
		for i := range spec.Reflectors {
			field := item("reflectors", i)
			if a := c.reflector(p, field, &spec.Reflectors[i]); slices.Contains(c.BGP.Reflectors, a) {
				p.fault(field, "the reflector at %v is listed twice: remove one", a)
			} else if a.IsValid() {
				c.BGP.Reflectors = append(c.BGP.Reflectors, a)
				c.checkReflectorFamily(p, field, a)
			}
		}
	}
	c.BGP.HoldTime = p.duration("hold_time", &spec.HoldTime, defaultHoldTime, minHoldTime, maxHoldTime)
	if c.BGP.HoldTime%time.Second != 0 {
		p.fault("hold_time", "hold_time %s has a fraction: BGP counts it in whole seconds", spec.HoldTime)
	}
	if spec.SecretFile != "" {
		p.secretFile(spec.SecretFile)
	}
	c.BGP.SecretFile = spec.SecretFile
	p.object(spec)
}

// reflector returns the address that text gives, by itself or as a router's name.
func (c *compiler) reflector(p place, field string, text *string) netip.Addr {
	numeric := strings.Contains(*text, ".") && strings.Trim(*text, "0123456789./ ") == ""
	if c.Routers[*text] == nil && (numeric || strings.Contains(*text, ":")) {
		return p.address(field, text)
	}
	r := lookUp(c, p, field, "router", *text, c.Routers)
	if r == nil {
		return netip.Addr{}
	}
	if r.Spec.Address == "" && r.Role == P {
		p.fault(field, "router %s has no address: a reflector needs one", Quote(r.Name))
	}
	return r.Address
}

// checkReflectorFamily refuses a reflector that a PE which it serves could not reach.
func (c *compiler) checkReflectorFamily(p place, field string, address netip.Addr) {
	r := c.routerAt[address]
	if r == nil && c.partial {
		return // Its AS may be stated elsewhere.
	}
	for _, asn := range slices.Sorted(maps.Keys(c.firstPE)) {
		if pe := c.firstPE[asn]; (r == nil || r.ASN == 0 || r.ASN == asn) && familiesDiffer(pe.Address, address) {
			p.fault(field, "the reflector at %v is %s, but PE %s has an %s address: they need one family",
				address, family(address), Quote(pe.Name), family(pe.Address))
			return
		}
	}
}

func (c *compiler) checkRSVP() {
	spec := cmp.Or(c.Spec.Rsvp, &pb.RsvpSettings{})
	p := place{report: c.report, path: "rsvp", noun: "rsvp"}
	c.RSVP.RefreshReduction = spec.RefreshReduction == nil || spec.GetRefreshReduction()
	c.RSVP.CheckTunnels = spec.CheckTunnels
	c.RSVP.Integrity = p.integrity(spec.Integrity)
	if spec.ControlTarget != "" {
		c.RSVP.ControlTargets = p.target("control_target", &spec.ControlTarget)
	}
	c.siteLimits = p.limits("site_limits", spec.SiteLimits, Limits{Rate: defaultRate, States: defaultStates})
	c.RSVP.Refresh = p.duration("refresh", &spec.Refresh, defaultRefresh, minRefresh, maxRefresh)
	if c.RSVP.Refresh%time.Millisecond != 0 {
		p.fault("refresh", "refresh %s has a fraction: RSVP counts it in whole milliseconds", spec.Refresh)
	}
	p.object(spec)
}
