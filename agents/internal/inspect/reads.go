// Package inspect reads an agent's state into the tables that "trunkline show"
// prints. It changes nothing and does no I/O.
//
// A table is read on the agent's own goroutine, in short turns with as long a rest
// after each, so that a million flows delay no message by more than a few milliseconds.
// It keeps only the entries that it will return.
package inspect

import (
	"iter"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/routertable"
)

// stepsPerTurn is how many entries one turn looks at.
const stepsPerTurn = 1024

// Reads are the tables that are being read. They belong to the goroutine that advances their clock.
type Reads struct {
	clock   *softstate.Clock
	timer   softstate.Timer
	waiting []*read // the next to have a turn first
}

// A read is a coroutine, which yields at the end of each turn.
type read struct {
	turn    func() (struct{}, bool)
	stop    func()
	givenUp time.Time
}

// NewReads returns reads that take their turns by a clock's timers.
func NewReads(clock *softstate.Clock) *Reads {
	r := &Reads{clock: clock}
	r.timer.Fire = r.takeTurn
	return r
}

// Start begins to read a table of a router. It calls answer once, unless the read is abandoned or outlasts the controller's patience.
func (r *Reads) Start(req *pb.GetRouterTableRequest, router func() Router, answer func(*pb.AgentAnswer)) {
	query, faults := routertable.Read(req)
	if busy := len(r.waiting) >= routertable.MaxReads; busy || faults != nil {
		answer(&pb.AgentAnswer{Busy: busy})
		return
	}
	next := &read{givenUp: r.clock.Now().Add(routertable.Patience)}
	next.turn, next.stop = iter.Pull(func(yield func(struct{}) bool) {
		t := &reading{Router: router(), Query: query, rest: func() bool { return yield(struct{}{}) }}
		if t.Self != nil {
			tables[query.Table](t)
		}
		if !t.stopped {
			answer(&pb.AgentAnswer{Table: &t.out})
		}
	})
	if r.waiting = append(r.waiting, next); !r.timer.Running() {
		r.clock.Set(&r.timer, 0)
	}
}

func (r *Reads) takeTurn() {
	began, first := time.Now(), r.waiting[0]
	r.waiting = slices.Delete(r.waiting, 0, 1)
	if r.clock.Now().After(first.givenUp) {
		first.stop()
	} else if _, more := first.turn(); more {
		r.waiting = append(r.waiting, first)
	}
	if len(r.waiting) > 0 {
		// The clock stood still during the turn, so this leaves a rest of the same length.
		r.clock.Set(&r.timer, 2*time.Since(began)+1)
	}
}

// Abandon ends every read, without an answer.
func (r *Reads) Abandon() {
	for _, read := range r.waiting {
		read.stop()
	}
	r.waiting = nil
	r.clock.Stop(&r.timer)
}
