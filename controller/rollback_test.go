package controller_test

import (
	"errors"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// installedEtcd is the machine's own etcd, run as an operator would.
type installedEtcd struct {
	t            *testing.T
	client, peer string
}

func freeURL(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return "http://" + listener.Addr().String()
}

// member has the flags that name the cluster, which a restore needs as well.
func (e installedEtcd) member(dir string) []string {
	return []string{"--name", "e", "--data-dir", dir, "--initial-cluster", "e=" + e.peer, "--initial-advertise-peer-urls", e.peer}
}

func (e installedEtcd) start(dir string) (kill func()) {
	e.t.Helper()
	cmd := exec.Command(testenv.Program(e.t, "etcd"), append(e.member(dir), "--heartbeat-interval", "20", "--election-timeout", "200",
		"--listen-peer-urls", e.peer, "--listen-client-urls", e.client, "--advertise-client-urls", e.client)...)
	if err := cmd.Start(); err != nil {
		e.t.Fatal(err)
	}
	kill = sync.OnceFunc(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	e.t.Cleanup(kill)
	return kill
}

func (e installedEtcd) ctl(args ...string) {
	e.t.Helper()
	cmd := exec.Command(testenv.Program(e.t, "etcdctl"), append(args, "--endpoints", e.client)...)
	if out, err := cmd.CombinedOutput(); err != nil {
		e.t.Fatalf("etcdctl %v: %v: %s", args, err, out)
	}
}

func TestEtcdSnapshotIsRestoredUnderRunningControllers(t *testing.T) {
	dir := t.TempDir()
	snapshot, restored := filepath.Join(dir, "snapshot"), filepath.Join(dir, "restored")
	etcd := installedEtcd{t: t, client: freeURL(t), peer: freeURL(t)}
	kill := etcd.start(filepath.Join(dir, "first"))
	core, logs := observer.New(zap.WarnLevel)
	first := startWith(t, controller.Config{Etcd: []string{etcd.client}, Logger: zap.New(core)})
	first.apply(twoSites(t))
	kept := first.book("red-a", "red-b", "1k")
	second := first.standby(true)
	want := first.network()
	etcd.ctl("snapshot", "save", snapshot)

	first.apply(first.parse("routers: [{name: lost, role: p}]"))
	for range 50 {
		first.book("red-a", "red-b", "1k")
	}
	etcd.ctl(append([]string{"snapshot", "restore", snapshot}, etcd.member(restored)...)...)
	kill()
	etcd.start(restored)

	var later *pb.CreateReservationResponse
	testenv.Eventually(t, func() (err error) {
		later, err = second.CreateReservation(second.ctx, &pb.CreateReservationRequest{
			FromSite: "red-a", ToSite: "red-b", Bandwidth: "1k", IdempotencyKey: "later",
		})
		return err
	})
	booked := slices.Sorted(slices.Values([]string{kept.GetName(), later.GetReservation().GetName()}))
	second.equal("the bookings", names(second.reservations()), booked)
	second.equal("the network", second.network(), want)
	testenv.Eventually(t, func() error {
		if logs.FilterMessageSnippet("etcd has gone back").Len() == 0 {
			return errors.New("no controller says what has happened")
		}
		return nil
	})

	second.stop()
	first.restart()
	first.equal("the bookings, as a new controller reads them", names(first.reservations()), booked)
}
