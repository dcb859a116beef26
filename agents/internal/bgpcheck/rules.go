package bgpcheck

import (
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

// A rule is the form that an attribute must have (RFC 7606 §7).
type rule struct {
	name  string
	flags byte
	// validLength is nil where the length depends on the session or on the value.
	validLength func(int) bool
	// ifMalformed is what a wrong length or value gets.
	ifMalformed Action
}

func exactly(n int) func(int) bool { return func(length int) bool { return length == n } }
func listOf(n int) func(int) bool {
	return func(length int) bool { return length > 0 && length%n == 0 }
}

var rules = map[attributeCode]rule{
	attrOrigin:              {"ORIGIN", wellKnown, exactly(1), TreatAsWithdraw},
	attrASPath:              {"AS_PATH", wellKnown, nil, TreatAsWithdraw},
	attrNextHop:             {"NEXT_HOP", wellKnown, exactly(4), TreatAsWithdraw},
	attrMED:                 {"MULTI_EXIT_DISC", optional, exactly(4), TreatAsWithdraw},
	attrLocalPref:           {"LOCAL_PREF", wellKnown, exactly(4), TreatAsWithdraw},
	attrAtomicAggregate:     {"ATOMIC_AGGREGATE", wellKnown, exactly(0), DiscardAttribute},
	attrAggregator:          {"AGGREGATOR", optionalTransitive, nil, DiscardAttribute},
	attrCommunities:         {"COMMUNITIES", optionalTransitive, listOf(4), TreatAsWithdraw},
	attrOriginatorID:        {"ORIGINATOR_ID", optional, exactly(4), TreatAsWithdraw},
	attrClusterList:         {"CLUSTER_LIST", optional, listOf(4), TreatAsWithdraw},
	attrMPReach:             {name: "MP_REACH_NLRI", flags: optional},
	attrMPUnreach:           {name: "MP_UNREACH_NLRI", flags: optional},
	attrExtendedCommunities: {"EXTENDED_COMMUNITIES", optionalTransitive, listOf(8), TreatAsWithdraw},
	attrAS4Path:             {"AS4_PATH", optionalTransitive, listOf(2), DiscardAttribute}, // RFC 6793 §6
	attrAS4Aggregator:       {"AS4_AGGREGATOR", optionalTransitive, exactly(8), DiscardAttribute},
	attrIPv6Communities:     {"IPV6_EXTENDED_COMMUNITIES", optionalTransitive, listOf(20), TreatAsWithdraw},
	attrLargeCommunities:    {"LARGE_COMMUNITY", optionalTransitive, listOf(12), TreatAsWithdraw}, // RFC 8092 §6
}

// unsupported has the attributes that we do not use, and that GoBGP would decode. They never reach it.
var unsupported = []attributeCode{attrPMSITunnel, attrTunnelEncapsulation, attrIPv6Communities, attrAIGP, attrLinkState, attrPrefixSID}

const originIncomplete = 2

// parseAttributes reads the path attributes. NEXT_HOP counts only with needsNextHop (RFC 4760 §3).
func (u *update) parseAttributes(b []byte, needsNextHop bool) error {
	var seen [256]bool
	for len(b) > 0 {
		a, rest, ok := cutAttribute(b)
		if !ok && a.code.carriesRoutes() { // RFC 7606 §3 j
			return bgpwire.Errorf(bgpwire.MalformedAttributeList, nil, "%v runs past the end of the attributes", a.code)
		}
		if !ok { // RFC 7606 §4
			u.handle(TreatAsWithdraw, bgpwire.Errorf(bgpwire.MalformedAttributeList, nil, "the last attribute is cut short"))
			break
		}
		var err error
		switch {
		case seen[a.code] && a.code.carriesRoutes(): // RFC 7606 §3 g
			err = bgpwire.Errorf(bgpwire.MalformedAttributeList, nil, "%v comes twice", a.code)
		case seen[a.code]:
			u.result.note(DiscardAttribute, "%v comes twice", a.code)
		case a.code.carriesRoutes():
			err = u.parseMultiprotocol(a)
		case a.code == attrNextHop && !needsNextHop, u.isOutOfPlace(a.code):
		default:
			err = u.parseAttribute(a)
		}
		if err != nil {
			return err
		}
		seen[a.code] = true
		b = rest
	}
	if !u.session.FourOctetAS {
		u.path.restoreFourOctetAS()
	}
	return nil
}

// isOutOfPlace reports whether this kind of session drops an attribute unread.
func (u *update) isOutOfPlace(code attributeCode) bool {
	switch code {
	case attrLocalPref, attrOriginatorID, attrClusterList: // RFC 7606 §7.5, §7.9, §7.10
		return u.session.External
	case attrAS4Path, attrAS4Aggregator: // RFC 6793 §6
		return u.session.FourOctetAS
	}
	return false
}

func (u *update) parseAttribute(a attribute) error {
	r, known := rules[a.code]
	switch {
	case !known && a.flags&optional == 0: // RFC 4271 §6.3
		return a.errorf(bgpwire.UnrecognizedWellKnown, "is marked well-known, and is unknown")
	case !known && a.flags&transitive == 0: // RFC 4271 §5
	case !known:
		u.path.keep(a.code, optionalTransitive|partial, a.value)
	case a.flags&optionalTransitive != r.flags: // RFC 7606 §3 c
		u.handle(TreatAsWithdraw, a.errorf(bgpwire.AttributeFlagsError, "has the flags %#02x", a.flags))
	case r.validLength != nil && !r.validLength(len(a.value)):
		u.handle(r.ifMalformed, a.errorf(bgpwire.AttributeLengthError, "has %d bytes", len(a.value)))
	default:
		u.parseValue(a, r)
	}
	return nil
}

func (u *update) parseValue(a attribute, r rule) {
	var fault *bgpwire.Error
	value := a.value
	switch a.code {
	case attrOrigin:
		if value[0] > originIncomplete {
			fault = a.errorf(bgpwire.InvalidOrigin, "has the value %d", value[0])
		}
	case attrASPath:
		u.path.asPath, fault = parseASPath(a, u.session.asLength())
	case attrAS4Path:
		u.path.as4Path, fault = parseASPath(a, 4)
	case attrAggregator:
		value, fault = parseAggregator(a, u.session.asLength())
	case attrAS4Aggregator:
		value, fault = parseAggregator(a, 4)
	case attrExtendedCommunities:
		value = supportedCommunities(value)
		if len(value) == 0 {
			return
		}
	}
	if fault != nil {
		u.handle(r.ifMalformed, fault)
		return
	}
	// RFC 4271 §4.3: only an optional transitive attribute can be partial.
	flags := r.flags
	if flags == optionalTransitive {
		flags |= a.flags & partial
	}
	u.path.keep(a.code, flags, value)
}

func (u *update) handle(action Action, fault *bgpwire.Error) {
	if action == DiscardAttribute {
		u.result.note(action, "%s", fault.Reason)
	} else if u.malformed == nil {
		u.malformed = fault
	}
}

// supportedCommunities leaves out the extended communities over which GoBGP
// would lose the whole route. RFC 7606 §7.14 says that no type is an error.
func supportedCommunities(value []byte) []byte {
	const (
		typeEVPN          = 0x06
		typeMobile        = 0x0c
		firstExperimental = 0x80
		lastExperimental  = 0x82

		lastEVPNSubtype     = 0x03
		subtypeRedirectIPv6 = 0x0b
	)
	var kept []byte
	for community := range slices.Chunk(value, 8) {
		kind, subtype := community[0], community[1]
		switch {
		case kind == typeEVPN && subtype > lastEVPNSubtype:
		case kind == typeMobile:
		case kind >= firstExperimental && kind <= lastExperimental && subtype == subtypeRedirectIPv6:
		default:
			kept = append(kept, community...)
		}
	}
	return kept
}
