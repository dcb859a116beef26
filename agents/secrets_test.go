package agents

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

var oneKey = network.Integrity{Keys: []network.Key{{ID: 1, Algorithm: rsvp.HMACSHA256, SecretFile: "key"}}}

func writeSecret(t *testing.T, dir, content string) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(dir, "key"), []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

// loadSecret returns the secret of oneKey, and the problems that the agent would report.
func loadSecret(s *secrets) (secret, problems string) {
	s.forget()
	security := s.secure("red-a", oneKey)
	return string(security.Keys[0].Secret), strings.Join(s.problems(time.Now()), "\n")
}

func TestSecretNeverShows(t *testing.T) {
	for content, want := range map[string]string{"hunter2\r\n": "hunter2", strings.Repeat("hunter2", 200): "", "\xff\xfehunter2": ""} {
		s := &secrets{dir: t.TempDir()}
		writeSecret(t, s.dir, content)
		secret, problems := loadSecret(s)
		if secret != want || (problems == "") != (want != "") {
			t.Errorf("%.20q gives the secret %.20q and the problems %q", content, secret, problems)
		}
		if shown := fmt.Sprintf("%s %v %+v %#v", problems, s.ports, s.ports, s.ports); strings.Contains(shown, "hunter") || strings.Contains(shown, "104 117") {
			t.Errorf("the secret shows in %s", shown)
		}
	}
}

func TestUnreadableSecretIsReported(t *testing.T) {
	withFolder := t.TempDir()
	if err := os.Mkdir(filepath.Join(withFolder, "key"), 0o700); err != nil {
		t.Fatal(err)
	}
	for dir, want := range map[string]string{"": "--secrets-dir", t.TempDir(): "no such file", withFolder: "not a regular file"} {
		_, problems := loadSecret(&secrets{dir: dir})
		for _, part := range []string{`secret "key"`, want, "red-a", "no RSVP message is sent or accepted"} {
			if !strings.Contains(problems, part) {
				t.Errorf("the problems lack %q:\n%s", part, problems)
			}
		}
	}
}

func TestChangedSecretIsNoticed(t *testing.T) {
	s := &secrets{dir: t.TempDir()}
	loadSecret(s)
	for _, c := range []struct {
		content string
		changed bool
	}{{"one", true}, {"one\n", false}, {"two", true}, {"", true}, {"two \n", true}} {
		writeSecret(t, s.dir, c.content)
		if s.changed() != c.changed {
			t.Errorf("with %q in the file, changed is %v", c.content, !c.changed)
		}
		loadSecret(s)
	}
}
