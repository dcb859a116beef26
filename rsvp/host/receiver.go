package host

import (
	"fmt"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// incoming is a flow that is offered to this host.
type incoming struct {
	flow        Flow
	previousHop rsvp.Hop
	expiry      alarm

	// The rest is zero until the application asks for a reservation.
	reservation *reservation
	request     Request
	confirmed   bool
}

// Listen makes each flow to the address and port an Offered event. An address
// that is zero or unspecified means any address, and port 0 any port or none.
func (h *Host) Listen(local netip.AddrPort) error {
	local = listenKey(local)
	if addr := local.Addr(); addr.IsValid() && !usable(addr, addr) {
		return fmt.Errorf("cannot listen on %v: it is not a plain unicast address", addr)
	}
	return h.do(func() error {
		h.listening[local] = true
		return nil
	})
}

// Unlisten undoes Listen. Flows that were offered already go on.
func (h *Host) Unlisten(local netip.AddrPort) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.listening, listenKey(local))
}

func listenKey(local netip.AddrPort) netip.AddrPort {
	if local.Addr().IsUnspecified() {
		return netip.AddrPortFrom(netip.Addr{}, local.Port())
	}
	return local
}

func (h *Host) listensTo(s rsvp.Session) bool {
	for _, addr := range []netip.Addr{s.Addr, {}} {
		if h.listening[netip.AddrPortFrom(addr, s.Port)] || h.listening[netip.AddrPortFrom(addr, 0)] {
			return usable(s.Addr, s.Addr)
		}
	}
	return false
}

func (h *Host) onPath(m *rsvp.Message) error {
	flow := flowOf(m)
	in := h.receiving.get(m.Session, m.Sender)
	if in == nil {
		if h.receiving.size >= MaxFlows {
			return &rsvp.RejectError{Code: rsvp.CodeSystem}
		}
		in = &incoming{}
		in.expiry = alarm{host: h, fire: func() { h.forget(in, true) }}
		h.receiving.add(flow, in)
	}
	in.expiry.set(rsvp.Lifetime(m.Refresh))
	if !in.flow.sameTraffic(flow) {
		flow.AdSpec = flow.AdSpec.Clone()
		in.flow = flow
		h.events.push(Event{Kind: Offered, Flow: flow})
	}
	if hop := (rsvp.Hop{Addr: m.Hop.Addr, LIH: m.Hop.LIH}); hop != in.previousHop {
		in.previousHop = hop
		if in.reservation != nil {
			// RFC 2205 §3.6: the route has changed, so reserve along the new one at once.
			request := in.request
			h.leave(in)
			h.reportSend(in.flow, h.reserve(in, request))
		}
	}
	return nil
}

func (h *Host) onPathTear(m *rsvp.Message) {
	for _, in := range h.receiving.named(m) {
		if in.previousHop.Addr == m.Hop.Addr {
			h.forget(in, false)
		}
	}
}

// forget drops a flow. RFC 2205 §3.1.5: its reservation needs no ResvTear.
func (h *Host) forget(in *incoming, timedOut bool) {
	in.expiry.stop()
	if in.reservation != nil {
		h.leave(in)
	}
	h.receiving.remove(in.flow)
	h.events.push(Event{Kind: Withdrawn, Flow: in.flow, TimedOut: timedOut})
}
