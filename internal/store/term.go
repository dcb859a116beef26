package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// ErrDeposed means that the term is over, and that no write of it can land any more.
var ErrDeposed = errors.New("this controller is not the leader any more")

// Term is one spell as leader, and the only way to write. Every write is
// fenced on the election key, so none can land once a later term has begun.
// After any error the term is useless: Resign, Lead again and Resume.
// One goroutine at a time may use it.
type Term struct {
	store *Store
	lease *lease
	// The election key, the revision that created it, and how often it has been put.
	key              string
	created, version int64
	// unusable is why Write must refuse: the term does not know where the journal ends.
	unusable error

	next       int64 // the sequence number of the next journal entry
	checkpoint int64 // the entry where the checkpoint in progress begins
	written    int64 // etcd's revision at the latest write
	compactTo  int64 // etcd's revision at the end of the latest checkpoint, or else at Resume
	// cuts tells Reclaim of etcd's revision at the end of the latest checkpoint.
	cuts chan int64
}

// Lead waits until this controller is the leader. If etcd has reached its quota, it first frees what it can.
func (s *Store) Lead(ctx context.Context) (*Term, error) {
	t, err := s.lead(ctx)
	if !errors.Is(err, rpctypes.ErrNoSpace) {
		return t, err
	}
	if cause := s.clearAlarm(ctx); cause != nil {
		return nil, fmt.Errorf(`%w, and this controller cannot free any (%w): use etcdctl's "compact --physical REVISION", "defrag --cluster" and "alarm disarm"`, err, cause)
	}
	if err := s.writeOnce(ctx); errors.Is(err, rpctypes.ErrNoSpace) {
		return nil, fmt.Errorf("%w, even without its history: if that lasts, raise etcd's --quota-backend-bytes", err)
	}
	return s.lead(ctx)
}

func (s *Store) lead(ctx context.Context) (*Term, error) {
	if _, err := s.checkFormat(ctx); err != nil {
		return nil, err
	}
	held, err := s.newLease(ctx)
	if err != nil {
		return nil, err
	}
	t := &Term{store: s, lease: held, cuts: make(chan int64, 1), unusable: errors.New("the term has not loaded the store")}
	if err := t.campaign(ctx); err != nil {
		t.Resign()
		return nil, err
	}
	return t, nil
}

func (t *Term) campaign(ctx context.Context) error {
	waiting, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(t.lease, cancel)() // a lost lease can never win

	t.key = electionPrefix + "/" + t.ID()
	_, err := insist(waiting, t.store, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		return t.store.client.Txn(ctx).If(clientv3.Compare(clientv3.CreateRevision(t.key), "=", 0)).Then(t.putKey()).Commit()
	})
	for won := false; err == nil && !won; {
		won, err = t.awaitTurn(waiting)
	}
	if err != nil && t.lease.Err() != nil {
		return errors.New("stand for election: the lease is lost, or etcd cannot be reached to renew it")
	} else if err != nil {
		return fmt.Errorf("stand for election: %w", err)
	}

	// The leader before this one may have been a newer release.
	formatted, err := t.store.checkFormat(ctx)
	if err != nil || formatted && !t.Contested() {
		return err
	}
	// A contested term always writes before it reads, which moves its fence. Otherwise the fence would
	// still hold after etcd was restored to a snapshot from when this controller only stood by.
	return t.txn(ctx, []op{put(formatKey, strconv.Itoa(Format))})
}

func (t *Term) putKey() clientv3.Op {
	return clientv3.OpPut(t.key, t.store.address, clientv3.WithLease(t.lease.id))
}

// awaitTurn reports whether this candidate is the oldest. If not, it waits until one
// goes, but not for long: a watch at a member that has fallen silent would never tell.
func (t *Term) awaitTurn(ctx context.Context) (won bool, err error) {
	watching, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	gone := t.store.client.Watch(watching, electionPrefix+"/", clientv3.WithPrefix(), clientv3.WithFilterPut())
	resp, err := t.store.get(ctx, electionPrefix+"/", clientv3.WithPrefix(), clientv3.WithSort(clientv3.SortByCreateRevision, clientv3.SortAscend))
	if err != nil {
		return false, err
	}
	switch slices.IndexFunc(resp.Kvs, func(kv *mvccpb.KeyValue) bool { return string(kv.Key) == t.key }) {
	case -1:
		return false, errors.New("this controller's key is gone")
	case 0:
		t.created, t.version = resp.Kvs[0].CreateRevision, resp.Kvs[0].Version
		return true, nil
	}
	if news := <-gone; len(news.Events) == 0 {
		pause(watching, retryPause) // The watch may have failed at once.
	}
	return false, nil
}

// ID tells this term from all others.
func (t *Term) ID() string { return termID(int64(t.lease.id)) }

func termID(lease int64) string { return strconv.FormatInt(lease, 16) }

// Contested reports whether another controller could take over unnoticed. The
// leader must then not answer from memory before a Write, even an empty one, has proved that it still leads.
func (t *Term) Contested() bool { return t.store.embedded == nil }

// Lost is closed when the lease has run out.
func (t *Term) Lost() <-chan struct{} { return t.lease.Done() }

// Resign lets another controller lead at once, or, if etcd cannot be reached,
// when the lease runs out.
func (t *Term) Resign() {
	t.store.space.SetState(0)
	t.store.release(t.lease)
}
