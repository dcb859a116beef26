package rsvp

import (
	"bytes"
	"net/netip"
	"slices"
	"time"
)

// Message is an RSVP message by the grammar of RFC 2205 §3.1 and RFC 3209 §3. A
// zero field is an absent object. Fields that the Type has no place for are left
// zero by Decode and left out by Append, so a reply can start as a copy of its request.
//
// INTEGRITY has no field: Key.Sign and Key.Verify work on the encoded bytes.
type Message struct {
	Type    MessageType
	Flags   Flags
	SendTTL uint8

	// Acks and ID concern only the neighbour, and are not to be forwarded (RFC 2961).
	Acks  []MessageAck
	ID    MessageID
	HasID bool

	Session      Session
	SessionFlags SessionFlags
	Hop          Hop
	// Refresh is the period in TIME_VALUES.
	Refresh time.Duration
	Error   ErrorSpec
	// Confirm is the receiver that wants a ResvConf or, in the ResvTear of an
	// LSP, a ResvTearConf.
	Confirm netip.Addr
	Scope   []netip.Addr
	// Policy holds the POLICY_DATA objects. See ParsePolicy.
	Policy []Object

	// ExplicitRoute, LabelRequest, Attribute and ClassType belong to the Path of
	// an LSP. A PathErr with CodeRouting may have the ExplicitRoute too.
	ExplicitRoute ExplicitRoute
	LabelRequest  LabelRequest
	Attribute     SessionAttribute
	HasAttribute  bool
	ClassType     ClassType

	// These four are the sender descriptor of Path, PathErr and PathTear.
	Sender      Sender
	TSpec       TSpec
	AdSpec      AdSpec
	RecordRoute RecordRoute

	// Style and Flows belong to Resv, ResvErr, ResvTear and ResvConf.
	Style Style
	Flows []FlowDescriptor

	// IDLists belong to Srefresh.
	IDLists []MessageIDList
	// Bundle holds the encoded sub-messages of a Bundle, each for Decode in turn.
	Bundle [][]byte
	// Challenge belongs to IntegrityChallenge and IntegrityResponse.
	Challenge Challenge
	// Instances belongs to Hello.
	Instances Instances

	// Other holds the objects that a node forwards unexamined: unknown classes
	// from 192 up (RFC 2205 §3.10), and SESSION-OF-INTEREST. A Hello, which is
	// never forwarded, keeps those from 128 up, such as RESTART_CAP.
	Other []Object
}

// FlowDescriptor is one filter with the flowspec that applies to it.
//
// In the fixed-filter style each descriptor is a reservation of its own. In the
// shared-explicit style all have the same FlowSpec, and share it. The wildcard
// style has one descriptor with no Filter. Only a Resv must have flowspecs, so
// a wildcard ResvTear may have no descriptor at all.
type FlowDescriptor struct {
	FlowSpec FlowSpec
	Filter   Sender
	// Label and RecordRoute belong to the filter of an LSP, in a Resv or ResvErr.
	Label       Label
	HasLabel    bool
	RecordRoute RecordRoute
}

// HasVPN reports whether m has any object of RFC 6016 §8. Such a message must
// neither come from a customer nor go to one.
func (m *Message) HasVPN() bool {
	return m.Session.VPN || m.Sender.VPN || m.Hop.Kind == HopVPN ||
		slices.ContainsFunc(m.Flows, func(f FlowDescriptor) bool { return f.Filter.VPN })
}

// reset empties m and keeps its slices for reuse.
func (m *Message) reset() {
	*m = Message{
		Acks: m.Acks[:0], Scope: m.Scope[:0], Policy: m.Policy[:0], Flows: m.Flows[:0],
		IDLists: m.IDLists[:0], Bundle: m.Bundle[:0], Other: m.Other[:0],
	}
}

// Clone returns a copy that shares no memory with m or the bytes that it was decoded from.
func (m *Message) Clone() *Message {
	c := *m
	c.Acks, c.Scope = cloneEach(m.Acks, nil), cloneEach(m.Scope, nil)
	c.Flows = cloneEach(m.Flows, func(f FlowDescriptor) FlowDescriptor {
		f.RecordRoute = bytes.Clone(f.RecordRoute)
		return f
	})
	c.ExplicitRoute, c.RecordRoute = bytes.Clone(m.ExplicitRoute), bytes.Clone(m.RecordRoute)
	c.Attribute.Name = bytes.Clone(m.Attribute.Name)
	c.Policy, c.Other, c.AdSpec = CloneObjects(m.Policy), CloneObjects(m.Other), m.AdSpec.Clone()
	c.Bundle = cloneEach(m.Bundle, bytes.Clone)
	c.IDLists = cloneEach(m.IDLists, func(l MessageIDList) MessageIDList {
		l.IDs = slices.Clone(l.IDs)
		return l
	})
	return &c
}

// CloneObjects returns a deep copy of objects, nil if there are none.
func CloneObjects(objects []Object) []Object { return cloneEach(objects, Object.Clone) }

// cloneEach copies a slice, and with a deepen function what its elements point to.
func cloneEach[T any](in []T, deepen func(T) T) []T {
	out := append([]T(nil), in...)
	if deepen != nil {
		for i := range out {
			out[i] = deepen(out[i])
		}
	}
	return out
}
