//go:build stock

// These tests need VLANs, bonds and MPLS routing. internal/acceptance/stock runs them, with all the others, on Debian's kernels.

package dataplane

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/units"
)

// A trunk is pe1 with one port for everything: site a on the port itself or on VLAN 10, site c on
// VLAN 20, and the link to pe2 on VLAN 30. The far ends are the interfaces of one switch.
type trunk struct {
	*backbone
	// port is pe1's, and wires are the veths beneath it.
	port  string
	wires []string
}

func newTrunk(t *testing.T, bonded bool, siteA string) *trunk {
	testenv.Root(t)
	w := &backbone{wiring: newNode(t), a: newNode(t), b: newNode(t), c: newNode(t), pe1: newNode(t), pe2: newNode(t)}
	k := &trunk{w, "port", []string{"port"}}
	w.wiring.sysctl("ipv6/conf/default/disable_ipv6=1")
	if bonded {
		k.wires = []string{"one", "two"}
	}
	into := func(n *node) string { return fmt.Sprintf("netns /proc/%d/fd/%d", os.Getpid(), n.handle) }
	for _, name := range k.wires {
		w.wiring.ip(fmt.Sprintf("link add %s mtu 1600 type veth peer name %[1]s mtu 1600 %s", name, into(w.pe1)))
	}
	for _, n := range []*node{w.wiring, w.pe1} {
		if bonded {
			n.ip("link add port mtu 1600 type bond mode balance-xor", "link set one master port", "link set two master port")
		}
		n.ip("link set port up")
	}
	w.pe1.ip("link add port.10 link port up type vlan id 10", "link add port.20 link port up type vlan id 20", "link add port.30 link port up type vlan id 30")
	kindOfA := map[string]string{"port": "macvlan", "port.10": "vlan id 10"}[siteA]
	for n, kind := range map[*node]string{w.a: kindOfA, w.c: "vlan id 20", w.pe2: "vlan id 30"} {
		w.wiring.ip(fmt.Sprintf("link add uplink link port %s type %s", into(n), kind))
		n.ip("link set uplink up")
	}
	for _, name := range k.wires {
		w.wiring.actLikeAWire(name)
	}
	w.cable("brb", 1500, w.b, "uplink", w.pe2, "site-b")
	for n, links := range map[*node][]Link{w.a: linksA, w.b: linksB, w.c: linksA} {
		n.actLikeAWire("uplink")
		for i, l := range links {
			n.ip("link set uplink mtu 1500", fmt.Sprintf("address add %v/%d dev uplink", l.CE, netsA[i].Bits()), fmt.Sprintf("route add default via %v", l.PE))
		}
	}
	w.pe1.ip("address add 192.0.2.1/32 dev lo", "address add 192.0.2.10/31 dev port.30", "route add 192.0.2.2 via 192.0.2.11")
	w.pe2.ip("address add 192.0.2.2/32 dev lo", "address add 192.0.2.11/31 dev uplink", "route add 192.0.2.1 via 192.0.2.10")
	w.pe1.config = Config{pe1, []Core{{"port.30", addr("192.0.2.11"), 0}},
		[]Site{{Name: "c", Interface: "port.20", Links: linksA}, {Name: "a", Interface: siteA, Links: linksA}}, nil, pes}
	w.pe2.config = Config{pe2, []Core{{"uplink", addr("192.0.2.10"), 0}}, []Site{{Name: "b", Interface: "site-b", Links: linksB}}, nil, pes}
	for _, n := range []*node{w.pe1, w.pe2} {
		n.sysctl("ipv4/ip_forward=1")
		n.open(testFilters)
		n.configure()
	}
	w.joinSites()
	check(w.pe1.SetTunnel(east, Tunnel{To: pe2, Interface: "port.30", Class: 5}))
	check(w.pe2.SetTunnel(west, Tunnel{To: pe1, Interface: "uplink", Class: 5}))
	check(w.pe2.SetClassWay(pe1, BestEffort, west))
	return k
}

// works sends both ways between a and b, and sees that c, which has a's addresses, is judged by its own table.
func (k *trunk) works(t *testing.T) {
	t.Helper()
	a, b := k.a.tap("uplink", k.pe1.mac("port")), k.b.tap("uplink", k.pe2.mac("site-b"))
	for family := range linksA {
		p := datagram(family, 1, 5000, 1500)
		a.send(p.body())
		b.expect(p.after(2).body())
		p.src, p.dst = p.dst, p.src
		b.send(p.body())
		a.expect(p.after(2).body())
	}
	before := must(k.pe1.Drops())["no-route"]
	k.c.tap("uplink", k.pe1.mac("port")).send(datagram(0, 1, 5000, 100).body())
	k.pe1.awaitDrops("no-route", before+1)
}

func TestVLANs(t *testing.T) {
	for _, c := range []struct {
		bonded bool
		siteA  string
	}{{false, "port.10"}, {false, "port"}, {true, "port.10"}, {true, "port"}} {
		t.Run(fmt.Sprintf("bonded=%t,site=%s", c.bonded, c.siteA), func(t *testing.T) {
			k := newTrunk(t, c.bonded, c.siteA)
			check(k.pe1.SetReservations(toPort(5000)))
			// The tags come beside the frames, as from a NIC with rxvlan, and then in them.
			for _, offload := range []bool{true, false} {
				for _, name := range k.wires {
					k.wiring.setOffload(name, "tx-vlan-hw-insert", offload)
				}
				k.works(t)
			}
			var reserved uint32
			for _, name := range k.wires {
				reserved += k.pe1.packetsInClass(name, 5)
			}
			if reserved != 4 {
				t.Errorf("the wires' reserved queues have had %d packets", reserved)
			}
			k.transfer(t, linksB[0].CE)
		})
	}
}

// The kernel refuses to change the program of an interface while one above it has a program.
func TestProgramsOnATrunkComeAndGo(t *testing.T) {
	k := newTrunk(t, false, "port")
	n := k.pe1
	attached := func() uint32 { return xdpID(must(n.host.netlink.LinkByName("port.20"))) }
	first := attached()
	check(n.Close())
	n.open(testFilters)
	n.configure()
	if attached() != first {
		t.Error("a restart has interrupted the VLANs")
	}
	check(n.Close())
	n.open(2 * testFilters)
	n.configure()
	k.works(t)

	sites := n.config.Sites
	for _, n.config.Sites = range [][]Site{sites[:1], sites} {
		n.configure()
	}
	k.works(t)
	if repairs := n.TakeRepairs(); len(repairs) > 0 {
		t.Errorf("repairs without a cause: %v", repairs)
	}
	check(n.Close())
	n.do(func() { check(Remove()) })
	if state := n.ip("link show") + n.tc("qdisc show"); strings.Contains(state, "xdp") || strings.Contains(state, "htb") {
		t.Errorf("Remove has left\n%s", state)
	}
}

// A veth never fills, so the test slows the port's own queues down, as a full driver would. The plane must not put them back.
func (k *trunk) slowDown(rate units.Bandwidth) {
	h := k.pe1.host
	h.mu.Lock()
	defer h.mu.Unlock()
	h.ports = nil
	link := must(h.netlink.LinkByName(k.port))
	for _, q := range must(h.netlink.QdiscList(link)) {
		if q.Type() == "htb" {
			check(h.fillHTB(link.Attrs().Index, q.Attrs().Handle, queuePlan{rate: rate, mtu: 1600}))
		}
	}
}

func TestPriorityWhenVLANsFillOnePort(t *testing.T) {
	k := newTrunk(t, false, "port.10")
	k.slowDown(1e6)
	// The flood leaves by c's VLAN, and the call by the core's.
	check(k.pe1.SetRoute("a", netip.PrefixFrom(addr("203.0.113.99"), 32), Route{Site: "c"}))
	check(k.pe1.SetReservations(toPort(5000)))
	call, flood := k.stream(5000), &stream{conn: k.a.dial("udp", addr("203.0.113.99"), 9)}
	for range 10 {
		for range 100 {
			flood.send()
		}
		for range 5 {
			call.send()
		}
		call.awaitReceived(t, call.sent.Load())
	}
	if sent := k.pe1.packetsInClass(k.port, BestEffort); int64(sent) > flood.sent.Load()*9/10 {
		t.Errorf("no congestion: %d of %d have left", sent, flood.sent.Load())
	}
}

func TestTheRateOfATrunkDoesNotBoundItsVLANs(t *testing.T) {
	k := newTrunk(t, false, "port")
	k.pe1.config.Sites[1].Rate = 8000
	k.pe1.configure()
	s := k.stream(5000)
	for range 200 {
		s.send()
	}
	s.awaitReceived(t, 200)
	for _, c := range must(k.pe1.host.netlink.ClassList(must(k.pe1.host.netlink.LinkByName("port")), 0)) {
		if c.Attrs().Handle == singleRoot+ownQueues && c.Attrs().Statistics.Basic.Packets > 100 {
			t.Errorf("the site's own queue has had %d packets", c.Attrs().Statistics.Basic.Packets)
		}
	}
}

// The kernel's labels and routes here are those that LDP would install.
func TestBesideTheKernelsMPLS(t *testing.T) {
	w := wire(t)
	for n, iface := range map[*node]string{w.p: "to-pe1", w.pe2: "to-p"} {
		n.sysctl("mpls/platform_labels=100", "mpls/conf/"+iface+"/input=1")
	}
	w.pe1.ip("route replace 192.0.2.2 encap mpls 16 via 192.0.2.11")
	w.p.run("", "ip", "-f", "mpls", "route", "add", "16", "via", "inet", "192.0.2.20")
	w.start(testFilters)
	listener := w.pe2.listen(7)
	w.pe2.ip("route add 192.0.2.10 via 192.0.2.21")
	must(w.pe1.dial("udp", pe2, 7).Write([]byte("by LDP")))
	must(listener.Read(make([]byte, 100)))
	if drops := must(w.p.Drops())["unknown-label"]; drops > 0 {
		t.Errorf("p counts %d of the kernel's packets as dropped", drops)
	}
	// Best effort has no tunnel, and so follows the labelled route.
	w.transfer(t, linksB[0].CE)
}
