package dataplane

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/agents/internal/kernel"
)

const (
	// tick is how soon a change that others have made to an interface is looked at.
	tick = 250 * time.Millisecond
	// Each second a missing MAC is asked for, and what has failed is tried again.
	ticksPerRetry = 4
	// Each 30 s all MACs are asked for, so that a neighbour's replacement is found, and every interface is checked.
	ticksPerAudit = 120
)

// watch follows the kernel's interfaces, queues and neighbours until close.
func (h *host) watch() (err error) {
	h.events, err = kernel.Subscribe(unix.RTNLGRP_LINK, unix.RTNLGRP_NEIGH, unix.RTNLGRP_TC)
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
	for ticks := 1; h.events.SetReadDeadline(time.Now().Add(tick)) == nil; ticks++ {
		lost := false
		for {
			n, err := h.events.Read(buffer)
			if errors.Is(err, unix.ENOBUFS) {
				lost = true
				continue
			} else if err != nil {
				break
			}
			messages, _ := syscall.ParseNetlinkMessage(buffer[:n])
			for _, m := range messages {
				h.hear(m)
			}
		}
		h.upkeep(ticks, lost)
	}
}

// hear passes a change of carrier or neighbour on at once, as the switch to a standby waits for it. The rest can wait for the next tick.
func (h *host) hear(m syscall.NetlinkMessage) {
	if len(m.Data) < 8 {
		return
	}
	// struct ifinfomsg, ndmsg and tcmsg all have the index here.
	index := native.Uint32(m.Data[4:])
	kind := m.Header.Type
	ofLink := kind == unix.RTM_NEWLINK || kind == unix.RTM_DELLINK
	ofNeighbour := kind == unix.RTM_NEWNEIGH || kind == unix.RTM_DELNEIGH || kind == unix.RTM_GETNEIGH
	h.mu.Lock()
	defer h.mu.Unlock()
	d := h.devices[int(index)]
	// Any new interface may be a port, or a VLAN on one.
	if ofLink || d != nil && !ofNeighbour {
		h.changed[int(index)] = true
	}
	if d == nil || d.port == nil || d.port.value.Index != index || !ofLink && !ofNeighbour {
		return
	}
	link, err := h.netlink.LinkByIndex(int(index))
	if err != nil || !slices.Contains(namesOf(link), d.port.iface) {
		link = nil
	}
	// The next reconcile meets the same fault, and reports it.
	_ = h.enter(d.port, link)
}

// upkeep runs at each tick. With lost, the kernel has dropped events.
func (h *host) upkeep(ticks int, lost bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.ports == nil {
		return // what the last process set up stays as it is until Configure
	}
	retry, audit := ticks%ticksPerRetry == 0, ticks%ticksPerAudit == 0
	if audit || lost {
		for index := range h.devices {
			h.changed[index] = true
		}
	}
	// A missing interface needs no retries, since the kernel announces it.
	failing := slices.ContainsFunc(h.problems, func(e *InterfaceError) bool { return !errors.Is(e, errNoInterface) })
	if len(h.changed) > 0 || lost || retry && failing {
		h.reconcile()
	} else if retry {
		h.followSysctls()
	}
	if retry {
		for _, p := range h.ports {
			h.solicit(p, audit)
		}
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
