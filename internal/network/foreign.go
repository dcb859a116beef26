package network

// checkForeign keeps from a foreign router the sites and peerings that only its own controller can give it.
func (c *compiler) checkForeign() {
	refuse := func(p place, field, router, what string) {
		if r := c.Routers[router]; r != nil && r.Foreign {
			p.fault(field, "router %s is foreign: its %s belong in the network of its own controller", Quote(router), what)
		}
	}
	for i, vpn := range c.Spec.Vpns {
		for j, spec := range vpn.Sites {
			refuse(place{c.report, join(item("vpns", i), item("sites", j)), "site", spec.Name}, "router", spec.Router, "sites")
		}
	}
	for i, spec := range c.Spec.Peerings {
		refuse(place{c.report, item("peerings", i), "peering", spec.Name}, "router", spec.Router, "peerings")
	}
	own := map[uint32]*Router{}
	for _, spec := range c.Spec.Routers {
		if r := c.Routers[spec.Name]; r != nil && !r.Foreign && r.Role == PE {
			claim(own, r.ASN, r)
		}
	}
	for i, spec := range c.Spec.Routers {
		p := place{c.report, item("routers", i), "router", spec.Name}
		if pe := own[spec.Asn]; spec.Foreign && spec.Asn != 0 && pe != nil {
			p.fault("foreign", "PE %s of the same AS is not foreign: one controller runs a whole AS", Quote(pe.Name))
		}
	}
}
