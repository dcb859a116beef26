package metric_test

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	"go.uber.org/zap"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/loopback"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

// daemons are a controller and the agents of two-sites.yaml, with two calls, a booking and a refusal behind them.
type daemons struct {
	controller string
	agents     map[string]string // by router
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(testenv.Checkout(t, path...))
	check(t, err)
	return string(text)
}

func startDaemons(t *testing.T) daemons {
	t.Helper()
	file, err := netfile.Parse("two-sites.yaml", []byte(readFile(t, "deploy", "networks", "two-sites.yaml")))
	check(t, err)
	file.Network.Vpns[0].Quota = &pb.Quota{Bandwidth: "1M"}
	spec, err := file.Compile()
	check(t, err)
	system, err := loopback.Start(t.Context(), spec, t.TempDir(), "127.0.0.1:0", zap.NewNop(), loopback.WithPage("127.0.0.1:0", false))
	check(t, err)
	t.Cleanup(func() { check(t, system.Close()) })

	end := func(site string) *calls.End {
		conn, err := host.DialUDP(t.Context(), system.Site(site))
		check(t, err)
		return calls.NewEnd(t, conn, 0)
	}
	calls.NewLine(t, end("red-a"), "198.51.100.10", end("red-b"), "203.0.113.10").Fill(2)
	for range 2 { // The second finds the access link full.
		_, _ = pb.NewReservationServiceClient(system.Conn).CreateReservation(t.Context(), &pb.CreateReservationRequest{FromSite: "blue-a", ToSite: "blue-b", Bandwidth: "300k"})
	}
	list, err := pb.NewAgentServiceClient(system.Conn).ListAgents(t.Context(), &pb.ListAgentsRequest{})
	check(t, err)
	d := daemons{system.Page, map[string]string{}}
	for _, agent := range list.GetAgents() {
		d.agents[agent.GetName()] = agent.GetStatus().GetReport().GetHttpAddress()
	}
	return d
}

func scrape(t *testing.T, address string) model.Vector {
	t.Helper()
	resp, err := http.Get("http://" + address + "/metrics")
	check(t, err)
	defer resp.Body.Close()
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(resp.Body)
	check(t, err)
	var all model.Vector
	for _, family := range families {
		samples, err := expfmt.ExtractSamples(&expfmt.DecodeOptions{}, family)
		check(t, err)
		all = append(all, samples...)
	}
	return all
}

// awaitSeries waits until a daemon has each line's series, with that value.
func awaitSeries(t *testing.T, address, lines string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		values := map[string]string{}
		for _, sample := range scrape(t, address) {
			values[sample.Metric.String()] = sample.Value.String()
		}
		for line := range strings.Lines(strings.TrimSpace(lines)) {
			series, want, _ := strings.Cut(strings.TrimSpace(line), " = ")
			if values[series] != want {
				return fmt.Errorf("%s is %q, and not %s", series, values[series], want)
			}
		}
		return nil
	})
}

func TestMetricsTellWhatHasHappened(t *testing.T) {
	t.Parallel()
	d := startDaemons(t)
	awaitSeries(t, d.controller, `
		trunkline_leader = 1
		trunkline_controllers = 1
		trunkline_etcd_member_healthy{endpoint="embedded"} = 1
		trunkline_agents{state="connected"} = 4
		trunkline_bgp_sessions{state="up"} = 2
		trunkline_links{state="up"} = 4
		trunkline_tunnels{state="up"} = 1
		trunkline_reservations{kind="flow"} = 2
		trunkline_reservations{kind="booking"} = 1
		trunkline_refusals_total{reason="no-bandwidth"} = 1
		trunkline_events_total{type="agent-connected"} = 4
		trunkline_calls_total{code="OK", method="CreateReservation"} = 1
		trunkline_calls_total{code="ResourceExhausted", method="CreateReservation"} = 1
		trunkline_link_allocated_bps{from="pe1", link="p2:pe1"} = 2000000
		trunkline_link_allocated_bps{from="p2", link="p2:pe1"} = 0
		trunkline_tunnel_allocated_bps{tunnel="east"} = 460000
		trunkline_site_allocated_bps{direction="to", site="blue-b"} = 300000
		trunkline_site_bandwidth_bps{direction="to", site="blue-b"} = 400000
		trunkline_vpn_quota_bps{vpn="red"} = 1000000
		trunkline_vpn_flows{vpn="red"} = 2`)
	awaitSeries(t, d.agents["pe1"], `
		trunkline_agent_connected{router="pe1"} = 1
		trunkline_agent_path_states{router="pe1"} = 2
		trunkline_agent_reservations{router="pe1"} = 2
		trunkline_agent_admissions_total{result="admitted", router="pe1"} = 2
		trunkline_agent_bgp_sessions{kind="internal", router="pe1", state="up"} = 1
		trunkline_agent_routes{origin="learned", router="pe1"} = 4
		trunkline_agent_sites{router="pe1", state="up"} = 2
		trunkline_agent_links{router="pe1", state="up"} = 2`)
	awaitSeries(t, d.agents["p2"], `trunkline_agent_tunnels{router="p2"} = 1`)
}
