package store

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// Changes, slices of checkpoints and new terms come in a random order.
func TestCheckpointsLoseNothing(t *testing.T) {
	f := open(t)
	random := rand.New(rand.NewPCG(1, 2))
	term, _ := f.lead()
	live := map[string]string{}
	var running bool
	var pending []string
	for step := range 300 {
		b := &Batch{}
		for range 1 + random.IntN(3) {
			name := fmt.Sprint(random.IntN(20))
			if live[name] = fmt.Sprint(step); random.IntN(3) == 0 {
				delete(live, name)
			}
			b.Record(record(name, live[name]))
		}
		if !running && random.IntN(4) == 0 {
			running, pending = true, slices.Sorted(maps.Keys(live))
			b.BeginCheckpoint()
		}
		for n := 0; running && n < 4 && len(pending) > 0; n, pending = n+1, pending[1:] {
			b.Record(record(pending[0], live[pending[0]]))
		}
		if running && len(pending) == 0 {
			running = false
			b.EndCheckpoint()
		}
		f.write(term, b)
		if random.IntN(8) == 0 {
			var found state
			if term, found = f.lead(); !maps.Equal(found.Tunnels, live) {
				t.Fatalf("after step %d: got %v, want %v", step, found.Tunnels, live)
			}
			running = false
		}
	}
	if entries := len(f.keys(journalPrefix)); entries > 50 {
		t.Errorf("the journal has %d entries of the 300 written", entries)
	}
}

func wholeCheckpoint(reason string) *Batch {
	b := batchOf(record("t", reason))
	b.BeginCheckpoint()
	b.EndCheckpoint()
	return b
}

func TestEtcdStaysBounded(t *testing.T) {
	f := open(t)
	term, _ := f.lead()
	const size, rounds = 256 << 10, 64
	for range rounds {
		f.write(term, wholeCheckpoint(strings.Repeat("x", size)))
	}
	if entries := len(f.keys(journalPrefix)); entries != 1 {
		t.Errorf("the journal has %d entries, want 1", entries)
	}
	backend := f.embedded.etcd.Server.Backend()
	testenv.Eventually(t, func() error {
		f.write(term, batchOf(record("t", "small"))) // freed pages are counted at a later commit
		backend.ForceCommit()
		if used := backend.SizeInUse(); used > size*rounds/4 {
			return fmt.Errorf("etcd uses %d bytes, of %d written", used, size*rounds)
		}
		return nil
	})
}

// A controller that restarts often may never finish two checkpoints in one term.
func TestShortTermsCompactToo(t *testing.T) {
	f := open(t)
	term, _ := f.lead()
	early := term.written
	f.write(term, wholeCheckpoint("first"))
	term, _ = f.lead()
	f.write(term, wholeCheckpoint("second"))
	if _, err := f.get(t.Context(), formatKey, clientv3.WithRev(early)); !errors.Is(err, rpctypes.ErrCompacted) {
		t.Errorf("reading the first term's history gives %v, want it compacted", err)
	}
}
