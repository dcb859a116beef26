package acceptance_test

import (
	"fmt"
	"regexp"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// The head-end's controller does not learn that the other provider has ended its peering, and keeps signaling.
func TestAnotherProviderNeedsAPeeringToSignalTunnels(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, testenv.Checkout(t, "deploy", "networks", "inter-as-c.yaml"))
	l.AS(65001).Run("delete peering to-65000")
	awaitOutput(t, l.AS(65000), "get tunnels", "rejected by policy")
	awaitOutput(t, l.AS(65001), "show asbr2 drops", "unnamed-neighbour")

	const scrape = `exec 3<>/dev/tcp/127.0.0.1/7462; printf 'GET /metrics HTTP/1.0\r\nHost: localhost\r\n\r\n' >&3; cat <&3`
	counted := regexp.MustCompile(`trunkline_agent_rsvp_drops_total\{reason="unnamed-neighbour",router="asbr2"\} [1-9]`)
	testenv.Eventually(t, func() error {
		if metrics := rig.Output(t, l.Exec("asbr2", "bash", "-c", scrape)); !counted.MatchString(metrics) {
			return fmt.Errorf("the drop is not counted in:\n%s", metrics)
		}
		return nil
	})
}
