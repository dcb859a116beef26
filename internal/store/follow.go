package store

import (
	"context"
	"errors"

	clientv3 "go.etcd.io/etcd/client/v3"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/store/journalv1"
)

// Leader is a candidate that has won.
type Leader struct {
	// Term is the same as that of its Term.ID.
	Term string
	// Address is what it has advertised.
	Address string
}

// Advertise sets the address that other controllers are told when this one leads. It must come before Lead.
func (s *Store) Advertise(address string) { s.address = address }

// Leader returns who leads, or the zero value if nobody does.
func (s *Store) Leader(ctx context.Context) (Leader, error) {
	resp, err := s.get(ctx, electionPrefix+"/", clientv3.WithFirstCreate()...)
	if err != nil || len(resp.Kvs) == 0 {
		return Leader{}, err
	}
	return Leader{Term: termID(resp.Kvs[0].Lease), Address: string(resp.Kvs[0].Value)}, nil
}

// Follower replays the journal while another controller writes it, so that
// Term.Resume has only the rest to read. One goroutine at a time may use it.
type Follower struct {
	store   *Store
	restart func()
	journal cursor
	first   int64 // where the journal began when it was last read
	// objects is the network, as read just after its revision. If an edit was under way, the revision has since changed.
	objects Contents
}

// Follow returns a Follower that hands records to replay. It calls restart
// when all that was replayed must be forgotten, as the journal was cut past it.
func (s *Store) Follow(replay func(*journalv1.Record) error, restart func()) *Follower {
	return &Follower{store: s, restart: restart, journal: cursor{replay: replay}}
}

// CatchUp replays what is new, and reads the network if it was edited.
// A checkpoint that ends meanwhile can look like
// a gap, so here ErrUnreadable proves damage only if it comes again.
func (f *Follower) CatchUp(ctx context.Context) error {
	first, err := f.store.number(ctx, checkpointKey)
	if err != nil {
		return err
	}
	first = max(first, 1)
	if f.journal.next < first || first < f.first {
		f.restart()
		f.objects = Contents{} // a restore may have put back another network under the same revision
		f.journal.next = first
	}
	if first != f.first {
		f.first, f.journal.bytes = first, 0
	}
	err = f.store.scanFrom(ctx, journalPrefix, f.from(), journalPage, f.journal.visit)
	if errors.Is(err, ErrUnreadable) {
		f.journal.next, f.first = 0, 0 // an entry may be half replayed
	}
	if err != nil {
		return err
	}
	revision, err := f.store.number(ctx, revisionKey)
	if err != nil || f.objects.Network != nil && revision == f.objects.Revision {
		return err
	}
	objects, err := readObjects(ctx, f.store)
	if err == nil {
		f.objects = objects
	}
	return err
}

// Network returns the network that CatchUp has read. It is the same pointer until that changes.
func (f *Follower) Network() *pb.Network { return f.objects.Network }

// from is the first key to read. A fresh start reads them all, so that none that is out of place goes unseen.
func (f *Follower) from() string {
	if f.journal.next == f.first {
		return journalPrefix
	}
	return sequenceKey(journalPrefix, f.journal.next)
}
