package store

import (
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.etcd.io/etcd/server/v3/etcdserver/api/v3client"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	"google.golang.org/grpc"
)

// requireLogin gives an etcd the user "trunkline", who may use only Trunkline's keys.
func requireLogin(t *testing.T, etcd *embed.Etcd, password string) {
	t.Helper()
	admin, ctx := v3client.New(etcd.Server), t.Context()
	defer admin.Close()
	must := func(_ any, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	for _, name := range []string{"root", "trunkline"} {
		must(admin.UserAdd(ctx, name, password))
		must(admin.RoleAdd(ctx, name))
		must(admin.UserGrantRole(ctx, name, name))
	}
	must(admin.RoleGrantPermission(ctx, "trunkline", root, clientv3.GetPrefixRangeEnd(root), clientv3.PermissionType(clientv3.PermReadWrite)))
	must(admin.AuthEnable(ctx))
}

// refuseStatus answers as etcd 3.6 does to a user without the root role.
func refuseStatus(ctx context.Context, req any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	if info.FullMethod == etcdserverpb.Maintenance_Status_FullMethodName {
		return nil, rpctypes.ErrGRPCPermissionDenied
	}
	return handler(ctx, req)
}

func TestUserWithoutTheRootRoleLeads(t *testing.T) {
	etcd := startEtcd(t, func(cfg *embed.Config) {
		cfg.BcryptCost = 4
		cfg.GRPCAdditionalServerOptions = []grpc.ServerOption{grpc.ChainUnaryInterceptor(refuseStatus)}
	})
	core, logs := observer.New(zap.WarnLevel)
	f := connect(t, etcd, zap.New(core), Login("trunkline", "right")...)
	term, _ := f.lead() // Authentication is still off.
	term.Resign()
	requireLogin(t, etcd, "right")

	term, _ = f.lead()
	for range 2 {
		b := batchOf(record("t", "kept"))
		b.BeginCheckpoint()
		b.EndCheckpoint()
		f.write(term, b)
		// A change of its password ends a user's tokens.
		_, err := connect(t, etcd, zap.NewNop(), Login("root", "right")...).client.UserChangePassword(t.Context(), "trunkline", "right")
		f.must(err)
	}
	if cluster := f.Inspect(t.Context()); cluster.Err != nil || cluster.Members[0].Err != nil {
		t.Errorf("etcd looks like %+v", cluster)
	}
	if advice := logs.FilterMessageSnippet("--auto-compaction-retention"); advice.Len() != 1 {
		t.Errorf("the log has %v", logs.All())
	}
	_, err := connect(t, etcd, zap.NewNop(), Login("trunkline", "wrong")...).Lead(t.Context())
	if !errors.Is(err, rpctypes.ErrAuthFailed) {
		t.Errorf("a wrong password gives %v", err)
	}
}

// Go reads the proxy's variables once, so the test needs a process of its own.
func TestProxyOfTheEnvironmentIsNotUsed(t *testing.T) {
	const marker = "TRUNKLINE_TEST_PROXY"
	if os.Getenv(marker) == "" {
		proxy, err := net.Listen("tcp", "127.0.0.1:0") // It never answers.
		if err != nil {
			t.Fatal(err)
		}
		defer proxy.Close()
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = []string{marker + "=1", "HTTPS_PROXY=http://" + proxy.Addr().String(), "TMPDIR=" + t.TempDir()}
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("%v: %s", err, out)
		}
		return
	}
	// The unspecified address leads to loopback too, but is not exempt from proxies.
	address := strings.Replace(startEtcd(t, func(*embed.Config) {}).Clients[0].Addr().String(), "127.0.0.1", "0.0.0.0", 1)
	s, err := Connect([]string{"http://" + address}, zap.NewNop())
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	if _, err := s.get(t.Context(), formatKey); err != nil {
		t.Error(err)
	}
}
