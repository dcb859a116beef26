package install_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

const nobody = 65534

// installed returns a directory that stands for a machine's root. It has the binary, and the
// files of deploy/systemd with their paths moved under it.
func installed(t *testing.T) string {
	t.Helper()
	root, err := os.MkdirTemp("", "trunkline-unit-") //nolint:usetesting // Another user cannot enter t.TempDir.
	check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(root) })
	check(t, os.Link(rig.Binary(t), root+"/trunkline"))
	moved := strings.NewReplacer("/usr/bin/", root+"/", "/etc/trunkline/", root+"/", "/var/log/trunkline/", root+"/", "/var/lib/trunkline", root+"/data")
	paths, _ := filepath.Glob(testenv.Checkout(t, "deploy", "systemd", "*"))
	for _, path := range paths {
		text, err := os.ReadFile(path)
		check(t, err)
		check(t, os.WriteFile(filepath.Join(root, filepath.Base(path)), []byte(moved.Replace(string(text))), 0o644))
	}
	return root
}

func TestUnitsAreValidAndConfined(t *testing.T) {
	t.Parallel()
	analyze, root := testenv.Program(t, "systemd-analyze"), installed(t)
	// The exposure runs from 0 to 100.
	for name, exposure := range map[string]string{"controller": "20", "agent": "35", "isolate": "25"} {
		unit := root + "/trunkline-" + name + ".service"
		// An unknown key is only a warning.
		if out, err := exec.Command(analyze, "verify", unit).CombinedOutput(); err != nil || strings.Contains(string(out), "trunkline") {
			t.Errorf("%s: %v\n%s", unit, err, out)
		}
		rig.Output(t, exec.Command(analyze, "security", "--offline=true", "--threshold="+exposure, unit))
	}
}

// asUnit returns a unit's command line, under setpriv with no more than the unit's capabilities.
func asUnit(t *testing.T, root, name string) []string {
	t.Helper()
	text, err := os.ReadFile(root + "/trunkline-" + name + ".service")
	check(t, err)
	keys := map[string][]string{}
	for line := range strings.Lines(string(text)) {
		key, value, _ := strings.Cut(line, "=")
		keys[key] = append(keys[key], strings.Fields(value)...)
	}
	only := func(key string) string {
		return strings.ReplaceAll(strings.ToLower(strings.Join(append([]string{"-all"}, keys[key]...), ",+")), "cap_", "")
	}
	return append([]string{
		testenv.Program(t, "setpriv"), fmt.Sprint("--reuid=", nobody), fmt.Sprint("--regid=", nobody), "--clear-groups", "--no-new-privs",
		"--inh-caps=" + only("AmbientCapabilities"), "--ambient-caps=" + only("AmbientCapabilities"), "--bounding-set=" + only("CapabilityBoundingSet"),
	}, keys["ExecStart"]...)
}

func startController(t *testing.T, root string) (controller *rig.Process, socket string) {
	t.Helper()
	socket = "unix://" + root + "/api.sock"
	argv := append(asUnit(t, root, "controller"), "--listen", socket, "--http", "off")
	controller = rig.Start(t, exec.Command(argv[0], argv[1:]...))
	controller.Await("api.sock")
	return controller, socket
}
