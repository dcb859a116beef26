package engine

import "time"

// pace shares the goroutine between requests and a large job, such as moving the tunnels
// of a failed link. They take turns: after each slice of the job, requests get as long as it took.
type pace struct {
	behind bool      // a part of a job is left
	until  time.Time // the end of the requests' turn
}

// advance does what is due, with a slice of any large job.
func (s *State) advance() {
	s.Ledger.Advance(s.Now)
	s.publish()
	if s.pace.behind = s.Ledger.Behind(); s.pace.behind {
		now := time.Now()
		s.pace.until = now.Add(now.Sub(s.Now))
	}
}

// settle is advance for a request, which searches for no path while a large job is under way.
func (s *State) settle() {
	if !s.pace.behind {
		s.advance()
		return
	}
	s.Ledger.Settle(s.Now)
	s.publish()
}

// yields reports whether a large job must let a waiting request go first.
func (p pace) yields() bool { return p.behind && time.Now().Before(p.until) }
