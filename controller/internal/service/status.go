package service

import (
	"context"
	"fmt"
	"slices"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/routertable"
)

// GetStatus implements StatusService.
func (s *Service) GetStatus(ctx context.Context, _ *pb.GetStatusRequest) (*pb.GetStatusResponse, error) {
	survey, err := s.Surveyor.Survey(ctx)
	if err != nil {
		return nil, statusOf(err)
	}
	return survey.Status(), nil
}

// GetRouterTable implements StatusService. The engine only passes the question on, and this call alone waits for the agent.
func (s *Service) GetRouterTable(ctx context.Context, req *pb.GetRouterTableRequest) (*pb.GetRouterTableResponse, error) {
	var f faults
	f.name("router", req.GetRouter())
	_, wrong := routertable.Read(req)
	for _, fault := range wrong {
		f.check(fault.Field, fault.Err)
	}
	if err := f.err(); err != nil {
		return nil, err
	}
	var term <-chan struct{}
	if e := s.engine.Load(); e != nil {
		term = e.Stopped()
	}
	agent := "the agent of " + req.GetRouter()
	answered, err := read(ctx, s, func(state *engine.State) (<-chan *pb.AgentAnswer, error) {
		if err := checkTableNames(state, req); err != nil {
			return nil, err
		}
		a := state.Agent(req.GetRouter())
		if a == nil {
			return nil, status.Errorf(codes.FailedPrecondition, "%s is not connected", agent)
		}
		return a.Query(&pb.AgentQuery{Table: req}), nil
	})
	if err != nil {
		return nil, err
	}
	patient, cancel := context.WithTimeout(ctx, routertable.Patience)
	defer cancel()
	select {
	case answer := <-answered:
		return tableOf(answer, agent)
	case <-term:
		return nil, statusOf(engine.ErrStopped)
	case <-patient.Done():
	}
	if ctx.Err() != nil {
		return nil, statusOf(ctx.Err())
	}
	return nil, failure(codes.DeadlineExceeded, fmt.Sprintf("%s has not answered within %v: it is overloaded or stuck", agent, routertable.Patience),
		&errdetails.ErrorInfo{Domain: "trunkline.v1", Reason: routertable.Late})
}

func tableOf(answer *pb.AgentAnswer, agent string) (*pb.GetRouterTableResponse, error) {
	switch {
	case answer == nil:
		return nil, status.Errorf(codes.Aborted, "%s has left, or has too many questions to answer: try again", agent)
	case answer.GetBusy():
		return nil, status.Errorf(codes.ResourceExhausted, "%s is reading %d tables already: try again shortly", agent, routertable.MaxReads)
	case answer.GetTable() == nil:
		return nil, status.Errorf(codes.FailedPrecondition, "%s does not know this table or filter: it runs an older release", agent)
	}
	return answer.GetTable(), nil
}

// checkTableNames makes sure that an empty table never stands for a slip. An LSP may bear any name, so a tunnel's is not checked.
func checkTableNames(state *engine.State, req *pb.GetRouterTableRequest) error {
	net := state.Ledger.Network()
	router := net.Routers[req.GetRouter()]
	if router == nil {
		return notFound("router", req.GetRouter(), network.Suggest(req.GetRouter(), specNames((*pb.Network).GetRouters)(state, "")))
	}
	site, peering := net.Sites[req.GetSite()], net.Peerings[req.GetSite()]
	switch {
	case req.GetSite() != "" && (site == nil || site.Router != router) && (peering == nil || peering.Router != router):
		return notFound("site", req.GetSite(), " on "+router.Name)
	case req.GetLink() != "" && !slices.Contains(router.Links, net.Links[req.GetLink()]):
		return notFound("link", req.GetLink(), " at "+router.Name)
	case req.GetVpn() != "" && net.VPNs[req.GetVpn()] == nil:
		return notFound("VPN", req.GetVpn(), "")
	}
	return nil
}
