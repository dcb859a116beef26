package service

import (
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

func routers(filter *pb.ListRoutersRequest) listing[*pb.Router] {
	l := listing[*pb.Router]{kind: pb.Kind_KIND_ROUTER, noun: "router", names: specNames((*pb.Network).GetRouters)}
	if !passes(filter.GetRole(), network.PE.String(), network.P.String(), "asbr") {
		l.faults.add("role", "%s is not pe, p or asbr", network.Quote(filter.GetRole()))
	}
	l.show = func(s *engine.State, name string) (*pb.Router, bool) {
		router := s.Ledger.Network().Routers[name]
		if router == nil || !passes(filter.GetRole(), router.Spec.GetRole()) {
			return nil, false
		}
		return router.Spec, true
	}
	return l
}

func links(filter *pb.ListLinksRequest) listing[*pb.Link] {
	l := listing[*pb.Link]{kind: pb.Kind_KIND_LINK, noun: "link", names: specNames((*pb.Network).GetLinks)}
	l.show = func(s *engine.State, name string) (*pb.Link, bool) {
		link := s.Ledger.Network().Links[name]
		if link == nil || !passes(filter.GetRouter(), link.A, link.B) {
			return nil, false
		}
		out := proto.CloneOf(link.Spec)
		out.Status = s.Ledger.Backbone().LinkStatus(link)
		return out, true
	}
	return l
}

func vpns(filter *pb.ListVpnsRequest) listing[*pb.Vpn] {
	l := listing[*pb.Vpn]{kind: pb.Kind_KIND_VPN, noun: "VPN", names: specNames((*pb.Network).GetVpns)}
	l.searchFor(filter.GetSearch(), vpnTexts)
	onRouter := func(site *network.Site) bool { return site.Router.Name == filter.GetRouter() }
	l.show = func(s *engine.State, name string) (*pb.Vpn, bool) {
		vpn := s.Ledger.Network().VPNs[name]
		if vpn == nil || len(vpn.Sites) == 1 && vpn.Sites[0].Peering != nil || filter.GetRouter() != "" && !slices.ContainsFunc(vpn.Sites, onRouter) {
			return nil, false
		}
		out := proto.CloneOf(vpn.Spec)
		sent := s.Ledger.Pool(ledger.PoolID{Kind: ledger.VPNQuota, Name: name})
		out.Status = &pb.VpnStatus{AllocatedBps: int64(sent.Used), Flows: uint32(sent.Claims), LentBps: int64(sent.Lent)}
		out.Status.Bookings = uint32(s.Ledger.BookingsOf(vpn))
		for _, site := range out.GetSites() {
			site.Status = &pb.SiteStatus{
				FromSite: poolStatus(s.Ledger.Pool(ledger.PoolID{Kind: ledger.FromSite, Name: site.GetName()})),
				ToSite:   poolStatus(s.Ledger.Pool(ledger.PoolID{Kind: ledger.ToSite, Name: site.GetName()})),
				Bgp:      siteSessions(s, s.Ledger.Network().Sites[site.GetName()]),
			}
		}
		return out, true
	}
	return l
}

func poolStatus(p ledger.Pool) *pb.PoolStatus {
	return &pb.PoolStatus{BandwidthBps: int64(p.Size), AllocatedBps: int64(p.Used), LentBps: int64(p.Lent)}
}

// GetRouter implements NetworkService.
func (s *Service) GetRouter(ctx context.Context, req *pb.GetRouterRequest) (*pb.GetRouterResponse, error) {
	router, err := routers(nil).get(ctx, s, req.GetName())
	return &pb.GetRouterResponse{Router: router}, err
}

// ListRouters implements NetworkService.
func (s *Service) ListRouters(ctx context.Context, req *pb.ListRoutersRequest) (*pb.ListRoutersResponse, error) {
	objects, next, err := routers(req).list(ctx, s, req)
	return &pb.ListRoutersResponse{Routers: objects, NextPageToken: next}, err
}

// GetLink implements NetworkService.
func (s *Service) GetLink(ctx context.Context, req *pb.GetLinkRequest) (*pb.GetLinkResponse, error) {
	link, err := links(nil).get(ctx, s, req.GetName())
	return &pb.GetLinkResponse{Link: link}, err
}

// ListLinks implements NetworkService.
func (s *Service) ListLinks(ctx context.Context, req *pb.ListLinksRequest) (*pb.ListLinksResponse, error) {
	objects, next, err := links(req).list(ctx, s, req)
	return &pb.ListLinksResponse{Links: objects, NextPageToken: next}, err
}

// GetVpn implements NetworkService.
func (s *Service) GetVpn(ctx context.Context, req *pb.GetVpnRequest) (*pb.GetVpnResponse, error) {
	vpn, err := vpns(nil).get(ctx, s, req.GetName())
	return &pb.GetVpnResponse{Vpn: vpn}, err
}

// ListVpns implements NetworkService.
func (s *Service) ListVpns(ctx context.Context, req *pb.ListVpnsRequest) (*pb.ListVpnsResponse, error) {
	objects, next, err := vpns(req).list(ctx, s, req)
	return &pb.ListVpnsResponse{Vpns: objects, NextPageToken: next}, err
}
