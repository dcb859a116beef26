package lab

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/vishvananda/netlink"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

var labCount atomic.Int32

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newLab returns a lab of a name that nobody else uses, and takes it down after the test.
func newLab(t *testing.T, name string) *Lab {
	t.Helper()
	testenv.Root(t)
	if name == "" {
		name = fmt.Sprintf("t%d-%d", os.Getpid(), labCount.Add(1))
	}
	l, err := Named(name)
	must(t, err)
	t.Cleanup(func() { must(t, l.Down(context.Background())) })
	return l
}

// wire builds a plan without the controller and agents.
func wire(t *testing.T, l *Lab, p *plan) *Lab {
	t.Helper()
	unlock, err := l.claim(t.Context())
	must(t, err)
	defer unlock()
	must(t, l.build(t.Context(), p))
	must(t, l.save(p))
	return l
}

func diamondLab(t *testing.T) *Lab {
	t.Helper()
	_, p := planOf(t, diamond())
	return wire(t, newLab(t, ""), p)
}

// routeTo returns the interface that a node sends an address's packets from, or "none".
func routeTo(t *testing.T, l *Lab, node, address string) string {
	t.Helper()
	name := "none"
	must(t, l.namespace(node).inside(func() error {
		routes, err := netlink.RouteGet(net.ParseIP(address))
		if errors.Is(err, syscall.ENETUNREACH) {
			return nil
		} else if err != nil {
			return err
		}
		link, err := netlink.LinkByIndex(routes[0].LinkIndex)
		if err == nil {
			name = link.Attrs().Name
		}
		return err
	}))
	return name
}

func socket(t *testing.T, l *Lab, node, address string) *net.UDPConn {
	t.Helper()
	var conn *net.UDPConn
	must(t, l.namespace(node).inside(func() (err error) {
		conn, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(address)})
		return err
	}))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// send passes one datagram, with no retry.
func send(t *testing.T, from, to *net.UDPConn, text string) {
	t.Helper()
	_, err := from.WriteTo([]byte(text), to.LocalAddr())
	must(t, err)
	must(t, to.SetReadDeadline(time.Now().Add(time.Minute)))
	buffer := make([]byte, len(text)+1)
	n, err := to.Read(buffer)
	if err != nil || string(buffer[:n]) != text {
		t.Fatalf("sent %q, received %q, %v", text, buffer[:n], err)
	}
}

// capture starts a capture, and returns a function that waits for its end and returns its frames.
func capture(ctx context.Context, t *testing.T, l *Lab, w Wire) func() []gopacket.Packet {
	t.Helper()
	var file bytes.Buffer
	listening, done := make(chan struct{}), make(chan error, 1)
	go func() {
		_, _, err := l.Capture(ctx, w, func() (io.Writer, error) { return &file, nil }, func() { close(listening) })
		done <- err
	}()
	select {
	case <-listening:
	case err := <-done:
		t.Fatal(err)
	}
	return func() (frames []gopacket.Packet) {
		must(t, <-done)
		reader, err := pcapgo.NewReader(&file)
		must(t, err)
		for frame := range gopacket.NewPacketSource(reader, reader.LinkType()).Packets() {
			frames = append(frames, frame)
		}
		return frames
	}
}

func TestRoutesAndIsolation(t *testing.T) {
	before, err := net.Interfaces()
	must(t, err)
	l := diamondLab(t)
	for _, test := range [][3]string{
		{"pe1", "192.0.2.1", "lo"},
		{"pe1", "192.0.2.2", "to-p1"},
		{"pe2", "192.0.2.12", "to-p2"},
		{"p1", "192.0.2.2", "to-pe2"},
		// Routers know nothing of sites, or of the world.
		{"pe1", "192.0.2.138", "none"},
		{"pe1", "198.51.100.1", "none"},
		{"p2", "192.0.2.99", "none"},
		{"near", "198.51.100.77", "lo"},
		{"near", "203.0.113.1", "eth0"},
		// The hub owns everything but its gateway and its spokes.
		{"hub", "192.0.2.99", "lo"},
		{"hub", "192.0.2.133", "eth0"},
		{"hub", "198.51.100.1", "eth0"},
		{"hub", "203.0.113.200", "eth0"},
	} {
		if got := routeTo(t, l, test[0], test[1]); got != test[2] {
			t.Errorf("%s reaches %s by %s, want %s", test[0], test[1], got, test[2])
		}
	}
	send(t, socket(t, l, "hub", "192.0.2.134"), socket(t, l, "hub", "192.0.2.99"), "any address can be bound")

	must(t, l.namespace("pe1").inside(func() error {
		port, err := net.InterfaceByName("near")
		if err != nil {
			return err
		}
		if addresses, err := port.Addrs(); err != nil || len(addresses) > 0 || port.Flags&net.FlagRunning == 0 {
			return fmt.Errorf("the site's interface is %v with %v, %w", port.Flags, addresses, err)
		}
		return nil
	}))
	if after, _ := net.Interfaces(); len(after) != len(before) {
		t.Errorf("the host had %v and now has %v", before, after)
	}
}

func TestSitesCannotReachTheBackbone(t *testing.T) {
	l := diamondLab(t)
	// Stand in for the agent, which would answer ARP.
	must(t, l.namespace("near").inside(func() error {
		eth, err := netlink.LinkByName("eth0")
		if err != nil {
			return err
		}
		mac := eth.Attrs().HardwareAddr
		mac[5]--
		return netlink.NeighSet(&netlink.Neigh{LinkIndex: eth.Attrs().Index, State: netlink.NUD_PERMANENT, IP: net.ParseIP("192.0.2.137"), HardwareAddr: mac})
	}))
	ctx, stop := context.WithCancel(t.Context())
	frames := capture(ctx, t, l, Wire{A: "near", B: "pe1"})
	customer, core := socket(t, l, "near", "198.51.100.1"), socket(t, l, "p2", "192.0.2.12")
	for _, target := range []*net.UDPConn{socket(t, l, "pe1", "192.0.2.1"), socket(t, l, "pe2", "192.0.2.2")} {
		_, err := customer.WriteTo([]byte("from the site"), target.LocalAddr())
		must(t, err)
		send(t, core, target, "the first to arrive")
	}
	stop()
	if got := frames(); len(got) != 2 {
		t.Errorf("the access link carried %v, want the two datagrams and no answer", got)
	}
}

func TestCutAndMend(t *testing.T) {
	l := diamondLab(t)
	one, two := socket(t, l, "pe1", "192.0.2.1"), socket(t, l, "pe2", "192.0.2.2")
	for _, step := range []struct {
		change func(context.Context, Wire) error
		wire   Wire
		want   string
	}{
		{l.Cut, Wire{A: "p1", B: "pe1"}, "to-p2"},
		{l.Cut, Wire{A: "pe1", B: "p1"}, "to-p2"},
		{l.Cut, Wire{A: "p2", B: "pe2", Link: "p2:pe2"}, "core1"},
		{l.Cut, Wire{A: "p2", B: "pe2"}, "none"},
		{l.Mend, Wire{A: "pe2", B: "p2"}, "to-p2"},
		{l.Mend, Wire{A: "pe1", B: "p1"}, "to-p1"},
	} {
		must(t, step.change(t.Context(), step.wire))
		if got := routeTo(t, l, "pe2", "192.0.2.1"); got != step.want {
			t.Fatalf("after %v, pe2 reaches pe1 by %s, want %s", step.wire, got, step.want)
		}
		if step.want != "none" {
			send(t, one, two, "there")
			send(t, two, one, "and back")
		}
	}

	must(t, l.Cut(t.Context(), Wire{A: "pe2", B: "far"}))
	status, err := l.Status()
	must(t, err)
	for _, link := range status.Links {
		if (link.State == "cut") != (link.Name == "far") {
			t.Errorf("%s is %s", link.Name, link.State)
		}
	}
	for w, want := range map[Wire]string{
		{A: "pe1", B: "pe2"}:           "no link joins pe1 and pe2",
		{A: "pe1", B: "nearr"}:         `did you mean "near"?`,
		{A: "pe2", B: "p2", Link: "x"}: "p2:pe2, p2:pe2:2",
	} {
		if err := l.Cut(t.Context(), w); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("cutting %v: %v, want %q", w, err, want)
		}
	}
}

func TestCaptureSeesEachFrameOnce(t *testing.T) {
	l := diamondLab(t)
	w := Wire{A: "p1", B: "pe2"}
	frames := capture(t.Context(), t, l, w)
	one, two := socket(t, l, "pe1", "192.0.2.1"), socket(t, l, "pe2", "192.0.2.2")
	send(t, one, two, "a")
	send(t, two, one, "b")
	must(t, l.Cut(t.Context(), w))
	send(t, one, two, "the long way")
	must(t, l.Mend(t.Context(), w))
	send(t, one, two, "c")
	must(t, l.Down(t.Context())) // This ends the capture, though the sockets keep the link alive.

	got := ""
	for _, frame := range frames() {
		udp, ok := frame.TransportLayer().(*layers.UDP)
		if !ok {
			t.Fatalf("a stray frame: %v", frame)
		}
		must(t, udp.SetNetworkLayerForChecksum(frame.NetworkLayer()))
		if err, result := udp.VerifyChecksum(); err != nil || !result.Valid {
			t.Errorf("the checksum is not filled in: %+v, %v", result, err)
		}
		got += string(udp.Payload)
	}
	if got != "abc" {
		t.Errorf("captured %q, want abc", got)
	}
}

func TestIPv6(t *testing.T) {
	spec := diamond()
	spec.Routers[0].Address, spec.Routers[1].Address = "2001:db8::1", "2001:db8::2"
	hub, near := spec.Vpns[0].Sites[0], spec.Vpns[0].Sites[1]
	hub.Address, hub.Ce, hub.Prefixes = "2001:db8:1::1/64", "2001:db8:1::2", []string{"::/0"}
	near.Address6, near.Ce6, near.Prefixes = "2001:db8:2::1/64", "2001:db8:2::2", append(near.Prefixes, "2001:db8:a::/48")
	_, p := planOf(t, spec)
	l := wire(t, newLab(t, ""), p)
	one, two := socket(t, l, "pe1", "2001:db8::1"), socket(t, l, "pe2", "2001:db8::2")
	send(t, one, two, "short")
	must(t, l.Cut(t.Context(), Wire{A: "pe1", B: "p1"}))
	send(t, one, two, "long")
	send(t, socket(t, l, "near", "2001:db8:2::2"), socket(t, l, "near", "2001:db8:a::7"), "owned")
	for _, test := range [][3]string{
		{"hub", "2001:db8:a::7", "eth0"}, {"hub", "198.51.100.1", "none"},
		{"near", "2001:db8:b::7", "eth0"}, {"near", "203.0.113.1", "eth0"}, {"near", "198.51.100.1", "lo"},
	} {
		if got := routeTo(t, l, test[0], test[1]); got != test[2] {
			t.Errorf("%s reaches %s by %s, want %s", test[0], test[1], got, test[2])
		}
	}
}

func TestMTU(t *testing.T) {
	spec := diamond()
	spec.Links[0].Mtu, spec.Links[1].Mtu, spec.Vpns[0].Sites[1].Mtu = 9000, 9000, 1400
	_, p := planOf(t, spec)
	l := wire(t, newLab(t, ""), p)
	for at, want := range map[[2]string]int{{"pe1", "to-p1"}: 9088, {"p1", "to-pe1"}: 9088, {"pe1", "to-p2"}: 1588, {"pe1", "near"}: 1400, {"near", "eth0"}: 1400} {
		must(t, l.namespace(at[0]).inside(func() error {
			link, err := net.InterfaceByName(at[1])
			if err == nil && link.MTU != want {
				err = fmt.Errorf("%v has the MTU %d, want %d", at, link.MTU, want)
			}
			return err
		}))
	}
	send(t, socket(t, l, "pe1", "192.0.2.1"), socket(t, l, "pe2", "192.0.2.2"), strings.Repeat("x", 9060))
}

// sleeper starts a process that runs until it is signalled, and returns a channel that closes when it has ended.
func sleeper(t *testing.T, start func(*exec.Cmd) error, script string, env ...string) <-chan struct{} {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "sh", "-c", script+"; echo; exec sleep 600")
	cmd.Env = append(os.Environ(), env...)
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, start(cmd))
	_, err = out.Read(make([]byte, 1))
	must(t, err)
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait()
		close(ended)
	}()
	return ended
}

func TestDownAfterACrash(t *testing.T) {
	l := diamondLab(t)
	_, p := planOf(t, diamond())
	other := wire(t, newLab(t, l.name+"x"), p)
	in := func(ns namespace) func(*exec.Cmd) error {
		return func(cmd *exec.Cmd) error { return ns.inside(cmd.Start) }
	}
	ours := []<-chan struct{}{
		sleeper(t, (*exec.Cmd).Start, "true", l.markPrefix()+Controller),
		sleeper(t, in(l.namespace("near")), "trap '' TERM"),
	}
	sleeper(t, (*exec.Cmd).Start, "true", other.markPrefix()+Controller)
	sleeper(t, in(other.namespace("near")), "true")

	// The crash took the directory, and came between naming a namespace and mounting it.
	must(t, os.RemoveAll(l.dir))
	must(t, os.WriteFile(l.namespace("half").path(), nil, 0o444))
	if _, err := l.claim(t.Context()); err == nil || !strings.Contains(err.Error(), "lab down --lab "+l.name) {
		t.Errorf("claiming the remains: %v", err)
	}

	must(t, l.Down(t.Context()))
	must(t, l.Down(t.Context()))
	for _, ended := range ours {
		<-ended
	}
	if left, err := l.namespaces(); err != nil || len(left) > 0 {
		t.Errorf("namespaces left: %v, %v", left, err)
	}
	if _, err := os.Stat(l.dir); err == nil {
		t.Errorf("%s is left", l.dir)
	}

	namespaces, err := other.namespaces()
	must(t, err)
	running, err := other.findAll(namespaces)
	must(t, err)
	defer running.close()
	if len(namespaces) != len(p.Nodes)+1 || len(running) != 2 {
		t.Errorf("the other lab is left with %v and the processes %v", namespaces, running)
	}
}
