package cli

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func configFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "flags.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// flagsOf runs a command line up to its work, and returns its command.
func flagsOf(t *testing.T, line string) *cobra.Command {
	t.Helper()
	root := Command()
	cmd, _, err := root.Find(strings.Fields(line))
	if err != nil {
		t.Fatal(err)
	}
	cmd.RunE = func(*cobra.Command, []string) error { return nil }
	root.SetArgs(strings.Fields(line))
	root.SetOut(io.Discard)
	if err := root.ExecuteContext(t.Context()); err != nil {
		t.Fatalf("trunkline %s: %v", line, err)
	}
	return cmd
}

func TestConfigOrder(t *testing.T) {
	t.Setenv("TRUNKLINE_CONFIG", configFile(t, "\ufeff# flags\r\n"+`
log-level: debug
log_format: json
advertise: file:1
http: off
listen: [a:1, b:2]
etcd: [http://a:1]
insecure: yes
controller: [c:1, d:2]
router: pe1
shape: true
no-forwarding: false
timeout: 7s
`))
	t.Setenv("TRUNKLINE_CONTROLLER", "")
	t.Setenv("TRUNKLINE_LOG_LEVEL", "warn")
	t.Setenv("TRUNKLINE_ADVERTISE", "variable:1")
	t.Setenv("TRUNKLINE_ETCD", "http://b:1,http://c:1")
	t.Setenv("TRUNKLINE_LAB", "mine")
	t.Setenv("TRUNKLINE_PRUNE", "true")
	for line, wants := range map[string]map[string]string{
		"controller --log-level error": {
			"log-level": "error", "advertise": "variable:1", "log-format": "json", "http": "off", "listen": "[a:1,b:2]",
			"etcd": "[http://b:1,http://c:1]", "insecure": "true", "audit-log": "", "data-dir": "",
		},
		"controller --listen z:9 --insecure=false":              {"listen": "[z:9]", "insecure": "false"},
		"controller --config " + configFile(t, "rate-limit: 9"): {"rate-limit": "9", "log-format": "text"},
		"agent":                         {"router": "pe1", "controller": "[c:1,d:2]", "shape": "true", "log-level": "warn"},
		"get tunnels":                   {"controller": "c:1,d:2", "timeout": "7s", "router": ""},
		"apply -f x":                    {"prune": "false"},
		"reserve a b --bandwidth 1k":    {"timeout": "7s"},
		"backup x":                      {"etcd": "[http://b:1,http://c:1]"},
		"lab down":                      {"lab": "mine"},
		"lab up x --external unix:///s": {"lab": "mine"},
		"call place 192.0.2.1:5004":     {"timeout": "3s"},
	} {
		cmd := flagsOf(t, line)
		for name, want := range wants {
			if got := cmd.Flag(name).Value.String(); got != want {
				t.Errorf("trunkline %s has --%s %q, want %q", line, name, got, want)
			}
		}
	}
}

func TestConfigRunsAControllerAndItsClients(t *testing.T) {
	t.Setenv("TRUNKLINE_CONTROLLER", "")
	sh, dir := shell{T: t}, t.TempDir()
	t.Setenv("TRUNKLINE_CONFIG", configFile(t, strings.ReplaceAll("data-dir: DIR/data\nlisten: unix://DIR/s\ncontroller: unix://DIR/s\n", "DIR", dir)))
	daemon := sh.start("controller")
	defer func() {
		daemon.interrupt()
		<-daemon.code
	}()
	daemon.await(dir + "/s")
	sh.ok("apply -f", twoSitesFile(t))
	sh.contains(sh.ok("__complete get tunnel e"), "east")
	if _, err := os.Stat(dir + "/data"); err != nil {
		t.Error(err)
	}
}

func TestConfigFaults(t *testing.T) {
	sh := withoutController(t)
	for text, want := range map[string]string{
		"\nlog-levl: debug":                 `flags.yaml:2: "log-levl" is not a flag that a file may set (did you mean "log-level"?)`,
		"prune: true":                       `flags.yaml:1: "prune" is not a flag that a file may set`,
		"rate-limit: many":                  `flags.yaml:1: --rate-limit cannot be "many": write a number`,
		"insecure: maybe":                   "write true or false",
		"data-dir: [a, b]":                  "--data-dir takes one value",
		"data-dir: “a”":                     "typographic quotes",
		"controller:\n  listen: a:1":        `flags.yaml:1: "controller" needs a plain value`,
		"rate-limit: 1\n---\nrate-limit: 2": `flags.yaml:3: "rate-limit" is also at`,
		"--rate-limit=5":                    "write one flag a line",
		"\ntls-ca:":                         `flags.yaml:2: "tls-ca" has no value`,
		"tls-ca: ''":                        `"tls-ca" has no value`,
		"rate-limit: ~":                     `--rate-limit cannot be "~"`,
		"data-dir: ~root/data":              "only a shell would expand",
		"data-dir: $HOME/data":              "only a shell would expand",
		"rate-limit: [":                     "flags.yaml:1: not valid YAML",
		"\nlisten: nowhere":                 "flags.yaml:2.",
		"data-dir: a\netcd: http://a":       "--etcd is set by",
		strings.Repeat("#", 64<<10+1):       "larger than 64 KiB",
	} {
		sh.fails(exitUsage, "controller --config "+configFile(t, text), want)
	}
	sh.fails(exitUsage, "get tunnels --config "+t.TempDir()+"/missing", "cannot read the file of flags", "missing")
	sh.fails(exitUsage, "get tunnels --config -", "cannot be stdin")
	t.Setenv("TRUNKLINE_TIMEOUT", "soon")
	sh.fails(exitUsage, "get tunnels", `$TRUNKLINE_TIMEOUT: --timeout cannot be "soon"`)
	sh.contains(sh.ok("agent --help"), "$TRUNKLINE_ROUTER", "$TRUNKLINE_CONFIG")
}

func FuzzConfig(f *testing.F) {
	for _, seed := range []string{"", "---\n", "listen: [a:1, b:2]\nhttp: off", "a: &x [*x]", "!!null [a]", "? [a]\n: b"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := parseConfig("flags.yaml", data, nil); err != nil && !strings.HasPrefix(err.Error(), "flags.yaml") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
