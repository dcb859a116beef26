package service

import (
	"context"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

func peerings(filter *pb.ListPeeringsRequest) listing[*pb.Peering] {
	l := listing[*pb.Peering]{kind: pb.Kind_KIND_PEERING, noun: "peering", names: specNames((*pb.Network).GetPeerings)}
	l.show = func(s *engine.State, name string) (*pb.Peering, bool) {
		g := s.Ledger.Network().Peerings[name]
		if g == nil || !passes(filter.GetRouter(), g.Router.Name) {
			return nil, false
		}
		out := proto.CloneOf(g.Spec)
		session := sessionStatus(s, g.Router, name, g.Peer.String())
		out.Status = &pb.PeeringStatus{Established: session.GetEstablished(), Prefixes: session.GetPrefixes(), Error: session.GetError()}
		if g.Option == network.OptionB && g.Mode == network.Admitting {
			out.Status.FromPeer = poolStatus(s.Ledger.Pool(ledger.PoolID{Kind: ledger.FromSite, Name: name}))
			out.Status.ToPeer = poolStatus(s.Ledger.Pool(ledger.PoolID{Kind: ledger.ToSite, Name: name}))
		}
		return out, true
	}
	return l
}

// siteSessions returns the state of a site's BGP with each of its CE's addresses.
func siteSessions(s *engine.State, site *network.Site) (sessions []*pb.SessionStatus) {
	if site.BGP != nil {
		for _, link := range site.Links {
			sessions = append(sessions, sessionStatus(s, site.Router, site.Name, link.CE.String()))
		}
	}
	return sessions
}

// sessionStatus returns what a router's agent has last told of the eBGP of a peering or site.
func sessionStatus(s *engine.State, router *network.Router, name, peer string) *pb.SessionStatus {
	a := s.Agent(router.Name)
	if a == nil {
		return &pb.SessionStatus{Peer: peer, Error: "the agent of " + router.Name + " is not connected"}
	}
	for _, r := range a.Report.GetBgpPeers() {
		if r.GetSite() == name && r.GetAddress() == peer {
			return &pb.SessionStatus{Peer: peer, Established: r.GetEstablished(), Prefixes: r.GetPrefixes(), Error: r.GetError()}
		}
	}
	return &pb.SessionStatus{Peer: peer}
}

// GetPeering implements NetworkService.
func (s *Service) GetPeering(ctx context.Context, req *pb.GetPeeringRequest) (*pb.GetPeeringResponse, error) {
	peering, err := peerings(nil).get(ctx, s, req.GetName())
	return &pb.GetPeeringResponse{Peering: peering}, err
}

// ListPeerings implements NetworkService.
func (s *Service) ListPeerings(ctx context.Context, req *pb.ListPeeringsRequest) (*pb.ListPeeringsResponse, error) {
	objects, next, err := peerings(req).list(ctx, s, req)
	return &pb.ListPeeringsResponse{Peerings: objects, NextPageToken: next}, err
}
