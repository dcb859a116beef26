package routing

import (
	"context"
	"sync"
	"time"
)

const (
	// maxBacklog is how many of one peer's changes may wait inside GoBGP, beside those of one UPDATE.
	maxBacklog = 1024
	// backlogPatience is how long GoBGP may report nothing before the backlog counts as gone.
	backlogPatience = time.Second
)

// A backlog counts the changes that GoBGP has been given and has not reported
// back. GoBGP reads into queues without bounds, so a peer that sends faster
// than it works would use up our memory, and hold up the other peers' routes.
// While the backlog is full we do not read, and TCP makes the peer wait.
type backlog struct {
	progress chan struct{}

	mu      sync.Mutex
	changes int
}

func newBacklog() *backlog { return &backlog{progress: make(chan struct{}, 1)} }

// add waits for room, and then counts new changes.
func (b *backlog) add(ctx context.Context, changes int) {
	for b.adjust(0) > maxBacklog {
		select {
		case <-b.progress:
		case <-ctx.Done():
			return
		case <-time.After(backlogPatience):
			// A change that GoBGP never reports must not stall the session.
			b.clear()
		}
	}
	b.adjust(changes)
}

// done takes note of one change that GoBGP has reported.
func (b *backlog) done() {
	b.adjust(-1)
	signal(b.progress)
}

func (b *backlog) clear() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.changes = 0
}

// adjust stops at zero, as GoBGP also reports withdrawals of its own making.
func (b *backlog) adjust(by int) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.changes = max(0, b.changes+by)
	return b.changes
}

// signal wakes whoever waits on a channel with room for one, and never waits itself.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
