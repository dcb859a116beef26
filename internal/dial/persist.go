package dial

import (
	"context"
	"math/rand/v2"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// The pauses between an agent's streams. Each is up to half as long again, or half as short.
const (
	firstPause = 50 * time.Millisecond
	// leaderlessPause is the longest while no controller leads, which is when every moment counts.
	leaderlessPause = 200 * time.Millisecond
	longestPause    = time.Second
)

// Persist holds one conversation with the controller after another, with backoff and jitter, until ctx ends.
func Persist(ctx context.Context, converse func() error) {
	for pause := time.Duration(0); ; {
		began := time.Now()
		err := converse()
		if pause = min(max(2*pause, firstPause), longestPause); time.Since(began) > 5*longestPause {
			pause = firstPause
		} else if status.Code(err) == codes.Unavailable {
			pause = min(pause, leaderlessPause)
		}
		select {
		case <-time.After(pause/2 + rand.N(pause)):
		case <-ctx.Done():
			return
		}
	}
}
