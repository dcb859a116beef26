package cli

import (
	"strings"
	"testing"
)

const redC = `vpns: [{name: red, route_target: "65000:100", sites: [
  {name: red-c, router: pe2, address: 192.0.2.137/30, ce: 192.0.2.138, prefixes: [198.18.3.0/24], rd: "65000:103", bandwidth: 1M}]}]`

func TestApplyRemovesNothingUnasked(t *testing.T) {
	sh := withTwoSites(t)
	sh.given(`vpns: [{name: red, quota: {bandwidth: 5M}}]`).ok("apply -f -")
	sh.contains(sh.given(redC).ok("apply -f -"), "Not in the file, and kept: vpns[red].quota, vpns[red].sites[red-a], vpns[red].sites[red-b]")
	sh.contains(sh.ok("get network -o yaml"), "red-a", "red-b", "red-c", "5M")

	sh.contains(sh.given(`vpns: [{name: red, quota: {}}]`).ok("apply -f -"), "quota.bandwidth: 5M -> (none)")
	sh.contains(sh.ok("delete site red-c"), "sites[red-c]: {", "-> (none)")
	sh.fails(1, "delete site red-c", `no site "red-c"`)
}

func TestSettingsChangeKeyByKey(t *testing.T) {
	sh := withTwoSites(t)
	sh.given("rsvp: {check_tunnels: true, integrity: {keys: [{id: 1, algorithm: hmac-sha256, secret_file: pes}]}}").ok("apply -f -")
	sh.given("rsvp: {refresh: 10s}").prints("apply -f -", `~ settings rsvp
    refresh: (none) -> 10s
Not in the file, and kept: rsvp.check_tunnels, rsvp.integrity
Revision 3: 1 change.
`)
	sh.contains(sh.given("rsvp: {check_tunnels: false}").ok("apply -f -"), "check_tunnels: true -> (none)", "kept: rsvp.refresh, rsvp.integrity")
	sh.contains(sh.given("rsvp: {integrity: {window: 64}}").ok("apply -f -"), "kept: rsvp.refresh, rsvp.integrity.keys")
	sh.contains(sh.given("rsvp: {integrity: {}}").ok("apply -f -"), "integrity.keys: [", "kept: rsvp.refresh\n")
	sh.contains(sh.given("rsvp: {}").ok("apply -f - --dry-run"), "- settings rsvp")
	sh.contains(sh.unsignaled(twoSitesFile(t)).ok("apply -f - --prune"), "- settings rsvp")
}

func TestADrainOutlastsAnApply(t *testing.T) {
	sh := withTwoSites(t)
	sh.ok("drain link p1:pe1")
	sh.ok("drain router p1")
	for _, line := range []string{"apply -f -", "apply -f - --prune"} {
		sh.contains(sh.unsignaled(twoSitesFile(t)).ok(line), "kept: routers[p1].drain, links[p1:pe1].drain", "No changes")
	}
	const undrained = "links: [{a: pe1, b: p1, bandwidth: 1M, metric: 10, delay: 2ms, drain: false}]"
	if changes := sh.at(sh.given(undrained).ok("whatif --apply - --no-failures -o json"), "changes").([]any); len(changes) != 1 {
		t.Errorf("whatif sees the changes %v", changes)
	}
	sh.contains(sh.given(undrained).ok("apply -f -"), "drain: true -> (none)")
	sh.contains(sh.ok("drain router p1 --undo"), "drain: true -> (none)")
}

func TestJoiningVPNsNeedsForce(t *testing.T) {
	sh := withTwoSites(t)
	slip := sh.given(`vpns: [{name: blue, route_target: "65000:100"}]`)
	slip.fails(1, "apply -f -", "VPN red learns the routes of VPN blue by route target 65000:100", "collides", "--force")
	sh.contains(slip.ok("apply -f - --dry-run"), "VPN blue learns the routes of VPN red", "which needs --force")
	sh.contains(sh.ok("get vpn blue -o yaml"), "65000:200")
	sh.contains(slip.ok("apply -f - --force"), "Revision 2")

	// A new VPN whose addresses are its own is an extranet, which is only pointed out.
	sh.contains(sh.given(strings.Replace(redC, "name: red,", "name: green,", 1)).ok("apply -f -"), "VPN green learns the routes of VPN red")
}

func TestAnEditThatCannotTakeEffectSaysSo(t *testing.T) {
	sh := withTwoSites(t)
	grown := sh.given("tunnels: [{name: east, setup: external, from: pe1, to: pe2, bandwidth: 50M}]")
	for _, line := range []string{"apply -f - --dry-run", "apply -f -"} {
		sh.contains(grown.ok(line), "Tunnel east cannot be as asked yet: it stays at 2 Mb/s", "not yet in effect for 1 tunnel")
	}
	if out := sh.given("routers: [{name: p3, role: p}]").ok("apply -f -"); strings.Contains(out, "east") {
		t.Errorf("another edit is blamed:\n%s", out)
	}
}

func TestPruningWithAFragmentNeedsForce(t *testing.T) {
	sh := withTwoSites(t)
	sh.given("rsvp: {refresh: 20s}").fails(1, "apply -f - --prune", "has no routers", "--force")
	sh.ok("reserve red-a red-b -b 1k")
	sh.fails(1, "delete site red-b", "site red-b is removed")
	sh.contains(sh.given("{}").ok("apply -f - --prune --force"), "- router pe1")
}
