package store

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/store/journalv1"
)

// entryBytes is the size at which a journal entry is closed and the next begun.
const entryBytes = 512 << 10

// packers keeps the buffers of entries that have been written.
var packers = sync.Pool{New: func() any { return new(packer) }}

// Batch collects changes that become durable together. The zero value is empty.
//
// A checkpoint is written into the journal itself. Every record is the whole
// state of one thing, so once each live thing has been recorded again after
// BeginCheckpoint, in any order and between any other changes, the entries
// before that point say nothing new, and EndCheckpoint cuts them. A checkpoint
// that is never finished does no harm.
type Batch struct {
	objects  map[string]network.Object // by key, as a key may stand only once in a transaction
	revision int64
	entries  []packer
	scratch  []byte
	size     int
	begins   bool
	ends     bool
	err      error
}

// Edit sets the network's revision and stores objects. One without a message is deleted.
func (b *Batch) Edit(revision int64, objects []network.Object) {
	if b.objects == nil {
		b.objects = make(map[string]network.Object, len(objects))
	}
	b.revision = revision
	for _, o := range objects {
		key := objectKey(o.Kind, o.Name)
		b.objects[key] = o
		b.size += len(key) + proto.Size(o.Message)
	}
}

// Record appends to the journal.
func (b *Batch) Record(record *journalv1.Record) {
	var err error
	if b.scratch, err = (proto.MarshalOptions{}).MarshalAppend(b.scratch[:0], record); err != nil {
		b.err = fmt.Errorf("encode a journal record: %w", err)
		return
	}
	b.addScratch()
}

// Append is Record for something that encodes its own journalv1.Record.
func (b *Batch) Append(record interface{ AppendRecord([]byte) []byte }) {
	b.scratch = record.AppendRecord(b.scratch[:0])
	b.addScratch()
}

func (b *Batch) addScratch() {
	if len(b.entries) == 0 || len(b.entries[len(b.entries)-1]) >= entryBytes {
		b.entries = append(b.entries, *packers.Get().(*packer))
	}
	b.entries[len(b.entries)-1].add(b.scratch)
	b.size += len(b.scratch)
}

// BeginCheckpoint marks this batch as the first of a checkpoint.
func (b *Batch) BeginCheckpoint() { b.begins = true }

// EndCheckpoint marks this batch as the last of a checkpoint.
func (b *Batch) EndCheckpoint() { b.ends = true }

// Size is about how many bytes the batch will write.
func (b *Batch) Size() int { return b.size }

// Empty reports whether writing the batch would do nothing.
func (b *Batch) Empty() bool {
	return b.size == 0 && b.revision == 0 && !b.begins && !b.ends && b.err == nil
}

// Write makes a batch durable, whole or not at all, and uses it up. After an error the outcome
// is unknown until the next term has loaded it.
func (t *Term) Write(ctx context.Context, b *Batch) error {
	if t.unusable != nil {
		return t.unusable
	}
	if observe := t.store.timeWrite; observe != nil {
		defer func(began time.Time) { observe(time.Since(began)) }(time.Now())
	}
	ops, err := t.ops(b)
	if err == nil {
		err = t.commit(ctx, ops)
	}
	if err != nil {
		t.unusable = err
		return err
	}
	if b.ends {
		t.compact(ctx)
	}
	return nil
}

func (t *Term) ops(b *Batch) ([]op, error) {
	if b.err != nil {
		return nil, b.err
	}
	ops := make([]op, 0, len(b.objects)+len(b.entries)+3)
	for _, object := range b.objects {
		o, err := objectOp(object)
		if err != nil {
			return nil, err
		}
		ops = append(ops, o)
	}
	if b.revision != 0 {
		ops = append(ops, put(revisionKey, strconv.FormatInt(b.revision, 10)))
	}
	if b.begins {
		t.checkpoint = t.next
	}
	for _, entry := range b.entries {
		ops = append(ops, put(sequenceKey(journalPrefix, t.next), entry.seal()))
		t.next++
		entry = entry[:0]
		packers.Put(&entry)
	}
	b.entries = nil
	if b.ends {
		if t.checkpoint == 0 {
			return nil, errors.New("a checkpoint ends that did not begin in this term")
		}
		ops = append(ops,
			put(checkpointKey, strconv.FormatInt(t.checkpoint, 10)),
			op{key: journalPrefix, end: sequenceKey(journalPrefix, t.checkpoint)})
	}
	return ops, nil
}
