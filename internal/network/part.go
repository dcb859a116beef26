package network

import (
	"fmt"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// ASes returns, in order, the autonomous systems of the PEs that are not foreign.
func (n *Network) ASes() []uint32 {
	var all []uint32
	for asn, pes := range n.pes {
		if slices.ContainsFunc(pes, func(r *Router) bool { return !r.Foreign }) {
			all = append(all, asn)
		}
	}
	slices.Sort(all)
	return all
}

// Membership returns the AS of each router. One that states none is in the AS that its
// links lead to, through others like it, and has 0 if they lead to none or to several.
func (n *Network) Membership() map[string]uint32 {
	member := make(map[string]uint32, len(n.Routers))
	for _, first := range n.Routers {
		if _, done := member[first.Name]; done {
			continue
		}
		if member[first.Name] = first.ASN; first.ASN != 0 {
			continue
		}
		group, around := []*Router{first}, map[uint32]bool{}
		for i := 0; i < len(group); i++ {
			for _, l := range group[i].Links {
				_, far := l.EndsFrom(group[i].Name)
				if _, seen := member[far.Router.Name]; far.Router.ASN != 0 {
					around[far.Router.ASN] = true
				} else if !seen {
					member[far.Router.Name], group = 0, append(group, far.Router)
				}
			}
		}
		if ases := slices.Collect(maps.Keys(around)); len(ases) == 1 {
			for _, r := range group {
				member[r.Name] = ases[0]
			}
		}
	}
	return member
}

// Part returns what the controller of one AS is given: its routers with their links, sites and
// peerings, the tunnels that start at them, and the settings. The routers at the far ends of those
// links come as foreign ones, and so does the whole backbone if one of the tunnels leaves the AS.
func (n *Network) Part(asn uint32) (*Network, error) {
	if ases := n.ASes(); !slices.Contains(ases, asn) {
		return nil, fmt.Errorf("the network has no PE of its own in AS %d: its ASes are %v", asn, ases)
	}
	member, spec := n.Membership(), proto.CloneOf(n.Spec)
	for _, r := range spec.Routers {
		if r.Asn = member[r.Name]; r.Asn == 0 {
			return nil, fmt.Errorf("the links of router %s do not tell which AS it is in: give it an asn", Quote(r.Name))
		}
	}
	outside := func(router string) bool { return member[router] != asn }
	spec.Peerings = slices.DeleteFunc(spec.Peerings, func(p *pb.Peering) bool { return outside(p.Router) })
	spec.Tunnels = slices.DeleteFunc(spec.Tunnels, func(t *pb.Tunnel) bool { return outside(t.From) })
	if !slices.ContainsFunc(spec.Tunnels, func(t *pb.Tunnel) bool { return outside(t.To) }) {
		spec.Links = slices.DeleteFunc(spec.Links, func(l *pb.Link) bool { return outside(l.A) && outside(l.B) })
	}
	linked := map[string]bool{}
	for _, l := range spec.Links {
		linked[l.A], linked[l.B] = true, true
	}
	for _, t := range spec.Tunnels {
		linked[t.To] = true
	}
	spec.Routers = slices.DeleteFunc(spec.Routers, func(r *pb.Router) bool { return outside(r.Name) && !linked[r.Name] })
	for i, r := range spec.Routers {
		if outside(r.Name) {
			spec.Routers[i] = &pb.Router{
				Name: r.Name, Role: r.Role, Address: r.Address, Asn: r.Asn, Drain: r.Drain, TunnelNeighbours: r.TunnelNeighbours, Foreign: true,
			}
		}
	}
	spec.Vpns = slices.DeleteFunc(spec.Vpns, func(vpn *pb.Vpn) bool {
		vpn.Sites = slices.DeleteFunc(vpn.Sites, func(s *pb.Site) bool { return outside(s.Router) })
		for _, s := range vpn.Sites {
			if s.BackupFor != "" && outside(n.Sites[s.BackupFor].Router.Name) {
				s.BackupFor = s.Name
			}
		}
		return len(vpn.Sites) == 0
	})
	if spec.Bgp != nil {
		spec.Bgp.Reflectors = slices.DeleteFunc(spec.Bgp.Reflectors, func(text string) bool {
			return slices.ContainsFunc(n.Spec.Routers, func(r *pb.Router) bool { return (r.Name == text || r.Address == text) && outside(r.Name) })
		})
	}
	dropLooseReferences(spec)
	part, err := CompileStored(spec)
	if err != nil {
		return nil, fmt.Errorf("the part for AS %d does not stand alone: %w", asn, err)
	}
	return part, nil
}

// dropLooseReferences forgets what a part has no more, where that changes nothing for the rest.
func dropLooseReferences(spec *pb.Network) {
	type object struct {
		kind pb.Kind
		name string
	}
	held := map[object]bool{}
	for o := range Objects(spec) {
		held[object{o.Kind, o.Name}] = true
	}
	// narrow reports whether a list has lost all its names.
	narrow := func(names *[]string, kind pb.Kind) bool {
		before := len(*names)
		*names = slices.DeleteFunc(*names, func(name string) bool { return !held[object{kind, name}] })
		return before > 0 && len(*names) == 0
	}
	narrowExclusions := func(c *pb.PathConstraints) {
		if c != nil {
			narrow(&c.ExcludeRouters, pb.Kind_KIND_ROUTER)
			narrow(&c.ExcludeLinks, pb.Kind_KIND_LINK)
		}
	}
	for _, r := range spec.Routers {
		if narrow(&r.TunnelNeighbours, pb.Kind_KIND_ROUTER) {
			r.TunnelNeighbours = []string{r.Name} // An empty list would accept all.
		}
	}
	for _, t := range spec.Tunnels {
		narrowExclusions(t.Constraints)
	}
	for _, policy := range spec.Auto.GetPolicies() {
		narrowExclusions(policy.Constraints)
	}
	if spec.Mapping == nil {
		return
	}
	spec.Mapping.Rules = slices.DeleteFunc(spec.Mapping.Rules, func(r *pb.MappingRule) bool {
		if narrow(&r.Tunnels, pb.Kind_KIND_TUNNEL) {
			return true
		}
		vpns := slices.Clone(r.Vpns)
		if !narrow(&r.Vpns, pb.Kind_KIND_VPN) {
			return false
		}
		if len(r.Tunnels) > 0 { // The rule still keeps its tunnels from other flows.
			r.Vpns, held[object{pb.Kind_KIND_VPN, vpns[0]}] = vpns[:1], true
			spec.Vpns = append(spec.Vpns, &pb.Vpn{Name: vpns[0]})
		}
		return len(r.Tunnels) == 0
	})
}

// Mirrors pairs the two sides of each link between ASes that the network has both of. They are
// option A sites in one VPN, or the Access of option B peerings, and each has the other as its CE.
func (n *Network) Mirrors() map[*Site]*Site {
	type side struct {
		vpn      *VPN
		near, ce string
	}
	mirrors, waiting := map[*Site]*Site{}, map[side][]*Site{}
	for _, name := range slices.Sorted(maps.Keys(n.Sites)) {
		s := n.Sites[name]
		own := side{s.VPN, s.Links[0].Address.Addr().String(), s.Links[0].CE.String()}
		if s.Peering != nil {
			own.vpn = nil
		}
		opposite := side{own.vpn, own.ce, own.near}
		i := slices.IndexFunc(waiting[opposite], func(o *Site) bool {
			return o.Router.ASN != s.Router.ASN && (s.Peering == nil || s.Peering.ASN == o.Router.ASN && o.Peering.ASN == s.Router.ASN)
		})
		if i < 0 {
			waiting[own] = append(waiting[own], s)
			continue
		}
		other := waiting[opposite][i]
		mirrors[s], mirrors[other], waiting[opposite] = other, s, slices.Delete(waiting[opposite], i, i+1)
	}
	return mirrors
}
