// Package bgpcheck stands between a peer's UPDATEs and GoBGP, which panics on
// some valid messages and on many faulty ones. It reads each UPDATE, deals with
// its faults as RFC 7606 asks, and writes new UPDATEs in one form that GoBGP takes.
//
// It does no I/O, and does not import GoBGP. Framing and the order of messages
// belong to package bgpwire.
package bgpcheck

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

// Session is what the rules need to know of a session.
type Session struct {
	// ASN and ID are our own. ID is our cluster ID too.
	ASN uint32
	ID  netip.Addr
	// Families are those that both sides have offered.
	Families    []bgpwire.Family
	FourOctetAS bool
	External    bool
	// Stale has the families in which GoBGP has kept routes of the session before (RFC 4724 §4.2).
	Stale []bgpwire.Family
}

// Action is what a fault gets if the session survives it (RFC 7606 §2). Greater is stronger.
type Action uint8

// The actions, of which the zero value means that there is no fault.
const (
	DiscardAttribute Action = iota + 1
	// IgnoreRoutes is for routes that can never have been accepted, so that none needs withdrawing.
	IgnoreRoutes
	TreatAsWithdraw
)

func (a Action) String() string {
	return [...]string{"accepted", "attribute discarded", "routes ignored", "treated as withdrawn"}[a]
}

// A Fault is something wrong with an UPDATE that does not end the session.
type Fault struct {
	Action Action
	Reason string
}

func (f Fault) String() string { return fmt.Sprintf("%v: %s", f.Action, f.Reason) }

// Result is what has become of one UPDATE.
type Result struct {
	// Updates go to GoBGP, in this order.
	Updates []bgpwire.Message
	// Changes counts the announcements, withdrawals and End-of-RIB markers in Updates.
	Changes int
	// Fault is the first of the strongest faults.
	Fault Fault
}

func (r *Result) note(action Action, format string, args ...any) {
	if action > r.Fault.Action {
		r.Fault = Fault{action, fmt.Sprintf(format, args...)}
	}
}

// A Checker checks the UPDATEs of one peer, over one session after another.
type Checker struct {
	session Session
	// GoBGP keeps an entry for ever when a route that it lacks is withdrawn, so
	// it gets only the withdrawals of routes in these sets. stale is from the
	// session before.
	announced, stale map[bgpwire.Family]map[destination]bool
}

// Begin starts a session.
func (c *Checker) Begin(s Session) {
	c.session = s
	c.stale = map[bgpwire.Family]map[destination]bool{}
	for _, family := range s.Stale {
		c.stale[family] = c.announced[family]
	}
	c.announced = map[bgpwire.Family]map[destination]bool{}
	for _, family := range s.Families {
		c.announced[family] = map[destination]bool{}
	}
}

// Check takes an UPDATE. An error is a *bgpwire.Error, and must end the session.
func (c *Checker) Check(m bgpwire.Message) (Result, error) {
	u, err := parseUpdate(m, c.session)
	if err != nil {
		return Result{}, err
	}
	result := u.result
	family, isEnd := EndOfRIB(m)
	if isEnd && slices.Contains(c.session.Families, family) {
		delete(c.stale, family)
		result.Updates = []bgpwire.Message{unreachUpdate(family, nil)}
		result.Changes = 1
		return result, nil
	}
	// RFC 4271 §4.3: a prefix that is both withdrawn and announced counts as announced.
	for _, list := range u.withdrawn {
		c.withdraw(&result, list.family, list.routes)
	}
	for _, list := range u.reachable {
		c.announce(&result, u, list)
	}
	return result, nil
}

func (c *Checker) withdraw(result *Result, family bgpwire.Family, routes []route) {
	var known []route
	for _, r := range routes {
		if c.announced[family][r.destination] || c.stale[family][r.destination] {
			known = append(known, r)
		}
		delete(c.announced[family], r.destination)
		delete(c.stale[family], r.destination)
	}
	result.Updates = appendWithdrawals(result.Updates, family, known)
	result.Changes += len(known)
}

func (c *Checker) announce(result *Result, u *update, list routeList) {
	attributes := u.path.encode()
	reason := u.whyUnusable(list, len(attributes))
	if reason != "" {
		result.note(TreatAsWithdraw, "%s: %s", describe(list.routes), reason)
	}
	if reason != "" || u.hasLooped() {
		c.withdraw(result, list.family, list.routes)
		return
	}
	var usable, unusable []route
	for _, r := range list.routes {
		switch {
		case !r.hasKnownRD():
			result.note(IgnoreRoutes, "%v: its route distinguisher %x is not of type 0, 1 or 2", r.prefix, r.rd)
		case r.prefix.Addr().Is4In6():
			result.note(IgnoreRoutes, "%v: the prefix is IPv4-mapped", r.prefix)
		case r.hasReservedLabel(list.family):
			result.note(TreatAsWithdraw, "%v: its label %d is reserved", r.prefix, r.label)
			unusable = append(unusable, r)
		default:
			usable = append(usable, r)
		}
	}
	c.withdraw(result, list.family, unusable)
	for _, r := range usable {
		c.announced[list.family][r.destination] = true
	}
	list.routes = usable
	result.Updates = appendAnnouncements(result.Updates, list, attributes)
	result.Changes += len(usable)
}

func describe(routes []route) string {
	if len(routes) == 1 {
		return routes[0].prefix.String()
	}
	return fmt.Sprintf("%v and %d more", routes[0].prefix, len(routes)-1)
}
