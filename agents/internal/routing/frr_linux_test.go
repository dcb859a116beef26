package routing

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// isolate runs the test again in a process whose network has nothing but a
// loopback interface. It reports whether this is that process.
func isolate(t *testing.T, addresses ...string) bool {
	const marker = "TRUNKLINE_TEST_ISOLATED"
	ip := testenv.Program(t, "ip")
	if os.Getenv(marker) == "" {
		testenv.Root(t)
		child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=5m")
		child.Env = append(os.Environ(), marker+"=1")
		child.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
		if out, err := child.CombinedOutput(); err != nil {
			t.Fatalf("%v:\n%s", err, out)
		}
		return false
	}
	commands := [][]string{{"link", "set", "lo", "up"}}
	for _, address := range addresses {
		commands = append(commands, []string{"address", "add", address, "dev", "lo", "nodad"})
	}
	for _, args := range commands {
		if out, err := exec.Command(ip, args...).CombinedOutput(); err != nil {
			t.Fatalf("ip %v: %v: %s", args, err, out)
		}
	}
	return true
}

const bgpdConfig = `router bgp 65000
 bgp router-id 192.0.2.9
 no bgp default ipv4-unicast
 bgp graceful-restart
 neighbor pe peer-group
 neighbor pe remote-as 65000
 neighbor pe update-source %[1]s
 neighbor pe capability extended-nexthop
 neighbor %[2]s peer-group pe
 neighbor %[3]s peer-group pe
`

const bgpdFamily = ` address-family %s
  neighbor pe activate
  neighbor pe route-reflector-client
 exit-address-family
`

// runFRR starts a bgpd that listens on one address, or with "" on all.
func runFRR(t *testing.T, bgpd, address, config string) *os.Process {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "bgpd.conf"), []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	daemon := exec.CommandContext(t.Context(), bgpd, "-Z", "-S", "-P", "0", "--log", "stdout",
		"-f", filepath.Join(dir, "bgpd.conf"), "-i", filepath.Join(dir, "bgpd.pid"), "--vty_socket", dir)
	if address != "" {
		daemon.Args = append(daemon.Args, "-l", address)
	}
	daemon.Stdout, daemon.Stderr = t.Output(), t.Output()
	if err := daemon.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = daemon.Wait() })
	return daemon.Process
}

func TestThroughFRROverIPv4(t *testing.T) { throughFRR(t, "192.0.2.9", "192.0.2.1", "192.0.2.2", "") }
func TestThroughFRROverIPv6(t *testing.T) {
	throughFRR(t, "2001:db8::9", "2001:db8::1", "2001:db8::2", "")
}

func TestThroughFRRWithAPassword(t *testing.T) {
	throughFRR(t, "2001:db8::9", "2001:db8::1", "2001:db8::2", password)
}

func throughFRR(t *testing.T, reflector, first, second string, secret Password) {
	t.Parallel()
	bgpd := testenv.Program(t, "bgpd")
	if !isolate(t, reflector, first, second) {
		return
	}
	config := fmt.Sprintf(bgpdConfig, reflector, first, second)
	if secret != "" {
		config += " neighbor pe password " + string(secret) + "\n"
	}
	for _, family := range []string{"ipv4 vpn", "ipv6 vpn", "ipv4 labeled-unicast", "ipv6 labeled-unicast"} {
		config += fmt.Sprintf(bgpdFamily, family)
	}
	runFRR(t, bgpd, reflector, config)

	rr := netip.MustParseAddr(reflector)
	a, b := newRouter(t, first), newRouter(t, second)
	for _, r := range []*router{a, b} {
		r.config.ASN, r.config.Listen = 65000, netip.AddrPortFrom(r.config.Address, 179)
		r.config.Peers = []Peer{{Address: rr, Endpoint: netip.AddrPortFrom(rr, 179), Secret: secret}}
	}
	ra, rb := a.everyKind(1), b.everyKind(2)
	a.start().advertise(ra...)
	b.start().advertise(rb...)
	a.await(rb...)
	b.await(ra...)

	a.advertise(ra[:3]...)
	b.await(ra[:3]...)
	b.withdrawn = nil

	a.Close()
	a.start().await(rb...)
	b.await(ra[:3]...)
	a.advertise(ra[1:3]...)
	b.await(ra[1:3]...)
	b.wantWithdrawn(ra[0])

	a.config.Peers = nil
	a.configure()
	b.await()
}
