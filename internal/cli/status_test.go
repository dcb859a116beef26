package cli

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func (sh shell) awaitExit(code int, line string) {
	sh.Helper()
	testenv.Eventually(sh, func() error {
		var out strings.Builder
		if got := Run(sh.Context(), strings.Fields(line), nil, &out, io.Discard); got != code {
			return fmt.Errorf("trunkline %s exits with %d:\n%s", line, got, &out)
		}
		return nil
	})
}

func TestStatus(t *testing.T) {
	sh, system := withAgents(t, twoSitesFile(t))
	sh.ok("reserve blue-a blue-b --bandwidth 300k")
	sh.exits(exitFailed, "reserve blue-a blue-b --bandwidth 300k")
	sh.awaitExit(exitOK, "status")
	sh.shows("status", `
Health        OK
Controllers   * has led for *, version *
etcd          embedded, * MiB of 2048 MiB
Network       revision 2
Agents        4 connected, 4 not forwarding; 2/2 BGP sessions up
Links         4 up; the fullest is p2:pe1 from pe1, with 2 Mb/s (20%)
Tunnels       1 up; 300 kb/s (15%) reserved of 2 Mb/s
Reservations  0 flows, 1 booking
Refusals      1 in the last 5 minutes
              * ago: booking from blue-a to blue-b: access link to blue-b has 100 kb/s free of 400 kb/s, and 300 kb/s is needed

Needs attention
  notice  bookings are not enforced: the agent of pe1 only signals, and forwards no packets: its links are loopback sockets`)

	absent := "unix://" + t.TempDir() + "/absent"
	out, _ := sh.exits(exitDegraded, "status -o json --controller "+absent+","+system.Address)
	if sh.at(out, "health") != "HEALTH_DEGRADED" || sh.at(out, "concerns", 0, "subject") != absent {
		t.Errorf("with one of two controllers absent: %s", out)
	}
	sh.fails(exitFailed, "status --controller "+absent, "no controller answers", "start one")
	sh.fails(exitFailed, "status --controller "+absent+","+absent+"2", absent+" (", absent+"2 (")

	if err := system.Stop("pe2"); err != nil {
		t.Fatal(err)
	}
	sh.awaitExit(exitDegraded, "status")
	testenv.Eventually(t, func() error {
		if out, _ = sh.exits(exitDegraded, "status"); !strings.Contains(out, "Needs attention\n  warning  the agent of pe2 is not connected") {
			return fmt.Errorf("the status is:\n%s", out)
		}
		return nil
	})
}

func TestStatusSaysWhyNobodyLeads(t *testing.T) {
	sh, dir := withoutController(t), t.TempDir()
	daemon := sh.start(fmt.Sprintf("controller --etcd unix://%[1]s/etcd --listen unix://%[1]s/s", dir))
	defer func() {
		daemon.interrupt()
		<-daemon.code
	}()
	daemon.await("standing for election")
	out, _ := sh.exits(exitFailed, "status --controller unix://"+dir+"/s")
	sh.contains(out, "DOWN", "no leader, says unix://", "no quorum, 0/1 members healthy", "critical  etcd has no quorum")
}
