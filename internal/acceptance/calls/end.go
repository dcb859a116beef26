// Package calls lets a test place RSVP calls across a running network, on
// loopback or in a lab, and wait for what becomes of them. It sees only what a
// customer's hosts see. Only tests may import it.
package calls

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

// End is an RSVP host whose events are kept until the test asks for them.
type End struct {
	*host.Host

	t    testing.TB
	conn *mutableConn

	mu     sync.Mutex
	events []host.Event
}

type mutableConn struct {
	host.Conn
	muted atomic.Bool
}

func (c *mutableConn) WritePacket(p rsvp.Packet) error {
	if c.muted.Load() {
		return nil
	}
	return c.Conn.WritePacket(p)
}

// NewEnd runs a host on a connection until the test ends. A refresh period of 0 is the default.
func NewEnd(t testing.TB, conn host.Conn, refresh time.Duration) *End {
	t.Helper()
	e := &End{t: t, conn: &mutableConn{Conn: conn}}
	var err error
	if e.Host, err = host.New(e.conn, host.Config{Refresh: refresh}); err != nil {
		t.Fatal(err)
	}
	var recording sync.WaitGroup
	recording.Go(e.record)
	t.Cleanup(func() {
		_ = e.Close() // The network may be gone already.
		recording.Wait()
	})
	return e
}

func (e *End) record() {
	for {
		event, err := e.Next(context.Background())
		if err != nil {
			return
		}
		e.mu.Lock()
		e.events = append(e.events, event)
		e.mu.Unlock()
	}
}

// Mute loses all that the host sends from now on, as if it had crashed.
func (e *End) Mute() { e.conn.muted.Store(true) }

// Await returns the oldest event of a call that has one of the kinds, and that it has not returned before.
func (e *End) Await(c *Call, kinds ...host.EventKind) (event host.Event) {
	e.t.Helper()
	testenv.Eventually(e.t, func() (err error) {
		event, err = e.take(c, kinds)
		return err
	})
	return event
}

// Spared fails the test if the host has had an event of one of the kinds for a call.
func (e *End) Spared(c *Call, kinds ...host.EventKind) {
	e.t.Helper()
	if event, err := e.take(c, kinds); err == nil {
		e.t.Errorf("%v: unexpected %v (error %v, timed out %t)", c, event.Kind, event.Error, event.TimedOut)
	}
}

func (e *End) take(c *Call, kinds []host.EventKind) (host.Event, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	var others []string
	for i, event := range e.events {
		if event.Flow.Session != c.Flow.Session || event.Flow.Sender != c.Flow.Sender {
			continue
		}
		if slices.Contains(kinds, event.Kind) {
			e.events = slices.Delete(e.events, i, i+1)
			return event, nil
		}
		others = append(others, fmt.Sprintf("%v (%v)", event.Kind, event.Error))
	}
	return host.Event{}, fmt.Errorf("%v has no event of %v, only %q", c, kinds, others)
}
