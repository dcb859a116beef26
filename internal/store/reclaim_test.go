package store

import (
	"errors"
	"strings"
	"testing"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func smallEtcd(t *testing.T) *fixture {
	t.Helper()
	return connect(t, startEtcd(t, func(cfg *embed.Config) { cfg.QuotaBackendBytes = MinQuota }), zap.NewNop())
}

// fill writes large values until etcd has reached its quota.
func (f *fixture) fill(key func(n int64) string) {
	f.t.Helper()
	for n := int64(0); ; n++ {
		_, err := f.client.Put(f.t.Context(), key(n), strings.Repeat("x", 256<<10))
		if errors.Is(err, rpctypes.ErrNoSpace) {
			return
		}
		f.must(err)
	}
}

func TestEtcdThatIsFullOfHistoryIsFreed(t *testing.T) {
	f := smallEtcd(t)
	term, _ := f.lead()
	f.write(term, batchOf(record("t", "kept")))
	term.Resign()
	f.fill(func(int64) string { return "/ballast" })
	var found state
	testenv.Eventually(t, func() (err error) {
		term, found, err = f.tryLead()
		return err
	})
	f.write(term, batchOf(record("t", "later")))
	if found.Tunnels["t"] != "kept" || term.Space().CheckGrowth(0) != nil {
		t.Errorf("the store has %v, and says %v", found, term.Space().CheckGrowth(0))
	}
}

func TestEtcdThatIsFullOfDataSaysWhatToDo(t *testing.T) {
	f := smallEtcd(t)
	f.fill(func(n int64) string { return sequenceKey("/ballast/", n) })
	// Defragmenting may gain a few pages, and a term then goes on until it has used them.
	testenv.Eventually(t, func() error {
		term, _, err := f.tryLead()
		if err != nil && strings.Contains(err.Error(), "raise etcd's --quota-backend-bytes") {
			return nil
		}
		if err == nil {
			defer term.Resign()
			if term.Space().CheckGrowth(0) == nil || term.Space().FitsCheckpoint(MinQuota/4) {
				t.Fatal("a full etcd is taken to have room")
			}
			err = errors.Join(errors.New("it still leads"), term.Write(t.Context(), batchOf(record("t", strings.Repeat("x", 256<<10)))))
		}
		return err
	})
}

func TestAlarmOfAnEmbeddedEtcdIsCleared(t *testing.T) {
	f := open(t)
	term, _ := f.lead()
	f.write(term, batchOf(record("t", "kept")))
	server := f.embedded.etcd.Server
	_, err := server.Alarm(t.Context(), &etcdserverpb.AlarmRequest{
		Action: etcdserverpb.AlarmRequest_ACTIVATE, Alarm: etcdserverpb.AlarmType_NOSPACE, MemberID: uint64(server.MemberID()),
	})
	f.must(err)
	f.Close()
	f.embed()
	term, got := f.lead()
	f.write(term, batchOf(record("t", "later")))
	if got.Tunnels["t"] != "kept" {
		t.Errorf("the store has %v", got)
	}
}
