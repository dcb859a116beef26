package store

import (
	"slices"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/store/journalv1"
)

func TestFollowerReadsEachEntryOnce(t *testing.T) {
	f := open(t)
	term, _ := f.lead()
	var seen []string
	follower := f.Follow(func(r *journalv1.Record) error {
		seen = append(seen, r.GetTunnel().GetReason())
		return nil
	}, func() { seen = append(seen, "restart") })
	sees := func(err error, want ...string) {
		t.Helper()
		if err != nil || !slices.Equal(seen, want) {
			t.Fatalf("got %q and %v, want %q", seen, err, want)
		}
		seen = nil
	}
	checkpoint := func(reason string) {
		b := batchOf(record("east", reason))
		b.BeginCheckpoint()
		b.EndCheckpoint()
		f.write(term, b)
	}

	f.write(term, batchOf(record("east", "a")))
	sees(follower.CatchUp(t.Context()), "restart", "a")
	sees(follower.CatchUp(t.Context()))
	checkpoint("b")
	sees(follower.CatchUp(t.Context()), "b")
	f.write(term, batchOf(record("east", "cut before it is read")))
	checkpoint("c")
	sees(follower.CatchUp(t.Context()), "restart", "c")

	image, err := f.Snapshot(t.Context())
	f.must(err)
	f.must(f.Restore(t.Context(), image, true))
	sees(follower.CatchUp(t.Context()), "restart", "c")

	term, _ = f.lead()
	f.write(term, batchOf(record("east", "d")))
	term, err = f.Lead(t.Context())
	f.must(err)
	_, err = term.Resume(t.Context(), follower)
	sees(err, "d")
	f.write(term, batchOf(record("east", "e")))
	if _, found := f.lead(); found.Tunnels["east"] != "e" {
		t.Errorf("after the take-over, the journal ends with %v", found.Tunnels)
	}
}
