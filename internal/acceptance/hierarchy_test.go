package acceptance_test

import (
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// The tunnels that a call from red-a to red-b builds in hierarchy.yaml.
const inner, outer = "pe1:pe2:ct0", "a1:a2:ct0:outer"

// settled waits until there are just these tunnels, each up along its routers and not being changed.
func settled(t *testing.T, l *rig.Lab, want map[string]string) map[string]*pb.TunnelStatus {
	t.Helper()
	all := map[string]*pb.TunnelStatus{}
	testenv.Eventually(t, func() error {
		var list pb.ListTunnelsResponse
		l.Read(&list, "get tunnels")
		got := map[string]string{}
		for _, tunnel := range list.GetTunnels() {
			s := tunnel.GetStatus()
			if all[tunnel.GetName()], got[tunnel.GetName()] = s, "changing"; s.GetLsp().GetState() == pb.LspState_LSP_STATE_UP && s.GetNext() == nil {
				got[tunnel.GetName()] = strings.Join(s.GetPath(), " ")
			}
		}
		if !maps.Equal(got, want) {
			return fmt.Errorf("the tunnels are %v, want %v", &list, want)
		}
		return nil
	})
	return all
}

// signaled waits until these routers, and no others, have so many LSPs leaving by their links.
func signaled(t *testing.T, l *rig.Lab, want map[string]uint32) {
	t.Helper()
	testenv.Eventually(t, func() error {
		var list pb.ListAgentsResponse
		l.Read(&list, "get agents")
		got := map[string]uint32{}
		for _, agent := range list.GetAgents() {
			for _, link := range agent.GetStatus().GetReport().GetLinks() {
				if link.GetLsps() > 0 {
					got[agent.GetName()] += link.GetLsps()
				}
			}
		}
		if !maps.Equal(got, want) {
			return fmt.Errorf("the routers have the LSPs %v, want %v", got, want)
		}
		return nil
	})
}

// booked returns what is booked on each link, in both directions together.
func booked(l *rig.Lab) map[string]int64 {
	var list pb.ListLinksResponse
	l.Read(&list, "get links")
	all := map[string]int64{}
	for _, link := range list.GetLinks() {
		if sum := link.GetStatus().GetAToB().GetAllocatedBps() + link.GetStatus().GetBToA().GetAllocatedBps(); sum > 0 {
			all[link.GetName()] = sum
		}
	}
	return all
}

// vacant waits until nothing is booked or signaled anywhere.
func vacant(t *testing.T, l *rig.Lab) {
	t.Helper()
	l.Holds(calls.Books{})
	settled(t, l, nil)
	signaled(t, l, nil)
	if left := booked(l); len(left) > 0 {
		t.Errorf("links still hold %v", left)
	}
}

func captureBackbone(l *rig.Lab) []*rig.Capture {
	return slices.DeleteFunc(l.CaptureAll(), func(c *rig.Capture) bool { return c.Access })
}

func restart(l *rig.Lab, voice *rig.Stream, routers ...string) {
	for _, router := range routers {
		l.Run("lab stop --kill " + router)
		voice.Delivers(callSecond / 4)
		l.Run("lab start " + router)
		l.AwaitAgents(func(*pb.AgentReport) bool { return true })
	}
}

func through(core string) map[string]string {
	return map[string]string{inner: "pe1 a1 " + core + " a2 pe2", outer: "a1 " + core + " a2"}
}

func TestOneCallBuildsNestedTunnels(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, rig.Example(t, "hierarchy.yaml", ""))
	vacant(t, l)
	captures := captureBackbone(l)
	red := newTalker(t, l, "red")
	call := red.Place(callRate).Admitted()
	voice := red.talk(call)
	first := settled(t, l, through("c1"))
	signaled(t, l, map[string]uint32{"pe1": 1, "a1": 1, "c1": 1, "a2": 1})

	large := red.Place(10 * callRate).Admitted()
	grown := settled(t, l, through("c1"))
	if in, out := grown[inner].GetBandwidthBps(), grown[outer].GetBandwidthBps(); in < int64(11*callRate) || out < in || first[outer].GetBandwidthBps() >= in {
		t.Errorf("the tunnels have grown from %v to %v", first, grown)
	}
	voice.Delivers(callSecond / 2) // which outlasts the old LSPs
	red.kept(t, call, voice)

	want := map[string]string{"pe1-a1": "lsp/2 site/2", "a1-c1": "lsp/2 lsp/2 site/2", "c1-a2": "lsp/2 site/2", "a2-pe2": "site/2"}
	if got := stacks(captures, call.Flow.Session.Port)[0]; !maps.Equal(got, want) {
		t.Errorf("packets have the labels %v, want %v", got, want)
	}
	// RFC 4206 §6.1.1: the inner tunnel's Paths cross the core as plain IP, and name the outer one.
	core := captures[slices.IndexFunc(captures, func(c *rig.Capture) bool { return c.Link.Name == "a1:c1" })]
	across := slices.DeleteFunc(core.Frames(), func(f rig.Frame) bool {
		return !signalsTunnel(f) || f.Get("rsvp.msg") != path || f.Get("rsvp.session.ip") != "192.0.2.2"
	})
	if len(across) == 0 || slices.ContainsFunc(across, func(f rig.Frame) bool {
		return len(f.Faults) > 0 || f.Has("ip.opt.ra") || f.Get("ip.dst") != "192.0.2.12" || f.Get("rsvp.ctype.hop") != "3"
	}) {
		t.Errorf("the inner Paths on the core link are %v", across)
	}

	l.Run("lab cut c1 a2")
	if moved := settled(t, l, through("c2")); moved[inner].GetLsp().GetId() != grown[inner].GetLsp().GetId() {
		t.Errorf("a cut in the core has changed the inner tunnel from %v to %v", grown[inner], moved[inner])
	}
	voice = red.talk(call)
	voice.Delivers(callSecond / 2)
	voice.Lossless()
	call.Undisturbed()

	call.HangUp()
	large.HangUp()
	vacant(t, l)
}

func TestNestedTunnelsOutlastRestarts(t *testing.T) {
	t.Parallel()
	const refresh = 4 * time.Second
	secrets := t.TempDir()
	check(t, os.WriteFile(filepath.Join(secrets, "core"), []byte("known only to the routers\n"), 0o600))
	l := rig.Up(t, rig.Example(t, "hierarchy.yaml", fmt.Sprintf(`
rsvp: {refresh: %v}
mpls: {explicit_null: true, traffic_classes: [5], integrity: {keys: [{id: 1, algorithm: hmac-sha256, secret_file: core}]}}
`, refresh)), "--secrets-dir", secrets)
	red := newTalker(t, l, "red")
	call := red.Place(callRate).Admitted()
	voice := red.talk(call)
	restart(l, voice, "a2", "c1", "a1")
	// What an agent has inherited and nobody has stated again is swept after one lifetime.
	voice.Delivers(int(rsvp.Lifetime(refresh).Seconds()) * callSecond)
	captures := captureBackbone(l)
	voice.Delivers(2 * callSecond)
	red.kept(t, call, voice)
	call.Undisturbed()
	want := map[string]string{"pe1-a1": "lsp/5 site/5", "a1-c1": "lsp/5 lsp/5 site/5", "c1-a2": "0/5 lsp/5 site/5", "a2-pe2": "0/5 site/5"}
	if got := stacks(captures, call.Flow.Session.Port)[0]; !maps.Equal(got, want) {
		t.Errorf("packets have the labels %v, want %v", got, want)
	}
}

func TestFunnelMergesLabels(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, rig.Example(t, "funnel.yaml", ""))
	receiver := l.Host("red-b")
	var placed []*calls.Call
	var voices []*rig.Stream
	for i, site := range []string{"red-a", "red-c", "red-d"} {
		from, to := netip.AddrFrom4([4]byte{198, 51, 100, byte(64*i + 10)}), netip.AddrFrom4([4]byte{203, 0, 113, byte(i + 10)})
		call := calls.NewLine(t, l.Host(site), from.String(), receiver, to.String()).Place(callRate).Admitted()
		placed, voices = append(placed, call), append(voices, l.Send(site, from, "red-b", netip.AddrPortFrom(to, call.Flow.Session.Port), callRate))
	}
	var sum int64
	for _, branch := range settled(t, l, map[string]string{inner: "pe1 p1 p2 pe2", "pe3:pe2:ct0": "pe3 p1 p2 pe2", "pe4:pe2:ct0": "pe4 p2 pe2"}) {
		sum += branch.GetBandwidthBps()
	}
	if got := booked(l); got["p2:pe2"] != sum {
		t.Errorf("the links hold %v, want %d on the last", got, sum)
	}
	signaled(t, l, nil)
	restart(l, voices[0], "p1", "p2")

	captures := captureBackbone(l)
	for _, voice := range voices {
		voice.Delivers(callSecond / 4)
		voice.Lossless()
	}
	labels := map[string]bool{}
	for _, c := range captures {
		depth := map[bool]int{true: 1, false: 2}[c.Link.Name == "p2:pe2"]
		frames := slices.DeleteFunc(c.Frames(), func(f rig.Frame) bool { return f.Get("udp.dstport") != "5000" })
		if len(frames) == 0 || slices.ContainsFunc(frames, func(f rig.Frame) bool { return len(f.Fields["mpls.label"]) != depth }) {
			t.Fatalf("not all of the %d packets on link %s have %d labels", len(frames), c.Link.Name, depth)
		}
		for _, frame := range frames {
			labels[strings.Join(frame.Fields["mpls.label"][:depth-1], "")] = true
		}
	}
	if delete(labels, ""); len(labels) != 1 {
		t.Errorf("the funnel has the labels %v, want one", labels)
	}
	for _, call := range placed {
		call.HangUp()
	}
	vacant(t, l)
}

func TestFunnelNamesARouterWithoutAnAgent(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, rig.Example(t, "funnel.yaml", ""), "--no-agent", "p1")
	newTalker(t, l, "red").Place(callRate).Refused(calls.NoRoute)
	if events := l.Run("get events"); !strings.Contains(events, "router p1 has no agent") {
		t.Errorf("no event names the router:\n%s", events)
	}
}
