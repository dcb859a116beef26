package service

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

// match reads the packets that a request names.
func (f *faults) match(req *pb.CreateReservationRequest) flow.Match {
	match, err := flow.MatchFromProto(req.GetMatch())
	if bad, ok := errors.AsType[*flow.MatchError](err); ok {
		f.add("match."+bad.Field, "%s", bad.Problem)
	}
	if req.GetHoldOnly() && match.NamesPackets() {
		f.add("hold_only", "a hold-only booking protects no packet, so its match would have no effect: leave out one of the two")
	}
	return match
}

// checkMatchFits refuses a request whose match no packet between its sites could fit. The sites must exist.
func checkMatchFits(net *network.Network, req *pb.CreateReservationRequest, match flow.Match) error {
	from, to := net.Sites[req.GetFromSite()], net.Sites[req.GetToSite()]
	if from.Peering != nil || to.Peering != nil {
		return nil // the ledger refuses these, and says why
	}
	var f faults
	familyField := "match.destination"
	if req.GetMatch().GetDestination() == "" {
		familyField = "match.source"
	}
	f.family(familyField, cmp.Or(match.Destination, match.Source), from, to)
	if len(f) > 0 {
		return f.err()
	}
	f.leadsTo("match.destination", match.Destination, to)
	if req.GetTwoWay() { // the answers go to the source
		f.leadsTo("match.source", match.Source, from)
	}
	return f.err()
}

// family checks that some sites have a link in the family of a prefix, which may be unset.
func (f *faults) family(field string, prefix netip.Prefix, sites ...*network.Site) {
	if !prefix.IsValid() {
		return
	}
	family := "IPv6"
	if prefix.Addr().Is4() {
		family = "IPv4"
	}
	for _, site := range sites {
		if _, linked := site.Link(prefix.Addr()); !linked {
			f.add(field, "%v is %s, and site %s has no %[2]s link: use a prefix of the other family, or give the site such a link", prefix, family, site.Name)
		}
	}
}

// leadsTo checks that packets for a prefix, which may be unset, can be routed to a site.
// What a site announces by BGP is known only to its PE, so any prefix passes for such a site.
func (f *faults) leadsTo(field string, prefix netip.Prefix, site *network.Site) {
	if !prefix.IsValid() || site.BGP != nil {
		return
	}
	link, _ := site.Link(prefix.Addr())
	if !prefix.Overlaps(link.Address) && !slices.ContainsFunc(site.Prefixes, prefix.Overlaps) {
		f.add(field, "%v overlaps neither the prefixes of site %s nor the subnet of its link, so no packet for it goes there: use the site's addresses, or add the prefix to the site", prefix, site.Name)
	}
}
