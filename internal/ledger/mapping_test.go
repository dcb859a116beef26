package ledger

import (
	"net/netip"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

const classes = `
te: {class_bandwidths: [100%, 50%]}
tunnels:
  - {name: data1, from: pe1, to: pe2, bandwidth: 200k}
  - {name: data2, from: pe1, to: pe2, bandwidth: 300k}
  - {name: voice, from: pe1, to: pe2, bandwidth: 1M, class_type: 1}
  - {name: urgent, from: pe1, to: pe2, bandwidth: 1M}
mapping:
  rules:
    - {min_priority: 100, tunnels: [urgent]}
    - {application: voice, class_type: 1}
    - {dscps: [46], class_type: 1}
    - {service: guaranteed, class_type: 1}
    - {dscps: [34], class_type: 2}
`

func TestRulesChooseTheTunnel(t *testing.T) {
	f := start(t, classes, vpn("red", "preemption: {max_priority: 200}"))
	var port uint16
	for traits, want := range map[flow.Traits]string{
		{}:                                  "data1",
		{Application: "APP=voice,VER=2"}:    "voice",
		{DSCP: 46, HasDSCP: true}:           "voice",
		{Guaranteed: true}:                  "voice",
		{Preemption: 99}:                    "data1",
		{Preemption: 900, Guaranteed: true}: "urgent",
	} {
		port++
		f.equal("the tunnel", f.admit(red(port, k).saying(traits)), want)
	}
	f.equal("a priority that is not granted", f.admit(red(1, k).at(900).between("blue-a", "blue-b")), "data1")
	f.equal("within one PE", f.admit(red(1, k).between("red-a", "red-d")), "")
	f.refuse(red(9, k).saying(flow.Traits{DSCP: 34, HasDSCP: true}), NoRoute, "class type 2")
}

func TestSeveralTunnelsToOnePE(t *testing.T) {
	f := start(t, classes)
	f.equal("the first", f.admit(red(1, 150*k)), "data1")
	f.equal("the second", f.admit(red(2, 100*k)), "data2")
	f.equal("it stays while it can", f.admit(red(2, 10*k)), "data2")
	f.equal("it moves to grow", f.admit(red(1, 250*k)), "data2")
	f.equal("the nearest miss", f.refuse(red(3, 201*k), NoBandwidth, "tunnel data1").Available, 200*k)
	f.refuse(red(1, 291*k), NoBandwidth, "tunnel data2")
	f.equal("after a refusal it has what it had", f.used(OnTunnel, "data2"), 260*k)
}

// RFC 4804 §4.9.
func TestFlowsLeaveATunnelThatGoes(t *testing.T) {
	f := start(t, classes)
	f.admit(red(1, 100*k), red(2, 100*k), red(3, 150*k))
	f.remove(pb.Kind_KIND_TUNNEL, "data1")
	f.equal("the older mover fits, and the resident stays", f.fates(), "1 moved to data2, 2 dropped")
	f.restart()
}

func TestFlowsFollowTheMapping(t *testing.T) {
	f := start(t, classes, vpn("red", "preemption: {max_priority: 200}"))
	f.admit(red(1, k).saying(flow.Traits{Application: "voice"}), red(2, k).saying(flow.Traits{Application: "video"}), red(3, k).at(100), red(4, k))
	f.apply(`mapping: {rules: [{min_priority: 100, tunnels: [urgent]}, {application: video, class_type: 3}]}`)
	f.equal("new rules", f.fates(), "1 moved to data1, 2 dropped")
	f.apply(`tunnels: [{name: urgent, from: pe3, to: pe2, bandwidth: 1M}]`)
	f.equal("the named tunnel goes elsewhere", f.fates(), "3 moved to data1")
	f.apply(`tunnels: [{name: urgent, from: pe1, to: pe2, bandwidth: 1M, setup: external}]`)
	f.equal("and comes back", f.fates(), "3 moved to urgent")
	f.apply(vpn("red", "preemption: {max_priority: 50}"))
	f.equal("a narrower grant", f.fates(), "3 moved to data1")
}

func TestPacketsMustFit(t *testing.T) {
	f := start(t, vpn("red", "", "mtu: 9000", "mtu: 4000", "mtu: 9000"), `
links: [{a: pe1, b: p2, bandwidth: 10M, metric: 5, mtu: 9000}, {a: p2, b: pe2, bandwidth: 10M, metric: 5, mtu: 3000}]
tunnels:
  - {name: east, from: pe1, to: pe2, bandwidth: 1M}
  - {name: jumbo, from: pe1, to: pe2, bandwidth: 1M, constraints: {exclude_routers: [p1]}}`)
	packets := func(port uint16, size uint32) call { return red(port, k).saying(flow.Traits{MaxPacket: size}) }
	f.equal("the tunnel's MTU", f.Backbone().Tunnel("jumbo").MTU(), uint32(3000))
	f.equal("1500 bytes", f.admit(packets(1, 1500)), "east")
	f.equal("3000 bytes", f.admit(packets(2, 3000)), "jumbo")
	f.refuse(packets(3, 3001), MTU, "tunnel")
	f.refuse(packets(4, 4001), MTU, "access link to red-b carries packets of up to 4000 bytes")
	f.refuse(packets(5, 1501).between("red-d", "red-b"), MTU, "access link from red-d")
	f.apply(`links: [{a: p2, b: pe2, bandwidth: 10M, metric: 5, mtu: 2000}]`)
	f.equal("a link's MTU falls", f.fates(), "2 dropped")
}

func TestGlobalTable(t *testing.T) {
	f := start(t, east("1M"), `
vpns:
  - name: plain
    global: true
    sites:
      - {name: plain-a, router: pe1, address: 192.0.2.201/30, ce: 192.0.2.202, prefixes: [198.51.100.0/24], bandwidth: 1M}
      - {name: plain-b, router: pe2, address: 192.0.2.205/30, ce: 192.0.2.206, prefixes: [203.0.113.0/24], bandwidth: 1M}`)
	c := red(1, 80*k).between("plain-a", "plain-b")
	id := flow.ID{Style: rsvp.WildcardFilter, Session: rsvp.Session{Addr: netip.MustParseAddr("203.0.113.1"), Port: 1}}
	for _, claim := range []Claim{c.egress(), c.ingress()} {
		if refusal := f.ask(id, claim); refusal != nil {
			t.Fatal(refusal)
		}
	}
	f.settle()
	f.restart()
	f.equal("the flow is complete", f.Complete(f.Reservation(id.Name())), true)

	refusal := f.ask(id, red(1, k).ingress())
	f.equal("no RD, from a VPN", refusal.Reason, NoRoute)
	refusal = f.ask(red(1, k).id(), c.ingress())
	f.equal("an RD, from the global table", refusal.Reason, NoRoute)
}
