package dataplane

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

var (
	addr   = netip.MustParseAddr
	prefix = netip.MustParsePrefix
)

const patience = 30 * time.Second

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

// A node is a network namespace without a way out.
type node struct {
	t      testing.TB
	handle netns.NsHandle
	*Plane
	config Config
}

// onThread runs f on a thread that ends with it.
func onThread(f func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread()
		f()
	}()
	<-done
}

func newNode(t testing.TB) *node {
	n := &node{t: t}
	onThread(func() { n.handle = must(netns.New()) })
	t.Cleanup(func() { n.handle.Close() })
	n.sysctl("ipv6/conf/default/accept_dad=0", "ipv4/conf/all/rp_filter=0", "ipv4/conf/default/rp_filter=0")
	n.setUp("lo")
	return n
}

func (n *node) do(f func()) { onThread(func() { check(netns.Set(n.handle)); f() }) }

func (n *node) run(stdin, program string, args ...string) string {
	n.t.Helper()
	cmd := exec.Command(testenv.Program(n.t, program), args...)
	cmd.Stdin = strings.NewReader(stdin)
	var out []byte
	var err error
	if n.do(func() { out, err = cmd.CombinedOutput() }); err != nil {
		n.t.Fatalf("%s %q %q: %v: %s", program, args, stdin, err, out)
	}
	return string(out)
}

func (n *node) ip(commands ...string) string {
	n.t.Helper()
	return n.run(strings.Join(commands, "\n")+"\n", "ip", "-batch", "-")
}

func (n *node) sysctl(settings ...string) {
	n.do(func() {
		for _, s := range settings {
			name, value, _ := strings.Cut(s, "=")
			if err := os.WriteFile("/proc/sys/net/"+name, []byte(value), 0); !os.IsNotExist(err) {
				check(err)
			}
		}
	})
}

// setUp starts no process, which is slow under emulation.
func (n *node) setUp(name string) {
	n.do(func() { check(netlink.LinkSetUp(must(netlink.LinkByName(name)))) })
}

func (n *node) setOffloads(name string, offloads map[string]bool) {
	n.do(func() {
		e := must(ethtool.NewEthtool())
		defer e.Close()
		check(e.Change(name, offloads))
	})
}

func (n *node) setOffload(name, offload string, on bool) {
	n.setOffloads(name, map[string]bool{offload: on})
}

// actLikeAWire makes a host fill in its checksums and keep to the MTU.
func (n *node) actLikeAWire(name string) {
	n.setOffloads(name, map[string]bool{"tx-checksum-ip-generic": false, "tx-scatter-gather": false, "tx-generic-segmentation": false})
}

func (n *node) open(maxFilters int) {
	n.t.Helper()
	var err error
	if n.do(func() { n.Plane, err = Open(Options{MaxFilters: maxFilters}) }); err != nil {
		n.t.Fatalf("%+v", err)
	}
	p := n.Plane
	n.t.Cleanup(func() { p.Close() })
}

// configure applies the node's config, and waits until it knows its neighbours.
func (n *node) configure() {
	n.t.Helper()
	check(n.Configure(n.config))
	if problems := n.Problems(); len(problems) > 0 {
		n.t.Fatal(problems)
	}
	testenv.Eventually(n.t, func() (err error) {
		check(each(n.objects.Maps["ports"], func(_ portID, v portValue) {
			for i, ce := range v.CE {
				if v.Up == 0 || ce != (address{}) && v.Neighbour[i] == (mac{}) {
					err = fmt.Errorf("%v is down or has no neighbour", v.Name)
				}
			}
		}))
		return err
	})
}

func (n *node) mac(name string) (m net.HardwareAddr) {
	n.do(func() { m = must(net.InterfaceByName(name)).HardwareAddr })
	return m
}

func (n *node) awaitDrops(reason string, want uint64) {
	n.t.Helper()
	testenv.Eventually(n.t, func() error {
		if drops := must(n.Drops()); drops[reason] < want {
			return fmt.Errorf("want %d drops for %s, have %v", want, reason, drops)
		}
		return nil
	})
}

// backbone is wired as the lab is, with a bridge in each link:
//
//	a ─ pe1 ─ p ─ pe2 ─ b      a and b are one VPN; c, of another, has b's addresses
//	c ─┘ └─────────┘           the direct link is a spare
type backbone struct {
	wiring, a, b, c, pe1, p, pe2 *node
}

const (
	labelA, labelB rsvp.Label = 1001, 1002
	// The tunnels from pe1 to pe2 and back, and their labels at p.
	east, west           TunnelID   = 1, 2
	labelEast, labelWest rsvp.Label = 100, 200
	testFilters                     = 1024
)

var (
	pe1, pe2 = addr("192.0.2.1"), addr("192.0.2.2")
	pes      = []netip.Addr{pe1, pe2}
	linksA   = []Link{{addr("198.51.100.1"), addr("198.51.100.2")}, {addr("2001:db8:a::1"), addr("2001:db8:a::2")}}
	linksB   = []Link{{addr("203.0.113.1"), addr("203.0.113.2")}, {addr("2001:db8:b::1"), addr("2001:db8:b::2")}}
	netsA    = []netip.Prefix{prefix("198.51.100.0/24"), prefix("2001:db8:a::/64")}
	netsB    = []netip.Prefix{prefix("203.0.113.0/24"), prefix("2001:db8:b::/64")}
)

func (w *backbone) cable(bridge string, mtu int, x *node, xName string, y *node, yName string) {
	commands := []string{fmt.Sprintf("link add %s up mtu %d type bridge mcast_snooping 0", bridge, mtu)}
	for i, n := range []*node{x, y} {
		commands = append(commands, fmt.Sprintf("link add %s%d up mtu %d master %[1]s type veth peer name %[4]s mtu %[3]d netns /proc/%[5]d/fd/%[6]d",
			bridge, i, mtu, []string{xName, yName}[i], os.Getpid(), n.handle))
	}
	w.wiring.ip(commands...)
	x.setUp(xName)
	y.setUp(yName)
	x.actLikeAWire(xName)
	y.actLikeAWire(yName)
}

// wire builds the network, without planes.
func wire(t testing.TB) *backbone {
	testenv.Root(t)
	w := &backbone{newNode(t), newNode(t), newNode(t), newNode(t), newNode(t), newNode(t), newNode(t)}
	w.wiring.sysctl("ipv6/conf/default/disable_ipv6=1", "bridge/bridge-nf-call-iptables=0", "bridge/bridge-nf-call-ip6tables=0", "bridge/bridge-nf-call-arptables=0")
	for _, r := range []*node{w.pe1, w.p, w.pe2} {
		r.sysctl("ipv4/ip_forward=1", "ipv6/conf/all/forwarding=1")
	}
	w.cable("bra", 1500, w.a, "eth0", w.pe1, "site-a")
	w.cable("brb", 1500, w.b, "eth0", w.pe2, "site-b")
	w.cable("brc", 1500, w.c, "eth0", w.pe1, "site-c")
	w.cable("west", 1600, w.pe1, "to-p", w.p, "to-pe1")
	w.cable("east", 1600, w.pe2, "to-p", w.p, "to-pe2")
	w.cable("spare", 1600, w.pe1, "spare", w.pe2, "spare")
	for n, links := range map[*node][]Link{w.a: linksA, w.b: linksB, w.c: linksB} {
		for i, l := range links {
			n.ip(fmt.Sprintf("address add %v/%d dev eth0", l.CE, netsA[i].Bits()), fmt.Sprintf("route add default via %v", l.PE))
		}
	}
	w.pe1.ip("address add 192.0.2.1/32 dev lo", "address add 192.0.2.10/31 dev to-p", "address add 192.0.2.30/31 dev spare", "route add 192.0.2.2 via 192.0.2.11")
	w.pe2.ip("address add 192.0.2.2/32 dev lo", "address add 192.0.2.20/31 dev to-p", "address add 192.0.2.31/31 dev spare", "route add 192.0.2.1 via 192.0.2.21")
	w.p.ip("address add 192.0.2.11/31 dev to-pe1", "address add 192.0.2.21/31 dev to-pe2", "route add 192.0.2.1 via 192.0.2.10", "route add 192.0.2.2 via 192.0.2.20")
	w.pe1.config = Config{pe1, []Core{{"to-p", addr("192.0.2.11"), 0}, {"spare", addr("192.0.2.31"), 0}},
		[]Site{{Name: "a", Interface: "site-a", Links: linksA, RSVP: true}, {Name: "c", Interface: "site-c", Links: linksB}}, nil, pes}
	w.pe2.config = Config{pe2, []Core{{"to-p", addr("192.0.2.21"), 0}, {"spare", addr("192.0.2.30"), 0}},
		[]Site{{Name: "b", Interface: "site-b", Links: linksB, RSVP: true}}, nil, pes}
	w.p.config = Config{addr("192.0.2.3"), []Core{{"to-pe1", addr("192.0.2.10"), 0}, {"to-pe2", addr("192.0.2.20"), 0}}, nil, nil, nil}
	return w
}

// joinSites gives sites a and b their routes to each other, and their labels.
func (w *backbone) joinSites() {
	for i := range netsA {
		check(w.pe1.SetRoute("a", netsB[i], Route{PE: pe2, Label: labelB}))
		check(w.pe2.SetRoute("b", netsA[i], Route{PE: pe1, Label: labelA}))
	}
	check(w.pe1.SetLabel(labelA, LabelEntry{Action: Deliver, Site: "a"}))
	check(w.pe2.SetLabel(labelB, LabelEntry{Action: Deliver, Site: "b"}))
}

// start opens the planes. Tunnels lead both ways, and best effort goes in UDP.
func (w *backbone) start(maxFilters int) *backbone {
	for _, r := range []*node{w.pe1, w.p, w.pe2} {
		r.open(maxFilters)
		r.configure()
	}
	w.joinSites()
	check(w.p.SetLabel(labelEast, LabelEntry{Action: Swap, Interface: "to-pe2"}))
	check(w.p.SetLabel(labelWest, LabelEntry{Action: Swap, Interface: "to-pe1"}))
	check(w.pe1.SetTunnel(east, eastward))
	check(w.pe2.SetTunnel(west, Tunnel{To: pe1, Interface: "to-p", Labels: []rsvp.Label{labelWest}, Class: 5}))
	return w
}

var eastward = Tunnel{To: pe2, Interface: "to-p", Labels: []rsvp.Label{labelEast}, Class: 5}

func newBackbone(t testing.TB) *backbone { return wire(t).start(testFilters) }

// toPort reserves for UDP from a to a port of b, in both families.
func toPort(port uint16) Reservation {
	r := Reservation{ID: ReservationID(port), Rate: 100e9, Burst: 1 << 20, Tunnel: east}
	for i := range linksA {
		r.Filters = append(r.Filters, Filter{Site: "a", Src: linksA[i].CE, Dst: linksB[i].CE, Protocol: unix.IPPROTO_UDP, DstPort: port})
	}
	return r
}

func (n *node) listen(port uint16) (conn *net.UDPConn) {
	n.do(func() { conn = must(net.ListenUDP("udp", &net.UDPAddr{Port: int(port)})) })
	n.t.Cleanup(func() { conn.Close() })
	check(must(conn.SyscallConn()).Control(func(fd uintptr) {
		check(unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 64<<20))
	}))
	check(conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

func (n *node) dial(network string, to netip.Addr, port uint16) (conn net.Conn) {
	n.do(func() { conn = must(net.DialTimeout(network, netip.AddrPortFrom(to, port).String(), patience)) })
	n.t.Cleanup(func() { conn.Close() })
	return conn
}
