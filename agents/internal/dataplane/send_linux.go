package dataplane

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

const (
	// mplsInUDP is the destination port of RFC 7510 §3.
	mplsInUDP = 6635
	// sendBuffer holds a burst of a few thousand messages while they wait in a queue.
	sendBuffer = 4 << 20
)

// sender has the sockets for the packets that this process makes.
type sender struct {
	frames int
	// ranked sends frames in the class of its SO_PRIORITY. Only the reader of oversized packets uses it.
	ranked int
	// local hands the kernel IPv4 packets for its own address.
	local int
	// udp is -1 for a family that the kernel lacks.
	udp [2]int
}

func (h *host) openSender() (err error) {
	socket := func(domain, kind, protocol int) (int, error) {
		fd, err := unix.Socket(domain, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
		if err != nil {
			return -1, err
		}
		h.closers = append(h.closers, func() { unix.Close(fd) })
		// The usual buffer works too.
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, sendBuffer)
		return fd, nil
	}
	// With protocol 0 it receives nothing.
	if h.frames, err = socket(unix.AF_PACKET, unix.SOCK_RAW, 0); err != nil {
		return err
	}
	if h.ranked, err = socket(unix.AF_PACKET, unix.SOCK_RAW, 0); err != nil {
		return err
	}
	if h.local, err = socket(unix.AF_INET, unix.SOCK_RAW, unix.IPPROTO_RAW); err != nil {
		return err
	}
	// The far end takes no fragments, so the kernel must refuse to make them.
	for i, f := range []struct{ domain, level, class, discover int }{
		{unix.AF_INET, unix.IPPROTO_IP, unix.IP_TOS, unix.IP_MTU_DISCOVER},
		{unix.AF_INET6, unix.IPPROTO_IPV6, unix.IPV6_TCLASS, unix.IPV6_MTU_DISCOVER},
	} {
		if h.udp[i], err = socket(f.domain, unix.SOCK_DGRAM, 0); errors.Is(err, unix.EAFNOSUPPORT) {
			continue
		} else if err != nil {
			return err
		}
		err := errors.Join(unix.SetsockoptInt(h.udp[i], f.level, f.class, rsvp.TrafficClass),
			unix.SetsockoptInt(h.udp[i], f.level, f.discover, unix.IP_PMTUDISC_DO))
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *sender) sendFrame(index int, frame []byte) error { return sendFrameOn(s.frames, index, frame) }

func sendFrameOn(socket, index int, frame []byte) error {
	return explainSend(unix.Sendto(socket, frame, 0, &unix.SockaddrLinklayer{Ifindex: index, Protocol: native.Uint16(frame[12:])}))
}

// sendInClass sends frames that the queues rank as they do the programs' own.
func (s *sender) sendInClass(index int, class Class, frames [][]byte) error {
	err := unix.SetsockoptInt(s.ranked, unix.SOL_SOCKET, unix.SO_PRIORITY, bestEffortPriority+int(class))
	for _, frame := range frames {
		err = errors.Join(err, sendFrameOn(s.ranked, index, frame))
	}
	return err
}

// sendToSelf passes a whole IPv4 packet through the loopback, where no route to its source is asked for.
func (s *sender) sendToSelf(packet []byte) error {
	return unix.Sendto(s.local, packet, 0, &unix.SockaddrInet4{Addr: [4]byte(packet[16:])})
}

// sendLabelled reports false if the port is down or has no neighbour.
func (h *host) sendLabelled(id portID, packet []byte) (bool, error) {
	var v portValue
	if err := h.objects.Maps["ports"].Lookup(&id, &v); err != nil || v.Up == 0 || v.Neighbour[0] == (mac{}) {
		return false, unlessMissing(err)
	}
	return true, h.sendFrame(int(v.Index), slices.Concat(v.Neighbour[0][:], v.MAC[:], be.AppendUint16(nil, unix.ETH_P_MPLS_UC), packet))
}

func (s *sender) sendInUDP(self, pe netip.Addr, packet []byte) error {
	switch {
	case self.BitLen() != pe.BitLen():
		return fmt.Errorf("no tunnel leads there, and the router's address, %v, is not of that family", self)
	case pe.Is4():
		return explainSend(unix.Sendmsg(s.udp[0], packet, unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: self.As4()}),
			&unix.SockaddrInet4{Addr: pe.As4(), Port: mplsInUDP}, 0))
	}
	return explainSend(unix.Sendmsg(s.udp[1], packet, unix.PktInfo6(&unix.Inet6Pktinfo{Addr: self.As16()}),
		&unix.SockaddrInet6{Addr: pe.As16(), Port: mplsInUDP}, 0))
}

func explainSend(err error) error {
	if errors.Is(err, unix.EMSGSIZE) {
		return fmt.Errorf("with its labels the packet does not fit the link: %w", err)
	}
	return err
}
