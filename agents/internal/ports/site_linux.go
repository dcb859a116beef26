package ports

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/agents/internal/isolation"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

var errInterfaceGone = errors.New("the interface was deleted or renamed")

type site struct {
	reader
	file  *os.File
	name  string
	index int
	// stack is nil without BGP. pumping is its one goroutine.
	stack   *stack
	pumping sync.WaitGroup

	mu      sync.Mutex
	station *station
}

// OpenSite speaks to a site on an Ethernet interface that has no address in the
// kernel. The port answers ARP, neighbour solicitations and pings for the PE's
// addresses. It delivers the RSVP packets that have Router Alert, or are for
// the PE or a multicast group. From then on the kernel ignores the site, also
// once the port is closed.
func OpenSite(iface string, links []Link, deliver Deliver) (Port, error) {
	return openSite(iface, links, false, deliver)
}

// OpenBGPSite is OpenSite for a site that speaks BGP. Sites may share addresses,
// so each gets a TCP stack of its own.
func OpenBGPSite(iface string, links []Link, deliver Deliver) (BGPSite, error) {
	return openSite(iface, links, true, deliver)
}

func openSite(iface string, links []Link, bgp bool, deliver Deliver) (BGPSite, error) {
	s := &site{name: iface}
	err := s.open(links, bgp)
	if err == nil && bgp {
		s.stack, err = newStack(links, s.station.mtu)
	}
	if err != nil {
		if s.file != nil {
			s.file.Close()
		}
		return nil, fmt.Errorf("site interface %q: %w", iface, explain(err))
	}
	if bgp {
		s.pumping.Go(func() { s.stack.pump(s.sendSegment) })
	}
	s.start(s.file, func() error { return fmt.Errorf("site interface %q: %w", iface, s.read(deliver)) })
	return s, nil
}

func (s *site) Within(f func() error) error { return s.stack.within(f) }

func (s *site) sendSegment(packet []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.station.sendSegment(packet, time.Now())
}

func (s *site) Close() error {
	if s.stack != nil {
		defer s.stack.close()
		_ = s.stack.tun.SetReadDeadline(time.Now())
		s.pumping.Wait()
	}
	return s.reader.Close()
}

func (s *site) open(links []Link, bgp bool) error {
	if err := checkLinks(links); err != nil {
		return err
	}
	link, err := netlink.LinkByName(s.name)
	if err != nil {
		return err
	}
	s.name, s.index = link.Attrs().Name, link.Attrs().Index
	filter, err := assemble(siteFilter(links, bgp))
	if err != nil {
		return err
	}
	// With protocol 0 it hears nothing until it has its filter and is bound.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("open a packet socket: %w", err)
	}
	s.file = os.NewFile(uintptr(fd), s.name)
	err = isolation.Isolate(link)
	if err != nil {
		return err
	}
	growBuffers(s.file)
	if err := attach(fd, filter); err != nil {
		return err
	}
	if err := unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &unix.PacketMreq{Ifindex: int32(s.index), Type: unix.PACKET_MR_ALLMULTI}); err != nil {
		return fmt.Errorf("receive multicast: %w", err)
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1); err != nil {
		return fmt.Errorf("ask for the state of checksums: %w", err)
	}
	// Only a socket for all protocols sees frames before tc drops them.
	if err := unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: networkOrder(unix.ETH_P_ALL), Ifindex: s.index}); err != nil {
		return fmt.Errorf("bind: %w", err)
	}
	s.station = newStation(links, s.write)
	return s.tick()
}

func (s *site) write(frame []byte) error {
	return control(s.file, func(fd int) error { return sendmsg(fd, frame, nil, nil) })
}

// tick runs the station's timers, and follows the interface's MAC and MTU.
func (s *site) tick() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	if err := s.refresh(now); err != nil {
		return err
	}
	s.station.tick(now)
	return s.file.SetReadDeadline(now.Add(probeInterval))
}

// refresh asks through the socket, which knows its own network namespace.
func (s *site) refresh(now time.Time) error {
	var address mac
	err := control(s.file, func(fd int) (err error) {
		address, s.station.mtu, err = boundTo(fd, s.name, s.index)
		return err
	})
	if err == nil && address != s.station.mac {
		s.station.mac = address
		s.station.greet(now)
	}
	return err
}

// readFrame also reports whether the kernel vouches for a frame whose checksum is not filled in.
func readFrame(socket syscall.RawConn, buffer, notes []byte) (n int, unsealed bool, err error) {
	n, noted, err := recvmsg(socket, buffer, notes, nil)
	// The one note is a struct tpacket_auxdata, which starts with the status.
	unsealed = noted >= unix.CmsgLen(4) && native.Uint32(notes[unix.CmsgLen(0):])&unix.TP_STATUS_CSUMNOTREADY != 0
	return n, unsealed, err
}

func (s *site) read(deliver Deliver) error {
	socket, err := s.file.SyscallConn()
	if err != nil {
		return err
	}
	for buffer, notes := make([]byte, maxFrame), make([]byte, 64); ; {
		n, unsealed, err := readFrame(socket, buffer, notes)
		switch {
		case err == nil:
			s.mu.Lock()
			now := time.Now()
			seg, isBGP := s.station.receiveSegment(buffer[:n], now)
			p, isRSVP := s.station.receive(buffer[:n], now)
			s.mu.Unlock()
			if isRSVP {
				deliver(p)
			} else if isBGP && s.stack != nil {
				if unsealed {
					seg.seal()
				}
				// TCP repeats what is lost.
				_, _ = s.stack.tun.Write(seg.packet)
			}
		case errors.Is(err, os.ErrDeadlineExceeded), errors.Is(err, unix.ENETDOWN):
			// The socket carries on by itself when the link comes back.
			if err := s.tick(); err != nil {
				return err
			}
		default:
			return err
		}
	}
}

func (s *site) Send(p rsvp.Packet) error {
	if err := s.Err(); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	err := s.station.send(p, now)
	if errors.Is(err, unix.EMSGSIZE) && s.refresh(now) == nil {
		err = s.station.send(p, now)
	}
	if err != nil {
		return fmt.Errorf("send to %v on %q: %w", p.Dst, s.name, err)
	}
	return nil
}
