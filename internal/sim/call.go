package sim

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
)

// Calls and failures draw from generators of their own, so every policy meets the very same ones.
const callSequence, failureSequence = 1, 2

// callers are all streams as one Poisson process.
type callers struct {
	random *rand.Rand
	gap    float64 // the mean time between calls, in nanoseconds
	// upTo has, for each stream, the calls a nanosecond of it and those before it.
	upTo   []float64
	arrive func()

	placed uint64
	// measured counts the calls since the warm-up, and answered those of them whose fate is known.
	measured, answered uint64
}

// A call is one flow, from its request until the answer.
type call struct {
	run     *run
	stream  *stream
	id      flow.ID
	asked   time.Duration
	holding time.Duration
	batch   int // negative in the warm-up
}

func (r *run) startCalls() {
	c := &r.callers
	c.random, c.arrive = rand.New(rand.NewPCG(r.Seed, callSequence)), r.placeCall
	var sum float64
	for _, s := range r.streams {
		sum += r.Load * s.Erlangs / float64(s.Holding)
		c.upTo = append(c.upTo, sum)
	}
	c.gap = 1 / sum
	r.after(exponential(c.random, c.gap), c.arrive)
}

func (r *run) placeCall() {
	all := &r.callers
	index, _ := slices.BinarySearch(all.upTo, all.random.Float64()*all.upTo[len(all.upTo)-1])
	s := &r.streams[index]
	c := &call{run: r, stream: s, asked: r.now, holding: exponential(all.random, float64(s.Holding)), batch: -1}
	// The ledger needs only that flows differ. The ID leads back to the stream, too.
	all.placed++
	binary.BigEndian.PutUint64(c.id.Session.ExtendedPort[:], all.placed)
	c.id.Sender.GPI = uint32(index)
	if r.meter.on {
		c.batch = int(all.measured * batches / r.Calls)
		all.measured++
	}
	if all.measured < r.Calls {
		r.after(exponential(all.random, all.gap), all.arrive)
	}
	if answer := r.ledger.Hold(r.time(), ledger.Request{Flow: c.id, Claim: s.claim, Reply: c}); !answer.Waits {
		c.Answer(answer)
	}
}

// Answer implements ledger.Reply.
func (c *call) Answer(answer ledger.Answer) {
	r := c.run
	if answer.Refusal == nil {
		name := c.id.Name()
		r.after(c.holding, func() { r.ledger.Release(name, "") })
	}
	if c.batch < 0 {
		return
	}
	r.callers.answered++
	c.stream.tally[c.batch].offered++
	if answer.Refusal != nil {
		c.stream.tally[c.batch].blocked++
		r.meter.refusals[causeOf(answer.Refusal)]++
		r.meter.lastRefusal = answer.Refusal
	} else if r.now > c.asked {
		r.meter.waited++
		r.meter.waiting += (r.now - c.asked).Seconds()
	}
}

func (r *run) followCall(c ledger.Change) {
	if c.Before != nil && c.After != nil {
		return // it has moved to another tunnel
	}
	held, sign := c.After, 1.0
	if held == nil {
		held, sign = c.Before, -1
	}
	if s := &r.streams[held.Flow.Sender.GPI]; s.tunneled {
		r.meter.used += sign * float64(s.Rate)
	}
	if c.Cause == ledger.Dropped && r.meter.on {
		r.meter.dropped++
	}
}

func causeOf(refusal *ledger.Refusal) string {
	switch {
	case refusal.Reason == ledger.Quota:
		return "quota"
	case refusal.Reason != ledger.NoBandwidth:
		return "no route"
	case refusal.Pool.Name != "" && refusal.Pool.Kind != ledger.OnTunnel:
		return "access link"
	}
	return "backbone"
}
