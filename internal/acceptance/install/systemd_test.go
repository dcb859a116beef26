package install_test

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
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

// The ASBR does all that needs a privilege: it ends an RSVP-TE tunnel, speaks BGP in its AS and with a site, and forwards.
func TestDaemonsWorkWithTheirUnitsPrivileges(t *testing.T) {
	t.Parallel()
	testenv.Root(t)
	root := installed(t)
	check(t, os.Chown(root, nobody, nobody))
	_, socket := startController(t, root)
	l := rig.Up(t, testenv.Checkout(t, "deploy", "networks", "inter-as-a.yaml"), "--external", socket, "--no-agent", "asbr1")

	check(t, os.WriteFile(root+"/agent.yaml", []byte("router: asbr1\ncontroller: "+socket), 0o644))
	start := func() *rig.Process {
		// udev opens /dev/net/tun to all. A machine without udev may not, so the agent gets a node of its own.
		const withTUN = `mount -t tmpfs none /dev/net && mknod -m 666 /dev/net/tun c 10 200 && exec "$@"`
		argv := append(asUnit(t, root, "agent"), "--state-dir", root+"/state")
		agent := rig.Start(t, l.Exec("asbr1", "unshare", append([]string{"--mount", "sh", "-c", withTUN, "sh"}, argv...)...))
		agent.Await("starting agent")
		testenv.Eventually(t, func() error { return ready(l, agent) })
		return agent
	}
	agent := start()

	const from, to = "198.51.100.10", "203.0.113.10"
	line := calls.NewLine(t, l.Host("red-a"), from, l.Host("red-b"), to)
	call := line.Fill(1)[0]
	stream := l.Send("red-a", netip.MustParseAddr(from), "red-b", netip.AddrPortFrom(netip.MustParseAddr(to), call.Flow.Session.Port), calls.Voice)
	stream.Delivers(5)

	// The next agent must find the data plane, and take it over.
	if code := agent.Stop(); code != 0 {
		t.Fatalf("the agent exits with %d:\n%s", code, agent.Output())
	}
	if links := rig.Output(t, l.Exec("asbr1", "ip", "link")); !strings.Contains(links, "xdp") {
		t.Fatalf("the agent has left no data plane:\n%s", links)
	}
	start()
	stream.Delivers(5)
}

func ready(l *rig.Lab, agent *rig.Process) error {
	var agents pb.ListAgentsResponse
	var tunnels pb.ListTunnelsResponse
	l.Read(&agents, "get agents")
	l.Read(&tunnels, "get tunnels")
	for _, a := range agents.GetAgents() {
		r := a.GetStatus().GetReport()
		if !r.GetForwarding() || len(r.GetProblems()) > 0 ||
			slices.ContainsFunc(r.GetBgpPeers(), func(p *pb.BgpPeerReport) bool { return !p.GetEstablished() }) ||
			slices.ContainsFunc(r.GetSites(), func(s *pb.SiteReport) bool { return s.GetRoutes() < 4 }) {
			return fmt.Errorf("an agent is not ready: %v\n%s", a, agent.Output())
		}
	}
	for _, tunnel := range tunnels.GetTunnels() {
		if tunnel.GetStatus().GetState() != pb.TunnelState_TUNNEL_STATE_UP {
			return fmt.Errorf("a tunnel is not up: %v\n%s", tunnel, agent.Output())
		}
	}
	return nil
}
