package controller_test

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.etcd.io/etcd/client/pkg/v3/transport"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/trunkline-sdn/trunkline/agents"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// issue makes a certificate with the CA in dir.
func issue(t *testing.T, dir, who string, lifetime time.Duration) mtls.Files {
	t.Helper()
	caller, err := identity.Parse(who)
	if err != nil {
		t.Fatal(err)
	}
	authority, err := mtls.OpenAuthority(dir)
	if err != nil {
		t.Fatal(err)
	}
	files, err := authority.Issue(caller, lifetime, "127.0.0.1")
	if err != nil {
		t.Fatal(err)
	}
	return files
}

// startSecure is startTwoSites with TLS, seen by an admin.
func startSecure(t *testing.T, config controller.Config) *fixture {
	t.Helper()
	config.DataDir, config.TLS = t.TempDir(), issue(t, t.TempDir(), "controller:c1", time.Hour)
	f := startWith(t, config).as("admin:ann")
	f.apply(twoSites(t))
	return f
}

func (f *fixture) pki() string { return filepath.Dir(f.config.TLS.CA) }

// as is the same controller, seen by another caller.
func (f *fixture) as(who string) *fixture { return f.with(issue(f.t, f.pki(), who, time.Hour)) }

func (f *fixture) with(files mtls.Files) *fixture {
	f.t.Helper()
	secured, err := mtls.DialController(files, zap.NewNop())
	f.must(err)
	conn, err := dial.Controller([]string{f.address}, secured)
	f.must(err)
	other := *f
	other.use(conn)
	return &other
}

func (f *fixture) reach() error {
	_, err := f.ListVpns(f.ctx, &pb.ListVpnsRequest{})
	return err
}

func TestStrangersAreRefused(t *testing.T) {
	f := startSecure(t, controller.Config{})
	f.fails(f.with(mtls.Files{}).reach(), codes.Unavailable)
	stranger := issue(t, t.TempDir(), "admin:ann", time.Hour)
	f.fails(f.with(stranger).reach(), codes.Unavailable, "unknown authority")
	stranger.CA = f.config.TLS.CA
	f.fails(f.with(stranger).reach(), codes.Unavailable)
}

func TestCertificatesRotate(t *testing.T) {
	f := startSecure(t, controller.Config{})
	f.must(os.WriteFile(f.config.TLS.Key, []byte("half a key"), 0o600))
	f.must(f.as("viewer:vi").reach())

	old := issue(t, f.pki(), "admin:bob", time.Hour)
	next := t.TempDir()
	f.must(os.Rename(f.pki(), filepath.Join(next, "old")))
	issue(t, f.pki(), "controller:c1", time.Hour) // with a new CA
	f.must(f.as("viewer:vi").reach())
	old.Cert, old.Key = filepath.Join(next, "old", "admin-bob.crt"), filepath.Join(next, "old", "admin-bob.key")
	f.fails(f.with(old).reach(), codes.Unavailable)
}

func TestCertificateThatWouldLockCallersOutIsNotTaken(t *testing.T) {
	core, logs := observer.New(zap.InfoLevel)
	f := startSecure(t, controller.Config{Logger: zap.New(core)})
	install := func(files mtls.Files) (warned bool) {
		f.must(os.Rename(files.Cert, f.config.TLS.Cert))
		f.must(os.Rename(files.Key, f.config.TLS.Key))
		resp, err := f.as("viewer:vi").GetStatus(f.ctx, &pb.GetStatusRequest{})
		f.must(err)
		return slices.ContainsFunc(resp.GetConcerns(), func(c *pb.Concern) bool { return c.GetKind() == "certificate-not-renewed" })
	}
	f.equal("a warning of another CA's", install(issue(t, t.TempDir(), "controller:c1", time.Hour)), true)
	f.equal("a warning of another role's", install(issue(t, f.pki(), "admin:bob", time.Hour)), true)
	f.equal("a warning of a good one", install(issue(t, f.pki(), "controller:c2", time.Hour)), false)
	f.equal("the renewals in the log", logs.FilterMessage("using a new certificate").Len(), 1)
	if lines := logs.FilterMessage("keeping the earlier TLS files").All(); !strings.Contains(fmt.Sprint(lines), "does not vouch") {
		t.Errorf("the log has %v", lines)
	}
}

func TestCertificateOfASeparateCAIsRenewed(t *testing.T) {
	servers := t.TempDir()
	own, viewer := issue(t, servers, "controller:c1", time.Hour), issue(t, t.TempDir(), "viewer:vi", time.Hour)
	own.CA, viewer.CA = viewer.CA, own.CA
	core, logs := observer.New(zap.InfoLevel)
	f := startWith(t, controller.Config{DataDir: t.TempDir(), TLS: own, Logger: zap.New(core)})
	issue(t, servers, "controller:c1", time.Hour)
	f.must(f.with(viewer).reach())
	f.equal("the renewals in the log", logs.FilterMessage("using a new certificate").Len(), 1)
}

func TestStreamEndsWithItsCertificate(t *testing.T) {
	f := startSecure(t, controller.Config{})
	brief := f.with(issue(t, f.pki(), "agent:pe1", 5*time.Second))
	a := brief.agent("pe1")
	issue(t, f.pki(), "agent:pe1", time.Hour)
	f.fails(a.end(), codes.Unavailable)
	testenv.Eventually(t, func() error {
		if err := brief.reach(); status.Code(err) == codes.Unavailable {
			return err
		}
		return nil
	})
	brief.agent("pe1")
}

func TestAgentUsesItsCertificate(t *testing.T) {
	f := startSecure(t, controller.Config{})
	ended := make(chan error)
	config := agents.Config{Router: "p1", Controllers: []string{f.address}, TLS: issue(t, f.pki(), "agent:p1", time.Hour), Loopback: &agents.Loopback{}}
	go func() { ended <- agents.Run(t.Context(), config) }()
	t.Cleanup(func() { f.must(<-ended) })
	testenv.Eventually(t, func() error {
		resp, err := f.GetAgent(f.ctx, &pb.GetAgentRequest{Name: "p1"})
		if !resp.GetAgent().GetStatus().GetConnected() {
			return errors.Join(errors.New("p1 is not connected"), err)
		}
		return nil
	})
}

func TestEtcdOverMutualTLS(t *testing.T) {
	dir := t.TempDir()
	own := issue(t, dir, "controller:etcd", time.Hour)
	cfg := embed.NewConfig()
	cfg.Dir, cfg.TickMs, cfg.ElectionMs = t.TempDir(), 20, 200
	cfg.ListenPeerUrls, cfg.ListenClientUrls = nil, []url.URL{{Scheme: "https", Host: "127.0.0.1:0"}}
	cfg.ClientTLSInfo = transport.TLSInfo{CertFile: own.Cert, KeyFile: own.Key, TrustedCAFile: own.CA, ClientCertAuth: true}
	cfg.EnableGRPCGateway, cfg.ZapLoggerBuilder = false, embed.NewZapLoggerBuilder(zap.NewNop())
	etcd, err := embed.StartEtcd(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(etcd.Close)
	f := startWith(t, controller.Config{Etcd: []string{"https://" + etcd.Clients[0].Addr().String()}, EtcdTLS: issue(t, dir, "controller:c1", time.Hour)})
	f.equal("revision", f.apply(twoSites(t)).GetRevision(), int64(1))
}

func TestUnsafeConfigIsRefused(t *testing.T) {
	own, tenant := issue(t, t.TempDir(), "controller:c1", time.Hour), issue(t, t.TempDir(), "tenant:red", time.Hour)
	for want, config := range map[string]controller.Config{
		"beyond loopback":        {Listen: []string{"127.0.0.1:0", ":0"}},
		"one or the other":       {TLS: own, Insecure: true},
		"--allow is for":         {TLS: own, Allow: []string{"7=viewer"}},
		"all three":              {TLS: mtls.Files{CA: own.CA}},
		"not of a controller":    {TLS: tenant},
		"no PEM certificate":     {TLS: mtls.Files{CA: own.Key, Cert: own.Cert, Key: own.Key}},
		"does not match":         {TLS: mtls.Files{CA: own.CA, Cert: own.Cert, Key: tenant.Key}},
		"expired":                {TLS: issue(t, t.TempDir(), "controller:c1", -time.Minute)},
		"are all https":          {EtcdTLS: own},
		"needs a data directory": {Listen: []string{"127.0.0.1:0"}, Insecure: true},
	} {
		if config.Listen == nil {
			config.Listen = []string{"127.0.0.1:0"}
		}
		if err := controller.Run(t.Context(), config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
