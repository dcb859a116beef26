package store

import (
	"context"
	"strconv"
	"strings"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// etcd limits an answer only by its number of keys. So each page asks for as many as would
// fill pageBytes if they were as large as the largest of the page before.
const (
	pageBytes = 4 << 20
	// smallestPage is also the first, when no size is known.
	smallestPage = pageBytes / entryBytes
	// journalPage is the most entries in a page. Large entries may follow small ones, and then fill 16 MiB.
	journalPage = 32
	// objectPage is the most keys in any other page.
	objectPage = 2000
)

// A pager reads the keys under a prefix in pages of bounded size.
type pager struct {
	store       *Store
	prefix, end string
	most        int64
	opts        []clientv3.OpOption

	limit int64 // the keys that the next page asks for
	full  bool  // the latest page had as many as it asked for
	more  bool  // there may be further keys
}

func (s *Store) newPager(prefix string, most int64, opts ...clientv3.OpOption) *pager {
	return &pager{store: s, prefix: prefix, end: clientv3.GetPrefixRangeEnd(prefix), most: most, opts: opts, limit: min(smallestPage, most), more: true}
}

// read returns the page that begins at a key.
func (p *pager) read(ctx context.Context, from string) ([]*mvccpb.KeyValue, error) {
	limit, end := p.limit, p.end
	if entry, inJournal := strings.CutPrefix(from, journalPrefix); inJournal {
		limit = min(limit, journalPage)
		// etcd counts all keys in the range, whatever the limit. With the whole rest
		// as the range of each page, a long journal would take quadratic time.
		if n, err := strconv.ParseInt(strings.TrimSuffix(entry, "\x00"), 10, 63); err == nil && p.full {
			end = sequenceKey(journalPrefix, n+limit+2)
		}
	}
	opts := append([]clientv3.OpOption{clientv3.WithRange(end), clientv3.WithLimit(limit)}, p.opts...)
	resp, err := p.store.get(ctx, from, opts...)
	if err != nil {
		return nil, err
	}
	largest := 1
	for _, kv := range resp.Kvs {
		largest = max(largest, len(kv.Key)+len(kv.Value))
	}
	p.limit = min(max(int64(pageBytes/largest), smallestPage), p.most)
	p.full = resp.More
	p.more = resp.More || end != p.end
	return resp.Kvs, nil
}

// scan visits the keys under a prefix in order, with at most page keys to a request.
func (s *Store) scan(ctx context.Context, prefix string, page int64, visit func(key string, value []byte) error) error {
	return s.newPager(prefix, page).each(ctx, visit)
}

// each visits all of the pager's keys in order.
func (p *pager) each(ctx context.Context, visit func(key string, value []byte) error) error {
	for from := p.prefix; p.more; {
		kvs, err := p.read(ctx, from)
		if err != nil {
			return err
		}
		for _, kv := range kvs {
			if err := visit(string(kv.Key), kv.Value); err != nil {
				return unreadable(string(kv.Key), err)
			}
			from = string(kv.Key) + "\x00"
		}
	}
	return nil
}
