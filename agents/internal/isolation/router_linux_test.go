package isolation

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vishvananda/netns"
	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// A router is a network namespace with no way out, in which the test's goroutine runs.
// What is sent on "far" arrives on "edge".
type router struct {
	*testing.T
	namespace netns.NsHandle
	dir       string
}

var edgeMAC = []byte{2, 0, 0, 0, 0, 1}

func newRouter(t *testing.T) *router {
	t.Helper()
	t.Parallel()
	testenv.Root(t)
	// Left locked, the thread ends with the test.
	runtime.LockOSThread()
	r := &router{T: t, dir: t.TempDir() + "/state"}
	var err error
	r.namespace, err = netns.New()
	r.check(err)
	t.Cleanup(func() { r.namespace.Close() })
	r.plug()
	return r
}

func (r *router) check(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *router) run(line string) {
	r.Helper()
	words := strings.Fields(line)
	out, err := exec.Command(testenv.Program(r.T, words[0]), words[1:]...).CombinedOutput()
	if err != nil {
		r.Fatalf("%s: %v: %s", line, err, out)
	}
}

func (r *router) sysctl(name, value string) {
	r.Helper()
	r.check(os.WriteFile("/proc/sys/net/"+name, []byte(value), 0))
}

func (r *router) awaitSysctl(name, want string) {
	r.Helper()
	r.promptly(func() error {
		got, err := os.ReadFile("/proc/sys/net/" + name)
		if err == nil && strings.TrimSpace(string(got)) != want {
			return fmt.Errorf("%s is %s", name, got)
		}
		return err
	})
}

// plug makes the two interfaces, as a boot would.
func (r *router) plug() {
	r.Helper()
	r.run("ip link add edge address 02:00:00:00:00:01 type veth peer name far")
	r.sysctl("ipv6/conf/far/disable_ipv6", "1")
	r.run("ip link set edge up")
	r.run("ip link set far up")
}

func (r *router) reboot() {
	r.Helper()
	r.run("ip link del edge")
	r.plug()
}

func (r *router) remember(edges ...Edge) { r.check(writeRecord(recordPath(r.dir, "pe1"), edges)) }

func (r *router) awaitRemembered(want ...Edge) {
	r.Helper()
	r.promptly(func() error {
		got, err := readRecord(recordPath(r.dir, "pe1"))
		if err == nil && !slices.Equal(got, want) {
			return fmt.Errorf("the file has %v", got)
		}
		return err
	})
}

func (r *router) start() (g *Guard, stop func()) {
	r.Helper()
	g, err := Open(r.dir, "pe1", zap.NewNop())
	r.check(err)
	ctx, cancel := context.WithCancel(r.Context())
	var running sync.WaitGroup
	running.Go(func() {
		runtime.LockOSThread()
		err := netns.Set(r.namespace)
		if err != nil {
			r.Error(err)
			return
		}
		g.Run(ctx)
	})
	stop = func() {
		cancel()
		running.Wait()
	}
	r.Cleanup(stop)
	return g, stop
}

// promptly waits for a condition that the periodic audit must not be what brings about.
func (r *router) promptly(check func() error) {
	r.Helper()
	start := time.Now()
	testenv.Eventually(r.T, check)
	if time.Since(start) > auditPeriod/2 {
		r.Fatal("only the audit has done it")
	}
}

// awaitProblem waits for one problem with a text or, given none, for no problem.
func (r *router) awaitProblem(g *Guard, text string) {
	r.Helper()
	r.promptly(func() error {
		got := g.Problems()
		if text == "" && len(got) == 0 || text != "" && len(got) == 1 && strings.Contains(got[0], text) {
			return nil
		}
		return fmt.Errorf("the problems are %q", got)
	})
}

// ip returns a frame's type and an IP packet, which only needs to be good enough for the kernel to count.
func ip(from, to string, protocol byte, payload ...byte) []byte {
	src, dst := netip.MustParseAddr(from), netip.MustParseAddr(to)
	payload = append(payload, make([]byte, 32-len(payload))...)
	if src.Is4() {
		return slices.Concat([]byte{8, 0, 0x45, 0, 0, 52, 0, 0, 0, 0, 64, protocol, 0, 0}, src.AsSlice(), dst.AsSlice(), payload)
	}
	return slices.Concat([]byte{0x86, 0xdd, 0x60, 0, 0, 0, 0, 32, protocol, 64}, src.AsSlice(), dst.AsSlice(), payload)
}

func tagged(vlan byte, packet []byte) []byte { return append([]byte{0x81, 0, 0xa0, vlan}, packet...) }

var (
	transit4 = ip("198.51.100.10", "203.0.113.10", unix.IPPROTO_UDP)
	transit6 = ip("2001:db8:a::10", "2001:db8:b::10", unix.IPPROTO_UDP)
)

// received returns the kernel's counts of IP packets. A veth hands a frame over before its sender returns.
func (r *router) received() (counts [2]string) {
	r.Helper()
	text, err := os.ReadFile("/proc/thread-self/net/snmp")
	r.check(err)
	counts[0] = strings.Fields(strings.Split(string(text), "\n")[1])[3]
	text, err = os.ReadFile("/proc/thread-self/net/dev_snmp6/edge")
	r.check(err)
	fields := strings.Fields(string(text))
	counts[1] = fields[slices.Index(fields, "Ip6InReceives")+1]
	return counts
}

// enters reports whether a packet from the far end reaches the kernel's IP stack.
func (r *router) enters(packet []byte) bool {
	r.Helper()
	far, err := net.InterfaceByName("far")
	r.check(err)
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	r.check(err)
	defer unix.Close(fd)
	before := r.received()
	to := &unix.SockaddrLinklayer{Ifindex: far.Index, Protocol: binary.NativeEndian.Uint16(packet)}
	r.check(unix.Sendto(fd, slices.Concat(edgeMAC, far.HardwareAddr, packet), 0, to))
	return r.received() != before
}

func (r *router) awaitEnters(packet []byte, want bool) {
	r.Helper()
	r.promptly(func() error {
		if r.enters(packet) != want {
			return errors.New(map[bool]string{true: "the packet is kept out", false: "the packet enters the kernel"}[want])
		}
		return nil
	})
}
