package agents

import (
	"maps"
	"net/netip"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/agents/internal/inbox"
	"github.com/trunkline-sdn/trunkline/agents/internal/lsp"
	"github.com/trunkline-sdn/trunkline/agents/internal/metrics"
	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// report brings the metrics up to date, and tells the controller how the agent is doing, if that has changed.
func (a *agent) report() {
	report := a.describe()
	if a.metrics != nil {
		a.metrics.Publish(a.sample(report))
	}
	if a.stream != nil && !proto.Equal(report, a.reported) {
		a.reported = report
		a.stream.Send(&pb.ConnectRequest{Report: report})
	}
}

// tellRepairs gives the controller the repairs that it has yet to hear of, for its events.
func (a *agent) tellRepairs() {
	if a.stream != nil && len(a.forwarding.untold) > 0 {
		a.stream.Send(&pb.ConnectRequest{Repairs: a.forwarding.untold})
		a.forwarding.untold = nil
	}
}

func (a *agent) sample(report *pb.AgentReport) *metrics.Sample {
	s := &metrics.Sample{
		Report: report, Connected: a.stream != nil, Tunnels: a.lsps.Len(),
		Outcomes: a.node.Outcomes(), Messages: a.rsvp.Counts(), QueueFull: a.inbox.AllDropped(),
		Bookings: a.forwarding.bookings(), Repairs: a.forwarding.repaired,
	}
	s.Paths, s.Reservations = a.node.Len()
	s.LocalRoutes, s.LearnedRoutes = a.routes.Len()
	return s
}

func (a *agent) describe() *pb.AgentReport {
	report := &pb.AgentReport{Revision: a.revision, Problems: append(a.sockets.problems(), a.secrets.problems(a.rsvp.Now())...)}
	if a.configErr != nil {
		report.Problems = append(report.Problems, a.configErr.Error())
	}
	if a.bgpErr != nil {
		report.Problems = append(report.Problems, "BGP: "+a.bgpErr.Error())
	}
	a.forwarding.report(report)
	a.reportInternalBGP(report)
	a.reportCustomers(report)
	a.reportPeerings(report)
	if a.net != nil {
		report.Drops, report.Links = a.drops(signaling.Core), a.lsps.LinkReports()
		a.forwarding.reportMTUs(report.Links)
		for reason, count := range a.rsvp.Drops(lsp.Adjacencies) {
			report.Drops[reason] += count
		}
		for _, site := range a.self.Sites {
			report.Sites = append(report.Sites, &pb.SiteReport{
				Name: site.Name, Up: a.sockets.isOpen(site.Name), Routes: uint32(a.routes.Count(site.Name)), Drops: a.drops(site.Name),
				OverContractPackets: a.forwarding.overContract(site),
			})
		}
	}
	if a.metrics != nil {
		report.HttpAddress = a.metrics.Address()
	}
	return report
}

func (a *agent) reportInternalBGP(report *pb.AgentReport) {
	var problem string
	if a.passwordErr != nil {
		problem = a.passwordErr.Error()
		report.Problems = append(report.Problems, "internal BGP is down: "+problem)
	}
	peers := a.bgp.Established()
	for _, address := range slices.SortedFunc(maps.Keys(peers), netip.Addr.Compare) {
		report.BgpPeers = append(report.BgpPeers, &pb.BgpPeerReport{Address: address.String(), Established: peers[address], Error: problem})
	}
}

func (a *agent) drops(port string) map[string]uint64 {
	counts := a.rsvp.Drops(port)
	if full := a.inbox.Dropped(port); full > 0 {
		counts[inbox.DropReason] = full
	}
	return counts
}
