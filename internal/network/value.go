package network

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/units"
)

// The methods in this file each check one value. Those that take a pointer to
// its text also rewrite the text in the canonical spelling.

// required reports a value that is missing.
func (p place) required(field, text, example string) bool {
	if text == "" {
		p.fault(field, "%s is missing: add it, as in \"%[1]s: %s\"", field, example)
	}
	return text != ""
}

// identifier checks a name. punctuation is what it may have besides letters and digits.
func (p place) identifier(field, what, text, punctuation string, limit int) bool {
	if text == "" {
		p.fault(field, "%s is empty", what)
		return false
	}
	if len(text) > limit {
		p.fault(field, "%s has %d characters: the limit is %d", what, len(text), limit)
		return false
	}
	for i, c := range text {
		switch {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9':
		case !strings.ContainsRune(punctuation, c):
			p.fault(field, "%s has %+q: use only ASCII letters, digits and any of %q", what, c, punctuation)
			return false
		case i == 0:
			p.fault(field, "%s must start with a letter or a digit", what)
			return false
		}
	}
	return true
}

// ownName checks the name of a router, tunnel, VPN or site.
func (p place) ownName() bool {
	if p.name == "" {
		p.fault("name", "add the key \"name\"")
		return false
	}
	return p.identifier("name", "the name", p.name, "-_.", maxName)
}

// choice checks an optional keyword, and returns "" unless it is one of the field's choices.
func (p place) choice(field string, text *string) string {
	word, choices := keyword(*text), choices[field]
	if word != "" && !slices.Contains(choices, word) {
		p.fault(field, "unknown %s %s%s: use \"%s\"", field, Quote(*text),
			Suggest(word, slices.Values(choices)), strings.Join(choices, `" or "`))
		return ""
	}
	*text = word
	return word
}

func keyword(text string) string { return strings.ToLower(strings.TrimSpace(text)) }

func (p place) bandwidth(text *string) (units.Bandwidth, bool) {
	const field = "bandwidth"
	if !p.required(field, *text, "10M") {
		return 0, false
	}
	b, err := units.ParseBandwidth(*text)
	if err != nil {
		p.fault(field, "%v", err)
		return 0, false
	}
	*text = b.Spec()
	return b, true
}

// duration checks an optional time, and returns fallback if there is no good one.
func (p place) duration(field string, text *string, fallback, low, high time.Duration) time.Duration {
	if *text == "" {
		return fallback
	}
	d, err := units.ParseDuration(*text)
	switch {
	case err != nil:
		p.fault(field, "%s: %v", field, err)
		return fallback
	case d < low || d > high:
		p.fault(field, "%s %s is out of range: use %s to %s", field, Quote(*text),
			units.FormatDuration(low), units.FormatDuration(high))
		return fallback
	}
	*text = units.FormatDuration(d)
	return d
}

// address checks a unicast address, and returns the zero Addr for a bad one.
func (p place) address(field string, text *string) netip.Addr {
	trimmed := strings.TrimSpace(*text)
	a, err := netip.ParseAddr(trimmed)
	if err != nil {
		if prefix, err := netip.ParsePrefix(trimmed); err == nil {
			p.fault(field, "%s takes no prefix length here: write %v", Quote(*text), prefix.Addr())
		} else {
			p.fault(field, "%s is not an IP address: write four numbers from 0 to 255 without leading zeros, as in 192.0.2.1, or IPv6, as in 2001:db8::1", Quote(*text))
		}
		return netip.Addr{}
	}
	if !p.native(field, *text, a) || !p.unicast(field, a) {
		return netip.Addr{}
	}
	*text = a.String()
	return a
}

// prefix checks an address with a length, and returns the zero Prefix for a bad one.
func (p place) prefix(field string, text *string, example string) netip.Prefix {
	trimmed := strings.TrimSpace(*text)
	prefix, err := netip.ParsePrefix(trimmed)
	if err != nil {
		if a, err := netip.ParseAddr(trimmed); err != nil {
			p.fault(field, "%s is not an address with a prefix length: write it as in %s", Quote(*text), example)
		} else if p.native(field, *text, a) {
			p.fault(field, "%v has no prefix length: add one, as in %s", a, example)
		}
		return netip.Prefix{}
	}
	if !p.native(field, *text, prefix.Addr()) {
		return netip.Prefix{}
	}
	*text = prefix.String()
	return prefix
}

// native refuses the spellings of an address that would compare unequal to the one on the wire.
func (p place) native(field, text string, a netip.Addr) bool {
	switch {
	case a.Zone() != "":
		p.fault(field, "%s has a zone: remove it", Quote(text))
	case a.Is4In6():
		p.fault(field, "%s is an IPv4-mapped address: write it as IPv4, %v", Quote(text), a.Unmap())
	default:
		return true
	}
	return false
}

func (p place) unicast(field string, a netip.Addr) bool {
	switch {
	case a.Is6() && a.IsLinkLocalUnicast():
		p.fault(field, "%v is link-local, and means nothing beyond one link: use a global or unique local address", a)
	case !a.IsGlobalUnicast() && !a.IsLoopback() && !a.IsLinkLocalUnicast():
		p.fault(field, "%v is not a unicast address: use the address of one host", a)
	default:
		return true
	}
	return false
}

func family(a netip.Addr) string {
	if a.Is6() {
		return "IPv6"
	}
	return "IPv4"
}

// familiesDiffer compares two addresses. A zero one has a fault of its own.
func familiesDiffer(a, b netip.Addr) bool { return a.IsValid() && b.IsValid() && a.Is4() != b.Is4() }

// number checks an optional number, and returns fallback if there is no good one.
func (p place) number(field string, n *uint32, fallback, low, high uint32) uint32 {
	if n == nil {
		return fallback
	}
	if *n < low || *n > high {
		p.fault(field, "%s %d is out of range: use %d to %d", field, *n, low, high)
		return fallback
	}
	return *n
}

// ifSet makes optional a number whose zero stands for its default.
func ifSet(n uint32) *uint32 {
	if n == 0 {
		return nil
	}
	return &n
}

func (p place) mtu(mtu uint32, ipv6 bool) uint32 {
	if ipv6 && mtu != 0 && mtu < MinMTU6 {
		p.fault("mtu", "mtu %d is too small for IPv6: use at least %d", mtu, MinMTU6)
		return defaultMTU
	}
	return p.number("mtu", ifSet(mtu), defaultMTU, minMTU, maxMTU)
}

// atMost checks the length of a list.
func (p place) atMost(field string, length, limit int) bool {
	if length > limit {
		p.fault(field, "%s has %d entries: the limit is %d", field, length, limit)
	}
	return length <= limit
}

// affinities checks a set of affinities, which it sorts.
func (p place) affinities(field string, names *[]string) []string {
	if !p.atMost(field, len(*names), maxGroups) {
		return nil
	}
	for i, name := range *names {
		p.identifier(item(field, i), "affinity "+Quote(name), name, "-_.", maxName)
	}
	*names = sortedSet(*names)
	return *names
}

// srlgs checks a set of shared-risk link groups, which it sorts.
func (p place) srlgs(field string, groups *[]uint32) []uint32 {
	if !p.atMost(field, len(*groups), maxGroups) {
		return nil
	}
	*groups = sortedSet(*groups)
	return *groups
}

// targets checks a set of route targets, which it sorts.
func (p place) targets(field string, texts *[]string) []RouteTarget {
	if !p.atMost(field, len(*texts), maxGroups) {
		return nil
	}
	var targets []RouteTarget
	for i := range *texts {
		targets = append(targets, p.target(item(field, i), &(*texts)[i])...)
	}
	if len(targets) < len(*texts) {
		return nil
	}
	slices.SortFunc(targets, RouteTarget.compare)
	targets = slices.Compact(targets)
	*texts = (*texts)[:len(targets)]
	for i, target := range targets {
		(*texts)[i] = target.String()
	}
	return targets
}

// target checks one route target, and returns a list of it, or nil for a bad one.
func (p place) target(field string, text *string) []RouteTarget {
	target, err := ParseRouteTarget(strings.TrimSpace(*text))
	if err != nil {
		p.fault(field, "%v", err)
		return nil
	}
	*text = target.String()
	return []RouteTarget{target}
}

func sortedSet[T string | uint32](list []T) []T {
	slices.Sort(list)
	return slices.Compact(list)
}
