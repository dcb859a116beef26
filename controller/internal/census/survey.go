package census

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

const (
	// patience is how long a census may take before the leader counts as stalled.
	patience = 5 * time.Second
	// rest is by what factor the pause after a census is longer than it held the engine.
	// However many ask, they take a tenth of the engine's time at most.
	rest = 9
)

// Survey is all that one controller can tell of the system. It must not be changed.
type Survey struct {
	Cluster store.Cluster
	// Certificates are those in use at this controller. The first ends soonest.
	Certificates []mtls.Expiry
	// Leading means that this controller leads. It then has a Census, unless its engine is stalled.
	Leading bool
	Census  *Census
}

// Surveyor makes one survey at a time. Those who ask during one share the next.
type Surveyor struct {
	store    *store.Store
	engine   func() *engine.Engine // nil unless this controller leads
	expiries func() []mtls.Expiry
	asked    chan chan<- *Survey
}

// NewSurveyor returns a surveyor, which works while Run does.
func NewSurveyor(db *store.Store, leading func() *engine.Engine, expiries func() []mtls.Expiry) *Surveyor {
	return &Surveyor{store: db, engine: leading, expiries: expiries, asked: make(chan chan<- *Survey)}
}

// Survey returns a survey that began after the call did. It fails only if ctx ends.
func (s *Surveyor) Survey(ctx context.Context) (*Survey, error) {
	answer := make(chan *Survey, 1)
	for ask := s.asked; ; ask = nil {
		select {
		case ask <- answer:
		case survey := <-answer:
			return survey, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// Run does nothing until somebody asks, and returns nil when ctx ends.
func (s *Surveyor) Run(ctx context.Context) error {
	for {
		var waiting []chan<- *Survey
		select {
		case answer := <-s.asked:
			waiting = s.gather(answer)
		case <-ctx.Done():
			return nil
		}
		survey := s.survey(ctx)
		for _, answer := range waiting {
			answer <- survey
		}
		if survey.Census != nil {
			select {
			case <-time.After(min(rest*survey.Census.Held, patience/2)):
			case <-ctx.Done():
			}
		}
	}
}

// gather adds all who are waiting to ask.
func (s *Surveyor) gather(waiting ...chan<- *Survey) []chan<- *Survey {
	for {
		select {
		case answer := <-s.asked:
			waiting = append(waiting, answer)
		default:
			return waiting
		}
	}
}

func (s *Surveyor) survey(ctx context.Context) *Survey {
	survey := &Survey{Certificates: s.expiries()}
	var inspecting sync.WaitGroup
	defer inspecting.Wait()
	inspecting.Go(func() { survey.Cluster = s.store.Inspect(ctx) })
	if e := s.engine(); e != nil {
		counting, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		var err error
		survey.Census, err = take(counting, e)
		survey.Leading = err == nil || errors.Is(err, context.DeadlineExceeded)
	}
	return survey
}
