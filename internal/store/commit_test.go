package store

import (
	"context"
	"errors"
	"maps"
	"reflect"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/store/journalv1"
)

func smallEdit() *Batch {
	b := batchOf(record("kept", "old"), record("gone", "old"))
	b.Edit(1, routers(0, 100, "old"))
	return b
}

// largeEdit follows smallEdit. It is too much for one transaction in both keys and
// bytes, and has every kind of operation: puts, deletions and the cut of the journal.
func largeEdit() *Batch {
	long := strings.Repeat("x", entryBytes)
	b := batchOf(record("kept", "new"), record("a", long), record("b", long), record("c", long))
	b.Edit(2, append(routers(0, 50, ""), routers(50, 300, "new")...))
	b.BeginCheckpoint()
	b.EndCheckpoint()
	return b
}

func TestCrashAtEveryStepLeavesOldOrNew(t *testing.T) {
	f := open(t)
	term, _ := f.lead()
	f.write(term, smallEdit())
	term, before := f.lead()
	f.write(term, largeEdit())
	_, after := f.lead()
	if len(before.Routers) != 100 || len(after.Routers) != 250 || len(after.Tunnels) != 4 {
		t.Fatalf("the edit takes %d routers to %d, with %d tunnels", len(before.Routers), len(after.Routers), len(after.Tunnels))
	}

	for done, total := 0, 1; done <= total; done++ {
		f.wipe()
		term, _ = f.lead()
		f.write(term, smallEdit())
		ops, err := term.ops(largeEdit())
		f.must(err)
		steps, want := redoSteps(ops), before
		if total = len(steps); total < 7 {
			t.Fatalf("the edit takes only %d steps", total)
		}
		for _, step := range steps[:done] {
			f.must(term.txn(t.Context(), step))
			if step[0].key == committedKey {
				want = after
			}
		}

		term, got := f.lead()
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("after %d of %d steps: revision %d with %d routers and %d tunnels, want revision %d whole",
				done, total, got.Revision, len(got.Routers), len(got.Tunnels), want.Revision)
		}
		if len(f.keys(stagedPrefix))+len(f.keys(committedKey)) > 0 {
			t.Errorf("after %d steps the redo log is not cleared", done)
		}
		f.write(term, batchOf(record("later", "yes")))
		if _, got := f.lead(); got.Tunnels["later"] != "yes" {
			t.Errorf("after %d steps the journal does not go on", done)
		}
	}
}

func TestDeposedWriterIsFenced(t *testing.T) {
	f := open(t)
	for name, batch := range map[string]*Batch{"small": smallEdit(), "large": largeEdit()} {
		old, _ := f.lead()
		f.lead()
		before := f.keys(root)
		if err := old.Write(t.Context(), batch); !errors.Is(err, ErrDeposed) {
			t.Errorf("a %s write gives %v, want ErrDeposed", name, err)
		}
		if !maps.Equal(f.keys(root), before) {
			t.Errorf("a %s write has landed", name)
		}
	}
}

// ErrUnreadable ends the controller, so a lost election must never look like it.
func TestDeposedWhileLoading(t *testing.T) {
	f := open(t)
	term, _ := f.lead()
	for range journalPage + 1 {
		f.write(term, batchOf(record("t", "old")))
	}
	slow, err := f.Lead(t.Context())
	f.must(err)
	overtaken := false
	_, err = slow.Load(t.Context(), func(*journalv1.Record) error {
		if !overtaken {
			overtaken = true
			next, _ := f.lead()
			f.write(next, largeEdit())
		}
		return nil
	})
	if !errors.Is(err, ErrDeposed) || errors.Is(err, ErrUnreadable) {
		t.Errorf("got %v, want ErrDeposed", err)
	}
}

// Each of these writes would leave a journal that cannot be read.
func TestWritesThatWouldBreakTheJournalAreRefused(t *testing.T) {
	f := open(t)
	unloaded, err := f.Lead(t.Context())
	f.must(err)
	if unloaded.Write(t.Context(), smallEdit()) == nil {
		t.Error("a write before Load is accepted")
	}

	term, _ := f.lead()
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if term.Write(cancelled, smallEdit()) != nil && term.Write(t.Context(), smallEdit()) == nil {
		t.Error("a write after one of unknown outcome is accepted")
	}

	term, _ = f.lead()
	stray := &Batch{}
	stray.EndCheckpoint()
	if term.Write(t.Context(), stray) == nil {
		t.Error("the end of a checkpoint is accepted without its beginning")
	}
	f.lead()
}
