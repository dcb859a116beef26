package host

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// MaxShared is how many senders can share one reservation, whose Resv must fit in a packet.
const MaxShared = 48

// ErrNotOffered is returned by Reserve for a flow that was never offered, or is withdrawn.
var ErrNotOffered = errors.New("no such flow is on offer")

// Request asks for a reservation for an offered flow. Flow.Request makes the usual one.
type Request struct {
	Session rsvp.Session
	Sender  rsvp.Sender
	// Style is FixedFilter if zero, and the same for all requests of a session.
	// With the other two styles, a session's requests share one reservation
	// that covers each of them, and that carries the policy of the first.
	Style    rsvp.Style
	FlowSpec rsvp.FlowSpec
	// Policy is optional: a preemption priority and an application identity.
	Policy rsvp.Policy
}

// reservation is one Resv that this host refreshes: for one sender, or with a
// shared style for all senders of a session behind one previous hop.
type reservation struct {
	session rsvp.Session
	style   rsvp.Style
	hop     rsvp.Hop
	members []*incoming
	refresh refresher
}

// Reserve sends a Resv and refreshes it until Release, Close or the end of the
// flow. A Confirmed or Refused event follows. Reserving for the same session and
// sender again changes the request. On an error nothing has changed.
func (h *Host) Reserve(request Request) error {
	request.Style = cmp.Or(request.Style, rsvp.FixedFilter)
	if s := request.Style; s != rsvp.FixedFilter && s != rsvp.SharedExplicit && s != rsvp.WildcardFilter {
		return fmt.Errorf("%v is not FF, SE or WF", s)
	}
	if err := request.FlowSpec.Validate(); err != nil {
		return err
	}
	if _, err := request.Policy.Objects(); err != nil {
		return err
	}
	return h.do(func() error {
		in := h.receiving.get(request.Session, request.Sender)
		if in == nil {
			return fmt.Errorf("%v to %v: %w", request.Sender, request.Session, ErrNotOffered)
		}
		if others := h.reservations[request.Session]; len(others) > 0 && others[0].style != request.Style {
			return fmt.Errorf("%v is reserved with the style %v: release that before asking for %v", request.Session, others[0].style, request.Style)
		}
		joining, old, wasConfirmed := in.reservation == nil, in.request, in.confirmed
		if request == old {
			return nil
		}
		err := h.reserve(in, request)
		if err != nil && joining && in.reservation != nil {
			h.leave(in)
		} else if err != nil {
			in.request, in.confirmed = old, wasConfirmed
		}
		return err
	})
}

// reserve records a request and sends it. If only the sending fails, it is retried.
func (h *Host) reserve(in *incoming, request Request) error {
	if in.reservation == nil {
		r := h.reservationFor(in, request.Style)
		if len(r.members) >= MaxShared {
			return fmt.Errorf("at most %d senders can share a reservation", MaxShared)
		}
		in.reservation, r.members = r, append(r.members, in)
	}
	in.request, in.confirmed = request, false
	in.reservation.refresh.restart()
	return h.sendResv(in.reservation, rsvp.Resv, in.reservation.members)
}

// reservationFor returns the reservation that a flow can share, or else a new one.
func (h *Host) reservationFor(in *incoming, style rsvp.Style) *reservation {
	session := in.flow.Session
	if style != rsvp.FixedFilter {
		for _, r := range h.reservations[session] {
			if r.hop == in.previousHop {
				return r
			}
		}
	}
	r := &reservation{session: session, style: style, hop: in.previousHop}
	r.refresh.alarm = alarm{host: h, fire: func() {
		h.reportSend(r.members[0].flow, h.sendResv(r, rsvp.Resv, r.members))
		r.refresh.again()
	}}
	h.reservations[session] = append(h.reservations[session], r)
	return r
}

// Release ends the request for a flow, and tears down what no other request
// shares. The flow stays on offer. It does nothing if there is no such request.
func (h *Host) Release(session rsvp.Session, sender rsvp.Sender) error {
	return h.do(func() error {
		in := h.receiving.get(session, sender)
		if in == nil || in.reservation == nil {
			return nil
		}
		var err error
		r := in.reservation
		if r.style != rsvp.WildcardFilter || len(r.members) == 1 {
			err = h.sendResv(r, rsvp.ResvTear, []*incoming{in})
		}
		if h.leave(in); len(r.members) > 0 {
			err = cmp.Or(err, h.sendResv(r, rsvp.Resv, r.members))
		}
		return err
	})
}

// leave takes a flow out of its reservation, and sends nothing.
func (h *Host) leave(in *incoming) {
	r := in.reservation
	in.reservation, in.request, in.confirmed = nil, Request{}, false
	if r.members = without(r.members, in); len(r.members) > 0 {
		return
	}
	r.refresh.stop()
	if h.reservations[r.session] = without(h.reservations[r.session], r); len(h.reservations[r.session]) == 0 {
		delete(h.reservations, r.session)
	}
}

func without[T comparable](list []T, item T) []T {
	i := slices.Index(list, item)
	return slices.Delete(list, i, i+1)
}

// sendResv sends a Resv or ResvTear for some of r's members.
func (h *Host) sendResv(r *reservation, kind rsvp.MessageType, members []*incoming) (err error) {
	local := r.session.Addr
	m := rsvp.Message{Type: kind, Session: r.session, Hop: rsvp.Hop{Addr: local, LIH: r.hop.LIH}, Refresh: h.refresh, Style: r.style}
	if m.Policy, err = members[0].request.Policy.Objects(); err != nil {
		return err
	}
	var spec rsvp.FlowSpec
	for _, in := range members {
		if spec, err = spec.LUB(in.request.FlowSpec); err != nil {
			return err
		}
		if !in.confirmed {
			m.Confirm = local
		}
	}
	for _, in := range members {
		m.Flows = append(m.Flows, rsvp.FlowDescriptor{FlowSpec: spec, Filter: in.flow.Sender})
	}
	if r.style == rsvp.WildcardFilter {
		m.Flows = []rsvp.FlowDescriptor{{FlowSpec: spec}}
	}
	return h.send(local, r.hop.Addr, &m)
}

func (h *Host) onResvConf(m *rsvp.Message) {
	for in, spec := range h.receiving.selected(m) {
		if in.reservation == nil || in.confirmed {
			continue
		}
		// A late answer to a smaller request does not confirm this one. Routers
		// adjust the packet sizes, so only the rates are compared.
		asked := in.request.FlowSpec
		if spec = cmp.Or(spec, asked); spec.TSpec.Rate < asked.TSpec.Rate || spec.RSpec.Rate < asked.RSpec.Rate {
			continue
		}
		in.confirmed = true
		if r := in.reservation; !slices.ContainsFunc(r.members, func(in *incoming) bool { return !in.confirmed }) {
			r.refresh.answered()
		}
		h.events.push(Event{Kind: Confirmed, Flow: in.flow, FlowSpec: spec})
	}
}

func (h *Host) onResvErr(m *rsvp.Message) {
	for in, spec := range h.receiving.selected(m) {
		if in.reservation == nil {
			continue
		}
		// Refreshes ask for a confirmation again, so that a later admission is noticed.
		in.confirmed = false
		in.reservation.refresh.answered()
		event := Event{Kind: Refused, Flow: in.flow, FlowSpec: cmp.Or(spec, in.request.FlowSpec), Error: m.Error}
		if asked := in.request.FlowSpec; event.FlowSpec != asked && event.FlowSpec.Covers(asked) {
			event.Error.Flags |= rsvp.NotGuilty // RFC 2205 appendix A.5.
		}
		h.events.push(event)
	}
}
