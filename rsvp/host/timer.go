package host

import (
	"math/rand/v2"
	"time"
)

// firstRetry is the wait before an unanswered message is sent again. It doubles
// until it reaches the refresh period.
const firstRetry = 500 * time.Millisecond

// alarm calls a function under the host's lock. Unlike a bare timer it never
// fires for a setting that was replaced while it waited for that lock.
type alarm struct {
	host  *Host
	fire  func()
	timer *time.Timer
	due   time.Time // Zero when stopped.
}

func (a *alarm) set(d time.Duration) {
	a.due = time.Now().Add(d)
	if a.timer != nil {
		a.timer.Reset(d)
		return
	}
	a.timer = time.AfterFunc(d, func() {
		a.host.mu.Lock()
		defer a.host.mu.Unlock()
		if !a.host.closed && !a.due.IsZero() && !time.Now().Before(a.due) {
			a.due = time.Time{}
			a.fire()
		}
	})
}

func (a *alarm) stop() {
	a.due = time.Time{}
	if a.timer != nil {
		a.timer.Stop()
	}
}

// refresher is an alarm for repeating a message: soon while it is unanswered,
// and then at the refresh period.
type refresher struct {
	alarm
	period time.Duration
}

// restart follows a new or changed message.
func (r *refresher) restart() { r.schedule(firstRetry) }

// again follows a repeated message.
func (r *refresher) again() { r.schedule(2 * r.period) }

// answered ends the early retries.
func (r *refresher) answered() {
	if r.period < r.host.refresh {
		r.schedule(r.host.refresh)
	}
}

func (r *refresher) schedule(period time.Duration) {
	r.period = min(period, r.host.refresh)
	// RFC 2205 §3.7: anywhere from half the period to one and a half.
	r.set(r.period/2 + rand.N(r.period))
}
