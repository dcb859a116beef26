package acceptance_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// These tests see that packets go where they were sold, and only there.

func TestUnreservedPacketsKeepOutOfPrivateTunnels(t *testing.T) {
	t.Parallel()
	// By its name, the private tunnel comes first.
	const private = "mapping: {rules: [{vpns: [blue], tunnels: [blue-only]}]}\ntunnels:\n  - {name: blue-only, from: pe1, to: pe2, bandwidth: 100k}\n"
	l := rig.Up(t, diamond(t, "tunnels:\n", private))
	for vpn, own := range map[string]string{"red": "east", "blue": "blue-only"} {
		stream := newTalker(t, l, vpn).send(unreservedPort, callRate)
		stream.Delivers(20)
		sent := stream.Lossless()
		if got := tunnel(l, own).GetCounters().GetPackets(); got != uint64(sent) {
			t.Errorf("%s has sent %d packets, and %s has carried %d", vpn, sent, own, got)
		}
	}
}

func TestContractRateBoundsASite(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, diamond(t, `"65000:101", bandwidth: 20M`, `"65000:101", bandwidth: 500k, contract_rate: 800k`))
	red := newTalker(t, l, "red")
	call := red.Place(callRate).Admitted()
	voice, load := red.talk(call), red.send(unreservedPort, 4*callRate)
	voice.Delivers(4 * callSecond)
	bulk := load.Stop()
	red.kept(t, call, voice)
	// The call leaves as much again for best effort, and the bucket starts with 40 packets.
	share := bulk.Elapsed.Seconds() * float64(callSecond)
	if got := float64(bulk.Received); got > share*1.2+40 || got < share*0.7 {
		t.Errorf("want about %.0f packets of best effort, have %+v", share, bulk)
	}
	if drops := l.Run("show pe1 drops --site red-a"); !regexp.MustCompile(fmt.Sprintf(`over-contract .*\b%d\b`, bulk.Lost())).MatchString(drops) {
		t.Errorf("%d packets are lost, and the site's drops are\n%s", bulk.Lost(), drops)
	}
}

func TestASBRSendsEachCallDownItsOwnTunnel(t *testing.T) {
	t.Parallel()
	const tunnels = "{name: from-border, from: asbr2, to: pe2, bandwidth: 100k}\n  - {name: from-border-2, from: asbr2, to: pe2, bandwidth: 100k}"
	l := options["B"].up(t, []string{"{name: from-border, from: asbr2, to: pe2, bandwidth: 2M}", tunnels})
	v := newTalker(t, l, "red")
	for i, call := range v.Fill(2) {
		stream := v.send(call.Flow.Session.Port, calls.Voice/2)
		stream.Delivers(5 + 5*i)
		sent, name := stream.Lossless(), []string{"from-border", "from-border-2"}[i]
		if got := tunnel(l.AS(65001), name).GetCounters().GetPackets(); got != uint64(sent) {
			t.Errorf("call %d has sent %d packets, and %s has carried %d", i+1, sent, name, got)
		}
	}
}

func TestNarrowSpanIsNoBlackHole(t *testing.T) {
	t.Parallel()
	ping := testenv.Program(t, "ping")
	l := rig.Up(t, testenv.Shared(t, "cases", "narrow-span.yaml"))
	out, _ := l.Exec("sa", ping, strings.Fields("-c 1 -W 30 -Mdo -s 4000 -I 198.51.100.1 203.0.113.1")...).CombinedOutput()
	if !strings.Contains(string(out), "Frag needed") {
		t.Errorf("the first packet gets no error:\n%s", out)
	}
	// Without what it has just learnt, the host leaves the fragmenting to the PE.
	rig.Output(t, l.Exec("sa", "ip", "route", "flush", "cache"))
	rig.Output(t, l.Exec("sa", ping, strings.Fields("-c 1 -w 30 -Mdont -s 4000 -I 198.51.100.1 203.0.113.1")...))
}

func TestRepairsAreEvents(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, diamond(t))
	for part, undo := range map[string]string{"XDP program": "ip link set red-a xdpgeneric off", "queues": "tc qdisc replace dev red-a root pfifo"} {
		words := strings.Fields(undo)
		rig.Output(t, l.Exec("pe1", words[0], words[1:]...))
		testenv.Eventually(t, func() error {
			var list pb.ListEventsResponse
			l.Read(&list, "get events")
			for _, e := range list.GetEvents() {
				if e.GetType() == pb.EventType_EVENT_TYPE_FORWARDING_REPAIRED && e.GetSubject() == "pe1" && strings.Contains(e.GetMessage(), part) {
					return nil
				}
			}
			return fmt.Errorf("no event tells of the %s: %v", part, &list)
		})
	}
	stream := newTalker(t, l, "red").send(unreservedPort, callRate)
	stream.Delivers(5)
	stream.Lossless()
}

func TestAgentThatCannotForwardSaysSo(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, diamond(t))
	l.Run("lab stop p2")
	withoutPrivileges := []string{"--bounding-set=-all", rig.Binary(t), "agent", "--router", "p2", "--state-dir", t.TempDir()}
	agent := l.Exec("p2", testenv.Program(t, "setpriv"), withoutPrivileges...)
	out, err := agent.CombinedOutput()
	if err == nil || !strings.Contains(string(out), "eBPF needs privileges") || !strings.Contains(string(out), "--no-forwarding") {
		t.Errorf("the agent ends with %v:\n%s", err, out)
	}
}
