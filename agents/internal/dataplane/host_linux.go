package dataplane

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"sync"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// host is the kernel's side of a plane: interfaces, queues and sockets. It opens
// all its descriptors at the start, and so stays with that network namespace on
// whichever thread it is used.
type host struct {
	objects   *ebpf.Collection
	netlink   *netlink.Handle
	requests  *nl.SocketHandle
	events    *os.File
	namespace netns.NsHandle
	// forwarding is the loopback's sysctl in each family, or nil where the kernel has none.
	forwarding [2]*os.File
	sender
	closers []func()

	carriers chan Carrier
	news     chan struct{}
	running  sync.WaitGroup

	mu    sync.Mutex
	ports map[portID]*port
	// held has the interfaces that carry our programs, by index.
	held map[int]hold
	// unreported is the carrier that the reader of carriers has yet to hear of.
	unreported map[string]bool
}

func openHost() (*host, error) {
	h := &host{held: map[int]hold{}, unreported: map[string]bool{}, carriers: make(chan Carrier), news: make(chan struct{}, 1)}
	err := h.open()
	if err == nil {
		return h, nil
	}
	h.close()
	if errors.Is(err, os.ErrPermission) {
		return nil, unavailable(err)
	}
	return nil, fmt.Errorf("open the forwarding plane: %w", err)
}

func (h *host) open() (err error) {
	if err := h.openSender(); err != nil {
		return err
	}
	// An abstract socket's name belongs to the network namespace, and is free again after a crash.
	lock, err := net.ListenPacket("unixgram", "@trunkline-dataplane")
	if errors.Is(err, unix.EADDRINUSE) {
		return errors.New("another agent has it open in this network namespace")
	} else if err != nil {
		return err
	}
	h.closers = append(h.closers, func() { lock.Close() })
	runtime.LockOSThread()
	h.namespace, err = netns.Get()
	runtime.UnlockOSThread()
	if err != nil {
		return err
	}
	h.closers = append(h.closers, func() { h.namespace.Close() })
	if h.netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
		return err
	}
	h.closers = append(h.closers, h.netlink.Close)
	socket, err := nl.GetNetlinkSocketAt(netns.None(), netns.None(), unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	h.requests, h.closers = &nl.SocketHandle{Socket: socket}, append(h.closers, socket.Close)
	for i, name := range familyNames {
		if f, err := os.Open("/proc/sys/net/" + name + "/conf/lo/forwarding"); err == nil {
			h.forwarding[i], h.closers = f, append(h.closers, func() { f.Close() })
		}
	}
	return nil
}

var familyNames = [2]string{"ipv4", "ipv6"}

// checkForwarding asks what bpf_fib_lookup does before it finds a route.
func (h *host) checkForwarding(self netip.Addr) error {
	var value [1]byte
	if f := h.forwarding[family(self)]; f != nil {
		if n, _ := f.ReadAt(value[:], 0); n == 1 && value[0] == '0' {
			return &InterfaceError{"lo", fmt.Errorf("MPLS-in-UDP needs the sysctl net.%s.conf.lo.forwarding=1", familyNames[family(self)])}
		}
	}
	return nil
}

// request sends what the netlink package has no call for, or none that keeps to a namespace.
func (h *host) request(kind, flags int, data ...nl.NetlinkRequestData) error {
	r := nl.NewNetlinkRequest(kind, flags|unix.NLM_F_ACK)
	r.Sockets, r.Data = map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: h.requests}, data
	_, err := r.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

func (h *host) close() {
	if h.events != nil {
		h.events.Close()
	}
	h.running.Wait()
	close(h.carriers)
	if h.objects != nil {
		h.objects.Close()
	}
	for _, f := range h.closers {
		f()
	}
}
