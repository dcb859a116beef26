package cli

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

// shows waits until a command prints a table. Times, LSP IDs and the labels of LSPs vary, and are written as "*".
func (sh shell) shows(line, want string) {
	sh.Helper()
	squeeze := func(text string) string {
		return regexp.MustCompile(`[ \t]+`).ReplaceAllString(strings.TrimSpace(text), " ")
	}
	pattern := regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(squeeze(want)), `\*`, `\S+`) + "$")
	testenv.Eventually(sh, func() error {
		if got := sh.ok(line); !pattern.MatchString(squeeze(got)) {
			return fmt.Errorf("trunkline %s prints:\n%s", line, got)
		}
		return nil
	})
}

func TestShow(t *testing.T) {
	sh, system := withAgents(t, twoSitesFile(t))
	end := func(site string) *calls.End {
		conn, err := host.DialUDP(t.Context(), system.Site(site))
		if err != nil {
			t.Fatal(err)
		}
		return calls.NewEnd(t, conn, 0)
	}
	red, blue := end("red-a"), end("blue-a")
	line := calls.NewLine(t, red, "198.51.100.10", end("red-b"), "203.0.113.10")
	line.Fill(1)
	line.Place(64_000)
	calls.NewLine(t, blue, "198.51.100.10", end("blue-b"), "198.18.0.1").Place(80_000).Unroutable()

	for line, want := range map[string]string{
		"show pe1 bgp": `
PEER       NAME  AS     STATE        SINCE  PREFIXES  ERROR
192.0.2.2  pe2   65000  established  *      4         -`,
		"show pe1 routes --address 203.0.113.10": `
RD         PREFIX          NEXT HOP   LABEL   ORIGIN      PREF  AS PATH  TARGETS
65000:102  203.0.113.0/24  192.0.2.2  100002  (backbone)  100   -        65000:100
65000:202  203.0.113.0/24  192.0.2.2  100001  (backbone)  100   -        65000:200`,
		"show pe1 routes --site red-a": `
RD         PREFIX           NEXT HOP   LABEL   ORIGIN      PREF  AS PATH  TARGETS
65000:101  192.0.2.130/32   192.0.2.1  100002  red-a       90    -        65000:100
65000:102  192.0.2.134/32   192.0.2.2  100002  (backbone)  90    -        65000:100
65000:101  198.51.100.0/24  192.0.2.1  100002  red-a       100   -        65000:100
65000:102  203.0.113.0/24   192.0.2.2  100002  (backbone)  100   -        65000:100`,
		"show pe1 neighbours": `
NEIGHBOUR    ROUTER  BY           STATE  PATHS  RESVS  REDUCTION  INTEGRITY
192.0.2.2    pe2     (backbone)   -      0      1      yes        no
*            p1      link p1:pe1  up     0      0      yes        no
*            p2      link p2:pe1  up     0      1      yes        no
198.51.100.10  -     blue-a       -      1      0      *          no
198.51.100.10  -     red-a        -      2      0      *          no`,
		"show pe1 paths": `
VPN   SENDER           DESTINATION     RATE     FROM                TO         TUNNEL  STATE     EXPIRES
blue  198.51.100.10:*  198.18.0.1:*    80 kb/s  blue-a 198.51.100.10  -          -       no-route  *
red   198.51.100.10:*  203.0.113.10:*  80 kb/s  red-a 198.51.100.10   192.0.2.2  east    reserved  *
red   198.51.100.10:*  203.0.113.10:*  64 kb/s  red-a 198.51.100.10   192.0.2.2  east    routed    *`,
		"show pe1 resvs --site red-a --tunnel east --vpn red --address 198.51.100.0/24": `
VPN  SENDER           DESTINATION     FROM       ASKED    HELD     TUNNEL  EXPIRES  RESERVATION
red  198.51.100.10:*  203.0.113.10:*  192.0.2.2  80 kb/s  80 kb/s  east    *        flow-*`,
		"show pe2 resvs": `
VPN  SENDER           DESTINATION     FROM               ASKED    HELD     TUNNEL  EXPIRES  RESERVATION
red  198.51.100.10:*  203.0.113.10:*  red-b 203.0.113.10  80 kb/s  80 kb/s  -       *        flow-*`,
		"show p2 lsps --link p2:pe2": `
TUNNEL  LSP  HEAD       TAIL       BANDWIDTH  STATE  IN      IN LABEL  OUT     OUT LABEL
east    *    192.0.2.1  192.0.2.2  2 Mb/s     up     p2:pe1  *         p2:pe2  implicit-null`,
		"show p2 labels --tunnel east": `
LABEL  KIND  ACTION  OUT          TUNNEL
*      lsp   pop     link p2:pe2  east`,
		"show pe2 labels --label 100002": `
LABEL   KIND  ACTION  OUT    TUNNEL
100002  vpn   pop     red-b  -`,
		"show pe1 paths --address 2001:db8::/32 -o yaml": "paths: []\ntotal: 0",
		"show pe1 resvs --site blue-a -o yaml":           "resvs: []\ntotal: 0",
		"show p1 lsps -o yaml":                           "lsps: []\ntotal: 0",
	} {
		sh.shows(line, want)
	}
	if shown, listed := sh.at(sh.ok("show pe1 resvs -o json"), "resvs", 0, "reservation"), sh.at(sh.ok("get reservations -o json"), "reservations", 0, "name"); shown != listed {
		t.Errorf("the router names the reservation %v, and the controller %v", shown, listed)
	}
	out, note := sh.exits(exitOK, "show pe1 paths --limit 1")
	sh.contains(out+note, "no-route", "the first 1 of 3")

	sh.fails(exitFailed, "show pe1 paths --site red-b", `no site "red-b" on pe1`)
	sh.fails(exitFailed, "show pe1 lsps --link p2:pe2", `no link "p2:pe2" at pe1`)
	sh.fails(exitFailed, "show pe1 paths --vpn green", `no VPN "green"`)
	sh.fails(exitFailed, "show pe9 peers", `no router "pe9"`)
	sh.fails(exitUsage, "show pe1 flows", "use one of: peers, routes")
	sh.fails(exitUsage, "show pe1 peers --vpn red", "--vpn: it does not apply")
	sh.fails(exitUsage, "show pe1 paths --address 192.0.2", "--address: write")
	sh.fails(exitUsage, "show pe1 paths --site=", "--site is empty")
	sh.fails(exitUsage, "show pe1 paths --limit 0", "from 1 to 10000")
}

func TestShowDrops(t *testing.T) {
	sh, system := withAgents(t, twoSitesFile(t))
	// A VPN carries no IPsec flows.
	sh.exits(exitFailed, fmt.Sprintf("call %s 203.0.113.10:1 --kind ipsec --timeout 1m --udp %v", placeFrom, system.Site("red-a")))
	sh.contains(sh.ok("show pe1 drops --site red-a"), "red-a  unsupported")
	sh.prints("show pe1 drops --site blue-a", "FROM  REASON  MESSAGES  PACKETS\n")
	sh.prints("show pe2 drops -o json", "{\n  \"drops\": [],\n  \"total\": 0\n}\n")
}

func TestShowLabelsOfFunnelsAndOuterTunnels(t *testing.T) {
	for file, want := range map[string][]string{"funnel.yaml": {"funnel  swap 4", "funnel  pop"}, "hierarchy.yaml": {"  tunnel "}} {
		t.Run(file, func(t *testing.T) {
			sh, _ := withAgents(t, testenv.Checkout(t, "deploy", "networks", file))
			sh.ok("reserve red-a red-b --bandwidth 80k")
			testenv.Eventually(t, func() error {
				var all string
				for _, agent := range sh.at(sh.ok("get agents -o json"), "agents").([]any) {
					all += sh.ok("show", agent.(map[string]any)["name"].(string), "labels")
				}
				if all = regexp.MustCompile(` {2,}`).ReplaceAllString(all, "  "); slices.ContainsFunc(want, func(w string) bool { return !strings.Contains(all, w) }) {
					return fmt.Errorf("the labels lack some of %q:\n%s", want, all)
				}
				return nil
			})
		})
	}
}

func TestAgentChecksItsSecretsDirectory(t *testing.T) {
	sh := withoutController(t)
	t.Setenv("TRUNKLINE_SECRETS_DIR", t.TempDir()+"/missing")
	sh.fails(exitFailed, "agent --router pe1", "the directory of secrets", "missing")
	sh.fails(exitFailed, "agent --router pe1 --secrets-dir "+os.DevNull, "is not a directory")
}
