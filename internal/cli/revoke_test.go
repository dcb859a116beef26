package cli

import (
	"bytes"
	"net"
	"os"
	"slices"
	"testing"

	"software.sslmate.com/src/go-pkcs12"

	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
)

func (sh shell) serialOf(path string) string {
	sh.Helper()
	cert, err := mtls.ReadCertificate(path)
	if err != nil {
		sh.Fatal(err)
	}
	return string(identity.SerialOf(cert))
}

func TestRevokeByFileAndBySerial(t *testing.T) {
	sh, _ := withController(t)
	t.Chdir(t.TempDir())
	sh.ok("certs tenant:red")
	serial := sh.serialOf("pki/tenant-red.crt")
	sh.contains(sh.ok("get revocations -o json"), `"revocations": []`)
	sh.fails(exitUsage, "revoke", "either")
	sh.fails(exitUsage, "revoke pki/tenant-red.crt --serial 01", "either")
	sh.fails(exitUsage, "revoke --serial red", "not a serial number")
	sh.fails(exitFailed, "revoke pki/tenant-red.key", "no PEM certificate")
	sh.fails(exitFailed, "revoke pki/ca.crt", "--tls-ca")

	said, warned := sh.exits(exitOK, "revoke pki/tenant-red.crt")
	sh.contains(said+warned, "certificate "+serial+" of tenant:red is revoked", "has no TLS")
	said, _ = sh.exits(exitOK, "revoke --serial "+serial)
	sh.contains(said, "was revoked already")
	said, _ = sh.exits(exitOK, "revoke --serial 0a:bc -o json")
	sh.contains(said, `"serial": "0ABC"`)
	sh.contains(sh.ok("get revocations"), serial, "tenant:red", "0ABC")
}

func TestRenewalKeepsHostNames(t *testing.T) {
	sh := withoutController(t)
	t.Chdir(t.TempDir())
	sh.ok("certs controller:c1 --host noc.example.net,192.0.2.100")
	old := sh.serialOf("pki/controller-c1.crt")
	_, advice := sh.exits(exitOK, "certs controller:c1 controller:c2")
	sh.contains(advice, "trunkline revoke --serial "+old)
	for file, hosts := range map[string][]string{"c1": {"noc.example.net", "192.0.2.100"}, "c2": {"localhost", "::1"}} {
		cert, err := mtls.ReadCertificate("pki/controller-" + file + ".crt")
		if err != nil || slices.ContainsFunc(hosts, func(host string) bool { return cert.VerifyHostname(host) != nil }) {
			t.Errorf("%s is not for %v: %v", file, hosts, err)
		}
	}
}

func TestBrowserBundleHasTheEncodingThatKeychainsRead(t *testing.T) {
	t.Chdir(t.TempDir())
	withoutController(t).ok("certs viewer:vi")
	path, password, err := mtls.Files{Cert: "pki/viewer-vi.crt", Key: "pki/viewer-vi.key"}.Bundle()
	if err != nil {
		t.Fatal(err)
	}
	bundle, _ := os.ReadFile(path)
	const tripleDES = "\x2a\x86\x48\x86\xf7\x0d\x01\x0c\x01\x03" // the OID of pbeWithSHAAnd3-KeyTripleDES-CBC
	if _, _, err := pkcs12.Decode(bundle, password); err != nil || !bytes.Contains(bundle, []byte(tripleDES)) {
		t.Errorf("the bundle is not in Triple DES: %v", err)
	}
}

func TestPublicKeyFilesAreRefused(t *testing.T) {
	sh := withoutController(t)
	t.Chdir(t.TempDir())
	sh.ok("certs controller:c1")
	const tls = " --tls-ca pki/ca.crt --tls-cert pki/controller-c1.crt --tls-key pki/controller-c1.key"
	for _, key := range []string{"pki/controller-c1.key", "pki/ca.key"} {
		if err := os.Chmod(key, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for _, line := range []string{"get routers" + tls, "controller --http off --data-dir data --listen 127.0.0.1:0" + tls, "certs admin:ann"} {
		sh.fails(exitFailed, line, "every user can read", "chmod")
	}
}

func TestSlowControllerIsNotBlamedOnCertificates(t *testing.T) {
	sh := withoutController(t)
	t.Chdir(t.TempDir())
	sh.ok("certs admin:ann")
	silent, err := net.Listen("tcp", "127.0.0.1:0") // The kernel accepts connections, and nobody answers them.
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	flags := " --tls-ca pki/ca.crt --tls-cert pki/admin-ann.crt --tls-key pki/admin-ann.key --controller " + silent.Addr().String()
	sh.fails(exitFailed, "get routers --timeout 5500ms"+flags, "timed out after 5.5s", "raise --timeout")
	sh.fails(exitFailed, "get routers --watch --timeout 100ms"+flags, "raise --timeout")
}
