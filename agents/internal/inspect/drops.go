package inspect

import (
	"cmp"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func (t *reading) drops() {
	var all []*pb.DropEntry
	add := func(site, link string, byReason map[string]uint64) {
		for reason, count := range byReason {
			all = append(all, &pb.DropEntry{Site: site, Link: link, Reason: reason, Messages: count})
		}
	}
	add("", "", t.Report.GetDrops())
	for _, site := range t.Report.GetSites() {
		add(site.GetName(), "", site.GetDrops())
		// The entry without a site is the router's total.
		if packets := site.GetOverContractPackets(); packets > 0 {
			all = append(all, &pb.DropEntry{Site: site.GetName(), Reason: "over-contract", Packets: packets})
		}
	}
	for _, link := range t.Report.GetLinks() {
		add("", link.GetName(), link.GetDrops())
	}
	for reason, count := range t.Report.GetPacketDrops() {
		all = append(all, &pb.DropEntry{Reason: reason, Packets: count})
	}
	t.out.Drops = first(t, slices.Values(all),
		func(e *pb.DropEntry) bool { return t.Site.Is(e.Site) && t.Link.Is(e.Link) },
		func(a, b *pb.DropEntry) int { // The data plane's come last.
			return cmp.Or(cmp.Compare(min(a.Packets, 1), min(b.Packets, 1)), cmp.Compare(a.Link, b.Link), cmp.Compare(a.Site, b.Site), cmp.Compare(a.Reason, b.Reason))
		}, itself)
}
