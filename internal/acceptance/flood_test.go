package acceptance_test

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

// flood sends Paths of ever new flows as fast as it can. Every eighth is cut short.
func flood(ctx context.Context, t *testing.T, conn host.Conn) {
	from, to := netip.MustParseAddr(hostA), netip.MustParseAddr(hostB)
	m := rsvp.Message{Type: rsvp.Path, SendTTL: 64, Hop: rsvp.Hop{Addr: from}, Refresh: 30 * time.Second, TSpec: host.TokenBucket(calls.Voice)}
	packet := rsvp.Packet{Src: from, Dst: to, TTL: 64, RouterAlert: true}
	for i := 0; ctx.Err() == nil; i++ {
		m.Session, m.Sender = rsvp.Session{Addr: to, Protocol: 17, Port: uint16(1 + i%60_000)}, rsvp.Sender{Addr: from, Port: uint16(1 + i/60_000)}
		var err error
		if packet.Payload, err = m.Append(packet.Payload[:0]); err != nil {
			t.Error(err)
			return
		}
		if i%8 == 0 {
			packet.Payload = packet.Payload[:20]
		}
		_ = conn.WritePacket(packet) // A full queue is what a flood is for. The PE's counters show that enough arrives.
	}
}

// The limits are the defaults. It runs alone, since it takes all the processors that it can get.
func TestFloodHurtsNoOtherSite(t *testing.T) {
	l := rig.Up(t, testenv.Checkout(t, "deploy", "networks", "two-sites.yaml"))
	// These hosts send nothing twice, so one message lost on an access link would fail the test.
	red := calls.NewLine(t, calls.NewEnd(t, l.Conn("red-a"), time.Hour), hostA, calls.NewEnd(t, l.Conn("red-b"), time.Hour), hostB)
	established := red.Fill(1)[0]

	var flooding sync.WaitGroup
	defer flooding.Wait()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	conn := l.Conn("blue-a")
	flooding.Go(func() { flood(ctx, t, conn) })
	l.AwaitAgents(func(r *pb.AgentReport) bool {
		return !slices.ContainsFunc(r.GetSites(), func(s *pb.SiteReport) bool {
			var all uint64
			for _, count := range s.GetDrops() {
				all += count
			}
			return s.GetName() == "blue-a" && (s.GetDrops()["malformed"] == 0 || all < 50_000)
		})
	})

	red.Fill(24)
	l.Holds(calls.Books{"red active, pe1 80 kb/s red-a east, pe2 80 kb/s red-b": 25})
	established.Undisturbed()
	if events := l.Run("get events"); strings.Contains(events, "Hellos") {
		t.Errorf("the flood has shut Hellos out of a link:\n%s", events)
	}
	l.AwaitAgents(func(r *pb.AgentReport) bool {
		return !slices.ContainsFunc(r.GetSites(), func(s *pb.SiteReport) bool { return s.GetName() == "red-a" && len(s.GetDrops()) > 0 })
	})
}
