package sim

import (
	"fmt"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// A stream is a demand with its place in the network.
type stream struct {
	Demand
	// claim is both PEs' parts of a call in one, as in a booking.
	claim ledger.Claim
	// ingress is the sender's PE, and tunneled whether the calls need a tunnel from there.
	ingress  string
	tunneled bool
	tally    tally
}

// tunnels returns what the mapping rules allow a stream, or why they allow it nothing although it needs a tunnel.
func (s *stream) tunnels(net *network.Network) (choice network.Choice, why string) {
	if !s.tunneled {
		return choice, ""
	}
	vpn := net.Sites[s.claim.From[0]].VPN
	return net.TunnelsFor(s.ingress, s.claim.Toward, vpn, vpn.Preemption.Clamp(s.Traits))
}

// attach finds the sites of some demands. It returns the network with a further site on each PE that they name.
func attach(net *network.Network, demands []Demand) (*network.Network, []stream, error) {
	var faults []error
	for _, d := range demands {
		if err := checkEnds(net, d); err != nil {
			faults = append(faults, err)
		}
	}
	if len(faults) > 0 {
		return nil, nil, joinFaults(faults)
	}
	net, added, err := withSitesOnPEs(net, demands)
	if err != nil {
		return nil, nil, err
	}
	streams := make([]stream, len(demands))
	for i, d := range demands {
		from, to := net.Sites[d.From], net.Sites[d.To]
		if from == nil {
			from, to = net.Sites[added[d.From]], net.Sites[added[d.To]]
		}
		streams[i] = stream{
			Demand: d, ingress: from.Router.Name, tunneled: from.Router != to.Router && !from.VPN.AccessOnly,
			claim: ledger.Claim{Bandwidth: d.Rate, From: []string{from.Name}, Toward: to.Router.Name, To: to.Name, Traits: d.Traits},
		}
	}
	return net, streams, nil
}

func checkEnds(net *network.Network, d Demand) error {
	for _, name := range [...]string{d.From, d.To} {
		switch r := net.Routers[name]; {
		case r == nil && net.Sites[name] == nil:
			names := slices.AppendSeq(slices.Collect(maps.Keys(net.Sites)), maps.Keys(net.Routers))
			return d.fault("no site or PE %s%s", network.Quote(name), network.Suggest(name, slices.Values(names)))
		case r != nil && r.Role != network.PE:
			return d.fault("router %s is not a PE, so no call starts or ends there", name)
		}
	}
	switch from, to := net.Sites[d.From], net.Sites[d.To]; {
	case d.From == d.To:
		return d.fault("both ends are %s", d.From)
	case (from == nil) != (to == nil):
		return d.fault("one of %s and %s is a site and the other a PE: name two sites, or two PEs", d.From, d.To)
	case from != nil && !from.Imports(to):
		return d.fault("site %s has no route to site %s, since it imports none of its route targets", d.From, d.To)
	}
	return nil
}

// withSitesOnPEs adds a VPN for the demands between PEs, and returns the names of its sites by PE.
func withSitesOnPEs(net *network.Network, demands []Demand) (*network.Network, map[string]string, error) {
	// RFC 5398 keeps this AS number for documentation.
	const asn = "64496:"
	rds := make(map[string]bool)
	for _, site := range net.Sites {
		rds[site.RD.String()] = true
	}
	rd := firstFree(asn, new(int), func(rd string) bool { return rds[rd] })
	vpn := &pb.Vpn{
		Name:        firstFree("sim", new(int), func(name string) bool { return net.VPNs[name] != nil }),
		RouteTarget: asn + "4294967295", Preemption: &pb.Preemption{MaxPriority: new(uint32(0))},
	}
	added, last := make(map[string]string), 0
	for _, d := range demands {
		for _, pe := range [...]string{d.From, d.To} {
			if net.Routers[pe] == nil {
				continue
			}
			*vpn.Preemption.MaxPriority = max(*vpn.Preemption.MaxPriority, uint32(d.Traits.Preemption))
			if added[pe] == "" {
				added[pe] = firstFree("sim-site", &last, func(name string) bool { return net.Sites[name] != nil || net.Routers[name] != nil })
				vpn.Sites = append(vpn.Sites, &pb.Site{
					Name: added[pe], Router: pe, Address: "192.0.2.253/30", Ce: "192.0.2.254", Rd: rd, Bandwidth: units.MaxBandwidth.Spec(),
				})
			}
		}
	}
	if len(added) == 0 {
		return net, nil, nil
	}
	spec := proto.CloneOf(net.Spec)
	spec.Vpns = append(spec.Vpns, vpn)
	net, err := network.Compile(spec)
	return net, added, err
}

// firstFree returns a stem with the first number after last that makes it a name which is not taken.
func firstFree(stem string, last *int, taken func(string) bool) string {
	for {
		*last++
		if name := fmt.Sprint(stem, *last); !taken(name) {
			return name
		}
	}
}
