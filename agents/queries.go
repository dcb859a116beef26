package agents

import (
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents/internal/inspect"
	"github.com/trunkline-sdn/trunkline/agents/internal/routing"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// answer answers a query of the controller: for counters at once, and for a table once that has been read.
func (a *agent) answer(query *pb.AgentQuery) {
	stream := a.stream
	send := func(answer *pb.AgentAnswer) {
		answer.Id = query.GetId()
		stream.Send(&pb.ConnectRequest{Answers: []*pb.AgentAnswer{answer}})
	}
	if query.GetTable() == nil {
		send(a.forwarding.count(query))
		return
	}
	a.reads.Start(query.GetTable(), a.inspected, send)
}

func (a *agent) inspected() inspect.Router {
	return inspect.Router{
		Network: a.net, Self: a.self, Report: a.describe(), Session: a.session,
		Routes: a.routes, RSVP: a.rsvp, Flows: a.node, LSPs: a.lsps, Splices: a.splices, Crossing: a.borders.labels,
	}
}

// session finds the BGP of a site or peering, or with "" the AS's own. The speaker is nil if it does not run.
func (a *agent) session(name string, peer netip.Addr) (speaker *routing.Speaker, asn uint32) {
	if p := a.borders.peerings[name]; p != nil {
		if p.speaker == nil && p.err == nil {
			return a.bgp, p.ASN
		}
		return p.speaker, p.ASN
	}
	if c := a.customers[name]; c != nil {
		for _, s := range c.sessions {
			if s.link.CE == peer {
				speaker = s.Speaker
			}
		}
		return speaker, a.net.Sites[name].BGP.ASN
	}
	return a.bgp, a.self.ASN
}
