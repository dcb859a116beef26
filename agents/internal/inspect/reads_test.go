package inspect

import (
	"net/netip"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/routertable"
)

// bench is a router with many routes, on a virtual clock.
type bench struct {
	*Reads
	layer   *softstate.Layer
	routes  *vrf.Table
	answers []*pb.AgentAnswer
}

func prefix(i int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 18 + byte(i>>16), byte(i >> 8), byte(i)}), 32)
}

func newBench(routes int, route vrf.Route) *bench {
	b := &bench{layer: softstate.New(time.Unix(0, 0), [32]byte{}), routes: vrf.NewTable()}
	b.Reads, route.NextHop = NewReads(&b.layer.Clock), netip.MustParseAddr("192.0.2.2")
	for i := range routes {
		b.routes.Learn(vrf.Update{Prefix: prefix(i), Routes: []vrf.Route{route}})
	}
	return b
}

func (b *bench) ask(table pb.RouterTable, limit uint32) {
	router := func() Router { return Router{Network: &network.Network{}, Self: &network.Router{}, Routes: b.routes} }
	b.Start(&pb.GetRouterTableRequest{Table: table, Limit: limit}, router, func(a *pb.AgentAnswer) { b.answers = append(b.answers, a) })
}

// turn reports false if there was none to take. Each lasts a microsecond, however slow the machine is.
func (b *bench) turn() bool {
	if !b.timer.Running() {
		return false
	}
	b.layer.Set(&b.timer, time.Microsecond)
	b.layer.Advance(b.layer.Now().Add(time.Microsecond))
	return true
}

// nextAnswer takes turns until there is one more answer, and returns nil if none comes.
func (b *bench) nextAnswer() *pb.AgentAnswer {
	for before := len(b.answers); b.turn(); {
		if len(b.answers) > before {
			return b.answers[before]
		}
	}
	return nil
}

func TestALargeTableIsReadInTurnsWhileItChanges(t *testing.T) {
	const routes = 50_000
	b := newBench(routes, vrf.Route{})
	b.ask(pb.RouterTable_ROUTER_TABLE_ROUTES, 10)
	b.ask(pb.RouterTable_ROUTER_TABLE_DROPS, 0)
	turns := 0
	for ; b.turn(); turns++ {
		b.routes.Learn(vrf.Update{Prefix: prefix(routes - 1 - turns)})
		if turns == 1 && len(b.answers) != 1 {
			t.Fatal("the small table waits for the large one")
		}
	}
	table := b.answers[1].GetTable()
	if total := int(table.GetTotal()); turns < routes/stepsPerTurn || total > routes || total < routes-turns || len(table.GetRoutes()) != 10 {
		t.Fatalf("%d of %d routes were read in %d turns", len(table.GetRoutes()), total, turns)
	}
	for i, r := range table.GetRoutes() {
		if r.GetPrefix() != prefix(i).String() {
			t.Errorf("route %d is to %s", i, r.GetPrefix())
		}
	}
}

func TestLimits(t *testing.T) {
	b := newBench(routertable.MaxEntries+1, vrf.Route{})
	for range routertable.MaxReads + 1 {
		b.ask(pb.RouterTable_ROUTER_TABLE_ROUTES, 1<<30)
	}
	if len(b.answers) != 1 || !b.answers[0].GetBusy() {
		t.Fatalf("one read too many is answered with %v", b.answers)
	}
	if got := len(b.nextAnswer().GetTable().GetRoutes()); got != routertable.MaxEntries {
		t.Errorf("%d entries are returned", got)
	}
	if b.Abandon(); b.turn() || len(b.answers) != 2 {
		t.Errorf("abandoned reads go on, with %d answers", len(b.answers))
	}

	b.ask(pb.RouterTable_ROUTER_TABLE_ROUTES, 1)
	if b.layer.Advance(b.layer.Now().Add(routertable.Patience + 1)); b.turn() || len(b.answers) != 2 {
		t.Error("a read goes on when nobody waits for it")
	}

	b = newBench(routertable.MaxEntries, vrf.Route{ASPath: make([]uint32, 1000)})
	b.ask(pb.RouterTable_ROUTER_TABLE_ROUTES, routertable.MaxEntries)
	if size := proto.Size(b.nextAnswer()); size > routertable.MaxBytes || size < routertable.MaxBytes/2 {
		t.Errorf("the answer has %d bytes", size)
	}
}
