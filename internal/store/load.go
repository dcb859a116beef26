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

// journalPage is how many entries one request reads.
const journalPage = 256

// Contents is what Load found, besides the journal's records.
type Contents struct {
	Network      *pb.Network
	Revision     int64
	JournalBytes int
}

// Load reads everything, and hands replay the journal's records, oldest first.
// It must come before the term's first Write.
func (t *Term) Load(ctx context.Context, replay func(*journalv1.Record) error) (Contents, error) {
	c, err := t.read(ctx, replay)
	// Reading takes many requests. If a later leader wrote between them, what
	// was read may not fit together, and that must not be taken for damage.
	if err == nil || errors.Is(err, ErrUnreadable) {
		err = cmp.Or(t.txn(ctx, nil), err)
	}
	t.compactTo, t.unusable = t.written, err
	return c, err
}

func (t *Term) read(ctx context.Context, replay func(*journalv1.Record) error) (Contents, error) {
	var c Contents
	err := t.settle(ctx)
	if err != nil {
		return c, err
	}
	if c.Revision, err = t.store.number(ctx, revisionKey); err != nil {
		return c, err
	}
	if c.Network, err = t.store.loadNetwork(ctx); err != nil {
		return c, err
	}
	if t.next, err = t.store.number(ctx, checkpointKey); err != nil {
		return c, err
	}
	t.next = max(t.next, 1)
	err = t.store.scan(ctx, journalPrefix, journalPage, func(key string, value []byte) error {
		if want := sequenceKey(journalPrefix, t.next); key != want {
			return fmt.Errorf("the journal should go on with %q", want)
		}
		t.next++
		c.JournalBytes += len(value)
		return replayEntry(value, replay)
	})
	return c, err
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
