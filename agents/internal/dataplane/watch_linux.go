package dataplane

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// solicitInterval is how often a missing MAC is asked for.
	solicitInterval = time.Second
	// Every confirmTicks intervals all are, so that a neighbour's replacement is found.
	confirmTicks = 30
)

// watch follows the kernel's interfaces and neighbours until close.
func (h *host) watch() error {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err == nil {
		h.events = os.NewFile(uintptr(fd), "netlink")
		err = unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK | unix.RTMGRP_NEIGH})
	}
	if err != nil {
		return fmt.Errorf("watch the interfaces: %w", err)
	}
	done := make(chan struct{})
	h.running.Go(func() {
		defer close(done)
		h.readEvents()
	})
	h.running.Go(func() { h.deliverCarriers(done) })
	return nil
}

func (h *host) readEvents() {
	buffer := make([]byte, 1<<16)
	for tick := 1; h.events.SetReadDeadline(time.Now().Add(solicitInterval)) == nil; tick++ {
		for {
			n, err := h.events.Read(buffer)
			if errors.Is(err, unix.ENOBUFS) {
				// Events were lost.
				h.refresh(func(*port) bool { return true })
				continue
			} else if err != nil {
				break
			}
			messages, _ := syscall.ParseNetlinkMessage(buffer[:n])
			for _, m := range messages {
				if len(m.Data) < 8 {
					continue
				}
				// struct ifinfomsg and struct ndmsg both have the index here.
				index, isLink := native.Uint32(m.Data[4:]), m.Header.Type == unix.RTM_NEWLINK
				h.refresh(func(p *port) bool { return p.value.Index == index || isLink && p.value.Index == 0 })
			}
		}
		h.mu.Lock()
		for _, p := range h.ports {
			h.solicit(p, tick%confirmTicks == 0)
		}
		h.mu.Unlock()
	}
}

// refresh reads the state of some ports anew. One that fails is down.
func (h *host) refresh(concerned func(*port) bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	moved := false
	for _, p := range h.ports {
		if !concerned(p) {
			continue
		}
		before := p.value
		_ = h.update(p)
		if moved = moved || p.value.Index != before.Index; p.value.Up > before.Up {
			h.solicit(p, true)
		}
	}
	if moved {
		_ = h.releaseUnused()
	}
}

// report is called with the lock held.
func (h *host) report(c Carrier) {
	h.unreported[c.Interface] = c.Up
	select {
	case h.news <- struct{}{}:
	default:
	}
}

func (h *host) deliverCarriers(done <-chan struct{}) {
	pending := map[string]bool{}
	for {
		var out chan<- Carrier
		var next Carrier
		for name, up := range pending {
			out, next = h.carriers, Carrier{name, up}
			break
		}
		select {
		case <-done:
			return
		case out <- next:
			delete(pending, next.Interface)
		case <-h.news:
			h.mu.Lock()
			maps.Copy(pending, h.unreported)
			clear(h.unreported)
			h.mu.Unlock()
		}
	}
}
