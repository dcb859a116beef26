package engine

import (
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/units"
)

// lend answers what an agent says of a share.
func (s *State) lend(a *Agent, h *Hold) *pb.Decision {
	w := ledger.Way{Router: a.Router, From: h.Share.GetFromSite(), Tunnel: h.Share.GetTunnel(), To: h.Share.GetToSite()}
	delete(a.unconfirmedLoans, w)
	bandwidth, flows := s.Ledger.Lend(w, units.Bandwidth(h.Share.GetBandwidthBps()), int(h.Share.GetFlows()))
	return &pb.Decision{Id: h.ID, Share: shareProto(w, bandwidth, flows)}
}

func shareProto(w ledger.Way, bandwidth units.Bandwidth, flows int) *pb.Share {
	return &pb.Share{FromSite: w.From, Tunnel: w.Tunnel, ToSite: w.To, BandwidthBps: int64(bandwidth), Flows: uint32(flows)}
}

func (s *State) loansAt(router string) map[ledger.Way]struct{} {
	ways := make(map[ledger.Way]struct{})
	for _, loan := range s.Ledger.Loans(func(loan *ledger.Loan) bool { return loan.Router == router }) {
		ways[loan.Way] = struct{}{}
	}
	return ways
}

// announceLoans hands what has happened to loans to the journal, the watchers and the agents.
func (s *State) announceLoans() {
	changes := s.Ledger.DrainLoans()
	for _, loan := range changes.Loans {
		s.round.batch.Record(loan.Record())
		if loan.Tunnel != "" {
			s.touch(pb.Kind_KIND_TUNNEL, loan.Tunnel)
		}
		for _, site := range [...]string{loan.From, loan.To} {
			if vpn := s.VPN(site); vpn != "" {
				s.touch(pb.Kind_KIND_VPN, vpn)
			}
		}
	}
	for _, w := range changes.Recalls {
		if a := s.agents[w.Router]; a != nil {
			s.send(a, &pb.Decision{Share: shareProto(w, 0, 0)})
		}
	}
}
