package bgpcheck

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

// An update is an UPDATE as far as it could be read.
type update struct {
	session Session
	// withdrawn and reachable have no empty lists, and only the session's families.
	withdrawn, reachable []routeList
	// hasNLRI means that the UPDATE announces something, in whatever family.
	hasNLRI bool
	path    path
	// malformed is the first fault that costs all the routes.
	malformed *bgpwire.Error
	// result has the faults that cost no route.
	result Result
}

// A routeList is one of the four places where an UPDATE has routes.
type routeList struct {
	family  bgpwire.Family
	nextHop netip.Addr
	routes  []route
}

func parseUpdate(m bgpwire.Message, s Session) (*update, error) {
	withdrawnField, rest, hasWithdrawn := bgpwire.CutField(m.Body(), 2)
	attributes, nlriField, hasAttributes := bgpwire.CutField(rest, 2)
	if !hasWithdrawn || !hasAttributes { // RFC 7606 §3 b
		return nil, bgpwire.Errorf(bgpwire.MalformedAttributeList, nil, "the fields of an UPDATE are longer than the message")
	}
	withdrawn, withdrawnOK := parseRoutes(withdrawnField, bgpwire.IPv4Unicast)
	reachable, reachableOK := parseRoutes(nlriField, bgpwire.IPv4Unicast)
	if !withdrawnOK || !reachableOK { // RFC 7606 §5.3
		return nil, bgpwire.Errorf(bgpwire.InvalidNetworkField, nil, "an IPv4 prefix is too long, or cut short")
	}

	u := &update{session: s, hasNLRI: len(reachable) > 0}
	err := u.parseAttributes(attributes, len(reachable) > 0)
	if err != nil {
		return nil, err
	}
	// RFC 7606 §5.2: the fault may have hidden routes, which cannot be withdrawn.
	if u.malformed != nil && !u.hasNLRI {
		return nil, u.malformed
	}
	if len(withdrawn) > 0 && u.accepts(bgpwire.IPv4Unicast) {
		u.withdrawn = append(u.withdrawn, routeList{family: bgpwire.IPv4Unicast, routes: withdrawn})
	}
	if len(reachable) > 0 && u.accepts(bgpwire.IPv4Unicast) {
		nextHop, _ := netip.AddrFromSlice(u.path.value(attrNextHop))
		u.reachable = append(u.reachable, routeList{bgpwire.IPv4Unicast, nextHop, reachable})
	}
	return u, nil
}

// accepts reports whether the session has a family, and notes the fault if not.
func (u *update) accepts(family bgpwire.Family) bool {
	negotiated := slices.Contains(u.session.Families, family)
	if !negotiated {
		u.result.note(IgnoreRoutes, "%v was not negotiated", family)
	}
	return negotiated
}

// whyUnusable returns why all the routes of a list count as withdrawn, if they do.
func (u *update) whyUnusable(list routeList, attributesLength int) string {
	switch {
	case u.malformed != nil:
		return u.malformed.Reason
	case !u.path.has(attrOrigin): // RFC 7606 §3 d
		return "ORIGIN is missing"
	case !u.path.has(attrASPath):
		return "AS_PATH is missing"
	case !list.nextHop.IsValid():
		return "NEXT_HOP is missing"
	case !isHost(list.nextHop): // RFC 4271 §6.3
		return fmt.Sprintf("the next hop %v is not a router", list.nextHop)
	case u.path.asPath.size() > MaxASPath:
		return fmt.Sprintf("the AS path is longer than %d", MaxASPath)
	case attributesLength+u.growth() > maxAttributesLength:
		return fmt.Sprintf("%d bytes of attributes leave no room to pass the route on", attributesLength)
	}
	return ""
}

func isHost(a netip.Addr) bool {
	if a.Is4() {
		first := a.As4()[0]
		return first != 0 && first < 224
	}
	return !a.IsUnspecified() && !a.IsMulticast()
}

// growth is the most bytes that GoBGP adds when it reflects a route. It sends
// nothing for a route that has outgrown a message, so other peers would keep
// the version before.
func (u *update) growth() int {
	if u.session.External {
		return 0
	}
	const (
		reflection    = 3 * 7 // ORIGINATOR_ID, CLUSTER_LIST and LOCAL_PREF
		as4Aggregator = 11
	)
	// A peer with two-octet AS numbers gets the path twice (RFC 6793 §4.2.2).
	secondPath := longHeaderLength + 2*len(u.path.asPath) + 2*u.path.asPath.size()
	return reflection + as4Aggregator + secondPath
}

// hasLooped reports whether an internal route has been here before (RFC 4271
// §9.1.2, RFC 4456 §8). GoBGP would keep the route that it replaces.
func (u *update) hasLooped() bool {
	if u.session.External {
		return false
	}
	routers := slices.Concat(u.path.value(attrOriginatorID), u.path.value(attrClusterList))
	for id := range slices.Chunk(routers, 4) {
		if [4]byte(id) == u.session.ID.As4() {
			return true
		}
	}
	return u.path.asPath.contains(u.session.ASN)
}

// EndOfRIB returns the family of a message that is an End-of-RIB marker (RFC 4724 §2).
func EndOfRIB(m bgpwire.Message) (bgpwire.Family, bool) {
	if m.Type() != bgpwire.TypeUpdate {
		return 0, false
	}
	withdrawn, rest, _ := bgpwire.CutField(m.Body(), 2)
	attributes, nlri, ok := bgpwire.CutField(rest, 2)
	if !ok || len(withdrawn) > 0 || len(nlri) > 0 {
		return 0, false
	}
	if len(attributes) == 0 {
		return bgpwire.IPv4Unicast, true
	}
	a, rest, ok := cutAttribute(attributes)
	if !ok || len(rest) > 0 || a.code != attrMPUnreach || len(a.value) != familyLength {
		return 0, false
	}
	return bgpwire.FamilyAt(a.value), true
}
