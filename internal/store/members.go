package store

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
)

const (
	// The member in use is probed this often, and left if it takes longer than
	// probeTimeout while another answers. Both together are well within a lease.
	probePeriod  = 250 * time.Millisecond
	probeTimeout = time.Second
	// retryPause separates two attempts at one member.
	retryPause = 50 * time.Millisecond
)

// members keeps a client on one member of an external cluster, which has the
// quorum. Left to itself, etcd's client takes the members in turn, so a silent
// one holds up every third request, and may cost the leader its lease.
type members struct {
	config clientv3.Config // has all endpoints
	client *clientv3.Client
	log    *zap.Logger
	spell  atomic.Pointer[spell]
	watch  sync.WaitGroup
}

// A spell lasts while the member in use and etcd's own leader stay the same.
// A request that is under way at its end may never be answered.
type spell struct {
	context.Context
	end context.CancelFunc
}

// useMembers watches over client until it is closed.
func useMembers(client *clientv3.Client, config clientv3.Config, log *zap.Logger) *members {
	m := &members{config: config, client: client, log: log}
	client.SetEndpoints(config.Endpoints[0])
	m.beginSpell()
	m.watch.Go(func() { m.run(client.Ctx()) })
	return m
}

func (m *members) beginSpell() {
	ctx, end := context.WithCancel(context.Background())
	if old := m.spell.Swap(&spell{ctx, end}); old != nil {
		old.end()
	}
}

func (m *members) run(ctx context.Context) {
	for inUse, raftTerm := 0, uint64(0); ctx.Err() == nil; {
		if found, err := probe(ctx, m.client); err == nil {
			if raftTerm != 0 && found != raftTerm {
				m.beginSpell()
			}
			raftTerm = found
		} else if other, ok := m.scout(ctx, inUse); ok {
			m.log.Warn("an etcd member does not answer; using another",
				zap.String("from", m.config.Endpoints[inUse]), zap.String("to", m.config.Endpoints[other]), zap.Error(err))
			inUse = other
			m.client.SetEndpoints(m.config.Endpoints[other])
			m.beginSpell()
		}
		pause(ctx, probePeriod)
	}
}

// probe makes a read that needs the quorum, and returns etcd's Raft term.
func probe(ctx context.Context, client *clientv3.Client) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	resp, err := client.Get(ctx, formatKey)
	if err != nil {
		return 0, err
	}
	return resp.Header.RaftTerm, nil
}

// probeMember is probe over a connection of its own.
func (m *members) probeMember(ctx context.Context, endpoint string) error {
	config := m.config
	config.Endpoints = []string{endpoint}
	client, err := clientv3.New(config)
	if err != nil {
		return err
	}
	defer client.Close()
	_, err = probe(ctx, client)
	return err
}

// scout returns the first of the other members to answer a probe.
func (m *members) scout(ctx context.Context, inUse int) (int, bool) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	answered := make(chan int, len(m.config.Endpoints))
	var scouts sync.WaitGroup
	for i, endpoint := range m.config.Endpoints {
		if i == inUse {
			continue
		}
		scouts.Go(func() {
			if m.probeMember(ctx, endpoint) == nil {
				answered <- i
				cancel()
			}
		})
	}
	scouts.Wait()
	close(answered)
	first, ok := <-answered
	return first, ok
}

// insist makes a request again and again, until a member answers it or
// requestTimeout is over. An attempt that was given up may still take effect,
// even after a later request, so that must be harmless.
func insist[T any](ctx context.Context, s *Store, request func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	if s.members == nil {
		return request(ctx)
	}
	for {
		attempt, abandon := context.WithCancel(ctx)
		stop := context.AfterFunc(s.members.spell.Load(), abandon)
		answer, err := request(attempt)
		stop()
		abandon()
		if err == nil || isAnswer(err) || s.client.Ctx().Err() != nil {
			return answer, err
		}
		if !pause(ctx, retryPause) {
			return answer, s.members.withCause(err)
		}
	}
}

// withCause adds why there is no connection, such as a certificate that is refused. etcd's client waits for one, and says only that it timed out.
func (m *members) withCause(err error) error {
	conn := m.client.ActiveConnection()
	if conn.GetState() != connectivity.TransientFailure {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), retryPause)
	defer cancel()
	// Unlike a call, a stream passes no interceptor that would try again.
	if _, cause := conn.NewStream(ctx, &grpc.StreamDesc{}, healthpb.Health_Check_FullMethodName); status.Code(cause) == codes.Unavailable {
		return fmt.Errorf("%w (%s)", err, status.Convert(cause).Message())
	}
	return err
}

// isAnswer reports whether an error is the cluster's verdict, which any member would repeat.
func isAnswer(err error) bool {
	if isStaleToken(err) {
		return false
	}
	code := status.Code(err)
	if known := (rpctypes.EtcdError{}); errors.As(err, &known) {
		code = known.Code()
	}
	return code != codes.Unavailable && code != codes.Unknown && code != codes.Canceled && code != codes.DeadlineExceeded
}

// pause waits, and reports whether to go on.
func pause(ctx context.Context, length time.Duration) bool {
	select {
	case <-time.After(length):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}
