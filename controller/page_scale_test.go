package controller_test

import (
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/loopback"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/internal/topology"
	"github.com/trunkline-sdn/trunkline/units"
)

const kdlTunnels = 200

// startKdl runs a controller on the 754 routers of Kdl, with bookings on 200 tunnels, and returns its page's URL.
func startKdl(t testing.TB, bookings int) string {
	t.Helper()
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	chromium(t)
	file, err := topology.Read(testenv.Shared(t, "topologies", "Kdl.graphml"), nil, topology.Options{})
	must(err)
	spec, err := file.Network(10 * units.Gbps)
	must(err)
	pes := slices.DeleteFunc(slices.Clone(spec.GetRouters()), func(r *pb.Router) bool { return r.GetRole() != "pe" })
	for i := range kdlTunnels {
		from, to := pes[i].GetName(), pes[len(pes)-1-i].GetName()
		spec.Tunnels = append(spec.Tunnels, &pb.Tunnel{Name: fmt.Sprint("t", i), From: from, To: to, Bandwidth: "200M", Setup: "external"})
		vpn := &pb.Vpn{Name: fmt.Sprint("v", i), RouteTarget: fmt.Sprint("65000:", i+1)}
		for end, router := range []string{from, to} {
			vpn.Sites = append(vpn.Sites, &pb.Site{
				Name: fmt.Sprintf("v%d-%d", i, end), Router: router, Rd: fmt.Sprintf("6500%d:%d", end, i+1), Bandwidth: "1G",
				Address: fmt.Sprintf("192.0.2.%d/30", 129+4*end), Ce: fmt.Sprintf("192.0.2.%d", 130+4*end), Prefixes: []string{fmt.Sprintf("203.0.113.%d/25", 128*end)},
			})
		}
		spec.Vpns = append(spec.Vpns, vpn)
	}
	empty, err := network.Compile(nil) // so that no agent is started
	must(err)
	system, err := loopback.Start(t.Context(), empty, t.TempDir(), "127.0.0.1:0", zap.NewNop(), loopback.WithPage("127.0.0.1:0", false))
	must(err)
	t.Cleanup(func() { must(system.Close()) })
	_, err = pb.NewNetworkServiceClient(system.Conn).ApplyNetwork(t.Context(), &pb.ApplyNetworkRequest{Network: spec})
	must(err)
	var group errgroup.Group
	group.SetLimit(256)
	for n := range bookings {
		group.Go(func() error {
			_, err := pb.NewReservationServiceClient(system.Conn).CreateReservation(t.Context(), &pb.CreateReservationRequest{
				FromSite: fmt.Sprintf("v%d-0", n%kdlTunnels), ToSite: fmt.Sprintf("v%d-1", n%kdlTunnels), Bandwidth: "80k", IdempotencyKey: fmt.Sprintf("call-%d.", n),
			})
			return err
		})
	}
	must(group.Wait())
	return "http://" + system.Page
}

func (b browser) number(expression string) float64 {
	b.t.Helper()
	text, err := b.value(expression)
	n, bad := strconv.ParseFloat(text, 64)
	if err != nil || bad != nil {
		b.t.Fatal(text, err)
	}
	return n
}

// searchAll looks for the one booking with a key, and returns how many bytes that downloaded.
func (b browser) searchAll(key string) float64 {
	b.t.Helper()
	b.click("[role=tab]", "Reservations")
	b.hasRows(50)
	b.search(key)
	b.await("performance.clearResourceTimings()", "undefined")
	b.hasRows(1)
	b.await(`document.querySelector(".pager").innerText.includes("Searching")`, "false")
	return b.number(`performance.getEntriesByType("resource").filter((r) => r.name.endsWith("ListReservations")).reduce((sum, r) => sum + r.transferSize, 0)`)
}

func TestPageOfALargeNetwork(t *testing.T) {
	b := openBrowser(t, startKdl(t, 5000))
	b.await(graph+".nodes().length", "754")
	b.click("#rows tr", "t0")
	b.await(graph+`.edges(".path").length > 0`, "true")
	b.search(kb.Enter, kb.ArrowRight)
	b.sees(".pager", "51–100")
	if bytes := b.searchAll("call-4321."); bytes > 200_000 { // All of them are ten times that.
		t.Errorf("a search downloaded %v bytes", bytes)
	}
	b.sees("#rows", "v121-0")
}

// frames is the mean time between 120 frames, in milliseconds, with a statement run in each.
const frames = `(async () => {
	const cy = ` + graph + `, start = performance.now();
	for (let i = 0; i < 120; i++) { %s; await new Promise(requestAnimationFrame); }
	return (performance.now() - start) / 120;
})()`

// BenchmarkPage opens the page on 754 routers and 100,000 reservations.
func BenchmarkPage(b *testing.B) {
	url := startKdl(b, 100_000)
	for b.Loop() {
		page := openBrowser(b, url)
		page.await(graph+".nodes().length", "754")
		b.ReportMetric(page.number("performance.now()"), "ms/open")
		page.click("#rows tr", "t0")
		page.await(graph+`.edges(".path").length > 0`, "true")
		b.ReportMetric(page.number(fmt.Sprintf(frames, "")), "ms/idle-frame")
		b.ReportMetric(page.number(fmt.Sprintf(frames, "cy.panBy({x: i % 40 < 20 ? 5 : -5, y: 0})")), "ms/panning-frame")
		b.ReportMetric(page.number(fmt.Sprintf(frames, "cy.zoom({level: cy.zoom() * (i < 60 ? 1.03 : 1 / 1.03), renderedPosition: {x: 500, y: 250}})")), "ms/zooming-frame")
		began := time.Now()
		b.ReportMetric(page.searchAll("call-4321."), "bytes/search")
		b.ReportMetric(float64(time.Since(began).Milliseconds()), "ms/search")
	}
}
