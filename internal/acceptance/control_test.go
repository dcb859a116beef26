package acceptance_test

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/ipv4"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

// twoSitesWith returns a copy of two-sites.yaml with some text added after each of some others, and at its end.
func twoSitesWith(t *testing.T, after map[string]string, more string) string {
	t.Helper()
	file := rig.Example(t, "two-sites.yaml", more)
	read, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	text := string(read)
	for anchor, added := range after {
		if strings.Count(text, anchor) != 1 {
			t.Fatalf("two-sites.yaml does not have %q just once", anchor)
		}
		text = strings.Replace(text, anchor, anchor+added, 1)
	}
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return file
}

// withSignalingAddresses has no flow on a tunnel. Red's flows use the control VPN, and blue's its own addresses.
func withSignalingAddresses(t *testing.T) string {
	return twoSitesWith(t, map[string]string{
		"{name: pe1, ":              `signaling_address: 192.0.2.101, signaling_rd: "65000:11", `,
		"{name: pe2, ":              `signaling_address: 192.0.2.102, signaling_rd: "65000:12", `,
		`route_target: "65000:100"`: "\n    admission: access",
		`route_target: "65000:200"`: "\n    admission: access",
		"interface: blue-a":         "\n        signaling_address: 192.0.2.129",
		"interface: blue-b":         "\n        signaling_address: 192.0.2.133",
	}, "rsvp: {control_target: \"65000:1\", refresh: 1s}\n")
}

// hopOf returns the RSVP_HOP of a frame's first message, which tshark 4.0 shows as bytes.
func hopOf(frame rig.Frame) string { return strings.ReplaceAll(frame.Get("rsvp.hop.data"), ":", "") }

// RFC 6016 §3.1, §7.1.
func TestRepliesGoUnderTheControlLabel(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, withSignalingAddresses(t))
	captures := l.CaptureAll()
	var placed []*calls.Call
	for _, vpn := range []string{"red", "blue"} {
		sender := l.Host(vpn + "-a")
		call := calls.NewLine(t, sender, hostA, l.Host(vpn+"-b"), hostB).Place(calls.Voice).Admitted()
		call.Release()
		sender.Await(call, host.Unreserved)
		placed = append(placed, call)
	}

	// RFC 6016 §10: no customer has a route to a signaling address, even to one in its own VPN.
	for site, address := range map[string]string{"red-a": "192.0.2.102", "blue-a": "192.0.2.133"} {
		before := packetDrops(l, "pe1")["no-route"]
		probe := rsvp.Packet{Src: netip.MustParseAddr(hostA), Dst: netip.MustParseAddr(address), TTL: 64, Payload: make([]byte, 8)}
		if err := l.Conn(site).WritePacket(probe); err != nil {
			t.Fatal(err)
		}
		testenv.Eventually(t, func() error {
			if drops := packetDrops(l, "pe1"); drops["no-route"] == before {
				return fmt.Errorf("pe1 has not dropped %s's packet for %s: %v", site, address, drops)
			}
			return nil
		})
	}
	for _, call := range placed {
		call.HangUp()
	}

	// The plain address, the RD and the VPN address (§8.4).
	hops := map[string]bool{
		"c0000201" + "0000fde80000000b" + "c0000265": false, "c0000202" + "0000fde80000000c" + "c0000266": false,
		"c0000201" + "0000fde8000000c9" + "c0000281": false, "c0000202" + "0000fde8000000ca" + "c0000285": false,
	}
	seen := make(map[string]bool)
	for _, c := range captures {
		for i, frame := range c.Frames() {
			if !frame.Has("rsvp") || !c.Access && signalsTunnel(frame) || frame.Get("rsvp.version") == "0" {
				continue
			}
			kinds, faults := frame.Fields["rsvp.msg"], frame.Faults
			labelled := slices.Contains(frame.Fields["mpls.label"], fmt.Sprint(uint32(network.MinVPNLabel)))
			switch {
			case c.Access:
				faults = append(faults, misplaced(frame, true, nil)...)
			case !slices.Contains(frame.Fields["ip.src"], "192.0.2.1") && !slices.Contains(frame.Fields["ip.src"], "192.0.2.2"):
				continue // upkeep of the tunnel, between neighbours
			case slices.Contains(kinds, path) || slices.Contains(kinds, pathTear):
				if labelled {
					faults = append(faults, "it has the control label")
				}
			case frame.Get("ip.src") == "192.0.2.2" && !labelled:
				faults = append(faults, "it lacks the control label")
			}
			for _, ctype := range frame.Fields["rsvp.ctype.hop"] {
				if !c.Access && ctype != "5" {
					faults = append(faults, "its hop has C-Type "+ctype)
				}
			}
			for hop := range hops {
				hops[hop] = hops[hop] || strings.HasPrefix(hopOf(frame), hop)
			}
			for _, kind := range kinds {
				seen[kind] = seen[kind] || labelled
			}
			if len(faults) > 0 {
				t.Errorf("link %s, frame %d (%s %v): %q", c.Link.Name, i+1, frame.Get("frame.protocols"), kinds, faults)
			}
		}
	}
	const ack = "13"
	for _, kind := range []string{resv, resvTear, resvConf, ack} {
		if !seen[kind] {
			t.Errorf("no message of type %s was seen under the control label", kind)
		}
	}
	for hop, found := range hops {
		if !found {
			t.Errorf("the hop %s was not seen", hop)
		}
	}
}

func packetDrops(l *rig.Lab, router string) map[string]uint64 {
	var list pb.ListAgentsResponse
	l.Read(&list, "get agents")
	for _, agent := range list.GetAgents() {
		if agent.GetName() == router {
			return agent.GetStatus().GetReport().GetPacketDrops()
		}
	}
	return nil
}

// crossesUntouched sends a message with Router Alert from one site to another, where
// it must arrive as it was, but for the two PEs' share of its TTL.
func crossesUntouched(t *testing.T, l *rig.Lab, protocol int, fromSite, from, toSite, to string) {
	t.Helper()
	open := func(site string) (conn *ipv4.RawConn) {
		l.Inside(site, func() error {
			socket, err := net.ListenIP(fmt.Sprint("ip4:", protocol), nil)
			if err == nil {
				t.Cleanup(func() { socket.Close() })
				conn, err = ipv4.NewRawConn(socket)
			}
			return err
		})
		return conn
	}
	src, dst := netip.MustParseAddr(from), netip.MustParseAddr(to)
	message, err := (&rsvp.Message{
		Type: rsvp.Path, SendTTL: 64, Session: rsvp.Session{Addr: dst, Protocol: 17, Port: 6000}, Hop: rsvp.Hop{Addr: src}, Refresh: time.Minute,
		Sender: rsvp.Sender{Addr: src, Port: 6000}, TSpec: rsvp.TSpec{Rate: 1000, Burst: 200, Peak: 1000, MaxPacket: 200},
	}).Append(nil)
	if err != nil {
		t.Fatal(err)
	}
	sender, receiver := open(fromSite), open(toSite)
	alert := []byte{0x94, 4, 0, 0}
	header := &ipv4.Header{Version: 4, Len: 24, TotalLen: 24 + len(message), TTL: 64, Protocol: protocol, Src: src.AsSlice(), Dst: dst.AsSlice(), Options: alert}
	testenv.Eventually(t, func() error {
		if err := errors.Join(sender.WriteTo(header, message, nil), receiver.SetReadDeadline(time.Now().Add(time.Second))); err != nil {
			return err
		}
		got, payload, _, err := receiver.ReadFrom(make([]byte, 1500))
		if err == nil && (got.TTL != 62 || !bytes.Equal(got.Options, alert) || !bytes.Equal(payload, message)) {
			t.Fatalf("protocol %d from %s to %s arrives as %v with %x, want %x", protocol, fromSite, toSite, got, payload, message)
		}
		return err
	})
}

// RFC 6016 §6 and §7.3. Both of blue's sites have RSVP off, and of red's only red-b.
func TestRSVPCrossesAsDataWhereItIsOff(t *testing.T) {
	t.Parallel()
	const off, endToEndIgnore = "\n        rsvp: false", 134
	l := rig.Up(t, twoSitesWith(t, map[string]string{"interface: blue-a": off, "interface: blue-b": off, "interface: red-b": off}, ""))
	captures := l.CaptureAll()
	crossesUntouched(t, l, rsvp.Protocol, "blue-a", hostA, "blue-b", hostB)
	crossesUntouched(t, l, rsvp.Protocol, "red-b", hostB, "red-a", hostA)
	crossesUntouched(t, l, endToEndIgnore, "red-a", hostA, "red-b", hostB)
	crossesUntouched(t, l, endToEndIgnore, "red-b", hostB, "red-a", hostA)

	// The hosts of such sites reserve with each other, and the provider knows nothing of it.
	redA, redB := l.Host("red-a"), l.Host("red-b")
	calls.NewLine(t, l.Host("blue-a"), hostA, l.Host("blue-b"), hostB).Place(calls.Voice).Admitted()
	calls.NewLine(t, redB, hostB, redA, hostA).Place(calls.Voice).Admitted()
	l.Holds(calls.Books{})
	for _, c := range captures {
		for i, frame := range c.Frames() {
			if !c.Access && frame.Has("rsvp.session") && !signalsTunnel(frame) && (!frame.Has("mpls") || frame.Get("rsvp.ctype.session") != "1") {
				t.Errorf("link %s, frame %d (%s): a PE has signaled for a site", c.Link.Name, i+1, frame.Get("frame.protocols"))
			}
		}
	}

	refused := calls.NewLine(t, redA, hostA, redB, hostB).Place(calls.Voice)
	if spec := redA.Await(refused, host.PathError).Error; spec.Code != 2 || spec.Value != 3 || spec.Node != netip.MustParseAddr("192.0.2.2") {
		t.Errorf("a call to a site with RSVP off gets %+v, want 2/3 from pe2", spec)
	}
}
