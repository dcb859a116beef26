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
