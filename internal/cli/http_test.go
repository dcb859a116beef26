package cli

import (
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"software.sslmate.com/src/go-pkcs12"

	"github.com/trunkline-sdn/trunkline/internal/dial"
)

func TestWhereHTTPIsServed(t *testing.T) {
	for _, c := range []struct {
		flags, api, want string
		optional         bool
	}{
		{"", "127.0.0.1:7460", dial.DefaultHTTPAddress, true},
		{"", "unix:///s", "", false},
		{"--http off", "127.0.0.1:7460", "", false},
		{"--http " + dial.DefaultHTTPAddress, "unix:///s", dial.DefaultHTTPAddress, false},
	} {
		cmd, flag := &cobra.Command{}, ""
		addHTTPFlag(cmd, &flag)
		if err := cmd.ParseFlags(strings.Fields(c.flags)); err != nil {
			t.Fatal(err)
		}
		if got, optional, err := chooseHTTP(cmd, flag, []string{c.api}); got != c.want || optional != c.optional || err != nil {
			t.Errorf("%+v: got %q, %v, %v", c, got, optional, err)
		}
	}
	withoutController(t).fails(exitUsage, "controller --http 7461", "--http", "not an address")
}

func TestCertsForABrowser(t *testing.T) {
	sh := withoutController(t)
	t.Chdir(t.TempDir())
	words := strings.Fields(sh.ok("certs --browser viewer:vi"))
	content, err := os.ReadFile("pki/viewer-vi.p12")
	if err != nil {
		t.Fatal(err)
	}
	if _, cert, err := pkcs12.Decode(content, words[len(words)-1]); err != nil || cert.Subject.CommonName != "viewer:vi" {
		t.Errorf("the printed password gives %v, %v", cert, err)
	}
}
