//go:build linux

package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/faults/skew"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/units"
)

// pools names the VPNs in which bookings are made. Each has a client at each controller.
var pools = []string{"red", "green", "blue", "grey"}

const (
	bookingsThatFit = 4
	requestTimeout  = 2 * time.Second
	// thinking is the most that a client waits between two requests.
	thinking = 80 * time.Millisecond
	// lifetime is far longer than a client keeps a booking, and shorter than a jump of the clock.
	// Each request adds its ID in milliseconds, so that a booking shows which of several made it.
	lifetime = skew.Jump / 2
)

// bookings is the load by gRPC, and its history.
type bookings struct {
	*trial
	conns   []*grpc.ClientConn
	decided pulse
	lastID  atomic.Int64
	owned   sync.Map // the keys that some client will release

	recording sync.Mutex
	history   []operation
}

func newBookings(t *trial) (*bookings, error) {
	b := &bookings{trial: t}
	for _, name := range controllers {
		conn, err := dial.Controller([]string{t.url(socket(name))})
		if err != nil {
			b.close()
			return nil, err
		}
		b.conns = append(b.conns, conn)
	}
	return b, nil
}

func (b *bookings) close() {
	for _, conn := range b.conns {
		_ = conn.Close()
	}
}

// run keeps the clients busy for as long as it is told, and then has them release what they hold.
func (b *bookings) run(ctx, busy context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var clients, limit sync.WaitGroup
	limit.Go(func() {
		<-busy.Done()
		sleep(ctx, patience)
		cancel()
	})
	for id := range len(pools) * len(controllers) {
		c := &booker{bookings: b, id: id, pool: pools[id/len(controllers)], via: id % len(controllers), random: rand.New(rand.NewPCG(b.Seed, uint64(id+1)))}
		clients.Go(func() { c.run(ctx, busy) })
	}
	clients.Wait()
	cancel()
	limit.Wait()
}

// A booker is one client. It asks one thing at a time.
type booker struct {
	*bookings
	id     int
	pool   string
	via    int // the controller that it asks
	random *rand.Rand
	held   []int64 // keys
	seen   int64   // a key that was lately in use, perhaps by another client
}

func (c *booker) run(ctx, busy context.Context) {
	for sleep(busy, time.Duration(c.random.Int64N(int64(thinking)))) {
		switch n := c.random.IntN(10); {
		case n < 4:
			c.book(ctx)
		case n < 7 && len(c.held) > 0:
			c.release(ctx)
		case n < 8:
			c.ask(ctx, get, c.seen)
		default:
			c.sweep(ctx)
		}
		if c.random.IntN(20) == 0 {
			c.via = c.id % len(controllers)
		}
	}
	for len(c.held) > 0 {
		c.release(ctx)
	}
	c.sweep(ctx)
}

func (c *booker) book(ctx context.Context) {
	key := c.lastID.Add(1)
	c.owned.Store(key, nil)
	if c.seen = key; len(c.insist(ctx, book, key).Found) > 0 {
		c.held = append(c.held, key)
	} else {
		c.owned.Delete(key)
	}
}

func (c *booker) release(ctx context.Context) {
	c.seen, c.held = c.held[0], c.held[1:]
	c.insist(ctx, release, c.seen)
	c.owned.Delete(c.seen)
}

// sweep lists the pool, and releases what nobody owns. A request that was given up
// can arrive after its key was released, and book it again. The history tells that from a leak.
func (c *booker) sweep(ctx context.Context) {
	for _, found := range c.insist(ctx, list, 0).Found {
		c.seen = found.Key
		if _, owned := c.owned.Load(found.Key); !owned {
			c.insist(ctx, release, found.Key)
		}
	}
}

// insist asks until it knows the outcome.
func (c *booker) insist(ctx context.Context, what verb, key int64) operation {
	for {
		if op := c.ask(ctx, what, key); op.Outcome != inDoubt && op.Outcome != notLeading || !sleep(ctx, thinking) {
			return op
		}
	}
}

func (c *booker) ask(ctx context.Context, what verb, key int64) operation {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	op := operation{Client: c.id, Via: controllers[c.via], Pool: c.pool, Verb: what, Key: key, ID: c.lastID.Add(1), Call: c.now()}
	found, err := op.send(ctx, pb.NewReservationServiceClient(c.conns[c.via]))
	op.Return = c.now()
	for _, r := range found {
		if err == nil {
			op.Found = append(op.Found, bookingOf(r))
		}
	}
	slices.SortFunc(op.Found, byKey)
	if op.Outcome = outcomeOf(err); op.Outcome == inDoubt || op.Outcome == notLeading {
		op.Error, c.via = err.Error(), (c.via+1)%len(controllers)
	} else if op.Outcome == done && (what == book || what == release) {
		c.decided.beat(c.began.Add(op.Call))
	}
	c.recording.Lock()
	defer c.recording.Unlock()
	c.history = append(c.history, op)
	return op
}

func (op *operation) send(ctx context.Context, api pb.ReservationServiceClient) ([]*pb.Reservation, error) {
	key := strconv.FormatInt(op.Key, 10)
	switch name := flow.BookingName(op.Pool, key); op.Verb {
	case book:
		resp, err := api.CreateReservation(ctx, &pb.CreateReservationRequest{
			FromSite: op.Pool + "-a", ToSite: op.Pool + "-b", Bandwidth: fmt.Sprintf("%d", unit),
			IdempotencyKey: key, Lifetime: fmt.Sprintf("%dms", lifetime.Milliseconds()+op.ID),
		})
		return []*pb.Reservation{resp.GetReservation()}, err
	case release:
		resp, err := api.DeleteReservation(ctx, &pb.DeleteReservationRequest{Name: name})
		return []*pb.Reservation{resp.GetReservation()}, err
	case get:
		resp, err := api.GetReservation(ctx, &pb.GetReservationRequest{Name: name})
		return []*pb.Reservation{resp.GetReservation()}, err
	}
	resp, err := api.ListReservations(ctx, &pb.ListReservationsRequest{Vpn: op.Pool})
	return resp.GetReservations(), err
}

// bookingOf leaves zero what it cannot read, which no history explains.
func bookingOf(r *pb.Reservation) booking {
	key, _ := strconv.ParseInt(r.GetBooking().GetIdempotencyKey(), 10, 64)
	lasts, _ := units.ParseDuration(r.GetBooking().GetLifetime())
	return booking{Key: key, ID: (lasts - lifetime).Milliseconds()}
}

func outcomeOf(err error) outcome {
	for _, detail := range status.Convert(err).Details() {
		if info, _ := detail.(*errdetails.ErrorInfo); info.GetReason() == dial.NotLeading {
			return notLeading
		}
		// A store that is nearly full says nothing about the pool, and its refusal has no effect either.
		if refusal, _ := detail.(*pb.Refusal); strings.HasPrefix(refusal.GetMessage(), "the store is full") {
			return notLeading
		}
	}
	switch status.Code(err) {
	case codes.OK:
		return done
	case codes.ResourceExhausted:
		return full
	case codes.NotFound:
		return absent
	case codes.Unavailable, codes.DeadlineExceeded, codes.Canceled:
		return inDoubt
	}
	return outcome(err.Error())
}
