package controller_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.etcd.io/etcd/client/pkg/v3/transport"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"go.uber.org/zap/zaptest/observer"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

func (f *fixture) backup() []byte {
	f.t.Helper()
	var file bytes.Buffer
	_, err := controller.Backup(f.ctx, f.config, &file)
	f.must(err)
	return file.Bytes()
}

func (f *fixture) restore(file []byte, replace bool) error {
	_, err := controller.Restore(f.ctx, f.config, bytes.NewReader(file), replace)
	return err
}

func TestLiveBackupIsRestored(t *testing.T) {
	urls, _ := externalEtcd(t)
	f := startWith(t, controller.Config{Etcd: urls})
	f.apply(twoSites(t))
	f.book("blue-a", "blue-b", "80k")
	f.agent("pe1").hold(ingress(5000, 80e3))
	everything := func() []any { return []any{f.network(), f.tunnel("east"), f.reservations()} }
	before, file := everything(), f.backup()

	f.apply(f.parse(`tunnels: [{name: west, from: pe2, to: pe1, bandwidth: 1M}]`))
	f.book("red-b", "red-a", "80k")
	if err := f.restore(file, true); err == nil || !strings.Contains(err.Error(), "stop them all") {
		t.Errorf("a restore under a leader gives %v", err)
	}
	f.stop()
	if err := f.restore(file, false); !errors.Is(err, store.ErrOccupied) {
		t.Errorf("a restore over data gives %v", err)
	}
	f.must(f.restore(file, true))
	f.run()
	restored := everything()
	network := restored[0].(*pb.GetNetworkResponse)
	f.equal("the revision, which is past the two that were", network.GetRevision(), int64(3))
	network.Revision = 1
	f.equal("in the same etcd", restored, before)

	f.stop()
	f.config = controller.Config{DataDir: t.TempDir()}
	f.must(f.restore(file, false))
	f.run()
	f.equal("in a new data directory", everything(), before)
}

func TestBadBackupOverwritesNothing(t *testing.T) {
	urls, _ := externalEtcd(t)
	f := startWith(t, controller.Config{Etcd: urls})
	f.apply(twoSites(t))
	f.book("red-a", "red-b", "80k")
	f.stop()
	good := f.backup()
	edited := func(edit func(store.Image)) []byte {
		image, err := store.DecodeImage(bytes.NewReader(good))
		f.must(err)
		edit(image)
		var file bytes.Buffer
		f.must(image.Encode(&file))
		return file.Bytes()
	}
	const entry = "/trunkline/journal/00000000000000000001"
	for text, file := range map[string][]byte{
		"does not begin":             nil,
		"format 2":                   bytes.Replace(good, []byte(`backup":1`), []byte(`backup":2`), 1),
		"format 3":                   edited(func(m store.Image) { m["/trunkline/format"] = []byte("3") }),
		`routers/p0": its checksum`:  bytes.Replace(good, []byte("routers/p1"), []byte("routers/p0"), 1),
		"unexpected end":             good[:len(good)-5],
		"should have":                good[:bytes.LastIndexByte(good[:len(good)-1], '\n')],
		entry + `": its checksum`:    edited(func(m store.Image) { m[entry][3]++ }),
		"go on with \"" + entry:      edited(func(m store.Image) { delete(m, entry) }),
		`"/other": it is no key`:     edited(func(m store.Image) { m["/other"] = []byte("1") }),
		`tunnel "east" does not fit`: edited(func(m store.Image) { delete(m, "/trunkline/network/tunnels/east") }),
	} {
		if err := f.restore(file, true); !errors.Is(err, store.ErrUnreadable) || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %q", err, text)
		}
	}
	f.equal("the store", f.backup(), good)
}

func TestAgentsCorrectARestoredStore(t *testing.T) {
	f := startTwoSites(t)
	pe1 := f.agent("pe1")
	pe1.hold(ingress(5000, 1))
	pe1.hold(ingress(5001, 2))
	f.stop()
	file := f.backup()
	f.run()
	f.apply(f.parse(widerEast))
	f.stop()
	f.must(f.restore(file, true))
	f.run()

	// Since the backup, one call has ended, one has grown, and two have begun, of which one needs the wider tunnel.
	pe1 = f.agent("pe1")
	f.equal("the grown call", pe1.hold(ingress(5001, 4)).GetTunnel(), "east")
	f.equal("the new call", pe1.hold(ingress(5002, 8)).GetTunnel(), "east")
	f.equal("the wide call", pe1.hold(ingress(5003, 2.5e6)).GetRefusal().GetPool(), "tunnel east")
	f.must(pe1.Send(&pb.ConnectRequest{Synced: true}))
	pe1.heard()
	f.equal("allocated", f.tunnel("east").GetAllocatedBps(), int64(4+8))
}

func TestLiveBackupOfEmbeddedEtcd(t *testing.T) {
	// The directory's name is too long for the address of a socket.
	f := startWith(t, controller.Config{DataDir: filepath.Join(t.TempDir(), strings.Repeat("d", 120))})
	if _, err := controller.Backup(f.ctx, f.config, io.Discard); err == nil || !strings.Contains(err.Error(), "has no routers") {
		t.Errorf("an empty store gives %v", err)
	}
	f.apply(twoSites(t))
	f.book("red-a", "red-b", "80k")
	everything := func() []any { return []any{f.network(), f.reservations()} }
	before, file := everything(), f.backup()
	socket, err := os.Stat(filepath.Join(f.config.DataDir, "socket"))
	f.must(err)
	f.equal("who may reach the socket", socket.Mode().Perm(), os.FileMode(0o700))

	f.stop()
	f.config.DataDir = t.TempDir()
	f.must(f.restore(file, false))
	f.run()
	f.equal("in a new data directory", everything(), before)
}

func TestRestoreSaysWhatItReplaces(t *testing.T) {
	f := startTwoSites(t)
	renewed, deleted := f.book("red-a", "red-b", "1k"), f.book("red-a", "red-b", "2k")
	f.book("red-a", "red-b", "3k")
	file := f.backup()
	_, err := f.RenewReservation(f.ctx, &pb.RenewReservationRequest{Name: renewed.GetName(), Lifetime: "2h"})
	f.must(err)
	_, err = f.DeleteReservation(f.ctx, &pb.DeleteReservationRequest{Name: deleted.GetName()})
	f.must(err)
	later := f.book("blue-a", "blue-b", "4k")
	f.agent("pe1").hold(ingress(5000, 80e3))
	f.apply(f.parse("routers: [{name: late, role: p}]"))

	before := f.backup()
	preview, err := controller.PreviewRestore(f.ctx, f.config, bytes.NewReader(file))
	f.must(err)
	f.equal("the store after a preview", f.backup(), before)
	r := preview.Replaced
	f.equal("changes", r.Changes, []*pb.Change{{Kind: pb.Kind_KIND_ROUTER, Name: "late", Action: pb.Action_ACTION_DELETE}})
	f.equal("calls", r.Calls, 1)
	for want, got := range map[string][]string{
		later.GetName() + ", 4 kb/s from blue-a to blue-b until ": r.Lost,
		deleted.GetName(): r.Revived,
		renewed.GetName(): r.Reverted,
	} {
		if len(got) != 1 || !strings.HasPrefix(got[0], want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	f.stop()
	done, err := controller.Restore(f.ctx, f.config, bytes.NewReader(file), true)
	f.must(err)
	f.equal("the restore itself", done, preview)
}

func TestPasswordOfEtcdIsShownNowhere(t *testing.T) {
	urls, _ := externalEtcd(t)
	core, logs := observer.New(zap.DebugLevel)
	const password = "hunter2"
	withLogin := strings.Replace(urls[0], "//", "//ann:"+password+"@", 1)
	f := startWith(t, controller.Config{Etcd: []string{withLogin}, Logger: zap.New(core)})
	status := f.storeStatus()
	// The metrics take their label from the same field.
	f.equal("the endpoint", status.GetEtcd().GetMembers()[0].GetEndpoint(), urls[0])
	if shown := fmt.Sprint(status, logs.All(), f.config.StoreName()); strings.Contains(shown, password) {
		t.Errorf("the password is in %s", shown)
	}
}

func TestCAOfEtcdAloneIsReadAgain(t *testing.T) {
	own, other := issue(t, t.TempDir(), "controller:etcd", time.Hour), issue(t, t.TempDir(), "controller:other", time.Hour)
	urls, _ := externalEtcd(t, func(cfg *embed.Config) {
		cfg.ListenClientUrls[0].Scheme = "https"
		cfg.ClientTLSInfo = transport.TLSInfo{CertFile: own.Cert, KeyFile: own.Key}
	})
	// The controller has read the other CA by the time that it stands for election.
	replaceCA := zap.Hooks(func(entry zapcore.Entry) error {
		if entry.Message == "standing for election" {
			_ = os.Rename(own.CA, other.CA) // It is gone after the first time.
		}
		return nil
	})
	core, _ := observer.New(zap.InfoLevel)
	config := controller.Config{
		Etcd: []string{strings.Replace(urls[0], "http:", "https:", 1)}, EtcdTLS: controller.TLSFiles{CA: other.CA}, Logger: zap.New(core, replaceCA),
	}
	f := startWith(t, config)
	f.equal("revision", f.apply(twoSites(t)).GetRevision(), int64(1))
}
