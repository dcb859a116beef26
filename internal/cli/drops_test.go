package cli

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestGetDrops(t *testing.T) {
	sh, system := withAgents(t, twoSitesFile(t))
	sh.prints("get drops -o json", "{\n  \"drops\": []\n}\n")
	sh.fails(exitFailed, "get drops --site green", `no site "green"`)
	sh.fails(exitFailed, "get drops --router pe9", "pe9")

	// A VPN carries no IPsec flows.
	sh.exits(exitFailed, fmt.Sprintf("call %s 203.0.113.10:1 --kind ipsec --timeout 1m --udp %v", placeFrom, system.Site("red-a")))
	testenv.Eventually(t, func() error {
		if table := sh.ok("get drops --router pe1"); !strings.Contains(table, "pe1     red-a  unsupported") {
			return fmt.Errorf("the drops are:\n%s", table)
		}
		return nil
	})
	if got := sh.at(sh.ok("get drops --site red-a -o json"), "drops", 0, "router"); got != "pe1" {
		t.Errorf("the router is %v", got)
	}
	sh.prints("get drops --site blue-a", "ROUTER  FROM  REASON  MESSAGES  PACKETS\n")
	sh.prints("get drops --router pe2 -o yaml", "drops: []\n")
}

func TestAgentChecksItsSecretsDirectory(t *testing.T) {
	sh := withoutController(t)
	t.Setenv("TRUNKLINE_SECRETS_DIR", t.TempDir()+"/missing")
	sh.fails(exitFailed, "agent --router pe1", "the directory of secrets", "missing")
	sh.fails(exitFailed, "agent --router pe1 --secrets-dir "+os.DevNull, "is not a directory")
}
