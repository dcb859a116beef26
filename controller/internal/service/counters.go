package service

import (
	"context"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
)

// counterPatience is how long a Get or List waits for agents' counters. It answers without those that are late.
const counterPatience = 500 * time.Millisecond

// count puts a query to each of some routers' agents, and returns the answers that come in time.
func (s *Service) count(ctx context.Context, queries map[string]*pb.AgentQuery) map[string]*pb.AgentAnswer {
	if len(queries) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, counterPatience)
	defer cancel()
	pending, _ := ask(ctx, s, func(state *engine.State) (map[string]<-chan *pb.AgentAnswer, error) {
		pending := make(map[string]<-chan *pb.AgentAnswer)
		for router, query := range queries {
			if a := state.Agent(router); a != nil && a.Report.GetForwarding() {
				pending[router] = a.Query(query)
			}
		}
		return pending, nil
	})
	answers := make(map[string]*pb.AgentAnswer, len(pending))
	for router, answer := range pending {
		select {
		case answers[router] = <-answer:
		case <-ctx.Done():
			if len(answer) > 0 {
				answers[router] = <-answer
			}
		}
	}
	return answers
}

func queryFor(queries map[string]*pb.AgentQuery, router string) *pb.AgentQuery {
	if queries[router] == nil {
		queries[router] = &pb.AgentQuery{}
	}
	return queries[router]
}

func (s *Service) countTunnels(ctx context.Context, tunnels ...*pb.Tunnel) {
	queries, asked := make(map[string]*pb.AgentQuery), make(map[string][]*pb.Tunnel)
	for _, t := range tunnels {
		query := queryFor(queries, t.GetFrom())
		query.Tunnels, asked[t.GetFrom()] = append(query.Tunnels, t.GetName()), append(asked[t.GetFrom()], t)
	}
	for router, answer := range s.count(ctx, queries) {
		for i, t := range asked[router] {
			t.Status.Counters = answer.GetTunnels()[uint32(i)]
		}
	}
}

// countFlows adds up what each PE with a sender has policed.
func (s *Service) countFlows(ctx context.Context, reservations ...*pb.Reservation) {
	queries, asked := make(map[string]*pb.AgentQuery), make(map[string][]*pb.ReservationStatus)
	for _, r := range reservations {
		for _, c := range r.GetStatus().GetClaims() {
			if r.GetFlow() != nil && len(c.GetFromSites()) > 0 {
				query := queryFor(queries, c.GetRouter())
				query.Flows, asked[c.GetRouter()] = append(query.Flows, r.GetFlow()), append(asked[c.GetRouter()], r.GetStatus())
			}
		}
	}
	for router, answer := range s.count(ctx, queries) {
		for i, status := range asked[router] {
			if c, sum := answer.GetFlows()[uint32(i)], status.GetCounters(); c != nil {
				status.Counters = &pb.FlowCounters{
					Packets: sum.GetPackets() + c.GetPackets(), Bytes: sum.GetBytes() + c.GetBytes(),
					DemotedPackets: sum.GetDemotedPackets() + c.GetDemotedPackets(), DroppedPackets: sum.GetDroppedPackets() + c.GetDroppedPackets(),
				}
			}
		}
	}
}
