package store

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	clientv3 "go.etcd.io/etcd/client/v3"
)

// One etcd request takes 128 operations and 1.5 MiB by default. One operation is for the fence.
const (
	maxTxnOps   = 127
	maxTxnBytes = 1 << 20
)

// An op puts a value. Without one it deletes the key, or all from key up to end.
type op struct{ key, value, end string }

func put(key, value string) op { return op{key: key, value: value} }

func deletePrefix(prefix string) op {
	return op{key: prefix, end: clientv3.GetPrefixRangeEnd(prefix)}
}

func (o op) size() int { return len(o.key) + len(o.value) + len(o.end) + 16 }

// fit returns how many of the first ops go in one request: at least one.
func fit(ops []op, most int) int {
	size := 0
	for i, o := range ops {
		if size += o.size(); i == most || i > 0 && size > maxTxnBytes {
			return i
		}
	}
	return len(ops)
}

// commit makes any number of operations happen all or not at all.
//
// What does not fit one transaction goes through a redo log: the operations
// are staged, one small write commits them, and only then are they carried
// out. The next leader finishes or discards whatever a crash leaves.
func (t *Term) commit(ctx context.Context, ops []op) error {
	if fit(ops, maxTxnOps) == len(ops) {
		return t.txn(ctx, ops)
	}
	for _, step := range redoSteps(ops) {
		if err := t.txn(ctx, step); err != nil {
			return err
		}
	}
	return nil
}

// redoSteps returns the transactions that stage, commit and carry out ops.
func redoSteps(ops []op) [][]op {
	var steps [][]op
	for rest := ops; len(rest) > 0; {
		n := fit(rest, len(rest))
		var chunk packer
		for _, o := range rest[:n] {
			chunk.add([]byte(o.key), []byte(o.value), []byte(o.end))
		}
		steps = append(steps, []op{put(sequenceKey(stagedPrefix, int64(len(steps))), chunk.seal())})
		rest = rest[n:]
	}
	steps = append(steps, []op{put(committedKey, strconv.Itoa(len(steps)))})
	return append(steps, carryOut(ops)...)
}

// carryOut returns the transactions that perform ops and then clear the redo log.
func carryOut(ops []op) [][]op {
	var steps [][]op
	for len(ops) > 0 {
		n := fit(ops, maxTxnOps)
		steps, ops = append(steps, ops[:n]), ops[n:]
	}
	return append(steps, []op{{key: committedKey}, deletePrefix(stagedPrefix)})
}

// settle finishes a commit that an earlier leader left, or discards what it only staged.
func (t *Term) settle(ctx context.Context) error {
	steps, err := unsettled(ctx, t.store)
	if err != nil {
		return err
	}
	for _, step := range steps {
		if err := t.txn(ctx, step); err != nil {
			return err
		}
	}
	return nil
}

// unsettled returns the transactions that empty the redo log.
func unsettled(ctx context.Context, s source) ([][]op, error) {
	want, err := s.number(ctx, committedKey)
	if err != nil {
		return nil, err
	}
	var ops []op
	var chunks int64
	err = s.scan(ctx, stagedPrefix, 16, func(_ string, value []byte) error {
		chunks++
		if want == 0 {
			return nil
		}
		fields, err := unpack(value)
		for ; len(fields) >= 3; fields = fields[3:] {
			ops = append(ops, op{string(fields[0]), string(fields[1]), string(fields[2])})
		}
		if len(fields) > 0 {
			return errors.New("it ends in the middle of an operation")
		}
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case want != 0 && chunks != want:
		return nil, unreadable(committedKey, fmt.Errorf("it commits %d staged values, but there are %d", want, chunks))
	case chunks == 0:
		return nil, nil
	}
	return carryOut(ops), nil
}

// txn is the one place that writes Trunkline's data.
func (t *Term) txn(ctx context.Context, ops []op) error {
	then := make([]clientv3.Op, len(ops), len(ops)+1)
	for i, o := range ops {
		if o.value != "" {
			then[i] = clientv3.OpPut(o.key, o.value)
		} else {
			then[i] = clientv3.OpDelete(o.key, clientv3.WithRange(o.end))
		}
	}
	version := t.version
	if len(ops) == 0 {
		// Without a read that needs the quorum, a member that is cut off would check the fence by itself.
		then = append(then, clientv3.OpGet(formatKey))
	} else if t.Contested() {
		// Each write moves the fence on. So however often it is sent, it lands once, and never after the next.
		then, version = append(then, t.putKey()), version+1
	}
	resp, err := insist(ctx, t.store, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		return t.store.client.Txn(ctx).If(t.fence()...).Then(then...).Else(clientv3.OpGet(t.key)).Commit()
	})
	if err != nil {
		return fmt.Errorf("write to etcd: %w", err)
	}
	if !resp.Succeeded {
		// An earlier attempt may have landed, and only its answer been lost.
		key := resp.Responses[0].GetResponseRange().Kvs
		if len(key) == 0 || key[0].CreateRevision != t.created || key[0].Version != version {
			return ErrDeposed
		}
	}
	t.written, t.version = resp.Header.Revision, version
	t.store.revision.Store(t.written)
	return nil
}

// fence holds while this term leads, and has written nothing since its last answer from etcd.
func (t *Term) fence() []clientv3.Cmp {
	return []clientv3.Cmp{
		clientv3.Compare(clientv3.CreateRevision(t.key), "=", t.created),
		clientv3.Compare(clientv3.Version(t.key), "=", t.version),
	}
}
