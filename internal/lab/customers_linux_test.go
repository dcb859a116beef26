package lab_test

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// background runs "lab exec" until the test ends, and returns once it has written a line.
func (u *user) background(arguments ...string) {
	u.Helper()
	cmd := u.command("lab exec", arguments...)
	says, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		u.Fatal(err)
	}
	u.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	if _, err := bufio.NewReader(says).ReadString('\n'); err != nil {
		u.Fatalf("%q said nothing: %v", arguments, err)
	}
}

// awaitOutput waits until what a command prints matches a pattern, whose spaces stand for any run of them.
func (u *user) awaitOutput(pattern string, command func() *exec.Cmd) {
	u.Helper()
	want := regexp.MustCompile("(?s)" + strings.ReplaceAll(pattern, " ", `\s+`))
	testenv.Eventually(u, func() error {
		if out, _ := command().CombinedOutput(); !want.Match(out) {
			return fmt.Errorf("no %q in:\n%s", pattern, out)
		}
		return nil
	})
}

func (u *user) awaitAnswer(pattern, line string) {
	u.Helper()
	u.awaitOutput(pattern, func() *exec.Cmd { return u.command(line) })
}

// frrCE runs bgpd in a site, and returns what makes a command line for it.
func (u *user) frrCE(site string, asn int, config string) func(commands ...string) *exec.Cmd {
	dir := u.TempDir()
	config = fmt.Sprintf("router bgp %d\n bgp router-id 203.0.113.1\n no bgp ebgp-requires-policy\n no bgp network import-check\n%s", asn, config)
	if err := os.WriteFile(filepath.Join(dir, "bgpd.conf"), []byte(config), 0o600); err != nil {
		u.Fatal(err)
	}
	u.background(site, "--", "sh", "-c", `echo; exec "$@" >/dev/null`, "sh", testenv.Program(u, "bgpd"), "-Z", "-S", "-P", "0",
		"-f", filepath.Join(dir, "bgpd.conf"), "-i", filepath.Join(dir, "bgpd.pid"), "--vty_socket", dir)
	return func(commands ...string) *exec.Cmd {
		return exec.Command(testenv.Program(u, "vtysh"), "--vty_socket", dir, "-d", "bgpd", "-c", strings.Join(commands, "\n"))
	}
}

func TestSitesAnnounceRoutesWithFRR(t *testing.T) {
	testenv.Program(t, "bgpd")
	u, secrets := newUser(t), t.TempDir()
	if err := os.WriteFile(filepath.Join(secrets, "red.key"), []byte("the-password-of-red\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	u.run(0, "is up", "lab up testdata/site-bgp.yaml --secrets-dir", secrets)
	u.controller = u.status().Controller

	const announce = " neighbor %s remote-as 65000\n%s address-family ipv4 unicast\n  network 203.0.113.0/24\n exit-address-family\n"
	red := u.frrCE("red-b", 64501, fmt.Sprintf(announce, "192.0.2.133",
		" neighbor 192.0.2.133 password the-password-of-red\n neighbor 192.0.2.137 remote-as 65000\n"))
	blue := u.frrCE("blue-b", 64502, fmt.Sprintf(announce, "192.0.2.133", " neighbor 2001:db8:2::1 remote-as 65000\n")+
		" address-family ipv6 unicast\n  neighbor 2001:db8:2::1 activate\n  network 2001:db8:b::/48\n exit-address-family\n")
	u.run(0, "", "lab exec blue-b -- ip address replace 2001:db8:b::10 dev lo nodad")
	for _, site := range []string{"red-b", "blue-b"} {
		u.run(0, "", "lab exec "+site+" -- ip address replace 203.0.113.10 dev lo")
		u.background(u.inSite(site, "answer")...)
	}
	u.awaitOutput(`198.51.100.0/24 192.0.2.13[37] 0 65000 i`, func() *exec.Cmd { return red("show bgp ipv4 unicast") })
	u.awaitOutput(`198.51.100.0/25 192.0.2.133 0 65000 i`, func() *exec.Cmd { return blue("show bgp ipv4 unicast") })
	u.awaitOutput(`2001:db8:a::/48 2001:db8:2::1 0 65000 i`, func() *exec.Cmd { return blue("show bgp ipv6 unicast") })
	u.awaitAnswer(`"established": true, "site": "red-c", "prefixes": 1`, "get agents pe3 -o json")

	const ping, place = " -- ping -c 1 -W 1 -I ", "place --bandwidth 80k --timeout 1m "
	u.awaitAnswer(" 1 received", "lab exec blue-a"+ping+"198.51.100.10 203.0.113.10")
	u.awaitAnswer(" 1 received", "lab exec blue-a"+ping+"2001:db8:a::10 2001:db8:b::10")
	u.run(0, "reserved 80 kb/s", "lab exec", u.inSite("blue-a", place+"--hold 0 [2001:db8:b::10]:5004 --from 2001:db8:a::10")...)
	u.background(u.inSite("red-a", place+"203.0.113.10:5004 --from 198.51.100.10")...)
	u.awaitAnswer(`"red-b"`, "get reservations -o json")
	u.background(u.inSite("red-a", "answer")...)
	u.background(u.inSite("red-b", place+"198.51.100.10:6004 --from 203.0.113.10")...)
	u.awaitAnswer(`"back"`, "get reservations -o json")

	// The call toward the site moves. The one from it ends, and holds nothing.
	u.run(0, "", "lab cut pe2 red-b")
	u.awaitAnswer(`^[^\n]*\n[^\n]*second[^\n]*\n$`, "get reservations")
	u.awaitAnswer(" 1 received", "lab exec red-a"+ping+"198.51.100.10 203.0.113.10")
	u.awaitAnswer("lost its carrier", "get agents pe2 -o json")
	u.run(0, "", "lab mend pe2 red-b")
	u.awaitAnswer(`"first"`, "get reservations -o json")

	if out, err := blue("configure", "router bgp 64502", "address-family ipv4 unicast", "network 192.0.2.64/26").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	u.awaitAnswer("more than 1 prefixes", "get agents pe2 -o json")
	u.awaitOutput("Maximum Number of Prefixes Reached", func() *exec.Cmd { return blue("show bgp neighbors 192.0.2.133") })
	u.awaitAnswer(" 0 received", "lab exec blue-a"+ping+"198.51.100.10 203.0.113.10")
}
