package lab

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// controller is one of a lab's controllers. Each has its own etcd.
type controller struct {
	Name string
	// ASN is 0 if it runs the whole network.
	ASN    uint32
	Listen string
	// External is set if the lab does not run it. Listen then has its addresses, with commas.
	External bool
}

func controllerName(asn uint32) string { return fmt.Sprintf("%s-%d", Controller, asn) }

// useExternal has the plan use controllers that somebody else runs.
func (p *plan) useExternal(addresses []string) error {
	for _, address := range addresses {
		if kind, path, err := dial.Split(address); err != nil || kind != "unix" || !filepath.IsAbs(path) {
			return fmt.Errorf("an external controller cannot be at %s: the lab has no route out, so write unix:///path", network.Quote(address))
		}
	}
	p.Controllers = []controller{{Name: Controller, Listen: strings.Join(addresses, ","), External: true}}
	return nil
}

// divide gives each AS a controller, and returns the networks that the plan's controllers run.
func (p *plan) divide(n *network.Network) ([]*network.Network, error) {
	ases := n.ASes()
	if len(ases) < 2 {
		return []*network.Network{n}, nil
	}
	var parts []*network.Network
	p.Controllers = nil
	for _, asn := range ases {
		part, err := n.Part(asn)
		if err != nil {
			return nil, fmt.Errorf("%w, or use --one-controller", err)
		}
		c := controller{Name: controllerName(asn), ASN: asn}
		if n.Routers[c.Name] != nil {
			return nil, fmt.Errorf("in this lab, %q names a controller: give the router another name", c.Name)
		}
		parts, p.Controllers = append(parts, part), append(p.Controllers, c)
	}
	p.Controllers[0].Name = Controller
	for _, node := range p.Nodes {
		if node.Agent && !slices.Contains(ases, node.ASN) {
			return nil, fmt.Errorf("AS %d has no PE, and so no controller for router %s: use --one-controller", node.ASN, node.Name)
		}
	}
	return parts, nil
}

// controllerNamed returns the controller of a name, or nil. The first answers to that of its AS too.
func (p *plan) controllerNamed(name string) *controller {
	for i, c := range p.Controllers {
		if c.Name == name || c.ASN != 0 && controllerName(c.ASN) == name {
			return &p.Controllers[i]
		}
	}
	return nil
}

// controllerOf returns the controller of the AS that a router or site is in, or else the first.
func (p *plan) controllerOf(name string) *controller {
	if n, err := p.node(name); err == nil {
		for i, c := range p.Controllers {
			if c.ASN == n.ASN {
				return &p.Controllers[i]
			}
		}
	}
	return &p.Controllers[0]
}
