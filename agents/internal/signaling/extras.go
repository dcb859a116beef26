package signaling

import (
	"bytes"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// opaque is what a Path or Resv carries for other nodes. It is stored and passed on as it is (RFC 2205 §3.10).
type opaque struct{ policy, other []rsvp.Object }

// extras are the objects that a Path or Resv may have, and that have no fixed size.
type extras struct {
	adspec rsvp.AdSpec  // in a Path
	scope  []netip.Addr // in a Resv of the wildcard style; empty selects every sender
	opaque opaque
	// understood is the policy that this PE can read. What it cannot read may
	// be for the customer's own routers, so it counts as none and is no error.
	understood rsvp.Policy
}

// clone also reads the policy.
func (e *extras) clone() extras {
	policy, _ := rsvp.ParsePolicy(e.opaque.policy)
	return extras{e.adspec.Clone(), slices.Clone(e.scope), opaque{rsvp.CloneObjects(e.opaque.policy), rsvp.CloneObjects(e.opaque.other)}, policy}
}

func (e *extras) equal(f *extras) bool {
	return bytes.Equal(e.adspec, f.adspec) && slices.Equal(e.scope, f.scope) &&
		slices.EqualFunc(e.opaque.policy, f.opaque.policy, sameObject) && slices.EqualFunc(e.opaque.other, f.opaque.other, sameObject)
}

func sameObject(a, b rsvp.Object) bool {
	return a.Class == b.Class && a.CType == b.CType && bytes.Equal(a.Body, b.Body)
}
