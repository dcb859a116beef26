package inspect

import (
	"iter"
	"net/netip"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/trunkline-sdn/trunkline/agents/internal/border"
	"github.com/trunkline-sdn/trunkline/agents/internal/lsp"
	"github.com/trunkline-sdn/trunkline/agents/internal/routing"
	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/routertable"
	"github.com/trunkline-sdn/trunkline/internal/shortlist"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Router is the parts of an agent, as a read has its first turn.
type Router struct {
	// Network and Self are nil if the agent has no configuration.
	Network *network.Network
	Self    *network.Router
	Report  *pb.AgentReport
	// Session finds the speaker of one of the report's peers, which may be nil. It holds only during the first turn.
	Session  func(name string, peer netip.Addr) (speaker *routing.Speaker, asn uint32)
	Routes   *vrf.Table
	RSVP     *softstate.Layer
	Flows    *signaling.Node
	LSPs     *lsp.Node
	Splices  map[uint32]*pb.Splice
	Crossing map[rsvp.Label]border.Binding
}

var tables = map[pb.RouterTable]func(*reading){
	pb.RouterTable_ROUTER_TABLE_PEERS:      (*reading).peers,
	pb.RouterTable_ROUTER_TABLE_ROUTES:     (*reading).routes,
	pb.RouterTable_ROUTER_TABLE_NEIGHBOURS: (*reading).neighbours,
	pb.RouterTable_ROUTER_TABLE_PATHS:      (*reading).paths,
	pb.RouterTable_ROUTER_TABLE_RESVS:      (*reading).resvs,
	pb.RouterTable_ROUTER_TABLE_LSPS:       (*reading).lsps,
	pb.RouterTable_ROUTER_TABLE_LABELS:     (*reading).labels,
	pb.RouterTable_ROUTER_TABLE_DROPS:      (*reading).drops,
}

// A reading is one table on its way into an answer.
type reading struct {
	Router
	routertable.Query
	out pb.GetRouterTableResponse

	rest    func() bool // ends the turn, and reports whether there is another
	steps   int
	stopped bool
}

// step counts some work, rests if the turn is used up, and reports whether to go on.
func (t *reading) step(work int) bool {
	if t.steps += work; t.steps >= stepsPerTurn && !t.stopped {
		t.steps, t.stopped = 0, !t.rest()
	}
	return !t.stopped
}

// paced yields a sequence over as many turns as that takes.
func paced[S any](t *reading, all iter.Seq[S]) iter.Seq[S] {
	return func(yield func(S) bool) {
		for state := range all {
			if !t.step(1) || !yield(state) {
				return
			}
		}
	}
}

// entrySteps is about how many states can be looked at in the time that it takes to keep one, or to make its entry.
const entrySteps = 8

// first returns the entries of the first states that pass a filter, as many as the limits allow.
func first[S any, E proto.Message](t *reading, all iter.Seq[S], passes func(S) bool, order func(a, b S) int, entry func(S) E) (entries []E) {
	kept := shortlist.New(t.Limit, order)
	for state := range paced(t, all) {
		if passes(state) && kept.Add(state) {
			t.step(entrySteps)
		}
	}
	t.out.Total = uint32(kept.Total())
	bytes := 0
	for state := range kept.All() {
		e := entry(state)
		if bytes += proto.Size(e) + 8; bytes > routertable.MaxBytes || !t.step(entrySteps) {
			break
		}
		entries = append(entries, e)
	}
	return entries
}

// itself is the entry of a state that is one already.
func itself[E proto.Message](entry E) E { return entry }

func (t *reading) routerAt(address netip.Addr) string {
	if r := t.Network.RouterAt(address); r != nil {
		return r.Name
	}
	return ""
}

// addressText is empty for no address.
func addressText(address netip.Addr) string {
	if !address.IsValid() {
		return ""
	}
	return address.String()
}

// stamp is nil for the zero time.
func stamp(at time.Time) *timestamppb.Timestamp {
	if at.IsZero() {
		return nil
	}
	return timestamppb.New(at)
}

// foreignText makes a neighbour's bytes fit for protobuf, which would otherwise end the agent's stream.
func foreignText(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }
