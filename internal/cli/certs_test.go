package cli

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestCertsLetTheCLIIn(t *testing.T) {
	sh := withoutController(t)
	t.Chdir(t.TempDir())
	sh.fails(exitUsage, "certs admin:ann root:bob", "has no role")
	sh.fails(exitUsage, "certs admin:ann --host a/b", "neither a host name")
	if _, err := os.Stat("pki"); err == nil {
		t.Error("a refused command made a CA")
	}
	sh.contains(sh.ok("certs controller:c1"), "pki/controller-c1.crt")
	sh.ok("certs admin:ann")
	sh.ok("certs admin:ann --dir other")
	sh.fails(exitFailed, "certs admin:ann --lifetime 100000h", "outlast its CA")
	if info, err := os.Stat("pki/ca.key"); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the CA's key: %v, %v", info, err)
	}

	address := "unix://" + filepath.Join(t.TempDir(), "s")
	sh.fails(exitUsage, "controller --rate-limit 5", "needs TLS")
	sh.fails(exitUsage, "controller --rate-limit 0", "from 1 to")
	ctx, ended := t.Context(), make(chan int)
	log := &liveOutput{}
	line := "controller --audit-log audit --tls-ca pki/ca.crt --tls-cert pki/controller-c1.crt --tls-key pki/controller-c1.key --listen " + address
	go func() { ended <- Run(ctx, strings.Fields(line), nil, log, log) }()
	t.Cleanup(func() { <-ended })
	testenv.Eventually(t, func() error {
		if !strings.Contains(log.String(), "listening") {
			return errors.New(log.String())
		}
		return nil
	})
	t.Setenv("TRUNKLINE_CONTROLLER", address)
	sh.exits(exitFailed, "get routers")
	t.Setenv("TRUNKLINE_TLS_CA", "pki/ca.crt")
	sh.fails(exitFailed, "get routers", "all three")
	sh.ok("get routers --tls-cert pki/admin-ann.crt --tls-key pki/admin-ann.key")
	sh.fails(exitFailed, "get routers --tls-cert pki/admin-ann.crt --tls-key pki/admin-ann.key --tls-ca other/ca.crt", "TLS with", "unknown authority")
	sh.fails(exitFailed, "delete router p9 --tls-cert pki/admin-ann.crt --tls-key pki/admin-ann.key", "p9")
	audit, _ := os.ReadFile("audit")
	sh.contains(string(audit), `"caller":"admin:ann"`, `"name":"p9"`)
}

func tlsFlags(name string) string {
	return " --tls-ca pki/ca.crt --tls-cert pki/" + name + ".crt --tls-key pki/" + name + ".key"
}

func TestFlagsThatExcludeTLSAreWrongUsage(t *testing.T) {
	sh := withoutController(t)
	t.Chdir(t.TempDir())
	sh.ok("certs controller:c1")
	controller := "controller --data-dir data --http off --listen 127.0.0.1:0" + tlsFlags("controller-c1")
	sh.fails(exitUsage, controller+" --allow 7=viewer", "--allow is for", "one or the other")
	sh.fails(exitUsage, controller+" --insecure", "--insecure is for", "one or the other")
	sh.fails(exitUsage, "agent --router pe1 --allow 7=viewer"+tlsFlags("agent-pe1"), "--allow is for")
}

func TestCertsSaysWhenItMakesACA(t *testing.T) {
	sh := withoutController(t)
	t.Chdir(t.TempDir())
	_, said := sh.exits(exitOK, "certs controller:c1")
	sh.contains(said, "Made a new CA in pki")
	if _, said = sh.exits(exitOK, "certs admin:ann"); said != "" {
		t.Errorf("with a CA, it says: %s", said)
	}
}

// withSecureController points the test's commands at a controller with TLS, and leaves the certificates in pki.
func withSecureController(t *testing.T) shell {
	t.Helper()
	sh := withoutController(t)
	t.Chdir(t.TempDir())
	sh.ok("certs controller:c1 admin:ann tenant:red")
	daemon := sh.start("controller --data-dir data --listen " + os.Getenv("TRUNKLINE_CONTROLLER") + tlsFlags("controller-c1"))
	t.Cleanup(func() { <-daemon.code })
	daemon.await("listening")
	return sh
}

func TestWatchLearnsThatItsCertificateIsRevoked(t *testing.T) {
	sh := withSecureController(t)
	sh.ok("get routers" + tlsFlags("admin-ann"))
	several := " --controller " + os.Getenv("TRUNKLINE_CONTROLLER") + ",unix://" + t.TempDir() + "/s"
	line := "get events --watch -o json" + tlsFlags("tenant-red")
	watches := []background{sh.start(line), sh.start(line + several)}
	for _, watch := range watches {
		watch.await(`"synced":true`)
	}
	sh.ok("revoke pki/tenant-red.crt" + tlsFlags("admin-ann"))
	want := "tenant:red: the certificate " + sh.serialOf("pki/tenant-red.crt") + " is revoked"
	for _, watch := range watches {
		if code := <-watch.code; code != exitFailed {
			t.Errorf("the watch exits with %d", code)
		}
		sh.contains(watch.output.String(), want)
	}
	sh.fails(exitFailed, "get events"+tlsFlags("tenant-red")+several, want)
}

func TestErrorsNameTheTLSFlagsThatMatter(t *testing.T) {
	sh := withSecureController(t)
	sh.fails(exitFailed, "status", "wants TLS", "give --tls-ca, --tls-cert and --tls-key")

	t.Setenv("TRUNKLINE_TLS_CA", "pki/ca.crt")
	t.Setenv("TRUNKLINE_TLS_CERT", "pki/admin-ann.crt")
	t.Setenv("TRUNKLINE_TLS_KEY", "pki/admin-ann.key")
	_, said := sh.exits(exitFailed, "revoke pki/controller-c1.crt")
	if !strings.Contains(said, "the leader is using") || strings.Contains(said, "is set by") {
		t.Errorf("revoke says: %s", said)
	}
	file := configFile(t, "tls-cert: pki/controller-c1.crt\ntls-key: pki/controller-c1.key")
	sh.fails(exitFailed, "controller --data-dir other --http off --listen 127.0.0.1:0 --config "+file,
		"not of a controller", "--tls-cert is set by $TRUNKLINE_TLS_CERT.")
}
