package network

import (
	"maps"
	"net/netip"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// Peer is a PE's internal BGP neighbour.
type Peer struct {
	Address netip.Addr
	// Client is set if the PE reflects routes to and from this neighbour.
	Client bool
}

// Peers returns the BGP neighbours of a PE, in address order: the reflectors of
// its AS or, if there are none, the other PEs of its AS. A PE that is a reflector
// has those PEs as clients. A reflector whose AS is not stated serves every AS.
func (n *Network) Peers(router string) []Peer {
	self := n.Routers[router]
	if self == nil || self.Role != PE {
		return nil
	}
	var peers []Peer
	var reflects bool
	for _, address := range n.BGP.Reflectors {
		if r := n.routerAt[address]; r == self {
			reflects = true
		} else if r == nil || r.ASN == 0 || r.ASN == self.ASN {
			peers = append(peers, Peer{Address: address})
		}
	}
	if reflects || len(peers) == 0 {
		for _, pe := range n.pes[self.ASN] {
			if pe != self && !slices.Contains(n.BGP.Reflectors, pe.Address) {
				peers = append(peers, Peer{Address: pe.Address, Client: reflects})
			}
		}
	}
	slices.SortFunc(peers, func(a, b Peer) int { return a.Address.Compare(b.Address) })
	return peers
}

// View returns what the agent of one router is told, as a canonical spec that
// shares no memory with n. It has the router, its links and neighbours, the PEs of
// its AS and at the far ends of its tunnels, the reflectors, the tunnels that start or end there without
// their constraints, its own sites in their VPNs, and the settings, with the
// mapping rules cut down to those tunnels and VPNs.
// The view of an unknown router is empty.
func (n *Network) View(router string) *pb.Network {
	view := &pb.Network{}
	self := n.Routers[router]
	if self == nil {
		return view
	}
	routers := map[string]bool{router: true}
	for _, pe := range n.pes[self.ASN] {
		routers[pe.Name] = true
	}
	for _, address := range n.BGP.Reflectors {
		if r := n.routerAt[address]; r != nil {
			routers[r.Name] = true
		}
	}
	for _, t := range n.tunnelsAt[router] {
		routers[t.From], routers[t.To] = true, true
		view.Tunnels = append(view.Tunnels, cloneWithout(t.Spec, "constraints"))
	}
	for _, l := range self.Links {
		spec := proto.CloneOf(l.Spec)
		// A default name depends on the neighbour's other interfaces, which the view lacks.
		spec.AInterface, spec.BInterface = l.Ends[0].Interface, l.Ends[1].Interface
		routers[l.A], routers[l.B] = true, true
		view.Links = append(view.Links, spec)
	}
	if self.Role == P && n.anyPE != nil {
		routers[n.anyPE.Name] = true // for the family of its links
	}
	for _, p := range self.Peerings {
		view.Peerings = append(view.Peerings, proto.CloneOf(p.Spec))
	}
	for _, name := range self.Spec.TunnelNeighbours {
		routers[name] = true
	}
	for _, name := range slices.Sorted(maps.Keys(routers)) {
		spec := proto.CloneOf(n.Routers[name].Spec)
		if name != router {
			spec.TunnelNeighbours = nil
		}
		view.Routers = append(view.Routers, spec)
	}

	vpns := map[*VPN]*pb.Vpn{}
	for _, s := range self.Sites {
		if vpns[s.VPN] == nil {
			vpns[s.VPN] = cloneWithout(s.VPN.Spec, "sites")
			view.Vpns = append(view.Vpns, vpns[s.VPN])
		}
		spec := proto.CloneOf(s.Spec)
		if s.Backup {
			spec.BackupFor = s.Name // the other site is not in the view
		}
		vpns[s.VPN].Sites = append(vpns[s.VPN].Sites, spec)
	}

	for _, part := range parts() {
		if part.kind == pb.Kind_KIND_SETTINGS {
			for _, section := range part.objects(n.Spec) {
				part.add(view, proto.Clone(section.Message))
			}
		}
	}
	for _, policy := range view.Auto.GetPolicies() {
		// An agent needs to know only between which PEs there may be tunnels.
		excluded := slices.DeleteFunc(policy.GetConstraints().GetExcludeRouters(), func(name string) bool { return !routers[name] })
		if policy.Constraints = nil; len(excluded) > 0 {
			policy.Constraints = &pb.PathConstraints{ExcludeRouters: excluded}
		}
	}
	n.reduceMapping(view, router)
	sortByName(view.Vpns)
	dropEmptySections(view)
	return view
}

// reduceMapping takes out of a view's rules what the view does not hold, and
// leaves the choice of tunnel the same for every flow that starts at the router.
func (n *Network) reduceMapping(view *pb.Network, router string) {
	if view.Mapping == nil {
		return
	}
	held := map[string]bool{}
	for _, vpn := range view.Vpns {
		held[vpn.Name] = true
	}
	var kept []*pb.MappingRule
	for _, r := range view.Mapping.Rules {
		r.Tunnels = slices.DeleteFunc(r.Tunnels, func(name string) bool { return n.Tunnels[name].From != router })
		if r.ClassType == nil && len(r.Tunnels) == 0 {
			continue
		}
		if len(r.Vpns) > 0 {
			first := r.Vpns[0]
			if r.Vpns = slices.DeleteFunc(r.Vpns, func(name string) bool { return !held[name] }); len(r.Vpns) == 0 {
				if r.ClassType != nil {
					continue
				}
				// No flow here matches, but the rule still keeps its tunnels from
				// them all. A VPN without sites lets it stay.
				r.Vpns, held[first] = []string{first}, true
				view.Vpns = append(view.Vpns, &pb.Vpn{Name: first})
			}
		}
		kept = append(kept, r)
	}
	view.Mapping.Rules = kept
}

// cloneWithout copies m but for one field, which may be large and is not visited.
func cloneWithout[M proto.Message](m M, omit protoreflect.Name) M {
	shallow := m.ProtoReflect().New()
	for f, v := range m.ProtoReflect().Range {
		if f.Name() != omit {
			shallow.Set(f, v)
		}
	}
	return proto.CloneOf(shallow.Interface().(M))
}
