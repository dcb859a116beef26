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
	"github.com/cilium/ebpf/ringbuf"
	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/agents/internal/namespace"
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
	ethtool   *ethtool.Ethtool
	sender
	closers []func()

	carriers chan Carrier
	news     chan struct{}
	running  sync.WaitGroup

	// xdpPrograms has ours, by their IDs.
	xdpPrograms map[uint32]xdpProgram
	rings       []*ringbuf.Reader

	mu    sync.Mutex
	self  netip.Addr
	pes   []netip.Addr
	ports map[portID]*port
	// devices has the interfaces that carry something of ours, by index.
	devices map[int]*device
	// changed has the interfaces on which the kernel has reported a change since they were last checked.
	changed  map[int]bool
	udpPaths map[address]udpPath
	// kernelHasMPLS means that the kernel's routes may push labels.
	kernelHasMPLS bool
	// problems are from the last reconcile, and sysctlProblems from the last look at the sysctls.
	problems, sysctlProblems []*InterfaceError
	repairs                  []Repair
	// unreported is the carrier that the reader of carriers has yet to hear of.
	unreported map[string]bool
}

func openHost() (*host, error) {
	h := &host{
		carriers: make(chan Carrier), news: make(chan struct{}, 1), xdpPrograms: map[uint32]xdpProgram{},
		devices: map[int]*device{}, changed: map[int]bool{}, udpPaths: map[address]udpPath{}, unreported: map[string]bool{},
	}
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
	if h.ethtool, err = ethtool.NewEthtool(); err != nil {
		return err
	}
	h.closers = append(h.closers, h.ethtool.Close)
	return nil
}

// start follows the kernel's events and serves the programs' rings, until close.
func (h *host) start() error {
	if err := h.inheritUDPPaths(); err != nil {
		return err
	}
	if err := h.servePunts(); err != nil {
		return err
	}
	return h.watch()
}

// inNamespace is for calls that look for an interface or a sysctl in the namespace of the calling thread.
func (h *host) inNamespace(f func() error) error {
	return namespace.Visit(func() error { return netns.Set(h.namespace) }, f)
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
	for _, ring := range h.rings {
		ring.Close()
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
