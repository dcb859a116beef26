package store

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestSnapshotOfALargeWriteIsAllOrNothing(t *testing.T) {
	f, target := open(t), open(t)
	term, _ := f.lead()
	b := batchOf(record("east", "down"))
	b.Edit(1, routers(0, 300, "new"))
	ops, err := term.ops(b)
	f.must(err)
	want := 0
	for _, step := range redoSteps(ops) {
		f.must(term.txn(t.Context(), step))
		if step[0].key == committedKey {
			want = 300
		}
		image, err := f.Snapshot(t.Context())
		f.must(err)
		f.must(target.Restore(t.Context(), image, true))
		if _, found := target.lead(); len(found.Routers) != want || len(found.Tunnels) != want/300 {
			t.Fatalf("after %s: %d routers and %d tunnels, want %d routers", step[0].key, len(found.Routers), len(found.Tunnels), want)
		}
	}
}

func TestRestoreReplacesDamageButNoNewerFormat(t *testing.T) {
	f := open(t)
	term, _ := f.lead()
	b := batchOf(record("east", "down"))
	b.Edit(1, routers(0, 2, "old"))
	f.write(term, b)
	image, err := f.Snapshot(t.Context())
	f.must(err)
	term, want := f.lead()
	f.must(term.txn(t.Context(), []op{put(journalPrefix+"x", "x"), put(networkPrefix+"routers/r9", "x"), put(committedKey, "3")}))
	f.must(f.Restore(t.Context(), image, true))
	term, got := f.lead()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}

	f.must(term.txn(t.Context(), []op{put(formatKey, "2")}))
	before := f.keys(root)
	if err := f.Restore(t.Context(), image, true); !errors.Is(err, ErrUnreadable) || !maps.Equal(before, f.keys(root)) {
		t.Errorf("a restore over format 2 gives %v", err)
	}
}

func TestChurnLeavesEtcdBounded(t *testing.T) {
	f := open(t)
	const rounds, each = 48, 256 << 10
	var term *Term
	for round := range rounds {
		if round%12 == 0 {
			term, _ = f.lead()
		}
		b := batchOf(record("east", strings.Repeat("x", each)))
		b.BeginCheckpoint()
		b.EndCheckpoint()
		f.write(term, b)
	}
	// etcd frees compacted history in the background.
	testenv.Eventually(t, func() error {
		backend := f.embedded.etcd.Server.Backend()
		backend.ForceCommit()
		if used := backend.SizeInUse(); used > 8*each {
			return fmt.Errorf("etcd uses %d bytes for %d that are live", used, each)
		}
		return nil
	})
}

func FuzzDecodeImage(f *testing.F) {
	var seed bytes.Buffer
	if err := (Image{formatKey: []byte("1"), revisionKey: []byte("7")}).Encode(&seed); err != nil {
		f.Fatal(err)
	}
	f.Add(seed.Bytes())
	f.Fuzz(func(t *testing.T, file []byte) {
		image, err := DecodeImage(bytes.NewReader(file))
		if err != nil {
			return
		}
		var again bytes.Buffer
		if err := image.Encode(&again); err != nil {
			t.Fatal(err)
		}
		if back, err := DecodeImage(&again); err != nil || !maps.EqualFunc(image, back, bytes.Equal) {
			t.Errorf("%q comes back as %q, %v", image, back, err)
		}
	})
}

func TestRestoreRevivesNoRevokedCertificate(t *testing.T) {
	f, fresh := open(t), open(t)
	f.lead()
	f.must(f.AddRevocation(t.Context(), &pb.Revocation{Serial: "1"}))
	image, err := f.Snapshot(t.Context())
	f.must(err)
	_, err = image.Load(t.Context(), nil)
	f.must(err)
	f.must(f.AddRevocation(t.Context(), &pb.Revocation{Serial: "2"}))

	f.must(f.Restore(t.Context(), image, false))
	f.must(f.Restore(t.Context(), image, true))
	f.must(fresh.Restore(t.Context(), image, false))
	if kept, carried := f.keys(revokedPrefix), fresh.keys(revokedPrefix); len(kept) != 2 || len(carried) != 1 {
		t.Errorf("the same store has %v, and a new one %v", kept, carried)
	}
	for _, key := range []string{revokedPrefix, revokedPrefix + "1", revokedPrefix + "2"} {
		_, err = f.client.Put(t.Context(), key, "damaged")
		f.must(err)
	}
	f.must(f.Restore(t.Context(), image, true))
	if mended, err := f.Revocations(t.Context()); err != nil || len(mended) != 2 {
		t.Errorf("a restore over damaged revocations leaves %v, %v", mended, err)
	}
	image[revokedPrefix+"3"] = []byte("damaged")
	if _, err := image.Load(t.Context(), nil); !errors.Is(err, ErrUnreadable) {
		t.Errorf("a damaged revocation gives %v", err)
	}
}

func TestOversizedBackupIsRefusedUnread(t *testing.T) {
	const header = `{"trunkline_backup":1,"keys":1}` + "\n"
	for want, start := range map[string]string{
		"does not begin":            `{"key":"`,
		"line 2 is longer than 4 M": header + `{"key":"`,
	} {
		file := strings.NewReader(start + strings.Repeat("a", 3*maxBackupLine))
		if _, err := DecodeImage(file); !errors.Is(err, ErrUnreadable) || !strings.Contains(err.Error(), want) || file.Len() < maxBackupLine {
			t.Errorf("got %.200v with %d bytes unread, want %q", err, file.Len(), want)
		}
	}
	_, err := DecodeImage(strings.NewReader(header + `{"key":"` + strings.Repeat("a", 1<<20) + `"}`))
	if !errors.Is(err, ErrUnreadable) || len(err.Error()) > 1000 {
		t.Errorf("a long key gives %.2000v", err)
	}
}
