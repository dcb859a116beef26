package lab_test

import (
	"bufio"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// inSite returns the command line of "trunkline call" in a site.
func (u *user) inSite(site, arguments string) []string {
	program, err := os.Executable()
	if err != nil {
		u.Fatal(err)
	}
	return append([]string{site, "--", program, "call"}, strings.Fields(arguments)...)
}

func TestCallsOnAnIPv6Backbone(t *testing.T) {
	u := newUser(t)
	u.run(0, "is up", "lab up", testenv.Checkout(t, "deploy", "networks", "ipv6-backbone.yaml"))
	answer := u.command("lab exec", u.inSite("red-b", "answer --service guaranteed")...)
	says, err := answer.StdoutPipe()
	if err == nil {
		err = answer.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	defer func() {
		_ = answer.Process.Kill()
		_ = answer.Wait()
	}()
	if _, err := bufio.NewReader(says).ReadString('\n'); err != nil {
		t.Fatal("the answering end did not listen: ", err)
	}
	for _, ends := range []string{"[2001:db8:b::10]:5004 --from 2001:db8:a::10", "203.0.113.10:5004"} {
		u.run(0, "reserved 80 kb/s, guaranteed", "lab exec", u.inSite("red-a", "place --bandwidth 80k --hold 0 --timeout 1m "+ends)...)
	}
}

func TestSignedCall(t *testing.T) {
	u, secrets := newUser(t), t.TempDir()
	for _, name := range []string{"backbone.key", "red-a.key"} {
		if err := os.WriteFile(filepath.Join(secrets, name), []byte("the secret in "+name+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	file := testenv.Checkout(t, "deploy", "networks", "signed.yaml")
	u.run(1, "--secrets-dir", "lab up", file)
	u.run(0, "is up", "lab up --secrets-dir", secrets, file)

	const place = "place 203.0.113.10:5004 --bandwidth 80k --hold 0 --key-id 7 "
	signedWith := func(name, timeout string) []string {
		return append(u.inSite("red-a", place+"--timeout "+timeout), "--key-file", filepath.Join(secrets, name))
	}
	u.run(1, "no reservation", "lab exec", signedWith("backbone.key", "300ms")...)
	u.run(0, "reserved 80 kb/s", "lab exec", signedWith("red-a.key", "1m")...)
}
