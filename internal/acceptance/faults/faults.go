//go:build linux

// Package faults tries Trunkline's promises against failures. A trial runs three
// etcd members, three controllers and a lab's agents as processes, keeps them busy
// with bookings, RSVP calls and packets, and causes one fault after another. It checks that:
//
//   - the bookings' history is linearizable, so that none is lost and no pool is overbooked;
//   - no admitted call ends, leaves the books, or loses a packet;
//   - the system decides again: during a fault that it should survive, and after any other;
//   - nothing is left once all has been released.
//
// It needs root, and a working directory inside the module. A program that uses it must call Main first.
package faults

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"
)

// patience is how long anything may take. Only a broken system needs it.
const patience = time.Minute

// Config says what a trial does.
type Config struct {
	// Seed picks the faults, their victims and their lengths. The timing of the processes differs from run to run.
	Seed uint64
	// Count is how many faults there are. Each kind comes once before any comes again.
	Count int
	// Only, if set, names the one kind of fault to cause.
	Only string
	// Unfenced builds a controller whose writes are not fenced, to show that the checks can fail.
	Unfenced bool
	// Dir receives the history, the processes' logs, and a page that shows each violation of linearizability.
	Dir string
	// Logf is told of each fault.
	Logf func(format string, args ...any)
}

// Report is what a trial has found.
type Report struct {
	Faults     []Fault
	Violations []string
	// Operations counts the requests about bookings, and InDoubt those whose outcome the client never learned.
	Operations, InDoubt int
	// Admitted and Refused count RSVP calls, and Alarms the errors that hosts were sent about calls that stayed up.
	Admitted, Refused, Alarms int
	// Packets counts those that the standing calls sent.
	Packets, PacketsLost int
	// Audits counts the times that a controller showed all its pools and calls.
	Audits int
}

// Fault is one fault, and how the system took it. Its times count from the trial's start.
type Fault struct {
	Kind    string        `json:"kind"`
	Victims []string      `json:"victims"`
	Began   time.Duration `json:"began_ns"`
	Mended  time.Duration `json:"mended_ns"`
	// The longest times in which no booking changed, and no call was decided.
	BookingGap time.Duration `json:"booking_gap_ns"`
	CallGap    time.Duration `json:"call_gap_ns"`
	// NewTerm is set if the leader's term ended.
	NewTerm bool `json:"new_term"`
}

type trial struct {
	Config
	*cluster
	began    time.Time
	random   *rand.Rand
	bookings *bookings
	calls    *calls

	mu     sync.Mutex
	report Report
}

// Run carries out a trial, and stops it at the first violation. An error means that it could not be carried out.
func Run(ctx context.Context, cfg Config) (_ *Report, err error) {
	t := &trial{Config: cfg, random: rand.New(rand.NewPCG(cfg.Seed, 0))}
	schedule, err := t.schedule()
	if err != nil {
		return nil, err
	}
	if t.cluster, err = newCluster(cfg.Dir, t.violate); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, t.close()) }()
	if err := t.start(ctx, cfg.Unfenced); err != nil {
		return nil, err
	}
	t.began = time.Now()
	if t.bookings, err = newBookings(t); err != nil {
		return nil, err
	}
	defer t.bookings.close()
	if t.calls, err = newCalls(t); err != nil {
		return nil, err
	}
	defer t.calls.close()
	if err := t.calls.stand(ctx); err != nil {
		return nil, err
	}

	t.underLoad(ctx, schedule)
	t.calls.finish(ctx)
	if t.report.Audits == 0 && !t.violated() {
		t.violate("no controller has shown its books")
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if err := errors.Join(t.save(), t.checkHistory()); err != nil {
		return nil, err
	}
	if !t.violated() {
		t.checkNothingLeaks(ctx)
	}
	return &t.report, context.Cause(ctx)
}

func (t *trial) underLoad(ctx context.Context, schedule []kind) {
	var load sync.WaitGroup
	defer load.Wait()
	busy, stop := context.WithCancel(ctx)
	defer stop()
	load.Go(func() { t.bookings.run(ctx, busy) })
	load.Go(func() { t.calls.run(busy) })
	load.Go(func() { t.audit(busy) })
	if err := t.awaitRecovery(ctx); err != nil {
		t.violate("before any fault: %v", err)
	}
	for i, k := range schedule {
		if t.violated() || ctx.Err() != nil {
			return
		}
		f, err := t.cause(ctx, k)
		t.report.Faults = append(t.report.Faults, f)
		t.Logf("%3d  %s %v for %.1f s: no booking for %.1f s, no call for %.1f s, new term %t",
			i+1, f.Kind, f.Victims, (f.Mended - f.Began).Seconds(), f.BookingGap.Seconds(), f.CallGap.Seconds(), f.NewTerm)
		if err != nil {
			t.violate("%s: %v", k.name, err)
		}
	}
}

func (t *trial) schedule() ([]kind, error) {
	choice := slices.DeleteFunc(slices.Clone(kinds), func(k kind) bool { return t.Only != "" && k.name != t.Only })
	if len(choice) == 0 {
		return nil, fmt.Errorf("no kind of fault is called %q: the kinds are %q", t.Only, Kinds())
	}
	if t.Count < 1 {
		return nil, errors.New("a trial needs at least one fault")
	}
	var schedule []kind
	// The order has a source of its own, so that a short trial is the start of a longer one.
	for order := rand.New(rand.NewPCG(0, t.Seed)); len(schedule) < t.Count; {
		order.Shuffle(len(choice), func(i, j int) { choice[i], choice[j] = choice[j], choice[i] })
		schedule = append(schedule, choice...)
	}
	return schedule[:t.Count], nil
}

// cause takes the system through one fault, and waits until it is whole again.
func (t *trial) cause(ctx context.Context, k kind) (Fault, error) {
	f := Fault{Kind: k.name, Began: t.now(), Mended: t.now()}
	// Both are drawn whatever the state of the system, so that a seed gives the same faults each time.
	draw, length := t.random.IntN(12), k.least+time.Duration(t.random.Float64()*float64(k.most-k.least))
	before, err := t.leader(ctx)
	if err == nil {
		f.Victims, err = k.pick(ctx, t.cluster, before.name, draw)
	}
	if err != nil {
		return f, err
	}
	t.bookings.decided.longestGap()
	t.calls.decided.longestGap()
	mend, err := k.begin(ctx, t.cluster, f.Victims)
	if err != nil {
		return f, err
	}
	since := time.Now()
	if sleep(ctx, length); k.survivable {
		err = t.awaitDecisions(ctx, since)
	}
	err = errors.Join(err, mend())
	if f.Mended = t.now(); err == nil {
		err = t.awaitRecovery(ctx)
	}
	f.BookingGap, f.CallGap = t.bookings.decided.longestGap(), t.calls.decided.longestGap()
	after, unknown := t.leader(ctx)
	f.NewTerm = after != before
	return f, cmp.Or(err, unknown)
}

func (t *trial) awaitRecovery(ctx context.Context) error {
	since := time.Now()
	err := eventually(ctx, func(ctx context.Context) error {
		if t.violated() {
			return nil // It may never be whole again, and the trial is over.
		}
		return t.whole(ctx)
	})
	if err != nil {
		return fmt.Errorf("the system is not whole: %w", err)
	}
	return t.awaitDecisions(ctx, since)
}

// awaitDecisions waits until a booking and a call have been decided that were asked for after some time.
func (t *trial) awaitDecisions(ctx context.Context, since time.Time) error {
	return eventually(ctx, func(context.Context) error {
		if !t.bookings.decided.askedAfter(since) {
			return errors.New("no booking is decided")
		}
		if !t.calls.decided.askedAfter(since) {
			return errors.New("no call is decided")
		}
		return nil
	})
}

func (t *trial) now() time.Duration { return time.Since(t.began) }

func (t *trial) violate(format string, args ...any) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if text := fmt.Sprintf(format, args...); !slices.Contains(t.report.Violations, text) {
		t.report.Violations = append(t.report.Violations, text)
		t.Logf("violation: %s", text)
	}
}

func (t *trial) violated() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.report.Violations) > 0
}

func (t *trial) save() error {
	return errors.Join(
		writeLines(filepath.Join(t.Dir, "faults.jsonl"), t.report.Faults),
		writeLines(filepath.Join(t.Dir, "history.jsonl"), t.bookings.history),
		writeLines(filepath.Join(t.Dir, "calls.jsonl"), t.calls.history))
}

func writeLines[T any](path string, values []T) error {
	var text []byte
	for _, value := range values {
		line, err := json.Marshal(value)
		if err != nil {
			return err
		}
		text = append(append(text, line...), '\n')
	}
	return os.WriteFile(path, text, 0o600)
}
