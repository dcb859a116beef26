package service

import (
	"context"
	"slices"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/network"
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

// countReservations adds up what each PE with a sender has policed.
func (s *Service) countReservations(ctx context.Context, reservations ...*pb.Reservation) {
	ctx, cancel := context.WithTimeout(ctx, counterPatience)
	defer cancel()
	queries := make(map[string]*pb.AgentQuery)
	flows := askForFlows(queries, reservations)
	bookings := s.askForBookings(ctx, queries, reservations)
	for router, answer := range s.count(ctx, queries) {
		addCounters(flows[router], answer.GetFlows())
		addCounters(bookings[router], answer.GetBookings())
	}
}

// askedStatuses has, for each router, the status that each place in its query stands for.
type askedStatuses map[string][]*pb.ReservationStatus

func askForFlows(queries map[string]*pb.AgentQuery, reservations []*pb.Reservation) askedStatuses {
	asked := make(askedStatuses)
	for _, r := range reservations {
		for _, c := range r.GetStatus().GetClaims() {
			if r.GetFlow() != nil && len(c.GetFromSites()) > 0 {
				query := queryFor(queries, c.GetRouter())
				query.Flows = append(query.Flows, r.GetFlow())
				asked[c.GetRouter()] = append(asked[c.GetRouter()], r.GetStatus())
			}
		}
	}
	return asked
}

func (s *Service) askForBookings(ctx context.Context, queries map[string]*pb.AgentQuery, reservations []*pb.Reservation) askedStatuses {
	protectsNothing := func(r *pb.Reservation) bool { return r.GetBooking() == nil || r.GetBooking().GetHoldOnly() }
	bookings := slices.DeleteFunc(slices.Clone(reservations), protectsNothing)
	if len(bookings) == 0 {
		return nil
	}
	// A booking's claims name no router, so the network must tell where its sites are.
	net, err := ask(ctx, s, func(state *engine.State) (*network.Network, error) { return state.Ledger.Network(), nil })
	if err != nil {
		return nil
	}
	asked := make(askedStatuses)
	for _, r := range bookings {
		for _, router := range sendingRouters(net, r) {
			query := queryFor(queries, router)
			query.Bookings = append(query.Bookings, r.GetName())
			asked[router] = append(asked[router], r.GetStatus())
		}
	}
	return asked
}

// sendingRouters returns each sending PE of a booking once, since an agent that has both directions adds them up itself.
func sendingRouters(net *network.Network, booking *pb.Reservation) []string {
	var routers []string
	for _, c := range booking.GetStatus().GetClaims() {
		if site := net.Sites[c.GetFromSites()[0]]; site != nil { // an edit may have removed it since
			routers = append(routers, site.Router.Name)
		}
	}
	return slices.Compact(routers)
}

func addCounters(asked []*pb.ReservationStatus, answered map[uint32]*pb.FlowCounters) {
	for i, status := range asked {
		if c, sum := answered[uint32(i)], status.GetCounters(); c != nil {
			status.Counters = &pb.FlowCounters{
				Packets: sum.GetPackets() + c.GetPackets(), Bytes: sum.GetBytes() + c.GetBytes(),
				DemotedPackets: sum.GetDemotedPackets() + c.GetDemotedPackets(), DroppedPackets: sum.GetDroppedPackets() + c.GetDroppedPackets(),
			}
		}
	}
}
