package cli

import (
	"fmt"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func (sh shell) eventually(line, want string) {
	sh.Helper()
	testenv.Eventually(sh, func() error {
		if got := sh.ok(line); !strings.Contains(got, want) {
			return fmt.Errorf("%q is not in:\n%s", want, got)
		}
		return nil
	})
}

func TestDrainAndReoptimize(t *testing.T) {
	sh, _ := withAgents(t, twoSitesFile(t))
	sh.given("tunnels: [{name: small, from: pe1, to: pe2, bandwidth: 100k}]").ok("apply --wait -f -")
	sh.contains(sh.ok("get tunnel small"), "rsvp-te", "pe1 > p1 > pe2", "RECORDED ROUTE", "p1:pe1,p1:pe2  500")
	sh.contains(sh.ok("get agent p1"), "2/2", "no: its links are loopback sockets")

	const move = "Tunnel small takes the path pe1 > p2 > pe2 (was pe1 > p1 > pe2)"
	sh.contains(sh.ok("drain router p1 --dry-run"), move, "Dry run")
	sh.contains(sh.ok("drain link p1:pe1 --wait"), "drain: (none) -> true", move)
	sh.contains(sh.ok("get tunnel small"), "pe1 > p2 > pe2")
	sh.contains(sh.ok("get link p1:pe1"), "avoided")
	sh.prints("reoptimize", "No tunnel has a better path.\n")

	sh.ok("drain link p1:pe1 --undo --wait")
	sh.contains(sh.ok("reoptimize --dry-run"), "Dry run: 1 tunnel would move.")
	sh.prints("reoptimize small --wait", "Tunnel small takes the path pe1 > p1 > pe2 (was pe1 > p2 > pe2)\n")
	sh.contains(sh.ok("get tunnel small"), "pe1 > p1 > pe2")

	_, stderr := sh.exits(exitFailed, "drain router p2 --wait")
	sh.contains(stderr, "tunnel east has no other way", "router p2 still carries 1 tunnel")

	sh.fails(exitFailed, "drain router p22", `did you mean "p2"?`)
	sh.fails(exitFailed, "reoptimize eest", `"eest"`)
	sh.fails(exitUsage, "drain tunnel east", "use link or router")
	sh.fails(exitUsage, "drain router p1 --wait --dry-run", "dry-run")
}

func TestApplyWaitsForTunnels(t *testing.T) {
	sh, system := withAgents(t, twoSitesFile(t))
	east := func(size string) shell {
		return sh.given("tunnels: [{name: east, from: pe1, to: pe2, bandwidth: " + size + "}]")
	}
	east("3M").ok("apply --wait -f -")
	if got := sh.at(sh.ok("get tunnel east -o json"), "status", "bandwidthBps"); got != "3000000" {
		t.Errorf("after the wait, the size is %v", got)
	}
	_, stderr := sh.given("tunnels: [{name: huge, from: pe1, to: pe2, bandwidth: 1G}]").exits(exitFailed, "apply --wait -f -")
	sh.contains(stderr, "the change is made", "tunnel huge is down")
	sh.ok("delete tunnel huge")

	if err := system.Stop("pe1"); err != nil {
		t.Fatal(err)
	}
	_, stderr = east("4M").exits(exitFailed, "apply --wait --timeout 2s -f -")
	sh.contains(stderr, "after 2s", "tunnel east")
	sh.contains(sh.ok("get tunnels"), "at 4 Mb/s")
}

func TestExamplesOfTunnels(t *testing.T) {
	sh, _ := withAgents(t, testenv.Checkout(t, "deploy", "networks", "protected.yaml"))
	sh.contains(sh.ok("get tunnel east"), "pe1 > p1 > p3 > pe2  pe1 > p4 > p2 > pe2", "\nstandby ")
	sh.contains(sh.ok("get link p2:p4"), "6 Mb/s (60%), standby: 6 Mb/s")

	sh, _ = withAgents(t, testenv.Checkout(t, "deploy", "networks", "segment-routing.yaml"))
	sh.eventually("get tunnel east", "1102,1203,1302")
	sh.eventually("get tunnel west", "1301,1111")
}
