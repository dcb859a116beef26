package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/store/journalv1"
)

// Contents is what a store holds, besides the journal's records.
type Contents struct {
	Network      *pb.Network
	Revision     int64
	JournalBytes int
}

// Resume reads what the follower has not read yet, which may be everything.
// It must come before the term's first Write.
func (t *Term) Resume(ctx context.Context, f *Follower) (Contents, error) {
	t.store.measure(ctx)
	c, err := t.read(ctx, f)
	// Reading takes many requests. If a later leader wrote between them, what
	// was read may not fit together, and that must not be taken for damage.
	if err == nil || errors.Is(err, ErrUnreadable) {
		err = cmp.Or(t.txn(ctx, nil), err)
	}
	t.compactTo, t.unusable = t.written, err
	return c, err
}

func (t *Term) read(ctx context.Context, f *Follower) (Contents, error) {
	if err := t.settle(ctx); err != nil {
		return Contents{}, err
	}
	f.caughtUp = false // An etcd that went back may have come to the same revision again.
	err := f.CatchUp(ctx)
	c := f.objects
	t.next, c.JournalBytes = f.journal.next, f.journal.bytes
	return c, err
}

func readObjects(ctx context.Context, s source) (c Contents, err error) {
	if c.Revision, err = s.number(ctx, revisionKey); err != nil {
		return c, err
	}
	c.Network, err = loadNetwork(ctx, s)
	return c, err
}

// A cursor replays the journal's entries, which must come in order and without a gap.
type cursor struct {
	next   int64
	bytes  int
	replay func(*journalv1.Record) error
}

func (c *cursor) visit(key string, value []byte) error {
	if want := sequenceKey(journalPrefix, c.next); key != want {
		return fmt.Errorf("the journal should go on with %q", want)
	}
	c.next++
	c.bytes += len(value)
	return replayEntry(value, c.replay)
}

func replayEntry(value []byte, replay func(*journalv1.Record) error) error {
	items, err := unpack(value)
	if err != nil {
		return err
	}
	for _, item := range items {
		record := &journalv1.Record{}
		if err := proto.Unmarshal(item, record); err != nil {
			return err
		}
		if err := replay(record); err != nil {
			return err
		}
	}
	return nil
}
