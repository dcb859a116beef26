package main

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// A relay passes a call's RTP between its phone and the peer. What crosses the backbone then has
// the addresses and ports that were reserved, and the DSCP of voice.
type relay struct {
	phoneSide, trunkSide *net.UDPConn
	pumps                sync.WaitGroup
}

func openRelay(local netip.Addr) (_ *relay, err error) {
	r := &relay{}
	if r.phoneSide, err = listenRTP(local); err != nil {
		return nil, err
	}
	if r.trunkSide, err = listenRTP(local); err != nil {
		return nil, errors.Join(err, r.phoneSide.Close())
	}
	return r, nil
}

// listenRTP takes an even port, since phones send RTCP to the odd one above (RFC 3550 §11).
func listenRTP(local netip.Addr) (*net.UDPConn, error) {
	for range 64 {
		socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(local, 0)))
		if err != nil {
			return nil, err
		}
		if addressOf(socket).Port()%2 == 1 {
			socket.Close()
			continue
		}
		if local.Is4() {
			err = ipv4.NewConn(socket).SetTOS(expedited << 2)
		} else {
			err = ipv6.NewConn(socket).SetTrafficClass(expedited << 2)
		}
		if err != nil {
			return nil, errors.Join(err, socket.Close())
		}
		return socket, nil
	}
	return nil, errors.New("no even UDP port is free")
}

func addressOf(socket *net.UDPConn) netip.AddrPort {
	address := socket.LocalAddr().(*net.UDPAddr).AddrPort()
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

// start relays until close. It calls silent if the phone sends nothing for a time, as after losing its power.
func (r *relay) start(phone, peer netip.AddrPort, silence time.Duration, silent func()) {
	r.pumps.Go(func() { _ = pump(r.trunkSide, peer.Addr(), r.phoneSide, phone, 0) })
	r.pumps.Go(func() {
		if errors.Is(pump(r.phoneSide, phone.Addr(), r.trunkSide, peer, silence), os.ErrDeadlineExceeded) {
			silent()
		}
	})
}

func pump(in *net.UDPConn, from netip.Addr, out *net.UDPConn, to netip.AddrPort, silence time.Duration) error {
	packet := make([]byte, 1500)
	for heard := true; ; {
		if heard && silence > 0 {
			_ = in.SetReadDeadline(time.Now().Add(silence)) // The read fails too.
		}
		n, source, err := in.ReadFromUDPAddrPort(packet)
		if err != nil {
			return err
		}
		if heard = source.Addr().Unmap() == from; heard {
			_, _ = out.WriteToUDPAddrPort(packet[:n], to) // Speech is not worth sending again.
		}
	}
}

func (r *relay) close() {
	r.phoneSide.Close()
	r.trunkSide.Close()
	r.pumps.Wait()
}
