package cli

import (
	"errors"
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
	sh.contains(sh.ok("get tunnel small -o wide"), "rsvp-te", "pe1 > p1 > pe2", "RECORDED ROUTE", "p1:pe1,p1:pe2", "192.0.2.11 > 192.0.2.2")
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

func TestTunnelsThatTheControllerBuilds(t *testing.T) {
	sh, _ := withAgents(t, testenv.Checkout(t, "deploy", "networks", "hierarchy.yaml"))
	sh.contains(sh.ok("get router c1 -o wide"), "192.0.2.21  -    2 ")
	sh.given("tunnels: [{name: west, from: pe2, to: pe1, bandwidth: 1M, setup: external}]").ok("apply -f -")
	var name string
	testenv.Eventually(t, func() error { // On a slow machine, a request may stop waiting before its tunnels are up.
		var out strings.Builder
		if Run(t.Context(), strings.Fields("reserve red-a red-b --bandwidth 1M -o json"), nil, &out, &out) != exitOK {
			return errors.New(out.String())
		}
		name = sh.at(out.String(), "name").(string)
		return nil
	})
	for origin, want := range map[string]string{
		"on-demand": "pe1:pe2:ct0 pe1 pe2 rsvp-te 0 7/7 on-demand overreserved up 1.25 Mb/s 1 Mb/s (80%) 1 - - 0 - - " +
			"1500 pe1 > a1 > c1 > a2 > pe2 - - (a1:pe1, (a1:c1, a2:c1), a2:pe2) -",
		"hierarchy": "a1:a2:ct0:outer a1 a2 rsvp-te 0 7/7 hierarchy overreserved up 1.5 Mb/s 1.25 Mb/s (83%) 0 1 - 0 - - 1500 a1 > c1 > a2 - - - -",
	} {
		_, rows, _ := strings.Cut(sh.ok("get tunnels -o wide --origin "+origin), "\n")
		if got := strings.Join(strings.Fields(rows), " "); got != want {
			t.Errorf("the tunnels of origin %s are\n%s, want\n%s", origin, got, want)
		}
	}
	again := sh.given(sh.ok("get tunnels -o yaml"))
	again.contains(again.stdin, "# without 2 tunnels", "west")
	again.contains(again.ok("apply -f -"), "No changes")

	sh.fails(exitFailed, "delete tunnel pe1:pe2:ct0 --force", "the controller built", "teardown_delay")
	sh.fails(exitFailed, "delete tunnel a1:a2:ct0:outer", "the last tunnel that rides it")
	sh.fails(exitFailed, "delete settings auto", "would drop 1", "--force")
	sh.contains(sh.ok("delete settings auto --force"), "- settings auto", "Reservation "+name+" is dropped")
	if left := sh.at(sh.ok("get tunnels -o json"), "tunnels").([]any); len(left) != 1 {
		t.Errorf("without policies, there are %v", left)
	}
}
