package controller_test

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func TestGetShowsWhatIsInUse(t *testing.T) {
	f := startTwoSites(t)
	f.book("blue-a", "blue-b", "80k")
	east := f.tunnel("east")
	f.equal("the tunnel", []int64{east.GetBandwidthBps(), east.GetAllocatedBps(), int64(east.GetFlows()), int64(east.GetMetric())}, []int64{2e6, 80e3, 1, 40})

	link, err := f.GetLink(f.ctx, &pb.GetLinkRequest{Name: east.GetLinks()[0]})
	f.must(err)
	status := link.GetLink().GetStatus()
	f.equal("the link's directions", []int64{status.GetAToB().GetAllocatedBps(), status.GetBToA().GetAllocatedBps()}, []int64{2e6, 0})

	vpn, err := f.GetVpn(f.ctx, &pb.GetVpnRequest{Name: "blue"})
	f.must(err)
	site := vpn.GetVpn().GetSites()[1].GetStatus()
	f.equal("blue-b's directions", []int64{site.GetToSite().GetAllocatedBps(), site.GetFromSite().GetAllocatedBps()}, []int64{80e3, 0})

	_, err = f.GetRouter(f.ctx, &pb.GetRouterRequest{Name: "pe11"})
	f.fails(err, codes.NotFound, `did you mean "pe1"`)
	f.equal("the missing name", detail[*errdetails.ResourceInfo](t, err).GetResourceName(), "pe11")
	absent, err := f.GetAgent(f.ctx, &pb.GetAgentRequest{Name: "p1"})
	f.must(err)
	f.equal("a P router without an agent", absent.GetAgent(), &pb.Agent{Name: "p1", Status: &pb.AgentStatus{}})
	listed, err := f.ListAgents(f.ctx, &pb.ListAgentsRequest{})
	f.must(err)
	f.equal("the agents that are listed", names(listed.GetAgents()), []string{"pe1", "pe2"})
	_, err = f.GetRouter(f.ctx, &pb.GetRouterRequest{})
	f.fails(err, codes.InvalidArgument, "name: it is required")
}

func TestPagesKeepTheirPlaceThroughAnEdit(t *testing.T) {
	f := start(t)
	f.apply(ring(25))
	var got []string
	var sizes []int
	for req := (&pb.ListRoutersRequest{PageSize: 10}); ; {
		page, err := f.ListRouters(f.ctx, req)
		f.must(err)
		got, sizes = append(got, names(page.GetRouters())...), append(sizes, len(page.GetRouters()))
		if req.PageToken = page.GetNextPageToken(); req.PageToken == "" {
			break
		}
		f.apply(f.parse(fmt.Sprintf("routers: [{name: a%d, role: p, address: 192.0.2.%[1]d}]", len(got))))
	}
	f.equal("the routers", got, names(ring(25).GetRouters()))
	f.equal("the pages", sizes, []int{10, 10, 5})
}

func TestLargestPageFitsADefaultClient(t *testing.T) {
	f := start(t)
	spec := &pb.Network{Routers: ring(4500).GetRouters()}
	for _, router := range spec.GetRouters() {
		router.Description = strings.Repeat("x", 1000)
	}
	f.apply(spec)
	first, err := f.ListRouters(f.ctx, &pb.ListRoutersRequest{PageSize: 1 << 30}, grpc.MaxCallRecvMsgSize(4<<20))
	f.must(err)
	rest, err := f.ListRouters(f.ctx, &pb.ListRoutersRequest{PageSize: 1 << 30, PageToken: first.GetNextPageToken()})
	f.must(err)
	f.equal("routers", len(first.GetRouters())+len(rest.GetRouters()), 4500)
}

func TestBadListRequests(t *testing.T) {
	f := startTwoSites(t)
	links, err := f.ListLinks(f.ctx, &pb.ListLinksRequest{PageSize: 1})
	f.must(err)
	for text, req := range map[string]*pb.ListRoutersRequest{
		"page_size":     {PageSize: -1},
		"page_token":    {PageToken: "?"},
		"of this list":  {PageToken: links.GetNextPageToken()},
		"pe, p or asbr": {Role: "ce"},
	} {
		_, err := f.ListRouters(f.ctx, req)
		f.fails(err, codes.InvalidArgument, text)
	}
	_, err = f.ListTunnels(f.ctx, &pb.ListTunnelsRequest{State: 99})
	f.fails(err, codes.InvalidArgument, "state: 99")
}

func TestFilters(t *testing.T) {
	f := startTwoSites(t)
	f.apply(f.parse(`tunnels: [{name: huge, from: pe2, to: pe1, bandwidth: 1G}]`))
	blue := f.book("blue-a", "blue-b", "80k").GetName()
	f.agent("pe2").hold(egress(5000, 80e3))

	routers, err := f.ListRouters(f.ctx, &pb.ListRoutersRequest{Role: "pe"})
	f.must(err)
	f.equal("PEs", names(routers.GetRouters()), []string{"pe1", "pe2"})
	links, err := f.ListLinks(f.ctx, &pb.ListLinksRequest{Router: "p1"})
	f.must(err)
	f.equal("links at p1", len(links.GetLinks()), 2)
	vpns, err := f.ListVpns(f.ctx, &pb.ListVpnsRequest{Router: "p1"})
	f.must(err)
	f.equal("VPNs at p1", len(vpns.GetVpns()), 0)
	agents, err := f.ListAgents(f.ctx, &pb.ListAgentsRequest{Connected: proto.Bool(false)})
	f.must(err)
	f.equal("absent agents", names(agents.GetAgents()), []string{"pe1"})
	events, err := f.ListEvents(f.ctx, &pb.ListEventsRequest{Type: pb.EventType_EVENT_TYPE_TUNNEL_DOWN})
	f.must(err)
	if down := events.GetEvents(); len(down) != 1 || down[0].GetSubject() != "huge" {
		t.Errorf("got the events %v, want that huge is down", down)
	}
	for req, want := range map[*pb.ListTunnelsRequest][]string{
		{Router: "p2"}: {"east"},
		{Router: "p1"}: nil,
		{State: pb.TunnelState_TUNNEL_STATE_DOWN}: {"huge"},
	} {
		list, err := f.ListTunnels(f.ctx, req)
		f.must(err)
		f.equal(req.String(), names(list.GetTunnels()), want)
	}
	for req, want := range map[*pb.ListReservationsRequest][]string{
		{Vpn: "blue"}:                {blue},
		{Site: "blue-b"}:             {blue},
		{Tunnel: "east"}:             {blue},
		{Router: "pe1"}:              {blue},
		{Vpn: "red", Tunnel: "east"}: nil,
		{State: pb.ReservationState_RESERVATION_STATE_ACTIVE}: {blue},
	} {
		list, err := f.ListReservations(f.ctx, req)
		f.must(err)
		f.equal(req.String(), names(list.GetReservations()), want)
	}
}
