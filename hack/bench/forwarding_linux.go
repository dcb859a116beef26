package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/traffic"
	"github.com/trunkline-sdn/trunkline/units"
)

// With so long a period, no refresh falls into the measurement.
const forwardingNetwork = `
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: p, role: p, address: 192.0.2.11}
links:
  - {a: pe1, b: p, bandwidth: 100G}
  - {a: p, b: pe2, bandwidth: 100G}
tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 20G}
rsvp: {refresh: 1h}
` + customer

const (
	flows, flowRate = 100_000, 80 * units.Kbps
	// The two ways take turns, which spreads any drift of the machine over both.
	turns, turnPackets = 1000, 2000
)

// chain is the namespaces that packets cross.
var chain = []string{"a", "pe1", "p", "pe2", "b"}

// forwarding sends the packets of all flows in turn through the agents' data
// planes, and through the kernel's IP forwarding in the same namespaces.
func forwarding(ctx context.Context) (ratio float64, raw figures, err error) {
	err = inLab(ctx, forwardingNetwork, func(b *testbed) error {
		if err := errors.Join(b.unshape(ctx), b.layPlainLinks(ctx)); err != nil {
			return err
		}
		log.Printf("reserving %d flows by RSVP", flows)
		start := time.Now()
		if err := b.reserve(ctx, flows, flowRate); err != nil {
			return err
		}
		setup := time.Since(start)
		closeSinks, err := b.openSinks()
		defer closeSinks()
		if err != nil {
			return err
		}
		ours, err := b.newGenerator("eth0", "a", "eth0", callEnds)
		if err != nil {
			return err
		}
		defer ours.close()
		kernel, err := b.newGenerator("plain-out", "plain-in", "plain-in", callEnds)
		if err != nil {
			return err
		}
		defer kernel.close()

		ratios, err := takeTurns(ctx, ours, kernel)
		if err != nil {
			return err
		}
		rate, err := ours.rate()
		baseline, baselineErr := kernel.rate()
		if err := errors.Join(err, baselineErr); err != nil {
			return err
		}
		ratio, raw = rate/baseline, figures{
			"packets_per_s": int(rate), "kernel_packets_per_s": int(baseline), "median_turn_ratio": rounded(median(ratios)),
			"flows": flows, "packets": ours.sent, "packet_bytes": packetSize, "setup_s": rounded(setup.Seconds()),
		}
		sent := ours.sent
		more, err := b.measureBookings(ctx, ours, kernel, ratio, raw)
		if err != nil {
			return err
		}
		return b.checkReserved(ctx, sent+more)
	})
	return ratio, raw, err
}

// takeTurns has some generators send in turn. It returns, for each round, the last one's time over the first one's.
func takeTurns(ctx context.Context, generators ...*generator) (ratios []float64, err error) {
	log.Printf("sending %d packets each way", turns*turnPackets)
	spent := make([]time.Duration, len(generators))
	for range turns {
		for i, g := range generators {
			spent[i], err = g.send(turnPackets)
			if err := errors.Join(err, ctx.Err()); err != nil {
				return nil, err
			}
		}
		ratios = append(ratios, spent[len(spent)-1].Seconds()/spent[0].Seconds())
	}
	return ratios, nil
}

// unshape starts the agents anew as they run outside a lab. The baseline has no shaper either.
func (b *testbed) unshape(ctx context.Context) error {
	for _, p := range b.Processes {
		if !slices.Contains(p.Command, "--shape") {
			continue
		}
		if err := b.do(ctx, "lab", "stop", p.Name); err != nil {
			return err
		}
		plain := slices.DeleteFunc(slices.Clone(p.Command), func(arg string) bool { return arg == "--shape" })
		agent := b.command(context.WithoutCancel(ctx), append([]string{"lab", "exec", p.Name, "--"}, plain...)...)
		if err := agent.Start(); err != nil {
			return err
		}
		go func() { _ = agent.Wait() }() // It ends with the lab.
	}
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(100 * time.Millisecond) {
		var list pb.ListAgentsResponse
		if err := b.get(ctx, "agents", &list); err != nil {
			return err
		}
		if !slices.ContainsFunc(list.GetAgents(), func(a *pb.Agent) bool {
			r := a.GetStatus().GetReport()
			return !r.GetForwarding() || slices.ContainsFunc(r.GetSites(), func(s *pb.SiteReport) bool { return s.GetRoutes() < 4 })
		}) {
			return nil
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("the agents do not forward: %v", &list)
		}
	}
}

// layPlainLinks gives each link of the chain a twin that no agent knows of, and routes site b's prefix along those.
func (b *testbed) layPlainLinks(ctx context.Context) (err error) {
	ip := func(namespace, format string, args ...any) {
		if err == nil {
			_, err = output(exec.CommandContext(ctx, "ip", append([]string{"-n", namespace}, strings.Fields(fmt.Sprintf(format, args...))...)...))
		}
	}
	for i := range len(chain) - 1 {
		near, far := b.namespace(chain[i]), b.namespace(chain[i+1])
		ip(b.Wiring, "link add plain%d up type bridge mcast_snooping 0", i)
		ip(b.Wiring, "link add plain%da up master plain%[1]d type veth peer name plain-out netns %s", i, near)
		ip(b.Wiring, "link add plain%db up master plain%[1]d type veth peer name plain-in netns %s", i, far)
		ip(near, "link set plain-out up")
		ip(far, "link set plain-in up address 02:00:00:00:ff:%02x", i)
		ip(near, "address add 192.0.2.%d/31 dev plain-out", 200+2*i)
		ip(far, "address add 192.0.2.%d/31 dev plain-in", 201+2*i)
		ip(near, "neighbour add 192.0.2.%d lladdr 02:00:00:00:ff:%02x dev plain-out", 201+2*i, i)
		if i > 0 {
			ip(near, "route add 203.0.113.0/24 via 192.0.2.%d", 201+2*i)
		}
	}
	for _, router := range chain[1 : len(chain)-1] {
		err = errors.Join(err, traffic.Inside(b.namespace(router), skipReversePathCheck))
	}
	return err
}

// skipReversePathCheck lets a router take the baseline's packets, though it has no route to their source.
// A route back would do too, but would slow the baseline by a look-up at each hop.
func skipReversePathCheck() error {
	return os.WriteFile("/proc/sys/net/ipv4/conf/plain-in/rp_filter", []byte("0"), 0)
}

// checkReserved makes sure that what was measured is the way of reserved packets.
func (b *testbed) checkReserved(ctx context.Context, sent int) error {
	var list pb.ListReservationsResponse
	if err := b.get(ctx, "reservations", &list); err != nil {
		return err
	}
	var within uint64
	for _, r := range list.GetReservations() {
		within += r.GetStatus().GetCounters().GetPackets()
	}
	if len(list.GetReservations()) != 2*flows || within < uint64(sent) {
		return fmt.Errorf("%d reservations have counted %d of %d packets", len(list.GetReservations()), within, sent)
	}
	return nil
}
