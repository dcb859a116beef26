package fib

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

var (
	addr                  = netip.MustParseAddr
	pe2, receiver         = addr("192.0.2.2"), addr("203.0.113.9")
	hostA, hostC          = addr("198.51.100.7"), addr("198.51.100.200")
	call                  = rsvp.Session{Addr: receiver, Protocol: 17, Port: 5004}
	fromA                 = signaling.Source{Site: "red-a", Sender: rsvp.Sender{Addr: hostA, Port: 4000}}
	fromC                 = signaling.Source{Site: "red-c", Sender: rsvp.Sender{Addr: hostC, Port: 4000}}
	voice                 = rsvp.TSpec{Rate: 10_000, Burst: 400, MinUnit: 64, MaxPacket: 200}
	inAnyOrder, byAddress = cmpopts.SortSlices(func(a, b dataplane.Filter) bool { return fmt.Sprint(a) < fmt.Sprint(b) }), cmpopts.EquateComparable(netip.Addr{})
)

func grant(session rsvp.Session, sources ...signaling.Source) signaling.Grant {
	g := signaling.Grant{Flow: flow.ID{Session: session, Style: rsvp.SharedExplicit}, Sources: sources, TSpec: voice, DSCP: session.DSCP}
	if len(sources) == 1 && sources[0].Sender.IsValid() {
		g.Flow.Sender, g.Flow.Style = sources[0].Sender, rsvp.FixedFilter
	}
	return g
}

func (r *router) grant(grants ...signaling.Grant) {
	r.t.Helper()
	r.check(r.Grant(grants))
}

func (r *router) revoke(g signaling.Grant) {
	r.t.Helper()
	r.grant(signaling.Grant{Flow: g.Flow})
}

// polices checks the data plane's policers, but for their IDs.
func (r *router) polices(what string, want ...dataplane.Reservation) {
	r.t.Helper()
	byRate := cmpopts.SortSlices(func(a, b dataplane.Reservation) bool { return a.Rate < b.Rate })
	if diff := cmp.Diff(want, r.reservations(), inAnyOrder, byAddress, byRate, cmpopts.IgnoreFields(dataplane.Reservation{}, "ID")); diff != "" {
		r.t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func voicePolicer(filters ...dataplane.Filter) dataplane.Reservation {
	return dataplane.Reservation{Filters: filters, Rate: 80_000, Burst: 400, MinPolicedUnit: 64, MaxPacket: 200, Class: localClass}
}

func TestEachKindOfFlowGetsItsFilters(t *testing.T) {
	r := newRouter(t)
	receiver6, host6 := addr("2001:db8:b::9"), addr("2001:db8:a::7")
	call6, esp := rsvp.Session{Addr: receiver6, Protocol: 17, Port: 5004}, rsvp.Session{Kind: rsvp.SessionIPsec, Addr: receiver, Protocol: 50, Port: 1}
	from := func(sender rsvp.Sender) signaling.Source { return signaling.Source{Site: "red-a", Sender: sender} }
	type filters = []dataplane.Filter
	ports := dataplane.Filter{Site: "red-a", Dst: receiver, Src: hostA, Protocol: 17, DstPort: 5004, SrcPort: 4000}
	for kind, c := range map[string]struct {
		grant signaling.Grant
		want  filters
	}{
		"ports":               {grant(call, fromA), filters{ports}},
		"IPv6":                {grant(call6, from(rsvp.Sender{Addr: host6, Port: 4000})), filters{{Site: "red-a", Dst: receiver6, Src: host6, Protocol: 17, DstPort: 5004, SrcPort: 4000}}},
		"no source port":      {grant(call, from(rsvp.Sender{Addr: hostA})), filters{{Site: "red-a", Dst: receiver, Src: hostA, Protocol: 17, DstPort: 5004}}},
		"no ports":            {grant(rsvp.Session{Addr: receiver, Protocol: 47}, from(rsvp.Sender{Addr: hostA})), filters{{Site: "red-a", Dst: receiver, Src: hostA, Protocol: 47}}},
		"wildcard":            {grant(call, from(rsvp.Sender{})), filters{{Site: "red-a", Dst: receiver, Protocol: 17, DstPort: 5004}}},
		"IPsec wildcard":      {grant(esp, from(rsvp.Sender{})), filters{{Site: "red-a", Dst: receiver, Protocol: 50}}},
		"shared by two sites": {grant(call, fromA, fromC), filters{ports, {Site: "red-c", Dst: receiver, Src: hostC, Protocol: 17, DstPort: 5004, SrcPort: 4000}}},
		"IPsec": {
			grant(esp, from(rsvp.Sender{Kind: rsvp.SenderGPI, Addr: hostA, GPI: 77})),
			filters{{Site: "red-a", Match: dataplane.BySPI, Dst: receiver, Src: hostA, Protocol: 50, SPI: 77}},
		},
		"flow label": {
			grant(call6, from(rsvp.Sender{Kind: rsvp.SenderFlowLabel, Addr: host6, FlowLabel: 0xfabcde})),
			filters{{Site: "red-a", Match: dataplane.ByFlowLabel, Dst: receiver6, Src: host6, FlowLabel: 0xabcde}},
		},
	} {
		r.grant(c.grant)
		r.polices(kind, voicePolicer(c.want...))
		r.revoke(c.grant)
		r.polices(kind + ", revoked")
	}

	g := grant(call, fromA)
	g.Tunnel = "east"
	r.check(r.Order([]*pb.TunnelOrder{{Name: "east", Id: 7, Head: "192.0.2.1", Tail: "192.0.2.2"}}, true))
	// The plane has no filter for an SPI outside IPsec. That must not keep the other flow out.
	if err := r.Grant([]signaling.Grant{grant(rsvp.Session{Kind: rsvp.SessionIPsec, Addr: receiver, Protocol: 17}, from(rsvp.Sender{Kind: rsvp.SenderGPI, Addr: hostA})), g}); err == nil {
		t.Error("a flow without a filter is not reported")
	}
	want := voicePolicer(ports)
	want.Tunnel, want.Class = 7, 0
	r.polices("on a tunnel", want)
}

func TestBucketFollowsTheTSpec(t *testing.T) {
	r := newRouter(t)
	for name, c := range map[string]struct {
		tspec       rsvp.TSpec
		burst, unit uint32
	}{
		"as asked":                     {voice, 400, 64},
		"at most a second of the rate": {rsvp.TSpec{Rate: 10_000, Burst: 1e9, MaxPacket: 200}, 10_000, 0},
		"at least a packet":            {rsvp.TSpec{Rate: 100, Burst: 1, MinUnit: 200, MaxPacket: 200}, 200, 200},
		"no largest packet":            {rsvp.TSpec{Rate: 100, Burst: 1}, 1500, 0},
		"a unit that is no packet":     {rsvp.TSpec{Rate: 100, Burst: 1, MinUnit: 9000}, 1500, 1500},
		"the largest of all":           {rsvp.TSpec{Rate: 1e12, Burst: 250e9}, dataplane.MaxBurst, 0},
	} {
		g := grant(call, fromA)
		g.TSpec = c.tspec
		r.grant(g)
		if got := r.reservations()[0]; got.Burst != c.burst || got.MinPolicedUnit != c.unit || got.MaxPacket != c.tspec.MaxPacket {
			t.Errorf("%s: the policer is %+v, want a burst of %d and a unit of %d", name, got, c.burst, c.unit)
		}
	}
}

// learn gives the sites a route to the receiver.
func (r *router) learn(label rsvp.Label) dataplane.Route {
	r.t.Helper()
	route := vrf.Route{NextHop: pe2, Label: label, Targets: r.self.Sites[0].Import}
	r.routes.Learn(vrf.Update{RD: rsvp.RD{7: 2}, Prefix: netip.MustParsePrefix("203.0.113.0/24"), Routes: []vrf.Route{route}})
	r.check(r.SetRoutes())
	return routeOf(route)
}

func TestAggregatesThatLookAlikeShareAPolicer(t *testing.T) {
	r := newRouter(t)
	route := r.learn(2000)
	filter := func(site string) dataplane.Filter {
		return dataplane.Filter{Site: site, Match: dataplane.ByDSCPToward, DSCP: 46, Toward: route}
	}
	a := signaling.Source{Site: "red-a", Sender: rsvp.Sender{Kind: rsvp.SenderAggregate, Addr: hostA}}
	c := signaling.Source{Site: "red-c", Sender: rsvp.Sender{Kind: rsvp.SenderAggregate, Addr: hostC}}
	session := rsvp.Session{Kind: rsvp.SessionAggregate, Addr: receiver, DSCP: 46}
	ofA, ofC := grant(session, a), grant(session, c)
	ofC.TSpec.Rate *= 2
	larger := voicePolicer(filter("red-c"))
	larger.Rate *= 2
	r.grant(ofA, ofC)
	r.polices("of two sites", voicePolicer(filter("red-a")), larger)

	ofBoth := grant(rsvp.Session{Kind: rsvp.SessionGenericAggregate, Addr: receiver.Next(), PHB: 46 << 10}, a, c)
	ofBoth.DSCP, ofBoth.TSpec.MaxPacket = 46, 1000
	r.grant(ofBoth)
	sum := voicePolicer(filter("red-a"), filter("red-c"))
	sum.Rate, sum.Burst, sum.MaxPacket = 4*sum.Rate, 400+400+1000, 1000
	r.polices("joined by a shared one", sum)
	if id := r.reservations()[0].ID; r.policers[ofA.Flow] != id || r.policers[ofC.Flow] != id || r.policers[ofBoth.Flow] != id {
		t.Errorf("their counters are those of %v, want all from %d", r.policers, id)
	}

	r.revoke(ofBoth)
	r.revoke(ofC)
	route = r.learn(2001)
	r.polices("after its route has changed", voicePolicer(filter("red-a")))
	r.revoke(ofA)
	r.polices("revoked")
}
