package guard

import (
	"cmp"
	"fmt"
	"sync"
	"time"

	"golang.org/x/time/rate"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/identity"
)

// DefaultRate is how many calls a second a caller may make, in each lane.
const DefaultRate = 500

const (
	maxOpen = 64 // calls under way, for each caller and lane
	// Once this many requests are under way in all, a caller gets one at a time.
	// It is less than the engine's queue, which agents and releases need too.
	overloaded = 192
)

// A lane is a kind of call with an allowance of its own, so that a flood in one holds up no other.
type lane int

const (
	requests lane = iota
	upkeep
	streams
)

func (l lane) String() string { return [...]string{"requests", "releases and renewals", "streams"}[l] }

func (c call) lane() lane {
	switch {
	case c.stream:
		return streams
	case c.method == pb.ReservationService_DeleteReservation_FullMethodName, c.method == pb.ReservationService_RenewReservation_FullMethodName:
		return upkeep
	}
	return requests
}

type account struct {
	caller identity.Caller
	lane   lane
}

type allowance struct {
	tokens *rate.Limiter
	open   int
}

// limits refuses at once what is beyond a caller's share. Nothing waits here.
type limits struct {
	rate int

	mu       sync.Mutex
	accounts map[account]*allowance // bounded by the names that the CA has signed, or by the local users
	open     [streams + 1]int
}

func newLimits(perSecond uint32) *limits {
	return &limits{rate: int(cmp.Or(perSecond, DefaultRate)), accounts: make(map[account]*allowance)}
}

// enter admits a call, which must then leave. Admins are not limited: they are who mends an overload.
func (l *limits) enter(c call) (leave func(), err error) {
	if c.refusal != nil {
		return func() {}, nil // It is refused at once, and must not use up the share of the name that it bears.
	}
	if c.caller.Role == identity.Admin || c.caller.Role == identity.Controller {
		return func() {}, nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	lane := c.lane()
	a := l.accounts[account{c.caller, lane}]
	if a == nil {
		a = &allowance{tokens: rate.NewLimiter(rate.Limit(l.rate), l.rate)}
		l.accounts[account{c.caller, lane}] = a
	}
	switch {
	case a.open >= maxOpen:
		return nil, shed("%v has %d %v under way already", c.caller, maxOpen, lane)
	case lane == requests && a.open > 0 && l.open[requests] >= overloaded:
		return nil, shed("the controller is overloaded, and takes one request at a time from %v", c.caller)
	case !a.tokens.Allow():
		return nil, shed("%v is over its rate of %v, which is %d a second", c.caller, lane, l.rate)
	}
	a.open++
	l.open[lane]++
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		a.open--
		l.open[lane]--
	}, nil
}

func shed(format string, args ...any) error {
	plain := status.New(codes.ResourceExhausted, fmt.Sprintf(format, args...)+": try again shortly")
	detailed, err := plain.WithDetails(&errdetails.RetryInfo{RetryDelay: durationpb.New(time.Second)})
	if err != nil {
		return plain.Err()
	}
	return detailed.Err()
}
