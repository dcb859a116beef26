//go:build linux

package faults

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"
)

type verb string

const (
	book    verb = "book"
	release verb = "release"
	get     verb = "get"
	list    verb = "list"
)

// An outcome is one of these, or the text of an error that should not occur.
type outcome string

const (
	done       outcome = "done"
	full       outcome = "full"
	absent     outcome = "absent"
	notLeading outcome = "not leading" // the promise is that this has no effect
	inDoubt    outcome = "in doubt"
)

// A booking is known by its idempotency key, and the ID of the request that made it.
type booking struct {
	Key int64 `json:"key"`
	ID  int64 `json:"id"`
}

func byKey(a, b booking) int { return cmp.Compare(a.Key, b.Key) }

// An operation is one request and its answer.
type operation struct {
	Client  int           `json:"client"`
	Via     string        `json:"via"`
	Pool    string        `json:"pool"`
	Verb    verb          `json:"verb"`
	Key     int64         `json:"key,omitempty"`
	ID      int64         `json:"id"`
	Call    time.Duration `json:"call_ns"`
	Return  time.Duration `json:"return_ns"`
	Outcome outcome       `json:"outcome"`
	Found   []booking     `json:"found,omitempty"`
	Error   string        `json:"error,omitempty"`
}

func (op operation) String() string {
	return fmt.Sprintf("%s %d by %s: %s %v", op.Verb, op.Key, op.Via, op.Outcome, op.Found)
}

// lateness is more than a request can be held up by one fault.
const lateness = 20 * time.Second

// resolve takes the doubt out of one pool's history, and orders it by the time of
// the calls. A request in doubt may take effect at any later time, and a few
// hundred of those are too many for any search. But what clients saw later narrows them down:
//
//   - A booking that was seen took effect before it was first seen. One that never was did not.
//   - If nobody was told of releasing a booking, a release in doubt may have done so, before the next that was answered.
func resolve(history []operation) []operation {
	seen, released := map[booking]time.Duration{}, map[booking]bool{}
	releases := map[int64][]operation{}
	history = slices.SortedFunc(slices.Values(history), byCall)
	for _, op := range history {
		for _, b := range op.Found {
			seen[b] = min(cmp.Or(seen[b], op.Return), op.Return)
			released[b] = released[b] || op.Verb == release
		}
		if op.Verb == release && op.Outcome != notLeading {
			releases[op.Key] = append(releases[op.Key], op)
		}
	}
	doubtfulRelease := func(key int64) (operation, bool) {
		i := slices.IndexFunc(releases[key], func(op operation) bool { return op.Outcome == inDoubt })
		if i < 0 {
			return operation{}, false
		}
		return releases[key][i], true
	}

	var resolved []operation
	var unseenFrom []time.Duration
	for _, op := range history {
		made := booking{op.Key, op.ID}
		switch first, wasSeen := seen[made]; {
		case op.Outcome != inDoubt && op.Outcome != notLeading:
			resolved = append(resolved, op)
		case op.Verb != book || op.Outcome == notLeading:
		case wasSeen:
			op.Outcome, op.Found, op.Return = done, []booking{made}, first
			resolved = append(resolved, op)
		default:
			if late, ok := doubtfulRelease(op.Key); ok {
				unseenFrom = append(unseenFrom, late.Call)
			}
		}
	}
	for b, first := range seen {
		op, ok := doubtfulRelease(b.Key)
		if !ok || released[b] {
			continue
		}
		op.Found, op.Return = []booking{b}, math.MaxInt64
		for _, next := range releases[b.Key] {
			if next.Outcome != inDoubt && next.Call >= first {
				op.Return = min(op.Return, next.Return)
			}
		}
		if op.Call <= op.Return {
			resolved = append(resolved, op)
		}
	}
	// Where both a booking and its release are in doubt, it may have come and
	// gone unseen, and have filled the pool meanwhile. Such a refusal proves nothing.
	resolved = slices.DeleteFunc(resolved, func(op operation) bool {
		return op.Outcome == full && slices.ContainsFunc(unseenFrom, func(from time.Duration) bool { return from <= op.Return && op.Call <= from+lateness })
	})
	slices.SortFunc(resolved, byCall)
	return resolved
}

func byCall(a, b operation) int { return cmp.Compare(a.Call, b.Call) }

// A stretch is a part of a pool's history, with what the pool held before it.
type stretch struct {
	before     []booking
	operations []operation
}

// stretchLength is about how many operations are checked together. The search's memory grows with the square of it.
const stretchLength = 500

// split cuts a resolved history after lists that overlap no other operation, since all orders agree on the state there.
func split(history []operation) []stretch {
	stretches := []stretch{{}}
	var busyUntil time.Duration
	for i, op := range history {
		last := &stretches[len(stretches)-1]
		last.operations = append(last.operations, op)
		alone := busyUntil < op.Call && i+1 < len(history) && op.Return < history[i+1].Call
		if alone && op.Verb == list && len(last.operations) >= stretchLength {
			stretches = append(stretches, stretch{before: op.Found})
		}
		busyUntil = max(busyUntil, op.Return)
	}
	return stretches
}
