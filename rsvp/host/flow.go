package host

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

const maxDSCP = 63

// Flow is one sender's traffic to one session, as a Path describes it.
type Flow struct {
	Session rsvp.Session
	Sender  rsvp.Sender
	TSpec   rsvp.TSpec
	// AdSpec is optional. See rsvp.NewAdSpec. In an Event it must not be changed.
	AdSpec rsvp.AdSpec
	// Policy is optional: a preemption priority and an application identity.
	Policy rsvp.Policy
	// DSCP is how the flow's packets are marked, if HasDSCP. It travels in a
	// DCLASS object (RFC 2996). An aggregate has its own, in its Session.
	DSCP    uint8
	HasDSCP bool
}

// TokenBucket returns the Tspec of a steady flow at the given rate, in packets
// of up to 1500 bytes, with bursts of a tenth of a second.
func TokenBucket(rate units.Bandwidth) rsvp.TSpec {
	const mtu = 1500
	r := rsvp.RateOf(rate)
	return rsvp.TSpec{Rate: r, Burst: min(max(float32(r)/10, mtu), 1e11), Peak: rsvp.InfiniteRate(), MinUnit: 64, MaxPacket: mtu}
}

// Request returns the fixed-filter request for all that f sends. Guaranteed
// service is asked for at the token rate, with no slack.
func (f Flow) Request(service rsvp.Service) Request {
	spec := rsvp.FlowSpec{Service: service, TSpec: f.TSpec}
	t := &spec.TSpec
	// RFC 2210 §3.2.1: a packet size above the path's MTU would be refused.
	if path, _ := f.AdSpec.For(service); path.MTU != 0 {
		t.MinUnit, t.MaxPacket = min(t.MinUnit, path.MTU), min(t.MaxPacket, path.MTU)
	}
	if service == rsvp.Guaranteed {
		spec.RSpec.Rate, t.Peak = t.Rate, max(t.Peak, t.Rate)
	}
	return Request{Session: f.Session, Sender: f.Sender, Style: rsvp.FixedFilter, FlowSpec: spec}
}

// Validate reports why Announce would refuse f.
func (f Flow) Validate() error {
	const esp, ah = 50, 51
	switch s := f.Session; {
	case !usable(s.Addr, s.Addr):
		return fmt.Errorf("the destination %v is not a plain unicast address", s.Addr)
	case !usable(f.Sender.Addr, s.Addr):
		return fmt.Errorf("the sender %v is not a plain unicast address in the family of %v", f.Sender.Addr, s.Addr)
	case s.VPN || f.Sender.VPN:
		return errors.New("route distinguishers are for the provider's routers, not for hosts")
	case !f.Sender.Fits(s):
		return fmt.Errorf("a session of kind %v needs a sender of kind %v, not %v", s.Kind, s.Kind.SenderKind(), f.Sender.Kind)
	case s.Kind == rsvp.SessionPorts && s.Port == 0 && f.Sender.Port != 0: // RFC 2205 §3.2.
		return errors.New("a sender can have a port only if the session has one")
	case s.Kind == rsvp.SessionIPsec && (s.Port == 0 || s.Protocol != esp && s.Protocol != ah): // RFC 2207 §4.1.
		return errors.New("an IPsec session needs the protocol ESP or AH, and a virtual port other than zero")
	case max(s.DSCP, f.DSCP) > maxDSCP:
		return fmt.Errorf("a DSCP is at most %d, not %d", maxDSCP, max(s.DSCP, f.DSCP))
	case f.DSCP != 0 && !f.HasDSCP:
		return errors.New("the flow's DSCP counts only with HasDSCP")
	}
	// Answers are matched against the flow as it comes back from the wire.
	path, err := f.path(DefaultRefresh)
	if err != nil {
		return err
	}
	b, err := path.Append(nil)
	if err != nil {
		return err
	}
	if err := path.DecodeWithoutTE(b); err != nil {
		return err
	}
	if path.Session != f.Session || path.Sender != f.Sender {
		return errors.New("the session or the sender sets a field that its kind does not have")
	}
	return nil
}

func (f Flow) path(refresh time.Duration) (*rsvp.Message, error) {
	policy, err := f.Policy.Objects()
	m := &rsvp.Message{
		Type: rsvp.Path, Session: f.Session, Hop: rsvp.Hop{Addr: f.Sender.Addr}, Refresh: refresh,
		Policy: policy, Sender: f.Sender, TSpec: f.TSpec, AdSpec: f.AdSpec,
	}
	if f.HasDSCP {
		m.Other = []rsvp.Object{{Class: rsvp.ClassDClass, CType: 1, Body: []byte{0, 0, 0, f.DSCP}}}
	}
	return m, err
}

// flowOf returns the flow that a Path describes. It shares the Path's AdSpec.
func flowOf(path *rsvp.Message) Flow {
	// Policy is the routers' business, so what cannot be read is no reason to refuse.
	policy, _ := rsvp.ParsePolicy(path.Policy)
	f := Flow{Session: path.Session, Sender: path.Sender, TSpec: path.TSpec, AdSpec: path.AdSpec, Policy: policy}
	for _, o := range path.Other {
		if !f.HasDSCP && o.Class == rsvp.ClassDClass && o.CType == 1 && len(o.Body) >= 4 {
			f.DSCP, f.HasDSCP = o.Body[3]&maxDSCP, true
		}
	}
	return f
}

// sameTraffic reports whether two descriptions of one flow say the same.
func (f Flow) sameTraffic(g Flow) bool {
	return f.TSpec == g.TSpec && f.Policy == g.Policy && f.DSCP == g.DSCP && f.HasDSCP == g.HasDSCP && bytes.Equal(f.AdSpec, g.AdSpec)
}

// flowTable holds state by session and sender.
type flowTable[State any] struct {
	sessions map[rsvp.Session]map[rsvp.Sender]State
	size     int
}

func (t *flowTable[State]) get(session rsvp.Session, sender rsvp.Sender) State {
	return t.sessions[session][sender]
}

// add enters a flow that is not in the table.
func (t *flowTable[State]) add(f Flow, state State) {
	if t.sessions == nil {
		t.sessions = map[rsvp.Session]map[rsvp.Sender]State{}
	}
	if t.sessions[f.Session] == nil {
		t.sessions[f.Session] = map[rsvp.Sender]State{}
	}
	t.sessions[f.Session][f.Sender] = state
	t.size++
}

// remove deletes a flow that is in the table.
func (t *flowTable[State]) remove(f Flow) {
	if delete(t.sessions[f.Session], f.Sender); len(t.sessions[f.Session]) == 0 {
		delete(t.sessions, f.Session)
	}
	t.size--
}

func (t *flowTable[State]) all(yield func(State) bool) {
	for _, senders := range t.sessions {
		for _, state := range senders {
			if !yield(state) {
				return
			}
		}
	}
}

// selected yields the flows that a message of the Resv family names, each with
// its flowspec. Without filters those are all of the session, within any scope.
func (t *flowTable[State]) selected(m *rsvp.Message) iter.Seq2[State, rsvp.FlowSpec] {
	return func(yield func(State, rsvp.FlowSpec) bool) {
		senders := t.sessions[m.Session]
		if m.Style != rsvp.WildcardFilter && len(m.Flows) > 0 {
			for _, flow := range m.Flows {
				if state, ok := senders[flow.Filter]; ok && !yield(state, flow.FlowSpec) {
					return
				}
			}
			return
		}
		var spec rsvp.FlowSpec
		if len(m.Flows) > 0 {
			spec = m.Flows[0].FlowSpec
		}
		// RFC 2205 §3.1.6: the scope of a ResvTear is ignored.
		everyone := len(m.Scope) == 0 || m.Type == rsvp.ResvTear
		for sender, state := range senders {
			if (everyone || slices.Contains(m.Scope, sender.Addr)) && !yield(state, spec) {
				return
			}
		}
	}
}

// named returns the flow of a message's sender descriptor. Without one that is all of the session.
func (t *flowTable[State]) named(m *rsvp.Message) []State {
	if !m.Sender.IsValid() {
		return slices.Collect(maps.Values(t.sessions[m.Session]))
	}
	if state, ok := t.sessions[m.Session][m.Sender]; ok {
		return []State{state}
	}
	return nil
}
