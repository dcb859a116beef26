package cli

import (
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestWhatIfOnAFile(t *testing.T) {
	sh, file := withoutController(t), " -f "+testenv.Checkout(t, "deploy", "networks", "protected.yaml")
	sh.contains(sh.ok("whatif --demand red-a,red-b,4M,count=2 --fail-router p3"+file),
		"1 of 2", "tunnel east has 2 Mb/s free", "Without router p3", "No flow is lost.", "switched", "pe1 > p1 > p3 > pe2  pe1 > p4 > p2 > pe2")
	sh.contains(sh.ok("whatif"+file), "Tried 18, of which", "router pe2")
	if got := sh.at(sh.ok("whatif --fail-link p1:pe1,p4:pe1 -o json"+file), "afterFailure", "impact", "tunnelsDownBps"); got != "8000000" {
		t.Errorf("tunnels of %v b/s are down", got)
	}
	sh.given("\ntunnels: [{name: x, from: pe1, to: pe9, bandwidth: 1M}]").fails(exitFailed, "whatif --apply -"+file, `:2: tunnel "x": no router "pe9"`)
	sh.given("\nlinks: [{a: x, b: y, bandwidth: 1M}]").fails(exitFailed, "whatif -f -", `:2: link "x:y"`)
	sh.fails(exitFailed, "whatif --fail-link="+file, `no link ""`)
	for line, want := range map[string]string{
		"--prune": "goes with --apply", "--no-failures": "nothing to try", "-f - --apply -": "only one", "--no-failures --fail-srlg 1": "goes with no",
		"--demand a,b": "FROM,TO,BANDWIDTH", "--demand a,b,1MB": "in bytes", "--demand a,b,1M,count=0": "at least 1", "--demand a,b,2,5M": "is none of",
	} {
		sh.fails(exitUsage, "whatif "+line, want)
	}
}

func TestWhatIfLive(t *testing.T) {
	sh := withTwoSites(t)
	name := sh.at(sh.ok("reserve red-a red-b --bandwidth 1M -o json"), "name").(string)
	before := sh.ok("get tunnels")
	sh.contains(sh.ok("whatif --fail-link p2:pe1"), "at revision 1", "Lost: 1 flow of 1 Mb/s", name, "link p2:pe1 is down")
	sh.contains(sh.given("tunnels: [{name: east, from: pe1, to: pe2, setup: external, bandwidth: 500k}]").ok("whatif --apply - --no-failures"),
		"an edit of 1 object", "2 Mb/s to 500 kb/s", name)
	sh.prints("get tunnels", before)
}

func TestDemandsAreMappedByTheirTraits(t *testing.T) {
	sh, file := withoutController(t), testenv.Checkout(t, "deploy", "networks", "classes.yaml")
	for options, want := range map[string]string{
		"service=controlled-load": "data", "service=guaranteed": "voice", "dscp=46": "voice", "application=VER=2,APP=voice": "voice", "priority=100": "urgent",
	} {
		if got := sh.at(sh.ok("whatif --no-failures -o json -f", file, "--demand", "red-a,red-b,80k,"+options), "demands", 0, "tunnels", 0); got != want {
			t.Errorf("with %s it rides %v", options, got)
		}
	}
}

func FuzzParseDemand(f *testing.F) {
	f.Add("red-a,red-b,80k,count=3,two-way,priority=1,dscp=46,service=guaranteed,application=APP=voice,VER=2")
	f.Fuzz(func(t *testing.T, text string) {
		if d, err := parseDemand(text); err == nil && (!strings.Contains(text, d.GetBandwidth()) || d.GetTraits().GetDscp() > maxDSCP) {
			t.Errorf("%q is read as %v", text, d)
		}
	})
}
