package dial

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
)

// A controller is given up once it has sent no byte during so many probes in a row.
// They are counted and not timed, so that a stall of this process is not taken for its silence.
const (
	probePeriod  = time.Second
	silentProbes = 3
)

// Watch hangs up on each controller that falls silent, until ctx ends. Its calls
// then fail, and the next ones go elsewhere. gRPC's own keep-alive cannot be
// set to probe in less than 10 s. conn is from Controller, with so many addresses.
func Watch(ctx context.Context, conn *grpc.ClientConn, addresses int) {
	ticker := time.NewTicker(probePeriod)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		// Calls take the ready controllers in turn, so this many reach them all.
		late := make([]*wire, addresses)
		var probes sync.WaitGroup
		for i := range late {
			probes.Go(func() { late[i] = probe(ctx, conn) })
		}
		probes.Wait()
		counted := map[*wire]bool{nil: true}
		for _, w := range late {
			if !counted[w] && w.unanswered.Add(1) >= silentProbes {
				_ = w.Close()
			}
			counted[w] = true
		}
	}
}

// probe returns the wire on which a call got no answer in time, or nil. Even a refusal is an answer.
func probe(ctx context.Context, conn *grpc.ClientConn) *wire {
	ctx, cancel := context.WithTimeout(ctx, probePeriod)
	defer cancel()
	var reached peer.Peer
	_, err := healthpb.NewHealthClient(conn).Check(ctx, &healthpb.HealthCheckRequest{}, grpc.Peer(&reached))
	if end, ok := reached.LocalAddr.(wireEnd); ok && status.Code(err) == codes.DeadlineExceeded {
		return end.wire
	}
	return nil
}

// A wire is the connection to one controller.
type wire struct {
	net.Conn
	unanswered atomic.Int32 // probes, since the last byte came
}

func (w *wire) Read(b []byte) (int, error) {
	n, err := w.Conn.Read(b)
	w.unanswered.Store(0)
	return n, err
}

// LocalAddr is all that gRPC tells a caller of the connection that it has used, so it leads back to the wire.
func (w *wire) LocalAddr() net.Addr { return wireEnd{w.Conn.LocalAddr(), w} }

type wireEnd struct {
	net.Addr
	wire *wire
}
