package install_test

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// buildPackage returns the path of a .deb that is built as "make dist" builds it.
func buildPackage(t *testing.T) string {
	t.Helper()
	testenv.Root(t)
	for _, program := range []string{"dpkg-deb", "systemctl", "nsenter", "setpriv"} {
		testenv.Program(t, program)
	}
	rig.Binary(t) // which also tells "go test" that the result depends on every file
	dist := filepath.Join(t.TempDir(), "dist")
	build := exec.Command(testenv.Checkout(t, "hack", "dist", "build"), "v0.0.0")
	build.Env = append(os.Environ(), "DIST="+dist)
	rig.Output(t, build)
	return filepath.Join(dist, "trunkline_0.0.0_"+runtime.GOARCH+".deb")
}

// A machine has a real systemd as PID 1, in the namespaces that testdata/boot makes.
type machine struct {
	t    *testing.T
	disk string
	// inNetwork makes a command that runs in the machine's network namespace.
	inNetwork func(program string, args ...string) *exec.Cmd
	// shared is a directory of the host's that the machine sees as /mnt, or empty.
	shared string

	supervisor *rig.Process
	power      io.Closer
	pid        string
}

func inEmptyNetwork(program string, args ...string) *exec.Cmd {
	return exec.Command("unshare", append([]string{"--net", program}, args...)...)
}

// install boots a new machine, and installs the package on it.
func (m *machine) install(t *testing.T, deb string) {
	t.Helper()
	disk, err := os.MkdirTemp("", "trunkline-machine-") //nolint:usetesting // The path of a socket in t.TempDir is too long.
	check(t, err)
	t.Cleanup(func() { check(t, os.RemoveAll(disk)) })
	m.t, m.disk = t, disk
	m.boot()
	check(t, os.Link(deb, m.path("/root/trunkline.deb")))
	m.run("dpkg --install /root/trunkline.deb")
}

func (m *machine) boot() {
	m.t.Helper()
	cmd := m.inNetwork(testenv.Checkout(m.t, "internal", "acceptance", "install", "testdata", "boot"), m.disk, m.shared)
	power, err := cmd.StdinPipe()
	check(m.t, err)
	m.power = power
	m.supervisor = rig.Start(m.t, cmd)
	m.t.Cleanup(m.cutPower)
	testenv.Eventually(m.t, func() error {
		// Until systemd has made its socket, the process with that PID may still have the host's root.
		pid, err := os.ReadFile(filepath.Join(m.disk, "pid"))
		if err == nil {
			_, err = os.Stat(m.path("/run/systemd/private"))
		}
		if err != nil {
			return fmt.Errorf("systemd has not started: %w\n%s", err, m.supervisor.Output())
		}
		m.pid = strings.TrimSpace(string(pid))
		return nil
	})
	m.await("systemctl is-active multi-user.target")
}

func (m *machine) cutPower() {
	if m.pid != "" && m.t.Failed() {
		journal, _ := m.try("journalctl --no-pager --lines=80")
		m.t.Logf("the journal ends with:\n%s", journal)
	}
	_ = m.power.Close() // It may be off already.
	m.supervisor.Stop()
	m.pid = ""
	check(m.t, os.RemoveAll(m.path("/run")))
}

// path returns where the host sees a file of the machine.
func (m *machine) path(file string) string { return filepath.Join(m.disk, "root", file) }

// try runs a shell script as the machine's root, and returns its output.
func (m *machine) try(script string) (string, error) {
	cmd := exec.Command("nsenter", "--target", m.pid, "--all", "--root", "--wd", "/bin/bash", "-e", "-c", script)
	cmd.Env = []string{"PATH=/usr/sbin:/usr/bin"}
	out, err := cmd.CombinedOutput()
	if err != nil {
		return string(out), fmt.Errorf("%s: %w\n%s", script, err, out)
	}
	return strings.TrimSpace(string(out)), nil
}

// run is try for a script that must succeed.
func (m *machine) run(script string) string {
	m.t.Helper()
	out, err := m.try(script)
	check(m.t, err)
	return out
}

// await runs a script until it succeeds.
func (m *machine) await(script string) {
	m.t.Helper()
	testenv.Eventually(m.t, func() error {
		_, err := m.try(script)
		return err
	})
}

// show is a shell word that stands for a property of a unit.
func show(unit, property string) string {
	return fmt.Sprintf(`"$(systemctl show --value --property %s %s)"`, property, unit)
}

// survives sends a signal to a unit's process, and waits until systemd has started another.
func (m *machine) survives(unit, signal string) {
	m.t.Helper()
	before := m.run("echo " + show(unit, "MainPID"))
	m.run("systemctl kill --kill-whom=main --signal=" + signal + " " + unit)
	m.await(fmt.Sprintf("pid=%s; test $pid != 0; test $pid != %s; systemctl is-active %s", show(unit, "MainPID"), before, unit))
}
