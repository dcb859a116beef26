package isolation

import (
	"net/netip"
	"os"
	"os/exec"
	"reflect"
	"testing"

	"golang.org/x/sys/unix"
)

var site = Edge{Interface: "edge"}

func border(own, peer, router string) Edge {
	return Edge{Interface: "edge", Border: Border{netip.MustParseAddr(own), netip.MustParseAddr(peer), netip.MustParseAddr(router)}}
}

func TestSiteIsIsolatedAfterABoot(t *testing.T) {
	r := newRouter(t)
	g, stop := r.start()
	g.Configure(Config{Edges: []Edge{site, {Interface: "lo"}, {Interface: "missing"}}})
	r.awaitRemembered(site)
	stop()

	r.reboot()
	packets := [][]byte{transit4, transit6, tagged(0, transit4), tagged(0, tagged(0, transit4))}
	for _, packet := range packets {
		r.awaitEnters(packet, true)
	}
	g, _ = r.start()
	for _, packet := range packets {
		if r.enters(packet) {
			t.Errorf("after Open, %x enters the kernel", packet)
		}
	}

	g.Configure(Config{})
	r.awaitRemembered()
	r.awaitEnters(transit4, false)
	r.awaitProblem(g, "")
}

func TestIsolationIsPutBack(t *testing.T) {
	r := newRouter(t)
	r.remember(site)
	r.start()
	for _, command := range []string{"tc filter del dev edge ingress pref 65535", "tc filter del dev edge ingress", "tc qdisc del dev edge clsact"} {
		r.run(command)
		r.awaitEnters(transit4, false)
	}
	r.reboot()
	r.awaitEnters(transit4, false)

	r.sysctl("ipv4/ip_forward", "0")
	r.sysctl("ipv4/ip_forward", "1")
	r.sysctl("ipv4/conf/edge/rp_filter", "2")
	if r.enters(transit4) {
		t.Error("sysctls let a packet in")
	}
	r.awaitSysctl("ipv4/conf/edge/forwarding", "0")
	r.awaitSysctl("ipv4/conf/edge/rp_filter", "1")
}

func TestVLANs(t *testing.T) {
	r := newRouter(t)
	err := exec.Command("ip", "link", "add", "link", "edge", "name", "edge.7", "up", "type", "vlan", "id", "7").Run()
	if err != nil {
		t.Skip("the kernel has no VLANs")
	}
	r.remember(site, Edge{Interface: "edge.8"})
	r.start()
	r.run("ip link add link edge name edge.8 up type vlan id 8")
	r.awaitEnters(tagged(8, transit4), false)
	r.awaitEnters(tagged(7, transit4), true)
	for _, packet := range [][]byte{transit4, tagged(0, transit4), tagged(9, transit4), tagged(8, tagged(0, transit4))} {
		if r.enters(packet) {
			t.Errorf("%x enters the kernel", packet)
		}
	}
}

func TestInterfaceWithAnAddressIsLeftAlone(t *testing.T) {
	const give = "ip address add 192.0.2.9/24 dev edge"
	for name, test := range map[string]struct {
		before, after string
		confirmed     bool
		open          bool
	}{
		"before the start":                {before: give, open: true},
		"during the boot":                 {after: give, open: true},
		"by the site's DHCP":              {after: give + " valid_lft 600 preferred_lft 600"},
		"once the controller has said so": {after: give, confirmed: true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRouter(t)
			r.remember(site, Edge{Interface: "gone"})
			if test.before != "" {
				r.run(test.before)
			}
			g, _ := r.start()
			if test.confirmed {
				g.Configure(Config{Edges: []Edge{site}})
				r.awaitRemembered(site)
			}
			if test.after != "" {
				r.run(test.after)
			}
			r.awaitProblem(g, `"edge": it has the address 192.0.2.9/24`)
			r.awaitEnters(transit4, test.open)
			r.awaitEnters(transit6, test.open)

			r.run("ip address flush dev edge")
			r.awaitEnters(transit4, false)
			r.awaitProblem(g, "")
		})
	}
}

func TestRenamedInterfaceIsReleased(t *testing.T) {
	r := newRouter(t)
	r.run("ip link add eth0 type veth peer name eth1")
	r.remember(Edge{Interface: "eth0"})
	r.start()
	r.run("ip link set eth0 name management")
	r.awaitSysctl("ipv4/conf/management/arp_ignore", "0")
	r.run("ip link set eth1 name eth0")
	r.awaitSysctl("ipv4/conf/eth0/arp_ignore", "8")
}

func TestEdgeChangesItsUse(t *testing.T) {
	r := newRouter(t)
	g, _ := r.start()
	peering := border("192.0.2.129", "192.0.2.130", "192.0.2.1")
	rsvp := ip("192.0.2.130", "192.0.2.129", unix.IPPROTO_RSVP)
	for _, edge := range []Edge{site, peering, site, peering} {
		g.Configure(Config{Edges: []Edge{edge}})
		r.awaitRemembered(edge)
		r.awaitEnters(transit4, false)
		r.awaitEnters(rsvp, edge == peering)
	}
	g.Configure(Config{Trusted: []string{"edge"}})
	r.awaitEnters(transit4, true)
	r.awaitSysctl("ipv4/conf/edge/arp_ignore", "0")
}

func TestBorderTakesOnlyItsOwnProtocols(t *testing.T) {
	for name, a := range map[string]struct {
		own, peer, router, stranger string
		icmp                        byte
	}{
		"IPv4": {"192.0.2.129", "192.0.2.130", "192.0.2.1", "203.0.113.10", unix.IPPROTO_ICMP},
		"IPv6": {"2001:db8:1::1", "2001:db8:1::2", "2001:db8::1", "2001:db8:b::10", unix.IPPROTO_ICMPV6},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRouter(t)
			r.remember(border(a.own, a.peer, a.router))
			r.start()
			r.run("ip address add " + a.own + " dev edge")
			type test struct {
				packet []byte
				enters bool
			}
			tests := map[string]test{
				"BGP to us":            {ip(a.peer, a.own, unix.IPPROTO_TCP, 200, 0, 0, 179), true},
				"BGP's answer":         {ip(a.peer, a.own, unix.IPPROTO_TCP, 0, 179, 200, 0), true},
				"the peer's ICMP":      {ip(a.peer, a.own, a.icmp), true},
				"RSVP for the link":    {ip(a.stranger, a.own, unix.IPPROTO_RSVP), true},
				"RSVP for the router":  {ip(a.stranger, a.router, unix.IPPROTO_RSVP), true},
				"a stranger's BGP":     {ip(a.stranger, a.own, unix.IPPROTO_TCP, 200, 0, 0, 179), false},
				"BGP for the router":   {ip(a.peer, a.router, unix.IPPROTO_TCP, 200, 0, 0, 179), false},
				"SSH":                  {ip(a.peer, a.own, unix.IPPROTO_TCP, 200, 0, 0, 22), false},
				"UDP":                  {ip(a.peer, a.own, unix.IPPROTO_UDP), false},
				"RSVP in transit":      {ip(a.peer, a.stranger, unix.IPPROTO_RSVP), false},
				"IPv4 in transit":      {transit4, false},
				"IPv6 in transit":      {transit6, false},
				"tagged with priority": {tagged(0, transit4), false},
			}
			if name == "IPv6" {
				tests["a solicitation"] = test{ip("fe80::2", "ff02::1:ff00:1", a.icmp, neighbourSolicitation), true}
				tests["a solicitation in transit"] = test{ip(a.peer, a.stranger, a.icmp, neighbourSolicitation), false}
				tests["a router advertisement"] = test{ip("fe80::2", "ff02::1", a.icmp, 134), false}
				tests["a fragment of RSVP"] = test{ip(a.peer, a.own, unix.IPPROTO_FRAGMENT, unix.IPPROTO_RSVP), true}
				tests["a fragment of UDP"] = test{ip(a.peer, a.own, unix.IPPROTO_FRAGMENT, unix.IPPROTO_UDP), false}
			}
			for what, test := range tests {
				if r.enters(test.packet) != test.enters {
					t.Errorf("%s: want enters=%v", what, test.enters)
				}
			}
		})
	}
}

func TestDamagedFileIsReportedAndReplaced(t *testing.T) {
	r := newRouter(t)
	r.remember(site)
	r.check(os.Truncate(recordPath(r.dir, "pe1"), 20))
	g, _ := r.start()
	r.awaitProblem(g, "edges-pe1.json is damaged")
	g.Configure(Config{Edges: []Edge{site}})
	r.awaitProblem(g, "")
	r.awaitRemembered(site)
}

func TestUnwritableDirectoryIsReported(t *testing.T) {
	r := newRouter(t)
	g, _ := r.start()
	r.check(os.WriteFile(r.dir, nil, 0o600))
	g.Configure(Config{Edges: []Edge{site}})
	r.awaitProblem(g, "cannot be written")
	r.awaitEnters(transit4, false)
	r.check(os.Remove(r.dir))
	r.awaitProblem(g, "")
	r.awaitRemembered(site)
}

func FuzzRecord(f *testing.F) {
	f.Add([]byte(`{"edges": [{"interface": "eth1"}]}`))
	f.Add([]byte(`{"edges": [{"interface": "eth2", "border": {"own": "2001:db8::1", "peer": "2001:db8::2", "router": "192.0.2.1"}}]}`))
	f.Add([]byte(`{"edges": [{"interface": "eth2", "border": {"own": "192.0.2.129"}}]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		edges, err := parseRecord(data)
		if err != nil {
			return
		}
		for _, e := range edges {
			compile(e.rules())
		}
		path := recordPath(t.TempDir(), "../pe1")
		err = writeRecord(path, edges)
		if err != nil {
			t.Fatal(err)
		}
		again, err := readRecord(path)
		if err != nil || !reflect.DeepEqual(again, edges) {
			t.Fatalf("%v comes back as %v, %v", edges, again, err)
		}
	})
}

// The network manager may run DHCP on every port, and a customer may answer before the guard starts.
func TestALeasedAddressKeepsNoSiteOpen(t *testing.T) {
	r := newRouter(t)
	r.remember(site)
	r.run("ip address add 198.51.100.7/24 dev edge valid_lft 3600 preferred_lft 3600")
	r.awaitEnters(transit4, true)
	r.start()
	if r.enters(transit4) || r.enters(transit6) {
		t.Error("the customer's packets enter the kernel")
	}
}
