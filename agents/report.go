package agents

import (
	"maps"
	"net/netip"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/agents/internal/lsp"
	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// report tells the controller how the agent is doing, if that has changed.
func (a *agent) report() {
	if a.stream == nil {
		return
	}
	report := &pb.AgentReport{Revision: a.revision, Problems: append(a.sockets.problems(), a.secrets.problems(a.rsvp.Now())...)}
	if a.configErr != nil {
		report.Problems = append(report.Problems, a.configErr.Error())
	}
	if a.bgpErr != nil {
		report.Problems = append(report.Problems, "BGP: "+a.bgpErr.Error())
	}
	a.forwarding.report(report)
	peers := a.bgp.Established()
	for _, address := range slices.SortedFunc(maps.Keys(peers), netip.Addr.Compare) {
		report.BgpPeers = append(report.BgpPeers, &pb.BgpPeerReport{Address: address.String(), Established: peers[address]})
	}
	a.reportCustomers(report)
	a.reportPeerings(report)
	if a.net != nil {
		report.Drops, report.Links = a.drops(signaling.Core), a.lsps.LinkReports()
		for reason, count := range a.rsvp.Drops(lsp.Adjacencies) {
			report.Drops[reason] += count
		}
		for _, site := range a.self.Sites {
			report.Sites = append(report.Sites, &pb.SiteReport{
				Name: site.Name, Up: a.sockets.isOpen(site.Name), Routes: uint32(a.routes.Count(site.Name)), Drops: a.drops(site.Name),
			})
		}
	}
	if !proto.Equal(report, a.reported) {
		a.reported = report
		a.stream.Send(&pb.ConnectRequest{Report: report})
	}
}

func (a *agent) drops(port string) map[string]uint64 {
	counts := a.rsvp.Drops(port)
	if full := a.inbox.Dropped(port); full > 0 {
		counts["queue_full"] = full
	}
	return counts
}
