package engine

import pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"

// maxQueries is how many queries may wait for one agent. Another makes the oldest be forgotten.
const maxQueries = 64

// Query asks a router's agent for counters, and returns where the answer will
// come, if it ever does. That is nil unless the agent is connected and forwards.
func (s *State) Query(router string, query *pb.CounterQuery) <-chan *pb.CounterAnswer {
	a := s.agents[router]
	if a == nil || !a.Report.GetForwarding() {
		return nil
	}
	if a.queries == nil {
		a.queries = make(map[uint64]chan<- *pb.CounterAnswer)
	}
	answer := make(chan *pb.CounterAnswer, 1)
	a.lastQuery++
	query.Id, a.queries[a.lastQuery] = a.lastQuery, answer
	delete(a.queries, a.lastQuery-maxQueries)
	a.Outbox.put(Parcel{Message: &pb.ConnectResponse{Counters: []*pb.CounterQuery{query}}})
	return answer
}

func (a *Agent) answered(answer *pb.CounterAnswer) {
	if waiting := a.queries[answer.GetId()]; waiting != nil {
		waiting <- answer
		delete(a.queries, answer.GetId())
	}
}
