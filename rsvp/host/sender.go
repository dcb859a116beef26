package host

import (
	"fmt"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// outgoing is a flow that this host sends.
type outgoing struct {
	flow    Flow
	refresh refresher

	reserved rsvp.FlowSpec // Zero without a reservation.
	nextHop  netip.Addr
	expiry   alarm
}

// Announce sends a Path for the flow, and refreshes it until Withdraw or Close.
// Announcing the same session and sender again changes the flow. The sender's
// address must be one of this machine's, since answers go to it. On an error
// nothing has changed.
func (h *Host) Announce(flow Flow) error {
	if err := flow.Validate(); err != nil {
		return err
	}
	flow.AdSpec = flow.AdSpec.Clone()
	return h.do(func() error {
		out := h.sending.get(flow.Session, flow.Sender)
		if out == nil && h.sending.size >= MaxFlows {
			return fmt.Errorf("a host sends at most %d flows", MaxFlows)
		}
		if err := h.sendPath(flow, rsvp.Path); err != nil {
			return err
		}
		if out == nil {
			out = h.newOutgoing()
			h.sending.add(flow, out)
		}
		out.flow = flow
		out.refresh.restart()
		return nil
	})
}

func (h *Host) newOutgoing() *outgoing {
	out := &outgoing{}
	out.refresh.alarm = alarm{host: h, fire: func() {
		h.reportSend(out.flow, h.sendPath(out.flow, rsvp.Path))
		out.refresh.again()
	}}
	out.expiry = alarm{host: h, fire: func() { h.unreserve(out, true) }}
	return out
}

// Withdraw ends an announced flow with a PathTear, which frees its reservation.
// It does nothing if there is no such flow.
func (h *Host) Withdraw(session rsvp.Session, sender rsvp.Sender) error {
	return h.do(func() error {
		out := h.sending.get(session, sender)
		if out == nil {
			return nil
		}
		h.sending.remove(out.flow)
		return h.tearPath(out)
	})
}

func (h *Host) tearPath(out *outgoing) error {
	out.refresh.stop()
	out.expiry.stop()
	return h.sendPath(out.flow, rsvp.PathTear)
}

func (h *Host) sendPath(flow Flow, kind rsvp.MessageType) error {
	m, err := flow.path(h.refresh)
	if err != nil {
		return err
	}
	m.Type = kind
	return h.send(flow.Sender.Addr, flow.Session.Addr, m)
}

func (h *Host) onResv(local netip.Addr, m *rsvp.Message) {
	var confirmed []rsvp.FlowDescriptor
	for out, spec := range h.sending.selected(m) {
		if out.flow.Sender.Addr != local {
			continue
		}
		out.nextHop = m.Hop.Addr
		out.expiry.set(rsvp.Lifetime(m.Refresh))
		out.refresh.answered()
		if out.reserved != spec {
			out.reserved = spec
			h.events.push(Event{Kind: Reserved, Flow: out.flow, FlowSpec: spec})
		}
		confirmed = append(confirmed, rsvp.FlowDescriptor{FlowSpec: spec, Filter: out.flow.Sender})
	}
	if len(confirmed) == 0 || !usable(m.Confirm, local) {
		return
	}
	if m.Style == rsvp.WildcardFilter {
		confirmed = m.Flows
	}
	h.reply(m, local, m.Confirm, &rsvp.Message{
		Type: rsvp.ResvConf, Session: m.Session, Error: rsvp.ErrorSpec{Node: local},
		Confirm: m.Confirm, Style: m.Style, Flows: confirmed,
	})
}

func (h *Host) onResvTear(m *rsvp.Message) {
	for out := range h.sending.selected(m) {
		if out.nextHop == m.Hop.Addr {
			h.unreserve(out, false)
		}
	}
}

func (h *Host) unreserve(out *outgoing, timedOut bool) {
	out.expiry.stop()
	out.reserved, out.nextHop = rsvp.FlowSpec{}, netip.Addr{}
	h.events.push(Event{Kind: Unreserved, Flow: out.flow, TimedOut: timedOut})
}

func (h *Host) onPathErr(m *rsvp.Message) {
	for _, out := range h.sending.named(m) {
		out.refresh.answered()
		h.events.push(Event{Kind: PathError, Flow: out.flow, Error: m.Error})
	}
}
