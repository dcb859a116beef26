package store

import (
	"context"
	"errors"
	"strings"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"
)

// measuredKV notes the bytes in etcd's largest answer.
type measuredKV struct {
	clientv3.KV
	largest int
}

func (m *measuredKV) Get(ctx context.Context, key string, opts ...clientv3.OpOption) (*clientv3.GetResponse, error) {
	resp, err := m.KV.Get(ctx, key, opts...)
	if err == nil {
		size := 0
		for _, kv := range resp.Kvs {
			size += len(kv.Value)
		}
		m.largest = max(m.largest, size)
	}
	return resp, err
}

func TestPagesAreBoundedByBytes(t *testing.T) {
	for name, test := range map[string]struct{ small, mostBytes int }{
		"large entries":          {0, pageBytes},
		"large after small ones": {smallestPage, 16 << 20},
	} {
		f := open(t)
		term, _ := f.lead()
		for range test.small {
			f.write(term, batchOf(record("east", "small")))
		}
		for range journalPage + 4 {
			f.write(term, batchOf(record("east", strings.Repeat("x", entryBytes-100))))
		}
		f.write(term, batchOf(record("east", "last")))
		answers := &measuredKV{KV: f.client.KV}
		f.client.KV = answers
		image, err := f.Snapshot(t.Context())
		f.must(err)
		_, found := f.lead()
		if found.Tunnels["east"] != "last" || len(image) != test.small+journalPage+6 {
			t.Errorf("%s: the journal ends with %.10q, and the image has %d keys", name, found.Tunnels["east"], len(image))
		}
		if answers.largest > test.mostBytes {
			t.Errorf("%s: an answer has %d bytes", name, answers.largest)
		}
	}
}

func TestGapWiderThanAPageIsFound(t *testing.T) {
	f := open(t)
	term, _ := f.lead()
	for range smallestPage + 2 {
		f.write(term, batchOf(record("east", "down")))
	}
	term.next += 10 * journalPage
	f.write(term, batchOf(record("east", "beyond the gap")))
	if _, _, err := f.tryLead(); !errors.Is(err, ErrUnreadable) {
		t.Errorf("got %v, want ErrUnreadable", err)
	}
}
