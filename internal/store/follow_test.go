package store

import (
	"os"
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
	sees(follower.CatchUp(t.Context()), "restart", "b")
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

// Each history writes the same keys at the same revisions, so only what they hold tells them apart.
func TestFollowerNoticesThatEtcdWentBack(t *testing.T) {
	for _, rewritten := range [][]string{{}, {"x"}, {"x", "y"}, {"x", "y", "z"}} {
		f, copied := open(t), t.TempDir()
		term, _ := f.lead()
		f.write(term, batchOf(record("kept", "down")))
		f.Close()
		f.must(os.CopyFS(copied, os.DirFS(f.dir)))

		var seen []string
		follower := f.Follow(func(r *journalv1.Record) error {
			seen = append(seen, r.GetTunnel().GetName())
			return nil
		}, func() { seen = nil })
		for _, names := range [][]string{{"a", "b"}, rewritten} {
			f.embed()
			follower.store = f.Store
			term, _ = f.lead()
			for _, name := range names {
				b := batchOf(record(name, "down"))
				b.Edit(1, routers(0, 1, name))
				f.write(term, b)
			}
			if f.dir != copied {
				f.must(follower.CatchUp(t.Context()))
				f.Close()
				f.dir = copied
			}
		}

		term, err := f.Lead(t.Context())
		f.must(err)
		contents, err := term.Resume(t.Context(), follower)
		f.must(err)
		if want := append([]string{"kept"}, rewritten...); !slices.Equal(seen, want) {
			t.Errorf("the follower has %q, want %q", seen, want)
		}
		f.write(term, batchOf(record("next", "down")))
		_, found := f.lead()
		if got := contents.Network.GetRouters(); len(got) != len(found.Routers) || len(got) > 0 && got[0].GetDescription() != found.Routers["r0"] {
			t.Errorf("the follower has the routers %v, and the store %v", got, found.Routers)
		}
	}
}

func TestWinningMovesTheFence(t *testing.T) {
	f, _ := external(t)
	if first, _ := f.lead(); first.version < 2 {
		t.Errorf("the first term has its key at version %d", first.version)
	} else {
		first.Resign()
	}
	if second, _ := f.lead(); second.version < 2 {
		t.Error("a snapshot from before the second term won would leave its fence standing")
	}
}
