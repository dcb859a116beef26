package store

import (
	"errors"
	"net"
	"net/url"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/partition"
)

// startEtcd runs an etcd that is reached over TCP.
func startEtcd(t *testing.T, change func(*embed.Config)) *embed.Etcd {
	t.Helper()
	cfg := embed.NewConfig()
	cfg.Dir, cfg.TickMs, cfg.ElectionMs = t.TempDir(), 20, 200
	cfg.ListenPeerUrls, cfg.ListenClientUrls = nil, []url.URL{{Scheme: "http", Host: "127.0.0.1:0"}}
	cfg.EnableGRPCGateway, cfg.ZapLoggerBuilder = false, embed.NewZapLoggerBuilder(zap.NewNop())
	change(cfg)
	etcd, err := embed.StartEtcd(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(etcd.Close)
	<-etcd.Server.ReadyNotify()
	return etcd
}

func connect(t *testing.T, etcd *embed.Etcd, log *zap.Logger, opts ...grpc.DialOption) *fixture {
	t.Helper()
	s, err := Connect([]string{"http://" + etcd.Clients[0].Addr().String()}, log, opts...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return &fixture{Store: s, t: t}
}

// external connects a store to an etcd by two ways, "a" and "b", as if to two members.
func external(t *testing.T) (*fixture, *partition.Network) {
	t.Helper()
	f, etcd := &fixture{t: t}, startEtcd(t, func(*embed.Config) {})
	ways := partition.New(func(net.Conn) string { return "store" })
	t.Cleanup(ways.Close)
	var endpoints []string
	for _, name := range []string{"a", "b"} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		f.must(err)
		ways.Relay(listener, name, etcd.Clients[0].Addr().String())
		endpoints = append(endpoints, "http://"+listener.Addr().String())
	}
	s, err := Connect(endpoints, zap.NewNop())
	f.must(err)
	f.Store = s
	t.Cleanup(f.Close)
	return f, ways
}

func TestTermOutlastsASilentMember(t *testing.T) {
	for name, rule := range map[string]partition.Rule{
		"requests are held": partition.Isolate("a"),
		"answers are held":  func(from, _ string) bool { return from == "a" },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f, ways := external(t)
			term, _ := f.lead()
			ways.Cut(rule)
			f.write(term, batchOf(record("t", "first")))
			f.write(term, batchOf(record("t", "second")))
			ways.Mend()
			term.Resign()

			if _, got := f.lead(); got.Tunnels["t"] != "second" {
				t.Errorf("the next term finds %v", got)
			}
			first, err := f.get(t.Context(), sequenceKey(journalPrefix, 1))
			if f.must(err); first.Kvs[0].Version != 1 {
				t.Errorf("the write has landed %d times", first.Kvs[0].Version)
			}
		})
	}
}

func TestLateCopyOfAWriteIsFenced(t *testing.T) {
	f, _ := external(t)
	term, _ := f.lead()
	late := *term
	f.write(term, batchOf(record("t", "first")))
	f.write(term, batchOf(record("t", "second")))
	if err := late.Write(t.Context(), batchOf(record("t", "first"))); !errors.Is(err, ErrDeposed) {
		t.Errorf("got %v, want ErrDeposed", err)
	}
}

func TestTermEndsWithoutEtcdAndLeavesNoKey(t *testing.T) {
	f, ways := external(t)
	term, _ := f.lead()
	ways.Cut(partition.Isolate("store"))
	<-term.Lost()
	term.Resign()
	ways.Drop()
	next, _ := f.lead()
	keys, err := f.get(t.Context(), electionPrefix, clientv3.WithPrefix())
	if f.must(err); len(keys.Kvs) != 1 || termID(keys.Kvs[0].Lease) != next.ID() {
		t.Errorf("the candidates are %v", keys.Kvs)
	}
}
