package install_test

import (
	"fmt"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

const (
	controllerUnit = "trunkline-controller"
	agentUnit      = "trunkline-agent"
	isolateUnit    = "trunkline-isolate"

	controllerHTTP = 7461
	agentHTTP      = 7462

	// goCrash ends a Go program as a panic does: with a trace and, unless GOTRACEBACK says otherwise, exit code 2.
	goCrash = "QUIT"

	sampleSocket = "/run/trunkline/api.sock"
	sampleListen = `echo 'listen: [127.0.0.1:7460, "unix://` + sampleSocket + `"]' >>/etc/trunkline/controller.yaml`

	// addUsers makes the users that the packaged files name in their samples of "allow".
	addUsers = `systemd-sysusers --inline 'u prometheus -' 'u alice -' 'g noc -' 'm alice noc'`
)

func as(user, command string) string {
	return fmt.Sprintf("setpriv --reuid=%s --regid=%[1]s --init-groups %s", user, command)
}

// scrape is a script that succeeds if /metrics at a port of loopback answers Prometheus's user with an HTTP status.
func scrape(port, status int) string {
	const request = `bash -c 'exec 3<>/dev/tcp/127.0.0.1/%d; printf "GET /metrics HTTP/1.0\r\nHost: localhost\r\n\r\n" >&3; head -1 <&3' | grep ' %d '`
	return as("prometheus", fmt.Sprintf(request, port, status))
}

func TestPackageUnderSystemd(t *testing.T) {
	t.Parallel()
	deb := buildPackage(t)
	for name, test := range map[string]func(*testing.T, string){
		"the controller stays up":       controllerStaysUp,
		"the controller lets users in":  controllerLetsUsersIn,
		"a router forwards and reboots": routerForwardsAndReboots,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, deb)
		})
	}
}

func bootController(t *testing.T, deb, setUp string) *machine {
	t.Helper()
	m := &machine{inNetwork: inEmptyNetwork}
	m.install(t, deb)
	m.run(setUp)
	m.run("systemctl enable --now " + controllerUnit)
	m.await("trunkline get network")
	return m
}

func controllerStaysUp(t *testing.T, deb string) {
	m := bootController(t, deb, sampleListen)
	m.run("trunkline apply -f /usr/share/doc/trunkline/deploy/networks/two-sites.yaml")
	const hasNetwork = "trunkline get vpn red --controller unix://" + sampleSocket
	for _, signal := range []string{goCrash, "KILL", "TERM"} {
		m.survives(controllerUnit, signal)
		m.await(hasNetwork)
	}

	m.run(as("trunkline", "trunkline backup /tmp/live.backup --config /etc/trunkline/controller.yaml"))

	// It cannot open its audit log, and fails each second until that is mended.
	m.run("cd /var/log/trunkline; systemctl stop " + controllerUnit + "; rm audit.jsonl; mkdir audit.jsonl; systemctl start " + controllerUnit)
	m.await("test " + show(controllerUnit, "NRestarts") + " -gt 6")
	m.run("rmdir /var/log/trunkline/audit.jsonl")
	m.await(hasNetwork)

	m.cutPower()
	m.boot()
	m.await(hasNetwork)

	m.run("echo 'no-such-flag: 1' >>/etc/trunkline/controller.yaml; systemctl restart " + controllerUnit)
	m.await("test " + show(controllerUnit, "ActiveState") + " = failed")
}

func controllerLetsUsersIn(t *testing.T, deb string) {
	m := bootController(t, deb, sampleListen+"; "+addUsers)
	pid := m.run("echo " + show(controllerUnit, "MainPID"))
	const apply = "trunkline apply -f /usr/share/doc/trunkline/deploy/networks/two-sites.yaml --controller "
	addresses := []string{"127.0.0.1:7460", "unix://" + sampleSocket}
	for _, address := range addresses {
		if out, err := m.try(as("alice", apply+address)); err == nil {
			t.Errorf("a user whom no flag names gets in at %s:\n%s", address, out)
		}
	}
	m.run(scrape(controllerHTTP, 403))

	m.run("sed -i 's/^# allow:/allow:/' /etc/trunkline/controller.yaml")
	m.run("mv /var/log/trunkline/audit.jsonl /var/log/trunkline/audit.jsonl.1")
	m.run("systemctl reload " + controllerUnit)
	m.await(scrape(controllerHTTP, 200))
	m.await("test -f /var/log/trunkline/audit.jsonl")
	for _, address := range addresses {
		m.await(as("alice", apply+address))
	}
	m.await("grep alice /var/log/trunkline/audit.jsonl")
	m.run("test " + show(controllerUnit, "MainPID") + " = " + pid)

	m.run("dpkg --purge trunkline; test ! -e /proc/" + pid + "; test -d /var/lib/trunkline")
}

// The ASBR does all that needs a privilege: it ends an RSVP-TE tunnel, speaks BGP in its AS and with a site, and forwards.
func routerForwardsAndReboots(t *testing.T, deb string) {
	// Both machines give the agent's user the same ID.
	controller := bootController(t, deb, sampleListen+"; echo 'allow: [trunkline-agent=agent:asbr1]' >>/etc/trunkline/controller.yaml")
	l := rig.Up(t, testenv.Checkout(t, "deploy", "networks", "inter-as-a.yaml"), "--external", "unix://"+controller.path(sampleSocket), "--no-agent", "asbr1")
	m := &machine{
		inNetwork: func(program string, args ...string) *exec.Cmd { return l.Exec("asbr1", program, args...) },
		shared:    controller.path("/run/trunkline"),
	}
	m.install(t, deb)
	m.run(addUsers)
	m.run(`printf 'router: asbr1\ncontroller: unix:///mnt/api.sock\n' >>/etc/trunkline/agent.yaml`)
	m.run("systemctl enable --now " + agentUnit)
	testenv.Eventually(t, func() error { return ready(l) })

	const from, to = "198.51.100.10", "203.0.113.10"
	call := calls.NewLine(t, l.Host("red-a"), from, l.Host("red-b"), to).Fill(1)[0]
	stream := l.Send("red-a", netip.MustParseAddr(from), "red-b", netip.AddrPortFrom(netip.MustParseAddr(to), call.Flow.Session.Port), calls.Voice)
	stream.Delivers(5)

	pid := m.run("echo " + show(agentUnit, "MainPID"))
	m.run(scrape(agentHTTP, 403))
	m.run("sed -i 's/^# allow:/allow:/' /etc/trunkline/agent.yaml; systemctl reload " + agentUnit)
	m.await(scrape(agentHTTP, 200))
	m.run("test " + show(agentUnit, "MainPID") + " = " + pid)

	// The next agent must find the data plane, and take it over.
	m.survives(agentUnit, goCrash)
	m.run("ip link | grep xdp")
	testenv.Eventually(t, func() error { return ready(l) })
	stream.Delivers(5)

	controller.cutPower()
	m.shared = ""
	rebootIsolated(m)
}

// networkManager stands for one: it starts where they do in a boot, and notes the filters that it finds on the site's interface.
const networkManager = `[Unit]
After=network-pre.target
Before=network.target
Wants=network.target
[Service]
Type=oneshot
ExecStart=/bin/sh -c "tc filter show dev red-to-65001 ingress >/run/filters"
[Install]
WantedBy=multi-user.target
`

// rebootIsolated boots a router with new interfaces and no controller.
func rebootIsolated(m *machine) {
	m.run("cat >/etc/systemd/system/network-manager.service <<END\n" + networkManager + "END\nsystemctl enable network-manager")
	m.cutPower()
	m.inNetwork = func(program string, args ...string) *exec.Cmd {
		return inEmptyNetwork("sh", append([]string{"-c", `ip link add red-to-65001 type veth && exec "$@"`, "sh", program}, args...)...)
	}
	m.boot()
	if filters := m.run("cat /run/filters"); !strings.Contains(filters, "pref 65535") {
		m.t.Errorf("the site's interface is not isolated when the network manager starts: %q", filters)
	}
	m.await(fmt.Sprintf("systemctl is-active %s; test %s = inactive", agentUnit, show(isolateUnit, "ActiveState")))

	m.run("systemctl stop " + agentUnit + "; systemctl start " + isolateUnit)
	m.survives(isolateUnit, goCrash)
	m.survives(isolateUnit, "HUP")

	// A unit that fails again and again must not keep the network down.
	m.run("echo damaged >/var/lib/trunkline-agent/edges-asbr1.json")
	m.cutPower()
	m.boot()
	m.run("test -e /run/filters; systemctl is-active " + agentUnit)
}

func ready(l *rig.Lab) error {
	var agents pb.ListAgentsResponse
	var tunnels pb.ListTunnelsResponse
	l.Read(&agents, "get agents")
	l.Read(&tunnels, "get tunnels")
	for _, a := range agents.GetAgents() {
		r := a.GetStatus().GetReport()
		if !r.GetForwarding() || len(r.GetProblems()) > 0 ||
			slices.ContainsFunc(r.GetBgpPeers(), func(p *pb.BgpPeerReport) bool { return !p.GetEstablished() }) ||
			slices.ContainsFunc(r.GetSites(), func(s *pb.SiteReport) bool { return s.GetRoutes() < 4 }) {
			return fmt.Errorf("an agent is not ready: %v", a)
		}
	}
	for _, tunnel := range tunnels.GetTunnels() {
		if tunnel.GetStatus().GetState() != pb.TunnelState_TUNNEL_STATE_UP {
			return fmt.Errorf("a tunnel is not up: %v", tunnel)
		}
	}
	return nil
}
