package service

import (
	"context"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

func agents(filter *pb.ListAgentsRequest) listing[*pb.Agent] {
	l := listing[*pb.Agent]{kind: pb.Kind_KIND_AGENT, noun: "agent", names: specNames((*pb.Network).GetRouters)}
	l.searchFor(filter.GetSearch(), agentTexts)
	l.show = func(s *engine.State, name string) (*pb.Agent, bool) {
		router, a := s.Ledger.Network().Routers[name], s.Agent(name)
		if router == nil || router.Foreign {
			return nil, false
		}
		// A P router need not have an agent, so one without is shown only to who asks for it by name.
		if filter != nil && (router.Role != network.PE && a == nil || filter.Connected != nil && filter.GetConnected() != (a != nil)) {
			return nil, false
		}
		status := &pb.AgentStatus{}
		if a != nil {
			status = &pb.AgentStatus{Connected: true, ConnectTime: timestamppb.New(a.Since), Version: a.Version, Report: a.Report}
		}
		return &pb.Agent{Name: name, Status: status}, true
	}
	return l
}

// GetAgent implements AgentService.
func (s *Service) GetAgent(ctx context.Context, req *pb.GetAgentRequest) (*pb.GetAgentResponse, error) {
	agent, err := agents(nil).get(ctx, s, req.GetName())
	return &pb.GetAgentResponse{Agent: agent}, err
}

// ListAgents implements AgentService.
func (s *Service) ListAgents(ctx context.Context, req *pb.ListAgentsRequest) (*pb.ListAgentsResponse, error) {
	objects, next, err := agents(req).list(ctx, s, req)
	return &pb.ListAgentsResponse{Agents: objects, NextPageToken: next}, err
}
