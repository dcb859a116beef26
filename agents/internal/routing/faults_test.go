package routing

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// ones is the marker of RFC 4271 §4.1.
const ones = "ffffffff ffffffff ffffffff ffffffff"

// What becomes of a route when a message follows that is to replace it.
const (
	replaced  = "replaced"
	withdrawn = "withdrawn"
	untouched = "untouched"
)

type faultCase struct {
	name  string
	spoil func(*draft)
	// outcome is one of the above, or "reset" and the NOTIFICATION's code. reason is in what the operator sees.
	outcome, reason string
	// only, unless nil, picks the kinds of session.
	only func(kind) bool
}

func raw(text string) func(*draft)         { return func(d *draft) { d.instead = unhex(text) } }
func with(head, value string) func(*draft) { return func(d *draft) { d.set(attr(head, value)) } }
func label(field string) func(*draft)      { return func(d *draft) { d.label = field } }

func then(steps ...func(*draft)) func(*draft) {
	return func(d *draft) {
		for _, step := range steps {
			step(d)
		}
	}
}

func isExternal(k kind) bool { return !k.isInternal() }
func isLabelled(k kind) bool { return !k.isPlain() }
func isVPN(k kind) bool      { return k.family.SAFI() == bgpwire.SAFIVPN }
func isGlobal(k kind) bool   { return k.family.SAFI() == bgpwire.SAFILabelled }
func isIPv6(k kind) bool     { return k.family.AFI() == bgpwire.AFIIPv6 }
func isClassic(k kind) bool  { return k.family == bgpwire.IPv4Unicast }

var faultCases = []faultCase{
	{"nothing wrong", then(), replaced, "", nil},

	{"unknown type", raw(ones + "0013 09"), "reset 1/3", "unknown type 9", nil},
	{"no marker", raw(strings.Repeat("00", 16) + "0013 04"), "reset 1/1", "marker", nil},
	{"length 18", raw(ones + "0012 04"), "reset 1/2", "18 bytes", nil},
	{"length 4097", raw(ones + "1001 02"), "reset 1/2", "4097 bytes", nil},
	{"UPDATE without a body", raw(ones + "0013 02"), "reset 1/2", "UPDATE cannot have 19", nil},
	{"NOTIFICATION without a body", raw(ones + "0013 03"), "reset 1/2", "NOTIFICATION cannot have 19", nil},
	{"ROUTE-REFRESH without a body", raw(ones + "0013 05"), "reset 1/2", "ROUTE-REFRESH cannot have 19", nil},
	{"KEEPALIVE with a body", raw(ones + "0014 04 00"), "reset 1/2", "KEEPALIVE cannot have 20", nil},
	{"second OPEN", func(d *draft) { d.instead = d.open.Message() }, "reset 5/3", "OPEN came in state Established", nil},
	{"ROUTE-REFRESH of another family", raw(ones + "0017 05 0019 00 46"), untouched, "", nil},

	{"withdrawn routes too long", raw(ones + "0017 02 0001 0000"), "reset 3/1", "longer than the message", nil},
	{"attributes too long", raw(ones + "0017 02 0000 0001"), "reset 3/1", "longer than the message", nil},
	{"IPv4 prefix of 33 bits", func(d *draft) { d.nlri = "21 0a00000000" }, "reset 3/10", "IPv4 prefix", nil},
	{"withdrawn prefix cut short", func(d *draft) { d.withdrawn = "18 0a" }, "reset 3/10", "IPv4 prefix", nil},
	{"MP_REACH_NLRI of 3 bytes", func(d *draft) { d.setReach(attr("800e", d.afiSAFI())) }, "reset 3/9", "ends before its NLRI", nil},
	{"MP_UNREACH_NLRI of 2 bytes", with("800f", "0001"), "reset 3/9", "has 2 bytes", nil},
	{"MP_REACH_NLRI twice", func(d *draft) { d.add(d.reach(d.route())) }, "reset 3/1", "comes twice", nil},
	{"MP_REACH_NLRI transitive", func(d *draft) { d.setReach("c0" + d.reach(d.route())[2:]) }, "reset 3/9", "flags 0xc0", nil},
	{"MP_REACH_NLRI past the end", func(d *draft) { d.setReach("800e 40 0001") }, "reset 3/1", "past the end", nil},
	{"next hop of 5 bytes", func(d *draft) { d.nextHop = "c000026300" }, "reset 3/9", "next hop of", nil},
	{"NLRI cut short", func(d *draft) { d.setReach(d.reach("20 00")) }, "reset 3/9", "cut short", nil},
	{"NLRI without room for its RD", func(d *draft) { d.setReach(d.reach("20 000641 00")) }, "reset 3/9", "prefix of a length", isVPN},
	{"NLRI without room for its label", func(d *draft) { d.setReach(d.reach("00")) }, "reset 3/9", "prefix of a length", isLabelled},
	{"NLRI too long", func(d *draft) { d.setReach(d.reach("f8" + strings.Repeat("01", 31))) }, "reset 3/9", "prefix of a length", nil},
	{"unknown well-known attribute", with("4063", "00"), "reset 3/2", "attribute 99", nil},
	{"fault without NLRI", then((*draft).withdraw, with("4001", "07")), "reset 3/6", "ORIGIN has the value 7", nil},

	{"ORIGIN 3", with("4001", "03"), withdrawn, "ORIGIN has the value 3", nil},
	{"ORIGIN empty", with("4001", ""), withdrawn, "ORIGIN has 0 bytes", nil},
	{"ORIGIN optional", with("c001", "00"), withdrawn, "ORIGIN has the flags 0xc0", nil},
	{"ORIGIN missing", func(d *draft) { d.remove("01") }, withdrawn, "ORIGIN is missing", nil},
	{"AS_PATH missing", func(d *draft) { d.remove("02") }, withdrawn, "AS_PATH is missing", nil},
	{"AS_PATH of two-octet numbers", with("4002", "02 01 fbf5"), withdrawn, "cut short", nil},
	{"AS_PATH with an empty segment", with("4002", "02 00"), withdrawn, "empty", nil},
	{"AS_PATH of a confederation", with("4002", "03 01 0000fbf5"), withdrawn, "confederation", nil},
	{"AS_PATH with AS 0", with("4002", "02 02 0000fbf5 00000000"), withdrawn, "AS 0", nil},
	{"AS_PATH too long", with("4002", "02 65"+strings.Repeat("0000fbf5", 101)), withdrawn, "longer than 100", nil},
	{"AS_PATH from another AS", with("4002", "02 01 0000fbf6"), withdrawn, "does not start with", isExternal},
	{"AS_PATH through our AS", with("4002", "02 02 0000fbf5 0000fbf0"), withdrawn, "", nil},
	{"next hop zero", func(d *draft) { d.nextHop = strings.Repeat("00", len(unhex(d.nextHop))) }, withdrawn, "not a router", nil},
	{"NEXT_HOP of 16 bytes", then((*draft).classic, with("4003", ones)), withdrawn, "NEXT_HOP has 16", isClassic},
	{"NEXT_HOP missing", then((*draft).classic, func(d *draft) { d.remove("03") }), withdrawn, "NEXT_HOP is missing", isClassic},
	{"MULTI_EXIT_DISC short", with("8004", "00"), withdrawn, "MULTI_EXIT_DISC has 1", nil},
	{"LOCAL_PREF short", with("4005", "00"), withdrawn, "LOCAL_PREF has 1", kind.isInternal},
	{"COMMUNITIES empty", with("c008", ""), withdrawn, "COMMUNITIES has 0", nil},
	{"ORIGINATOR_ID short", with("8009", "00"), withdrawn, "ORIGINATOR_ID has 1", kind.isInternal},
	{"ORIGINATOR_ID ours", with("8009", "c0000201"), withdrawn, "", kind.isInternal},
	{"CLUSTER_LIST short", with("800a", "00"), withdrawn, "CLUSTER_LIST has 1", kind.isInternal},
	{"CLUSTER_LIST with ours", with("800a", "c0000202 c0000201"), withdrawn, "", kind.isInternal},
	{"EXTENDED_COMMUNITIES short", with("c010", "0002"), withdrawn, "EXTENDED_COMMUNITIES has 2", nil},
	{"LARGE_COMMUNITY short", with("c020", "0002"), withdrawn, "LARGE_COMMUNITY has 2", nil},
	{"last attribute cut short", func(d *draft) { d.add("c008 08 00") }, withdrawn, "last attribute", nil},
	{"one byte after the attributes", func(d *draft) { d.add("c0") }, withdrawn, "last attribute", nil},
	{"no room to reflect", with("c063", strings.Repeat("00", 3960)), withdrawn, "no room", kind.isInternal},
	{"label 1", label("000011"), withdrawn, "label 1 is reserved", isLabelled},
	{"label 4", label("000041"), withdrawn, "label 4 is reserved", isLabelled},
	{"label 15", label("0000f1"), withdrawn, "label 15 is reserved", isLabelled},
	{"explicit null into a VPN", label("000000"), withdrawn, "label 0 is reserved", isVPN},
	{"implicit null into a VPN", label("000031"), withdrawn, "label 3 is reserved", isVPN},

	{"withdrawal", (*draft).withdraw, withdrawn, "", nil},
	{"withdrawal with the label field 000640", then(label("000640"), (*draft).withdraw), withdrawn, "", isLabelled},

	{"faulty NLRI of another family", func(d *draft) { d.setReach(attr("800e", "0019 46 04 c0000263 00 02ff00")) }, untouched, "AFI 25 SAFI 70 was not negotiated", nil},
	{"faulty withdrawal of another family", with("800f", "4004 47 0001ffff"), replaced, "AFI 16388 SAFI 71 was not negotiated", nil},
	{"IPv4 unicast on another session", func(d *draft) { d.nlri = "18 c63364" }, replaced, "AFI 1 SAFI 1 was not negotiated", isLabelled},
	{"RD of type 3", func(d *draft) { d.rd = "0003000000000001" }, untouched, "not of type 0, 1 or 2", isVPN},
	{"IPv4-mapped prefix", func(d *draft) { d.prefix = netip.MustParsePrefix("::ffff:198.51.100.0/120") }, untouched, "IPv4-mapped", isIPv6},

	{"ATOMIC_AGGREGATE with a value", with("4006", "00"), replaced, "attribute discarded: ATOMIC_AGGREGATE", nil},
	{"AGGREGATOR of 6 bytes", with("c007", "fbf5 c0000263"), replaced, "attribute discarded: AGGREGATOR", nil},
	{"ORIGIN twice", func(d *draft) { d.add(attr("4001", "07")) }, replaced, "attribute discarded: ORIGIN comes twice", nil},
	{"internal attributes from outside", then(with("4005", "00"), with("8009", "00"), with("800a", "00")), replaced, "", isExternal},
	{"AS4_PATH first", func(d *draft) { d.attributes = slices.Insert(d.attributes, 0, attr("c011", "02 01 fa56ea00")) }, replaced, "", nil},
	{"AS4_AGGREGATOR alone", with("c012", "fa56ea00 c0000263"), replaced, "", nil},
	{"NEXT_HOP without use", with("4003", "00"), replaced, "", nil},
	{"fields of RFC 4271", (*draft).classic, replaced, "", isClassic},
	{"link-local next hop too", func(d *draft) {
		d.nextHop += strings.Repeat("0", len(d.rd)) + "fe800000 00000000 00000000 00000001"
	}, replaced, "", isIPv6},
	{"withdrawn and announced", func(d *draft) { d.add(attr("800f", d.afiSAFI()+d.route())) }, replaced, "", nil},
	{"label without bottom of stack", label("000640"), replaced, "", isLabelled},
	{"label field 800000", label("800000"), replaced, "", isLabelled},
	{"explicit null", label("000000"), replaced, "", isGlobal},
	{"implicit null", label("000031"), replaced, "", isGlobal},
	{"partial well-known attribute", with("6001", "00"), replaced, "", nil},
	{"unknown optional attributes", then(with("c063", "00"), with("8064", "")), replaced, "", nil},
	{"extended communities that GoBGP refuses", with("c010", "0002fde800000064 0604000000000000 06ff000000000000 0cff000000000000 800b000000000000"), replaced, "", nil},
	{"attributes that GoBGP would decode", then(with("c016", "00"), with("c017", "0001ffff"), with("801a", "01"), with("801d", "04"), with("c028", "05ffff")), replaced, "", nil},
}

func casesFor(k kind) []faultCase {
	return slices.DeleteFunc(slices.Clone(faultCases), func(c faultCase) bool { return c.only != nil && !c.only(k) })
}

func outcomeOf(path []uint32, found bool) string {
	switch {
	case !found:
		return withdrawn
	case endsWith(path, 1):
		return untouched
	}
	return replaced
}

func (r *router) pathTo(key vrf.Key) ([]uint32, bool) {
	r.take()
	if len(r.routes[key]) == 0 {
		return nil, false
	}
	return r.routes[key][0].ASPath, true
}

// Each case has a peer of its own for each direction of connection.
func TestFaultyMessages(t *testing.T) {
	t.Parallel()
	for _, k := range everyKind {
		for _, waits := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s, we dial: %v", k.name, waits), func(t *testing.T) {
				t.Parallel()
				hub, healthy := newHub(t, k)
				cases := casesFor(k)
				var peers []*scripted
				for range cases {
					peers = append(peers, hub.script(k))
				}
				hub.start().advertise()
				healthy.establish()
				for _, s := range peers {
					s.waits = waits
					s.establish()
				}
				for n, c := range cases {
					peers[n].try(c, n, healthy)
				}
				healthy.wantUndisturbed(1)
			})
		}
	}
}

// try announces version 1 of the nth route, and then sends version 2 as the case has spoilt it.
func (s *scripted) try(c faultCase, n int, healthy *scripted) {
	t := s.hub.t
	first, second := s.draft(n, 1), s.draft(n, 2)
	s.send(first.message())
	s.sync(healthy, 1)
	c.spoil(second)
	s.send(second.message())

	want := c.outcome
	if strings.HasPrefix(want, "reset") {
		if got := s.awaitEnd(); got != want {
			t.Errorf("%s: got %s, want %s", c.name, got, want)
		}
		want = withdrawn
	} else {
		s.sync(healthy, 2)
	}
	testenv.Eventually(t, func() error {
		got := outcomeOf(s.hub.pathTo(first.key()))
		if got != want {
			return fmt.Errorf("%s: the route is %s, want %s", c.name, got, want)
		}
		path, found := healthy.table()[first.key()]
		got = outcomeOf(path, found)
		if s.isInternal() && got != want {
			return fmt.Errorf("%s: the reflected route is %s, want %s", c.name, got, want)
		}
		return nil
	})
	state, _ := s.hub.Session(s.config.Address)
	if !strings.Contains(state.Error, c.reason) || c.reason == "" && state.Error != "" {
		t.Errorf("%s: the operator sees %q, want %q", c.name, state.Error, c.reason)
	}
	if want == c.outcome && !errors.Is(s.ended(), errRunning) {
		t.Errorf("%s: the session has ended: %v", c.name, s.ended())
	}
}

func TestFaultyHandshakes(t *testing.T) {
	t.Parallel()
	open := func(change func(*bgpwire.Open)) func(*scripted) []byte {
		return func(s *scripted) []byte {
			change(&s.open)
			return s.open.Message()
		}
	}
	// parameters gives the peer's OPEN other optional parameters.
	parameters := func(text string) func(*scripted) []byte {
		return func(s *scripted) []byte {
			return bgpwire.NewMessage(bgpwire.TypeOpen, append(s.open.Message().Body()[:9], unhex(text)...))
		}
	}
	cases := []struct {
		name string
		sent func(*scripted) []byte
		want string
	}{
		{"unknown type", func(*scripted) []byte { return unhex(ones + "0013 09") }, "reset 1/3"},
		{"KEEPALIVE first", func(*scripted) []byte { return bgpwire.Keepalive() }, "reset 5/1"},
		{"UPDATE before KEEPALIVE", func(s *scripted) []byte { return append(s.open.Message(), s.draft(1, 1).message()...) }, "reset 5/2"},
		{"version 3", func(*scripted) []byte { return unhex(ones + "001d 01 03 fbf0 005a c0000263 00") }, "reset 2/1"},
		{"another AS", open(func(o *bgpwire.Open) { o.ASN++ }), "reset 2/2"},
		{"hold time 2", open(func(o *bgpwire.Open) { o.HoldTime = 2 }), "reset 2/6"},
		{"no family of ours", open(func(o *bgpwire.Open) { o.Families = nil }), "reset 2/7"},
		{"unknown parameter", parameters("02 01 00"), "reset 2/4"},
		{"parameters cut short", parameters("09 02 00"), "reset 2/0"},
		{"capability cut short", parameters("04 02 02 41 04"), "reset 2/0"},
		{"empty restart capability", parameters("04 02 02 40 00"), "reset 2/0"},
	}
	hub, healthy := newHub(t, client)
	var peers []*scripted
	for range 2 * len(cases) {
		peers = append(peers, hub.script(client))
	}
	hub.start().advertise()
	healthy.establish()
	for i, s := range peers {
		c := cases[i/2]
		s.waits = i%2 == 0
		s.connect()
		s.send(c.sent(s))
		if got := s.awaitEnd(); got != c.want {
			t.Errorf("%s, we dial: %v: got %s, want %s", c.name, s.waits, got, c.want)
		}
		if s.waits {
			hub.awaitError(&router{config: Config{Address: s.config.Address}}, strings.Replace(c.want, "reset", "NOTIFICATION", 1))
		}
	}
	healthy.wantUndisturbed(1)
}

func permutations(items []string) [][]string {
	if len(items) == 1 {
		return [][]string{items}
	}
	var all [][]string
	for i := range items {
		for _, rest := range permutations(slices.Concat(items[:i], items[i+1:])) {
			all = append(all, slices.Concat(items[i:i+1], rest))
		}
	}
	return all
}

func TestEveryOrderOfAttributesIsLearnt(t *testing.T) {
	t.Parallel()
	const routes = "the attribute that has the route, or its next hop"
	for _, k := range []kind{customer, client, optionB} {
		t.Run(k.name, func(t *testing.T) {
			t.Parallel()
			hub, healthy := newHub(t, k)
			s := hub.script(k)
			s.open.FourOctetAS = false
			hub.start().advertise()
			healthy.establish()
			s.establish()
			orders := permutations([]string{
				routes, attr("4001", "00"), s.asPath(otherAS, bgpwire.ASTrans), attr("c010", "0002fde800000064"),
				attr("c007", "5ba0 c0000263"), attr("c011", "02 01 fa56ea00"), attr("c012", "fa56ea00 c0000263"),
			})
			for n, order := range orders {
				d := s.draft(n, 1)
				d.attributes = order
				d.noReach = true
				i := slices.Index(order, routes)
				order[i] = d.reach(d.route())
				if isClassic(k) {
					order[i] = attr("4003", d.nextHop)
					d.nlri = d.route()
				}
				s.send(d.message())
			}
			s.sync(healthy, 1)
			for n, order := range orders {
				path, _ := hub.pathTo(s.draft(n, 1).key())
				if !slices.Equal(path, []uint32{otherAS, 4200000000}) {
					t.Fatalf("the attributes %q give the path %v", order, path)
				}
			}
			if got := len(healthy.table()); k.isInternal() && got != len(orders)+1 {
				t.Errorf("%d routes were reflected, want %d and the marker", got, len(orders))
			}
			healthy.wantUndisturbed(1)
		})
	}
}

func TestAReservedLabelCostsOnlyItsRoute(t *testing.T) {
	t.Parallel()
	hub, _ := newHub(t, client)
	s := hub.script(client)
	hub.start().advertise()
	s.establish()
	before, bad, after, later := s.draft(1, 1), s.draft(2, 1), s.draft(3, 1), s.draft(4, 1)
	bad.label = "000071"
	bad.setReach(bad.reach(before.route() + bad.route() + after.route()))
	s.send(bad.message(), later.message())

	var want []vrf.Route
	for _, d := range []*draft{before, after, later} {
		route := hub.route(d.prefix.String(), 100)
		route.NextHop = netip.MustParseAddr("192.0.2.99")
		route.ASPath = []uint32{otherAS, 1}
		want = append(want, route)
	}
	hub.await(want...)
}
