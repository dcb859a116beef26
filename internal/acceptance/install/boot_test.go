package install_test

import (
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// The test plays a boot with no controller: the early unit, the network manager, and then the agent.
func TestSitesAreIsolatedThroughABoot(t *testing.T) {
	t.Parallel()
	testenv.Root(t)
	root := installed(t)
	check(t, os.Chown(root, nobody, nobody))
	controller, socket := startController(t, root)
	l := rig.Up(t, testenv.Checkout(t, "deploy", "networks", "two-sites.yaml"), "--external", socket, "--no-agent", "pe1")
	check(t, os.WriteFile(root+"/agent.yaml", []byte("router: pe1\ncontroller: "+socket), 0o644))
	start := func(unit string) *rig.Process {
		argv := append(asUnit(t, root, unit), "--state-dir", root+"/state")
		return rig.Start(t, l.Exec("pe1", "env", append([]string{"NOTIFY_SOCKET=" + root + "/notify"}, argv...)...))
	}
	const iface = "red-a"
	isolated := func() error {
		filters := rig.Output(t, l.Exec("pe1", "tc", "filter", "show", "dev", iface, "ingress"))
		if !strings.Contains(filters, "pref 65535") {
			return fmt.Errorf("%s is not isolated: %s", iface, filters)
		}
		return nil
	}
	create := func() { rig.Output(t, l.Exec("pe1", "ip", "link", "add", iface, "type", "veth")) }
	remove := func() { rig.Output(t, l.Exec("pe1", "ip", "link", "del", iface)) }

	agent := start("agent")
	testenv.Eventually(t, func() error {
		_, err := os.Stat(root + "/state/edges-pe1.json")
		return err
	})
	agent.Stop()
	controller.Stop()
	remove()
	create()

	systemd, err := net.ListenPacket("unixgram", root+"/notify")
	check(t, err)
	defer systemd.Close()
	check(t, os.Chown(root+"/notify", nobody, nobody))
	check(t, systemd.SetDeadline(time.Now().Add(time.Minute)))
	early := start("isolate")
	_, _, err = systemd.ReadFrom(make([]byte, 64))
	check(t, err)
	check(t, isolated())

	remove()
	create()
	testenv.Eventually(t, isolated)

	start("agent")
	early.Await("stopped")
	remove()
	create()
	testenv.Eventually(t, isolated)
}
