package engine

import (
	"maps"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// maxQueries is how many queries may wait for one agent. Another makes the oldest be given up.
const maxQueries = 64

// Query puts a question to an agent, and returns where the answer will come, if it ever does.
// That is closed without one if the agent leaves, or the query is given up.
func (a *Agent) Query(query *pb.AgentQuery) <-chan *pb.AgentAnswer {
	if a.queries == nil {
		a.queries = make(map[uint64]chan<- *pb.AgentAnswer)
	}
	if len(a.queries) == maxQueries {
		a.endQuery(slices.Min(slices.Collect(maps.Keys(a.queries))))
	}
	answer := make(chan *pb.AgentAnswer, 1)
	a.lastQuery++
	query.Id, a.queries[a.lastQuery] = a.lastQuery, answer
	a.Outbox.put(Parcel{message: &pb.ConnectResponse{Queries: []*pb.AgentQuery{query}}})
	return answer
}

func (a *Agent) answered(answer *pb.AgentAnswer) {
	if waiting := a.queries[answer.GetId()]; waiting != nil {
		waiting <- answer
		a.endQuery(answer.GetId())
	}
}

func (a *Agent) endQuery(id uint64) {
	close(a.queries[id])
	delete(a.queries, id)
}
