package backbone_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// rf1239 is a real backbone of 315 routers, with tunnels of 100 kb/s between random pairs.
func rf1239(b *testing.B, tunnels int) *network.Network {
	text, err := os.ReadFile(testenv.Shared(b, "topologies", "rf1239_real_hard.graph"))
	if err != nil {
		b.Fatal(err)
	}
	const routers = 315
	spec, name, random := &pb.Network{}, func(n int) string { return fmt.Sprint("r", n) }, rand.New(rand.NewPCG(1239, 3209))
	for n := range routers {
		spec.Routers = append(spec.Routers, &pb.Router{Name: name(n), Role: "pe", Asn: 65000, Address: fmt.Sprintf("198.18.%d.%d", n/200, 1+n%200)})
	}
	for line := range strings.Lines(string(text)) {
		var id, from, to, kbps int
		var metric uint32
		if _, err := fmt.Sscanf(line, "Link_%d %d %d %d %d", &id, &from, &to, &metric, &kbps); err == nil && from < to {
			spec.Links = append(spec.Links, &pb.Link{A: name(from), B: name(to), Metric: &metric, Bandwidth: fmt.Sprint(kbps, "k")})
		}
	}
	for n := range tunnels {
		from := random.IntN(routers)
		spec.Tunnels = append(spec.Tunnels, &pb.Tunnel{Name: fmt.Sprint("t", n), From: name(from), To: name((from + 1 + random.IntN(routers-1)) % routers), Bandwidth: "100k"})
	}
	net, err := network.Compile(spec)
	if err != nil {
		b.Fatal(err)
	}
	return net
}

// The time runs from the agent's word until every tunnel of the link has its next LSP. The ratio
// compares each tunnel's part in that with one bare path search.
func BenchmarkBusiestLinkFails(b *testing.B) {
	net := rf1239(b, 100_000)
	up := backbone.New(net, epoch)
	for t := range up.Tunnels("") {
		up.HearTunnel(t.From, &pb.TunnelReport{Name: t.Name, Carrying: uint32(t.Next.ID)})
	}
	busiest := slices.MaxFunc(net.Directions(), func(x, y network.Direction) int {
		return int(up.Link(x.Link.Name, x.From).Status().GetAllocatedBps() - up.Link(y.Link.Name, y.From).Status().GetAllocatedBps())
	})
	var moved []*backbone.Tunnel
	for b.Loop() {
		b.StopTimer()
		trial := up.Next(net, epoch, nil)
		trial.Drain()
		b.StartTimer()
		trial.HearLinks(busiest.From, []*pb.LinkReport{{Name: busiest.Link.Name, State: pb.LinkState_LINK_STATE_DOWN}})
		trial.Tend(math.MaxInt)
		moved = trial.Drain().Tunnels
	}
	start := time.Now()
	for _, t := range moved {
		if _, err := net.Graph().Path(t.Request); err != nil || t.Next == nil {
			b.Fatalf("tunnel %s has no path: %s", t.Name, t.Reason)
		}
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(time.Since(start)), "ratio")
	b.ReportMetric(float64(len(moved)), "tunnels")
}
