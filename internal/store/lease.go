package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// How long a dead leader's key outlives it. With embedded etcd no one waits
// for that, so only a stalled machine could make it run out.
const (
	externalLease = 4 * time.Second
	embeddedLease = time.Hour
	// A lease is renewed this often in its length, so it outlasts a stall of the rest.
	renewals = 4
	// leaseGrace is how long past its length a lease that cannot be renewed still counts as held. When
	// etcd elects a leader of its own, it extends all leases. Safety rests on the fence, and not on this.
	leaseGrace = time.Second
)

// A lease keeps a candidate's key in etcd. Its context ends when it is lost or released.
type lease struct {
	context.Context
	id      clientv3.LeaseID
	stop    context.CancelFunc
	stopped chan struct{}
}

func (s *Store) newLease(ctx context.Context) (*lease, error) {
	length := externalLease
	if s.embedded != nil {
		// The lock on the data directory proves that any earlier leader is dead.
		length = embeddedLease
		if _, err := s.client.Delete(ctx, electionPrefix+"/", clientv3.WithPrefix()); err != nil {
			return nil, fmt.Errorf("clear the election: %w", err)
		}
	}
	// After an outage of etcd, everybody would otherwise wait for this controller's last key to go.
	if id := s.unrevoked.Swap(0); id != 0 {
		s.revoke(ctx, clientv3.LeaseID(id))
	}
	granted, err := insist(ctx, s, func(ctx context.Context) (*clientv3.LeaseGrantResponse, error) {
		return s.client.Grant(ctx, int64(length.Seconds()))
	})
	if err != nil {
		return nil, fmt.Errorf("ask etcd for a lease: %w", err)
	}
	l := &lease{id: granted.ID, stopped: make(chan struct{})}
	l.Context, l.stop = context.WithCancel(context.Background())
	go func() {
		defer close(l.stopped)
		defer l.stop()
		s.renew(l, length)
	}()
	return l, nil
}

// renew returns when the lease is lost or released.
func (s *Store) renew(l *lease, length time.Duration) {
	for renewed := time.Now(); pause(l, length/renewals); renewed = time.Now() {
		ctx, cancel := context.WithDeadline(l, renewed.Add(length+leaseGrace))
		_, err := insist(ctx, s, func(ctx context.Context) (*clientv3.LeaseKeepAliveResponse, error) {
			return s.client.KeepAliveOnce(ctx, l.id)
		})
		cancel()
		if err != nil {
			return
		}
	}
}

func (s *Store) release(l *lease) {
	l.stop()
	<-l.stopped
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	s.revoke(ctx, l.id)
}

func (s *Store) revoke(ctx context.Context, id clientv3.LeaseID) {
	_, err := insist(ctx, s, func(ctx context.Context) (*clientv3.LeaseRevokeResponse, error) { return s.client.Revoke(ctx, id) })
	if err != nil && !errors.Is(err, rpctypes.ErrLeaseNotFound) {
		s.unrevoked.Store(int64(id))
	}
}
