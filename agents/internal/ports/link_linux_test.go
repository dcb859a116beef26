package ports

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

func (n *machine) wire(name string, far *machine, farName string) {
	n.ip(fmt.Sprintf("link add %s type veth peer name %s netns /proc/%d/fd/%d", name, farName, os.Getpid(), far.handle))
	for end, iface := range map[*machine]string{n: name, far: farName} {
		end.sysctl("ipv6/conf/"+iface+"/accept_dad", "0")
		end.ip("link set " + iface + " up")
	}
}

func (n *machine) link(iface string, stated Ends) (port Port, in inbox, ends Ends) {
	n.t.Helper()
	port, in = n.open(func(d Deliver) (port Port, err error) {
		port, ends, err = OpenLink(iface, stated, d)
		return port, err
	})
	return port, in, ends
}

// counter reads one of the kernel's IPv4 or IPv6 statistics.
func (n *machine) counter(group, name string) (value string) {
	n.do(func() {
		if fields := strings.Fields(string(must(os.ReadFile("/proc/thread-self/net/snmp6")))); strings.HasSuffix(group, "6") {
			for i := 0; i < len(fields); i += 2 {
				if fields[i] == group+name {
					value = fields[i+1]
				}
			}
			return
		}
		var rows [][]string
		for line := range strings.Lines(string(must(os.ReadFile("/proc/thread-self/net/snmp")))) {
			if strings.HasPrefix(line, group+":") {
				rows = append(rows, strings.Fields(line))
			}
		}
		for i, column := range rows[0] {
			if column == name {
				value = rows[1][i]
			}
		}
	})
	return value
}

// A chain is a head-end, a transit router and a tail-end, with ports on the first link.
type chain struct {
	head, transit, tail *machine
	from, to            netip.Addr
	out, back           Port
	atHead, atTransit   inbox
	ends                Ends
}

func eachChain(t *testing.T, test func(t *testing.T, c chain)) {
	t.Parallel()
	for name, a := range map[string]struct{ from, to, link, bits string }{
		"IPv4":       {"192.0.2.1", "192.0.2.3", "198.51.100.", "/30"},
		"IPv6":       {"2001:db8::1", "2001:db8::3", "2001:db8:1::", "/126"},
		"link-local": {"2001:db8::1", "2001:db8::3", "fe80::", "/126"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := chain{head: newMachine(t), transit: newMachine(t), tail: newMachine(t), from: addr(a.from), to: addr(a.to)}
			c.transit.sysctl("ipv4/ip_forward", "1")
			c.transit.sysctl("ipv6/conf/all/forwarding", "1")
			c.head.wire("east", c.transit, "west")
			c.transit.wire("east", c.tail, "west")
			end := func(n *machine, iface, own, to, via string) {
				n.ip("address add "+a.link+own+a.bits+" dev "+iface, "route add "+to+" via "+a.link+via+" dev "+iface)
			}
			end(c.head, "east", "1", a.to, "2")
			end(c.transit, "west", "2", a.from, "1")
			end(c.transit, "east", "5", a.to, "6")
			end(c.tail, "west", "6", a.from, "5")
			c.head.ip("address add " + a.from + " dev lo")
			c.tail.ip("address add " + a.to + " dev lo")
			c.out, c.atHead, c.ends = c.head.link("east", Ends{IPv6: c.to.Is6()})
			c.back, c.atTransit, _ = c.transit.link("west", Ends{IPv6: c.to.Is6()})
			carryEventually(t, c.out, c.atTransit, packet(c.from, c.to, true, 4))
			// What is still on its way arrives before this.
			check(c.out.Send(packet(c.from, c.to, true, 0)))
			for p := range c.atTransit {
				if len(p.Payload) == 0 {
					break
				}
			}
			test(t, c)
		})
	}
}

func TestLinkTakesRSVPTEFromTheKernel(t *testing.T) {
	eachChain(t, func(t *testing.T, c chain) {
		core, _ := c.head.core(c.from)
		_, atTail := c.tail.core(c.to)
		for _, size := range []int{8, 1480, 9001, 65000} {
			carry(t, c.out, c.atTransit, packet(c.from, c.to, true, size))
			carry(t, c.back, c.atHead, packet(c.ends.Neighbour, c.ends.Own, false, size))
			// The tail-end has not had the Path, and the link's port does not get this.
			plain := packet(c.from, c.to, false, size)
			check(core.Send(plain))
			plain.TTL--
			atTail.expect(t, plain)
			carry(t, c.out, c.atTransit, packet(c.ends.Own, c.ends.Neighbour, false, size))
		}
		for _, n := range []*machine{c.head, c.transit} {
			for _, c := range [][2]string{{"Icmp", "OutDestUnreachs"}, {"Icmp6", "OutDestUnreachs"}, {"Icmp6", "OutParmProblems"}} {
				if got := n.counter(c[0], c[1]); got != "0" {
					t.Errorf("%v is %q", c, got)
				}
			}
		}
	})
}

func TestLinkIgnoresTheIPRoute(t *testing.T) {
	eachChain(t, func(t *testing.T, c chain) {
		// IP would take this east.
		carry(t, c.back, c.atHead, packet(c.from, c.to, true, 8))
		c.head.ip(fmt.Sprint("route del ", c.to))
		carry(t, c.out, c.atTransit, packet(c.from, c.to, true, 8))
	})
}

func TestCoreLeavesRSVPTEToTheLink(t *testing.T) {
	eachChain(t, func(t *testing.T, c chain) {
		_, atCore := c.head.core(c.from)
		p := packet(c.to, c.from, true, 8)
		p.Payload[1] = byte(rsvp.Hello)
		carry(t, c.back, c.atHead, p)
		carry(t, c.back, atCore, packet(c.to, c.from, false, 12))
		p.RouterAlert = false // as across an outer tunnel
		carry(t, c.back, atCore, p)
	})
}

func TestLinkFollowsItsInterface(t *testing.T) {
	eachChain(t, func(t *testing.T, c chain) {
		c.head.ip("link set east mtu 1280")
		carry(t, c.out, c.atTransit, packet(c.from, c.to, true, 1400))

		c.transit.sysctl("ipv6/conf/west/keep_addr_on_down", "1")
		c.transit.ip("link set west down", "link set west up")
		carryEventually(t, c.out, c.atTransit, packet(c.from, c.to, true, 16))
		check(errors.Join(c.out.Err(), c.back.Err()))

		check(c.back.Close())
		if err := c.back.Err(); !errors.Is(err, net.ErrClosed) {
			t.Errorf("after Close, Err is %v", err)
		}
		c.head.ip("link del east")
		testenv.Eventually(t, func() error {
			if err := c.out.Err(); !errors.Is(err, errInterfaceGone) {
				return fmt.Errorf("the port's error is %w", err)
			}
			return nil
		})
	})
}

func TestLinkFindsItsEnds(t *testing.T) {
	t.Parallel()
	n, far := newMachine(t), newMachine(t)
	const entry = " lladdr 02:00:00:00:00:07 nud permanent"
	for i, c := range []struct {
		setup  string
		stated Ends
		want   string
	}{
		{"address add 198.51.100.1/31", Ends{}, "198.51.100.1 198.51.100.0"},
		{"address add 198.51.100.6/30", Ends{}, "198.51.100.6 198.51.100.5"},
		{"address add 192.0.2.1 peer 192.0.2.9", Ends{}, "192.0.2.1 192.0.2.9"},
		{"address add 2001:db8::/127", Ends{IPv6: true}, "2001:db8:: 2001:db8::1"},
		{"address add 2001:db8:1::1 peer 2001:db8:2::1", Ends{IPv6: true}, "2001:db8:1::1 2001:db8:2::1"},
		{"address add fe80::1/64;neighbour add fe80::2" + entry, Ends{IPv6: true}, "fe80::1 fe80::2"},
		{"address add fe80::1/64;neighbour add fe80::2" + entry + ";neighbour add fe80::3" + entry, Ends{IPv6: true}, "state the link's a_address and b_address"},
		{"address add 203.0.113.1/24", Ends{}, "state the link's a_address and b_address"},
		{"address add 203.0.113.1/24;address add 203.0.113.2/24", Ends{Own: addr("203.0.113.2"), Neighbour: addr("203.0.113.9")}, "203.0.113.2 203.0.113.9"},
		{"address add 203.0.113.1/24", Ends{Own: addr("203.0.113.2")}, "does not have the address 203.0.113.2"},
		{"address add 203.0.113.1/24", Ends{Neighbour: addr("203.0.113.1")}, "both ends"},
		{"address add 203.0.113.1/24", Ends{Neighbour: addr("fe80::2")}, "not a unicast IPv4 address"},
		{"address add fe80::1/64", Ends{}, "no IPv4 address"},
	} {
		name := fmt.Sprint("link", i)
		n.wire(name, far, name)
		for command := range strings.SplitSeq(c.setup, ";") {
			n.ip(command + " dev " + name)
		}
		n.do(func() {
			port, ends, err := OpenLink(name, c.stated, func(rsvp.Packet) {})
			if err == nil {
				port.Close()
			}
			if got := fmt.Sprint(ends.Own, ends.Neighbour, err); !strings.Contains(got, c.want) {
				t.Errorf("after %q: got %s, want %s", c.setup, got, c.want)
			}
		})
	}
}
