package store

import (
	"cmp"
	"context"
	"errors"
	"hash/crc32"

	"go.etcd.io/etcd/api/v3/mvccpb"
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

// errDiverged means that the journal no longer has the entry that was replayed last.
var errDiverged = errors.New("the journal has changed beneath its reader")

// Follower replays the journal while another controller writes it, so that
// Term.Resume has only the rest to read. One goroutine at a time may use it.
type Follower struct {
	store   *Store
	restart func()
	journal cursor
	first   int64   // where the journal began when it was last read
	last    version // the entry that was replayed last
	// objects is the network, as read just after its revision. If an edit was under way, the revision has since changed.
	objects  Contents
	revision version // the key of that revision

	etcdRevision int64 // as the latest CatchUp began
	caughtUp     bool  // that CatchUp succeeded
}

// A version tells one write of a key from any other. Its revision alone would
// not, since an etcd that was restored from a snapshot hands revisions out again.
type version struct {
	key      string
	revision int64
	checksum uint32
}

func versionOf(kv *mvccpb.KeyValue) version {
	// The polynomial is not the one that seals an entry, under which values would be alike more often.
	return version{key: string(kv.Key), revision: kv.ModRevision, checksum: crc32.ChecksumIEEE(kv.Value)}
}

// Follow returns a Follower that hands records to replay. It calls restart when all that
// was replayed must be forgotten, as the journal was cut past it or etcd has lost some of it.
func (s *Store) Follow(replay func(*journalv1.Record) error, restart func()) *Follower {
	return &Follower{store: s, restart: restart, journal: cursor{replay: replay}}
}

// CatchUp replays what is new, and reads the network if it was edited.
// A checkpoint that ends meanwhile can look like
// a gap, so here ErrUnreadable proves damage only if it comes again.
func (f *Follower) CatchUp(ctx context.Context) error {
	err := f.catchUp(ctx, false)
	if errors.Is(err, errDiverged) {
		err = f.catchUp(ctx, true)
	}
	if errors.Is(err, ErrUnreadable) {
		f.journal.next = 0 // an entry may be half replayed
	}
	f.caughtUp = err == nil
	return err
}

func (f *Follower) catchUp(ctx context.Context, diverged bool) error {
	resp, err := f.store.get(ctx, checkpointKey)
	if err != nil {
		return err
	}
	if f.caughtUp && !diverged && resp.Header.Revision == f.etcdRevision {
		return nil
	}
	first := int64(1)
	if len(resp.Kvs) > 0 {
		if first, err = parseNumber(checkpointKey, resp.Kvs[0].Value); err != nil {
			return err
		}
	}
	// Once a checkpoint has cut the last entry, nothing proves that the journal goes on from what was replayed.
	cut := f.journal.next <= first
	lost := resp.Header.Revision < f.etcdRevision || first < f.first || diverged && !cut
	if lost {
		f.store.log.Warn("etcd no longer has all that this controller has read: loading it again")
		f.objects = Contents{}
	}
	if cut || lost {
		f.restart()
		f.journal = cursor{next: first, replay: f.journal.replay}
		f.last = version{}
	}
	if first != f.first {
		f.first, f.journal.bytes = first, 0
	}
	f.etcdRevision = resp.Header.Revision
	if err := f.readJournal(ctx); err != nil {
		return err
	}
	return f.readNetwork(ctx)
}

// readJournal begins each page with the entry that was replayed last. So every
// answer proves by itself that its entries are the sequel of what was replayed.
func (f *Follower) readJournal(ctx context.Context) error {
	pages := f.store.newPager(journalPrefix, journalPage)
	for pages.more {
		// A fresh start reads all keys, so that none that is out of place goes unseen.
		entries, err := pages.read(ctx, cmp.Or(f.last.key, journalPrefix))
		if err != nil {
			return err
		}
		if f.last.key != "" {
			if len(entries) == 0 || versionOf(entries[0]) != f.last {
				return errDiverged
			}
			entries = entries[1:]
		}
		for _, entry := range entries {
			if err := f.journal.visit(string(entry.Key), entry.Value); err != nil {
				return unreadable(string(entry.Key), err)
			}
		}
		if len(entries) > 0 {
			f.last = versionOf(entries[len(entries)-1])
		}
	}
	return nil
}

func (f *Follower) readNetwork(ctx context.Context) error {
	resp, err := f.store.get(ctx, revisionKey)
	if err != nil {
		return err
	}
	var revision version
	if len(resp.Kvs) > 0 {
		revision = versionOf(resp.Kvs[0])
	}
	if f.objects.Network != nil && revision == f.revision {
		return nil
	}
	objects, err := readObjects(ctx, f.store)
	if err == nil {
		f.objects, f.revision = objects, revision
	}
	return err
}

// Network returns the network that CatchUp has read. It is the same pointer until that changes.
func (f *Follower) Network() *pb.Network { return f.objects.Network }
