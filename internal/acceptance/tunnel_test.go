package acceptance_test

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

const viaP1, viaP2 = "pe1 p1 pe2", "pe1 p2 pe2"

// with returns the change to diamond that adds settings.
func with(settings string) []string { return []string{"\nvpns:", "\n" + settings + "\nvpns:"} }

func tunnel(l *rig.Lab, name string) *pb.TunnelStatus {
	var list pb.ListTunnelsResponse
	l.Read(&list, "get tunnels")
	i := slices.IndexFunc(list.GetTunnels(), func(t *pb.Tunnel) bool { return t.GetName() == name })
	return list.GetTunnels()[i].GetStatus()
}

// eastRuns waits until the tunnel "east" is up along some routers, and is not being changed.
func eastRuns(t *testing.T, l *rig.Lab, routers string) (status *pb.TunnelStatus) {
	t.Helper()
	testenv.Eventually(t, func() error {
		status = tunnel(l, "east")
		if status.GetLsp().GetState() != pb.LspState_LSP_STATE_UP || status.GetNext() != nil || strings.Join(status.GetPath(), " ") != routers {
			return fmt.Errorf("the tunnel is %v, want it up along %s", status, routers)
		}
		return nil
	})
	return status
}

// stacks returns how the UDP packets for a port were labelled on each link, as "LABEL/CLASS ...".
// The label of a site is "site", and one that a transit router has given is "lsp".
func stacks(captures []*rig.Capture, ports ...uint16) []map[string]string {
	all := make([]map[string]string, len(ports))
	for i := range all {
		all[i] = map[string]string{}
	}
	for _, c := range captures {
		for _, frame := range c.Frames() {
			i := slices.IndexFunc(ports, func(port uint16) bool { return slices.Contains(frame.Fields["udp.dstport"], fmt.Sprint(port)) })
			if i < 0 || !frame.Has("mpls") {
				continue
			}
			var stack []string
			for j, label := range frame.Fields["mpls.label"] {
				if len(label) >= 6 {
					label = map[bool]string{true: "site", false: "lsp"}[len(label) == 6 && label < "500000"]
				}
				stack = append(stack, label+"/"+frame.Fields["mpls.exp"][j])
			}
			link, text := c.Link.A+"-"+c.Link.B, strings.Join(stack, " ")
			if seen := all[i][link]; seen != "" && seen != text {
				text = seen + " and " + text
			}
			all[i][link] = text
		}
	}
	return all
}

func TestLabelStacks(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		file string
		want map[string]string // of a reserved packet
	}{
		"penultimate hop pops": {diamond(t), map[string]string{"pe1-p1": "lsp/2 site/2", "p1-pe2": "site/2"}},
		"explicit null": {
			diamond(t, with("mpls: {explicit_null: true, traffic_classes: [5]}")...),
			map[string]string{"pe1-p1": "lsp/5 site/5", "p1-pe2": "0/5 site/5"},
		},
		"segment routing": {rig.Example(t, "segment-routing.yaml", ""), map[string]string{
			"pe1-p1": "1102/2 1203/2 1302/2 site/2", "p1-p2": "1203/2 1302/2 site/2", "p2-p3": "1302/2 site/2", "p3-pe2": "site/2",
		}},
		"external stack": {
			diamond(t, "bandwidth: 1600k", "bandwidth: 1600k, setup: external, labels: [1202], constraints: {include_routers: [p2]}", "{a: p2,", "{a_label: 1202, a: p2,"),
			map[string]string{"pe1-p2": "1202/2 site/2", "p2-pe2": "site/2"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := rig.Up(t, c.file)
			red := newTalker(t, l, "red")
			call := red.Place(callRate).Admitted()
			captures := slices.DeleteFunc(l.CaptureAll(), func(c *rig.Capture) bool { return c.Access })
			voice, other := red.talk(call), red.send(unreservedPort, callRate)
			other.Delivers(10)
			other.Lossless()
			red.kept(t, call, voice)

			got := stacks(captures, call.Flow.Session.Port, unreservedPort)
			if !maps.Equal(got[0], c.want) {
				t.Errorf("reserved packets have the labels %v, want %v", got[0], c.want)
			}
			unmark := strings.NewReplacer("/2", "/0", "/5", "/0")
			if !maps.EqualFunc(got[1], c.want, func(got, want string) bool { return got == unmark.Replace(want) }) {
				t.Errorf("best effort has the labels %v, want those of %v in class 0", got[1], c.want)
			}
		})
	}
}

// RFC 3209 §2.5. The two sizes of the tunnel do not fit a link side by side.
func TestResizeAndDrainLoseNothing(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, diamond(t))
	red := newTalker(t, l, "red")
	call := red.Place(callRate).Admitted()
	captures := slices.DeleteFunc(l.CaptureAll(), func(c *rig.Capture) bool { return c.Access })
	voice := red.talk(call)
	lsp := eastRuns(t, l, viaP1).GetLsp().GetId()
	for _, step := range []struct {
		command, way string
		size         int64
	}{
		{"apply --wait -f " + diamond(t, "1600k", "2M"), viaP1, 2e6},
		{"apply --wait -f " + diamond(t, "1600k", "1M"), viaP1, 1e6},
		{"drain router p1 --wait", viaP2, 1e6},
		{"drain router p1 --undo; reoptimize --wait", viaP1, 1e6},
	} {
		for command := range strings.SplitSeq(step.command, ";") {
			l.Run(command)
		}
		status := eastRuns(t, l, step.way)
		if status.GetBandwidthBps() != step.size || status.GetLsp().GetId() == lsp {
			t.Errorf("after %q the tunnel is %v, want a new LSP of %d b/s", step.command, status, step.size)
		}
		lsp = status.GetLsp().GetId()
		voice.Delivers(callSecond / 2) // which outlasts the old LSP
	}
	red.kept(t, call, voice)
	call.Undisturbed()

	crossed := judge(t, captures, vpnForms)
	for _, kind := range []string{path, resv, pathTear, hello} {
		if !slices.ContainsFunc(crossed, func(f rig.Frame) bool { return signalsTunnel(f) && f.Get("rsvp.msg") == kind }) {
			t.Errorf("no message of type %s was seen for the tunnel", kind)
		}
	}
	if !slices.ContainsFunc(crossed, func(f rig.Frame) bool {
		return f.Get("rsvp.style.style") == "0x000012" && len(f.Fields["rsvp.label.label"]) == 2
	}) {
		t.Error("no shared-explicit Resv had the labels of both an old and a new LSP")
	}
}

func TestAgentRestartsLoseNothing(t *testing.T) {
	t.Parallel()
	const refresh = 4 * time.Second
	l := rig.Up(t, diamond(t, with(fmt.Sprintf("rsvp: {refresh: %v}", refresh))...))
	red := newTalker(t, l, "red")
	call := red.Place(callRate).Admitted()
	load, voice := red.congest(), red.talk(call)
	for _, router := range []string{"p1", "pe2 --kill", "pe1 --kill"} {
		l.Run("lab stop " + router)
		voice.Delivers(callSecond / 2)
		l.Run("lab start " + strings.Fields(router)[0])
		l.AwaitAgents(func(r *pb.AgentReport) bool {
			return !slices.ContainsFunc(r.GetBgpPeers(), func(p *pb.BgpPeerReport) bool { return !p.GetEstablished() })
		})
	}
	// What an agent has inherited and nobody has stated again is swept after one lifetime.
	voice.Delivers(int(rsvp.Lifetime(refresh).Seconds()+2) * callSecond)
	red.kept(t, call, voice)
	call.Undisturbed()
	losesHeavily(t, "the load", load.Stop())
}

func TestCutsAreRoutedAround(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, diamond(t, with("mpls: {hello_interval: 500ms}")...))
	red := newTalker(t, l, "red")
	call := red.Place(callRate).Admitted()
	for _, step := range []struct{ link, flags, way string }{{"p1 pe2", "", viaP2}, {"p2 pe2", " --silent", viaP1}, {"pe1 p1", "", viaP2}} {
		l.Run("lab cut " + step.link + step.flags)
		eastRuns(t, l, step.way)
		voice := red.talk(call)
		voice.Delivers(callSecond / 2)
		voice.Lossless()
		l.Run("lab mend " + step.link)
		testenv.Eventually(t, func() error {
			var list pb.ListLinksResponse
			l.Read(&list, "get links")
			if slices.ContainsFunc(list.GetLinks(), func(k *pb.Link) bool { return k.GetStatus().GetState() != pb.LinkState_LINK_STATE_UP }) {
				return fmt.Errorf("not all links are back: %v", &list)
			}
			return nil
		})
	}
	call.Undisturbed()
	if c := red.counted(t, call); c.GetPackets() < uint64(3*callSecond/2) {
		t.Errorf("the call's counters are %v, want all its packets reserved", c)
	}
}

func TestStandbyNeedsNoController(t *testing.T) {
	t.Parallel()
	for name, cut := range map[string]string{"carrier": "p1 pe2", "silence": "p1 pe2 --silent"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := rig.Up(t, diamond(t, append(with("mpls: {hello_interval: 500ms}"), "1600k", "1600k, protection: node")...))
			red := newTalker(t, l, "red")
			call := red.Place(callRate).Admitted()
			eastRuns(t, l, viaP1)
			l.Run("lab stop controller --kill")
			l.Run("lab cut " + cut)
			// Without the standby these would go by the kernel's route, as best effort, and be lost to the load.
			red.congest()
			voice := red.talk(call)
			voice.Delivers(callSecond)
			sent := voice.Lossless()

			l.Run("lab start controller")
			eastRuns(t, l, viaP2)
			if c := red.counted(t, call); c.GetPackets() != uint64(sent) {
				t.Errorf("the call has sent %d packets, and its counters are %v", sent, c)
			}
			call.Undisturbed()
		})
	}
}

// A head-end that the controller knows nothing of takes the room on a link.
func TestRefusalLeadsAnotherWay(t *testing.T) {
	t.Parallel()
	stranger := []string{
		"routers:\n", "routers:\n  - {name: other, role: p, address: 192.0.2.21}\n",
		"links:\n", "links:\n  - {a: other, b: p1, bandwidth: 2M, a_address: 192.0.2.64, b_address: 192.0.2.65}\n",
	}
	l := rig.Up(t, diamond(t, append(stranger, "1600k", "800k")...), "--no-agent", "other")
	red := newTalker(t, l, "red")
	call := red.Place(callRate).Admitted()

	head, tail := netip.MustParseAddr("192.0.2.21"), netip.MustParseAddr("192.0.2.2")
	route, err := rsvp.NewExplicitRoute(rsvp.AddressSubobject(netip.MustParseAddr("192.0.2.65")), rsvp.AddressSubobject(tail))
	check(t, err)
	payload, err := (&rsvp.Message{
		Type: rsvp.Path, SendTTL: 64, Session: rsvp.LSPSession(tail, 1, head), Hop: rsvp.Hop{Addr: netip.MustParseAddr("192.0.2.64")}, Refresh: time.Hour,
		ExplicitRoute: route, LabelRequest: rsvp.LabelRequestIPv4, Sender: rsvp.Sender{Kind: rsvp.SenderLSP, Addr: head, Port: 1}, TSpec: host.TokenBucket(linkRate / 2),
	}).Append(nil)
	check(t, err)
	conn := l.Conn("other")
	check(t, conn.WritePacket(rsvp.Packet{Src: head, Dst: tail, TTL: 64, RouterAlert: true, Payload: payload}))
	testenv.Eventually(t, func() error {
		if agent := l.Run("get agent p1 -o yaml"); !strings.Contains(agent, "lsps: 2") {
			return fmt.Errorf("p1 does not carry both LSPs:\n%s", agent)
		}
		return nil
	})

	voice := red.talk(call)
	l.Run("apply --wait -f " + diamond(t, stranger...))
	if size := eastRuns(t, l, viaP2).GetBandwidthBps(); size != 1_600_000 {
		t.Errorf("the tunnel has %d b/s", size)
	}
	voice.Delivers(callSecond / 2)
	red.kept(t, call, voice)
	if events := l.Run("get events"); !strings.Contains(events, "p1 refused") {
		t.Errorf("no event tells of the refusal:\n%s", events)
	}
}
