package store

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"
)

// How long a dead leader's key outlives it, in seconds. With embedded etcd no
// one waits for that, so only a stalled machine could make it run out.
const (
	externalLease = 4
	embeddedLease = 3600
)

// ErrDeposed means that the term is over, and that the write did not happen.
var ErrDeposed = errors.New("this controller is not the leader any more")

// Term is one spell as leader, and the only way to write. Every write is
// fenced on the election key, so none can land once a later term has begun.
// After any error the term is useless: Resign, Lead again and Load.
// One goroutine at a time may use it.
type Term struct {
	store   *Store
	session *concurrency.Session
	fence   clientv3.Cmp
	// unusable is why Write must refuse: the term does not know where the journal ends.
	unusable error

	next       int64 // the sequence number of the next journal entry
	checkpoint int64 // the entry where the checkpoint in progress begins
	written    int64 // etcd's revision at the latest write
	compactTo  int64 // etcd's revision at the end of the latest checkpoint, or else at Load
}

// Lead waits until this controller is the leader.
func (s *Store) Lead(ctx context.Context) (*Term, error) {
	if _, err := s.checkFormat(ctx); err != nil {
		return nil, err
	}
	session, err := s.newSession(ctx)
	if err != nil {
		return nil, err
	}
	t := &Term{store: s, session: session, unusable: errors.New("the term has not loaded the store")}
	if err := t.campaign(ctx); err != nil {
		t.Resign()
		return nil, err
	}
	return t, nil
}

func (s *Store) newSession(ctx context.Context) (*concurrency.Session, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	ttl := int64(externalLease)
	if s.embedded != nil {
		// The lock on the data directory proves that any earlier leader is dead.
		ttl = embeddedLease
		if _, err := s.client.Delete(ctx, electionPrefix+"/", clientv3.WithPrefix()); err != nil {
			return nil, fmt.Errorf("clear the election: %w", err)
		}
	}
	lease, err := s.client.Grant(ctx, ttl)
	if err != nil {
		return nil, fmt.Errorf("ask etcd for a lease: %w", err)
	}
	return concurrency.NewSession(s.client, concurrency.WithLease(lease.ID))
}

func (t *Term) campaign(ctx context.Context) error {
	waiting, cancel := context.WithCancel(clientv3.WithRequireLeader(ctx))
	defer cancel()
	defer context.AfterFunc(t.session.Ctx(), cancel)() // a lost lease can never win

	election := concurrency.NewElection(t.session, electionPrefix)
	won := make(chan error, 1)
	go func() { won <- election.Campaign(waiting, t.store.address) }()
	select {
	case err := <-won:
		if err != nil {
			return fmt.Errorf("stand for election: %w", err)
		}
	case <-waiting.Done():
		// A cancelled Campaign tries to withdraw for as long as the client is
		// open. With etcd away, waiting for that would block a shutdown.
		return fmt.Errorf("stand for election: %w", waiting.Err())
	}
	t.fence = clientv3.Compare(clientv3.CreateRevision(election.Key()), "=", election.Rev())

	// The leader before this one may have been a newer release.
	formatted, err := t.store.checkFormat(ctx)
	if err != nil || formatted {
		return err
	}
	return t.txn(ctx, []op{put(formatKey, strconv.Itoa(Format))})
}

// ID tells this term from all others.
func (t *Term) ID() string { return termID(int64(t.session.Lease())) }

func termID(lease int64) string { return strconv.FormatInt(lease, 16) }

// Contested reports whether another controller could take over unnoticed. The
// leader must then not answer from memory before a Write, even an empty one, has proved that it still leads.
func (t *Term) Contested() bool { return t.store.embedded == nil }

// Lost is closed when the lease has run out.
func (t *Term) Lost() <-chan struct{} { return t.session.Done() }

// Resign lets another controller lead at once, or, if etcd cannot be reached,
// when the lease runs out.
func (t *Term) Resign() {
	t.session.Orphan()
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_, _ = t.store.client.Revoke(ctx, t.session.Lease())
}
