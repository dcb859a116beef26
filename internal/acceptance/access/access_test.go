// Package access_test runs the built binary as several local users, against daemons without TLS.
package access_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestMain(m *testing.M) { rig.Main(m) }

// These uids have no account.
const stranger, sudoer, viewer, tenant = 54321, 54322, 54323, 54324

// machine is a directory that every user can enter, with the binary in it.
type machine struct {
	*testing.T
	dir string
}

func newMachine(t *testing.T) machine {
	testenv.Root(t)
	dir, err := os.MkdirTemp("", "trunkline-access-") //nolint:usetesting // Another user cannot enter t.TempDir.
	m := machine{t, dir}
	m.check(err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	m.check(os.Chmod(dir, 0o755))
	m.check(os.Link(rig.Binary(t), m.path("trunkline")))
	return m
}

func (m machine) check(err error) {
	m.Helper()
	if err != nil {
		m.Fatal(err)
	}
}

func (m machine) path(name string) string { return filepath.Join(m.dir, name) }

func (m machine) write(name, text string) { m.check(os.WriteFile(m.path(name), []byte(text), 0o644)) }

func (m machine) read(name string) string {
	text, err := os.ReadFile(m.path(name))
	m.check(err)
	return string(text)
}

// as returns a command line of trunkline's or curl's, to be run by a user.
func (m machine) as(uid uint32, line string) *exec.Cmd {
	cmd := exec.Command(m.path("trunkline"), strings.Fields(line)...)
	if url, isCurl := strings.CutPrefix(line, "curl "); isCurl {
		cmd = exec.Command(testenv.Program(m, "curl"), "--silent", "--show-error", url)
	}
	cmd.Dir, cmd.Env = m.dir, []string{fmt.Sprint("SUDO_UID=", sudoer)}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uid, Gid: uid}}
	return cmd
}

func (m machine) says(uid uint32, line, want string) {
	m.Helper()
	if out, err := m.as(uid, line).CombinedOutput(); !strings.Contains(string(out), want) {
		m.Errorf("as %d, %q ends with %v, and lacks %q:\n%s", uid, line, err, want, out)
	}
}

// logged returns the address in a daemon's line about something.
func logged(p *rig.Process, message string) string {
	p.Await(message, "127.0.0.1:")
	return regexp.MustCompile(message + `.*"(127\.0\.0\.1:\d+)"`).FindStringSubmatch(p.Output())[1]
}

func TestOnlyUsersWithARoleGetIn(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	socket := "unix://" + m.path("api.sock")
	controller := rig.Start(t, m.as(0, fmt.Sprintf("controller --data-dir data --listen 127.0.0.1:0 --listen %s --http 127.0.0.1:0 --audit-log audit "+
		"--allow %d=viewer,%d=tenant:red", socket, viewer, tenant)))
	api, page := logged(controller, "listening"), logged(controller, "serving HTTP")
	m.says(0, "apply -f "+testenv.Checkout(t, "deploy", "networks", "two-sites.yaml")+" --controller "+api, "Revision 1")

	for _, at := range []string{" --controller " + api, " --controller " + socket} {
		m.says(stranger, "delete vpn red"+at, "the user 54321 has no role here")
		m.says(stranger, "get vpns"+at, "--allow 54321=ROLE")
		m.says(viewer, "delete vpn red"+at, "viewer:54323 may not call Delete")
		m.says(viewer, "get vpns"+at, "red")
		m.says(tenant, "get tunnels"+at, "tenant:red may not call")
	}
	m.says(stranger, "get vpns --controller "+api+","+socket, "has no role here")
	m.says(sudoer, "delete vpn blue --controller "+api, "blue")
	for _, path := range []string{"/", "/metrics", "/api/trunkline.v1.NetworkService/ListVpns"} {
		m.says(stranger, "curl http://"+page+path, "has no role here")
	}
	m.says(viewer, "curl http://"+page+"/metrics", "trunkline_leader 1")
	for _, want := range []string{`"caller":"admin:root","user":"root"`, `"caller":"admin:54322","user":"54322"`, `"audit":"denied","user":"54321"`} {
		if audit := m.read("audit"); !strings.Contains(audit, want) {
			t.Errorf("%s is not in the audit log:\n%s", want, audit)
		}
	}
}

func TestSIGHUPReloads(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	const flags = "data-dir: data\nlisten: 127.0.0.1:0\nhttp: \"off\"\naudit-log: audit\n"
	m.write("flags.yaml", flags)
	cmd := m.as(0, "controller --config flags.yaml")
	controller := rig.Start(t, cmd)
	at := " --controller " + logged(controller, "listening")
	m.says(viewer, "get vpns"+at, "has no role")

	m.check(os.Rename(m.path("audit"), m.path("audit.1")))
	m.write("flags.yaml", flags+fmt.Sprintf("allow: [%d=viewer]\nrate-limit: 7\n", viewer))
	m.check(cmd.Process.Signal(syscall.SIGHUP))
	controller.Await("reloaded")
	controller.Await("only after a restart", "rate-limit")
	m.says(viewer, "delete vpn red"+at, "may not call")
	if audit := m.read("audit"); !strings.Contains(audit, "viewer:54323") || strings.Count(controller.Output(), "only after a restart") != 1 {
		t.Errorf("the new audit log has %q, and the log:\n%s", audit, controller.Output())
	}

	m.write("flags.yaml", flags+"allow: [no-such-user=admin]\n")
	m.check(cmd.Process.Signal(syscall.SIGHUP))
	controller.Await("keeping the earlier flags", "no-such-user")
	m.says(viewer, "get network"+at, "REVISION")
	if code := controller.Stop(); code != 0 {
		t.Errorf("the controller exits with %d:\n%s", code, controller.Output())
	}
}

func TestLabAdmitsItsUserAndThoseAllowed(t *testing.T) {
	m := newMachine(t)
	t.Setenv("SUDO_UID", fmt.Sprint(sudoer))
	l := rig.Up(t, testenv.Checkout(t, "deploy", "networks", "two-sites.yaml"), "--allow", fmt.Sprint(viewer, "=viewer"))
	t.Setenv("SUDO_UID", "")
	l.Run("lab stop controller")
	l.Run("lab start controller")
	status := l.Run("lab status -o json")
	at := " --controller " + regexp.MustCompile(`"controller": "(.*)"`).FindStringSubmatch(status)[1]
	m.says(sudoer, "get tunnels"+at, "east")
	m.says(viewer, "get tunnels"+at, "east")
	m.says(stranger, "get tunnels"+at, "has no role")

	scrape := func(uid int) string {
		return rig.Output(t, l.Exec("pe1", testenv.Program(t, "setpriv"), fmt.Sprint("--reuid=", uid),
			testenv.Program(t, "curl"), "--silent", "--noproxy", "*", "http://127.0.0.1:7462/metrics"))
	}
	for uid, want := range map[int]string{0: "trunkline_agent_connected", viewer: "trunkline_agent_connected", stranger: "has no role"} {
		if got := scrape(uid); !strings.Contains(got, want) {
			t.Errorf("as %d, the agent's metrics lack %q:\n%s", uid, want, got)
		}
	}

	pid, err := strconv.Atoi(regexp.MustCompile(`"name": "pe1",\s+"state": "running",\s+"pid": (\d+)`).FindStringSubmatch(status)[1])
	m.check(err)
	m.check(syscall.Kill(pid, syscall.SIGHUP))
	log := regexp.MustCompile(`"log": "(.*agent-pe1.log)"`).FindStringSubmatch(status)[1]
	testenv.Eventually(t, func() error {
		if text, _ := os.ReadFile(log); !strings.Contains(string(text), "reloaded") {
			return fmt.Errorf("the agent has not reloaded:\n%s", text)
		}
		return nil
	})
	if got := scrape(viewer); !strings.Contains(got, "trunkline_agent_connected") {
		t.Errorf("after SIGHUP, the agent answers:\n%s", got)
	}

	// To p1, the address of pe1 is another machine's.
	for _, line := range []string{"agent --router p1", "get tunnels", "status"} {
		cmd := l.Exec("p1", m.path("trunkline"), strings.Fields(line+" --controller 192.0.2.1:7460")...)
		if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(out), "or --insecure") {
			t.Errorf("without TLS, %q ends with %v:\n%s", line, err, out)
		}
	}
	out, _ := l.Exec("p1", m.path("trunkline"), "get", "tunnels", "--controller", "192.0.2.1:7460", "--insecure", "--timeout", "2s").CombinedOutput()
	if !strings.Contains(string(out), "no controller answers") {
		t.Errorf("with --insecure, the CLI says: %s", out)
	}
}
