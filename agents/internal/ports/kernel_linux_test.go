package ports

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netns"

	"github.com/trunkline-sdn/trunkline/agents/internal/checksum"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A machine is a thread in a network of its own, which has no way out.
type machine struct {
	t      *testing.T
	handle netns.NsHandle
	work   chan func()
}

func newMachine(t *testing.T) *machine {
	testenv.Root(t)
	testenv.Program(t, "ip")
	n := &machine{t: t, work: make(chan func())}
	go func() {
		// Left locked, the thread ends with the goroutine.
		runtime.LockOSThread()
		n.handle = must(netns.New())
		defer n.handle.Close()
		for f := range n.work {
			f()
		}
	}()
	t.Cleanup(func() { close(n.work) })
	n.ip("link set lo up")
	return n
}

func (n *machine) do(f func()) {
	done := make(chan struct{})
	n.work <- func() { f(); close(done) }
	<-done
}

func (n *machine) ip(commands ...string) {
	n.t.Helper()
	cmd := exec.Command(testenv.Program(n.t, "ip"), "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n") + "\n")
	var out []byte
	var err error
	if n.do(func() { out, err = cmd.CombinedOutput() }); err != nil {
		n.t.Fatalf("ip %q: %v: %s", commands, err, out)
	}
}

func (n *machine) sysctl(name, value string) {
	n.do(func() { check(os.WriteFile("/proc/sys/net/"+name, []byte(value), 0)) })
}

func (n *machine) open(open func(Deliver) (Port, error)) (port Port, in inbox) {
	n.t.Helper()
	in = newInbox()
	var err error
	if n.do(func() { port, err = open(in.deliver) }); err != nil {
		n.t.Fatal(err)
	}
	n.t.Cleanup(func() {
		go func() {
			for range in {
			}
		}()
		port.Close()
		close(in)
	})
	return port, in
}

// core is the kernel's own IP stack, so it also plays the hosts of a site.
func (n *machine) core(address netip.Addr) (Port, inbox) {
	n.t.Helper()
	return n.open(func(d Deliver) (Port, error) { return OpenCore(address, d) })
}

// dial opens a raw socket of any protocol.
func (n *machine) dial(protocol int, to netip.Addr) (conn *net.IPConn) {
	n.do(func() { conn = must(net.DialIP(fmt.Sprint("ip:", protocol), nil, &net.IPAddr{IP: to.AsSlice()})) })
	n.t.Cleanup(func() { conn.Close() })
	check(conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

var (
	loopbacks = []netip.Addr{addr("192.0.2.1"), addr("2001:db8::1")}
	behindCE  = []netip.Addr{addr("203.0.113.200"), addr("2001:db8:5::5")}
)

type access struct {
	pe, ce *machine
	port   Port
	in     inbox
}

func newAccess(t *testing.T) access {
	a := access{pe: newMachine(t), ce: newMachine(t)}
	a.pe.ip(fmt.Sprintf("link add site type veth peer name eth0 netns /proc/%d/fd/%d", os.Getpid(), a.ce.handle),
		"link set site up", "address add 192.0.2.1 dev lo", "address add 2001:db8::1 dev lo nodad")
	a.ce.sysctl("ipv6/conf/eth0/accept_dad", "0")
	// The CE answers ARP only for the link, so packets for what is behind it must be routed.
	a.ce.sysctl("ipv4/conf/eth0/arp_ignore", "1")
	a.ce.ip("link set eth0 up", "address add 198.51.100.2/24 dev eth0", "address add 2001:db8:1::2/64 dev eth0 nodad",
		"address add 203.0.113.200 dev lo", "address add 2001:db8:5::5 dev lo nodad",
		"route add default via 198.51.100.1", "route add default via 2001:db8:1::1")
	a.port, a.in = a.pe.open(func(d Deliver) (Port, error) { return OpenSite("site", links, d) })
	return a
}

func eachFamily(t *testing.T, test func(t *testing.T, a access, i int)) {
	t.Parallel()
	for i, name := range []string{"IPv4", "IPv6"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, newAccess(t), i)
		})
	}
}

func carry(t *testing.T, from Port, to inbox, p rsvp.Packet) {
	t.Helper()
	if err := from.Send(p); err != nil {
		t.Fatal(err)
	}
	to.expect(t, p)
}

// carryEventually repeats a packet, as RSVP would, until one arrives.
func carryEventually(t *testing.T, from Port, to inbox, p rsvp.Packet) {
	t.Helper()
	testenv.Eventually(t, func() error {
		for len(to) > 0 {
			if got := <-to; len(got.Payload) == len(p.Payload) {
				return nil
			}
		}
		return errors.Join(errors.New("nothing arrives"), from.Send(p))
	})
}

func TestSiteAgainstTheKernel(t *testing.T) {
	eachFamily(t, func(t *testing.T, a access, i int) {
		pe, ce := links[i].Address.Addr(), links[i].CE
		host, atHost := a.ce.core(behindCE[i])
		router, atRouter := a.ce.core(ce)
		for _, size := range []int{8, 1480, 9001, 65000} {
			carry(t, host, a.in, packet(behindCE[i], far[i], true, size))
			carry(t, router, a.in, packet(ce, pe, false, size))
			carry(t, a.port, atHost, packet(far[i], behindCE[i], true, size))
			carry(t, a.port, atRouter, packet(pe, ce, false, size))
		}

		// Neither of the first two is for the PE.
		check(router.Send(packet(ce, far[i], false, 12)))
		must(a.ce.dial(134, pe).Write(make([]byte, 16)))
		carry(t, router, a.in, packet(ce, []netip.Addr{addr("233.252.0.1"), addr("ff0e::db8:0:1")}[i], false, 20))

		ping := a.ce.dial([]int{protoICMP, protoICMPv6}[i], pe)
		request := []byte{[]byte{icmpEcho, icmpv6Echo}[i], 0, 0, 0, 1, 2, 3, 4, 5}
		be.PutUint16(request[2:], checksum.Of(request))
		must(ping.Write(request))
		for reply := make([]byte, 200); ; {
			n, _, err := ping.ReadFrom(reply)
			check(err)
			if reply[0] == []byte{icmpEchoReply, icmpv6EchoReply}[i] && string(reply[4:n]) == string(request[4:]) {
				break
			}
		}
	})
}

func TestSiteFindsOtherHostsOnTheLink(t *testing.T) {
	eachFamily(t, func(t *testing.T, a access, i int) {
		// With the CE gone, only a direct path works.
		other, bits := links[i].CE.Next(), links[i].Address.Bits()
		a.ce.ip(fmt.Sprintf("address del %v/%d dev eth0", links[i].CE, bits), "link set eth0 address 02:00:00:00:00:07",
			fmt.Sprintf("address add %v/%d dev eth0 nodad", other, bits))
		_, in := a.ce.core(other)
		carry(t, a.port, in, packet(links[i].Address.Addr(), other, false, 8))
	})
}

func TestSiteKeepsABurst(t *testing.T) {
	eachFamily(t, func(t *testing.T, a access, i int) {
		router, _ := a.ce.core(links[i].CE)
		p := packet(links[i].CE, far[i], true, 200)
		carry(t, router, a.in, p)
		// The inbox is soon full, and the rest waits in the socket.
		for range 5000 {
			check(router.Send(p))
		}
		for range 5000 {
			a.in.expect(t, p)
		}
	})
}

func TestSiteFollowsItsInterface(t *testing.T) {
	eachFamily(t, func(t *testing.T, a access, i int) {
		pe, ce := links[i].Address.Addr(), links[i].CE
		router, in := a.ce.core(ce)
		carry(t, a.port, in, packet(pe, ce, false, 8))

		a.pe.ip("link set site mtu 1280")
		carry(t, a.port, in, packet(pe, ce, false, 1400))

		a.ce.ip("link set eth0 address 02:00:00:00:00:07")
		carry(t, router, a.in, packet(ce, pe, false, 12))
		carry(t, a.port, in, packet(pe, ce, false, 12))

		a.pe.ip("link set site down", "link set site address 02:00:00:00:00:08", "link set site up")
		carryEventually(t, router, a.in, packet(ce, pe, false, 16))
		carryEventually(t, a.port, in, packet(pe, ce, false, 16))
		check(a.port.Err())

		a.pe.ip("link set site down", "link del site")
		testenv.Eventually(t, func() error {
			if err := a.port.Err(); !errors.Is(err, errInterfaceGone) {
				return fmt.Errorf("the port's error is %w", err)
			}
			return nil
		})
		<-a.port.Done()
	})
}

func TestSiteCannotReachTheRouter(t *testing.T) {
	eachFamily(t, func(t *testing.T, a access, i int) {
		core, atCore := a.pe.core(loopbacks[i])
		router, _ := a.ce.core(links[i].CE)
		try := func() {
			t.Helper()
			carry(t, router, a.in, packet(links[i].CE, loopbacks[i], true, 8))
			check(router.Send(packet(links[i].CE, loopbacks[i], false, 8)))
			carry(t, router, a.in, packet(links[i].CE, far[i], true, 8))
			carry(t, core, atCore, packet(loopbacks[i], loopbacks[i], false, 12))
		}
		try()
		a.pe.sysctl("ipv4/conf/all/rp_filter", "0")
		a.pe.sysctl("ipv4/conf/site/rp_filter", "0")
		a.pe.sysctl("ipv6/conf/all/disable_ipv6", "0")
		try()
	})
}

func TestSiteIgnoresItsVLANs(t *testing.T) {
	t.Parallel()
	a := newAccess(t)
	// A second site port serves only as a packet socket at the CE's end.
	a.ce.ip("address flush dev eth0")
	port, _ := a.ce.open(func(d Deliver) (Port, error) { return OpenSite("eth0", mirror(), d) })
	group := addr("233.252.0.1")
	for _, vlan := range []byte{7, 0} {
		frame := []byte{1, 0, 0x5e, 0x7c, 0, 1, 2, 0, 0, 0, 0, 9, 0x81, 0, 0xc0, vlan, 8, 0}
		check(port.(*site).write(must(packet(links[0].CE, group, true, 8+int(vlan)).Append(frame))))
	}
	a.in.expect(t, packet(links[0].CE, group, true, 8))
}

func TestOpenExplainsRefusals(t *testing.T) {
	t.Parallel()
	a := newAccess(t)
	check(a.port.Close())
	if err := a.port.Err(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("after Close, Err is %v", err)
	}
	a.pe.open(func(d Deliver) (Port, error) { return OpenSite("site", links[:1], d) })
	for want, open := range map[string]func() (Port, error){
		"has the address 198.51.100.2": func() (Port, error) { return OpenSite("eth0", links, nil) },
		"needs Ethernet":               func() (Port, error) { return OpenSite("lo", links, nil) },
		"not found":                    func() (Port, error) { return OpenSite("eth9", links, nil) },
		"one link for IPv4":            func() (Port, error) { return OpenSite("eth0", nil, nil) },
		"of one family":                func() (Port, error) { return OpenSite("eth0", []Link{{links[0].Address, links[1].CE}}, nil) },
		"add it to the loopback":       func() (Port, error) { return OpenCore(loopbacks[0], nil) },
	} {
		var err error
		if a.ce.do(func() { _, err = open() }); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
