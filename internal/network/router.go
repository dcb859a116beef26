package network

import "math"

func (c *compiler) checkRouters() {
	for i, spec := range c.Spec.Routers {
		p := place{c.report, item("routers", i), "router", spec.Name}
		r := &Router{Spec: spec, Name: spec.Name, ASN: spec.Asn}
		if !p.ownName() && c.missed == nil {
			c.missed = map[string]bool{}
		}
		enter(p, c.Routers, r)
		r.Role = p.role(&spec.Role)

		if spec.Address != "" {
			r.Address = p.address("address", &spec.Address)
		} else if r.Role == PE {
			p.fault("address", "a PE needs its loopback address, as in \"address: 192.0.2.1\"")
		}
		if other := c.routerAt[r.Address]; other != nil && other.Name != r.Name {
			p.fault("address", "router %s also has the address %v: give each its own", Quote(other.Name), r.Address)
		} else if r.Address.IsValid() {
			c.routerAt[r.Address] = r
		}

		switch {
		case r.ASN == 0 && r.Role == PE:
			p.fault("asn", "a PE needs its AS number, as in \"asn: 65000\"")
		case r.ASN == asTrans || r.ASN == math.MaxUint32:
			p.fault("asn", "AS %d is reserved: use the provider's own number, or a private one such as 65000", r.ASN)
		}
		p.object(spec)
	}
}

// asTrans stands in for a four-octet AS number in BGP's two-octet fields.
const asTrans = 23456

func (p place) role(text *string) Role {
	switch keyword(*text) {
	case "":
		p.fault("role", "role is missing: add \"role: pe\" for a router with sites, or \"role: p\" for one in the core")
	case "asbr":
		p.fault("role", "role \"asbr\" is not supported, since flows cannot cross an AS border: use \"pe\" or \"p\"")
	default:
		switch p.choice("role", text, "pe", "p") {
		case "pe":
			return PE
		case "p":
			return P
		}
	}
	return 0
}

// router follows a reference that must be there.
func (c *compiler) router(p place, field, name string) *Router {
	if name == "" {
		p.fault(field, "%q is missing: set it to the name of a router", field)
		return nil
	}
	return lookUp(c, p, field, "router", name, c.Routers)
}

// pe follows a reference that must lead to a PE.
func (c *compiler) pe(p place, field, name string) *Router {
	r := c.router(p, field, name)
	if r != nil && r.Role == P {
		p.fault(field, "router %s is not a PE: name a PE, or give it \"role: pe\"", Quote(name))
	}
	return r
}
