package sim

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

const voice = 80 * units.Kbps

// twoWays joins two PEs by a short way and a long one, whose links have a bandwidth.
func twoWays(bandwidth, more string) string {
	return strings.ReplaceAll(`
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: p1, role: p}
  - {name: p2, role: p}
links:
  - {a: pe1, b: p1, bandwidth: SIZE, delay: 2ms}
  - {a: p1, b: pe2, bandwidth: SIZE, delay: 2ms}
  - {a: pe1, b: p2, bandwidth: SIZE, metric: 5}
  - {a: p2, b: pe2, bandwidth: SIZE, metric: 5}
`, "SIZE", bandwidth) + more
}

func circuits(n units.Bandwidth) string {
	return twoWays("10G", fmt.Sprintf("tunnels: [{name: east, from: pe1, to: pe2, bandwidth: %s}]\n", (n*voice).Spec()))
}

func compile(t testing.TB, text string) *network.Network {
	t.Helper()
	file, err := netfile.Parse("net.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	net, err := file.Compile()
	if err != nil {
		t.Fatal(err)
	}
	return net
}

func east(erlangs float64, rate units.Bandwidth) Demand {
	return Demand{From: "pe1", To: "pe2", Erlangs: erlangs, Rate: rate, Holding: 3 * time.Minute}
}

func scenario(t testing.TB, text, policy string, calls uint64, demands ...Demand) Scenario {
	t.Helper()
	p, err := ParsePolicy(policy)
	if err != nil {
		t.Fatal(err)
	}
	return Scenario{
		Network: compile(t, text), Policy: p, Demands: demands, Load: 1, Calls: calls, Seed: 1,
		WarmUp: SettlingTime(demands), SignalingDelay: 10 * time.Millisecond,
	}
}

func simulate(t testing.TB, s Scenario) *Result {
	t.Helper()
	result, err := Run(t.Context(), s, nil)
	if err != nil {
		t.Fatal(err)
	}
	return result
}
