package routing

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func init() { overflowPause = 3 * time.Second }

// abroad returns a router of another AS that peers with r.
func (r *router) abroad(address string) *router {
	const asn = 64501
	other := newRouter(r.t, address)
	other.config.ASN = asn
	link(r, other, false)
	r.config.Peers[len(r.config.Peers)-1].ASN, other.config.Peers[0].ASN = asn, r.config.ASN
	return other
}

// exported returns routes as they arrive in another AS.
func (r *router) exported(routes ...vrf.Route) []vrf.Route {
	routes = slices.Clone(routes)
	for i := range routes {
		routes[i].LocalPref, routes[i].ASPath = vrf.DefaultLocalPref, append([]uint32{r.config.ASN}, routes[i].ASPath...)
	}
	return routes
}

func (r *router) awaitError(of *router, want string) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		if got := r.Peers()[of.config.Address]; got.Established || !strings.Contains(got.Error, want) {
			return fmt.Errorf("%v has %+v, want an error about %q", r.config.Address, got, want)
		}
		return nil
	})
}

func TestExternalRoutesKeepTheirPathAndMark(t *testing.T) {
	t.Parallel()
	a, inner := newRouter(t, "192.0.2.1"), newRouter(t, "192.0.2.3")
	link(a, inner, true)
	b := a.abroad("192.0.2.2")
	ra, rb, ri := a.everyKind(1), b.everyKind(2), inner.everyKind(3)
	ra[0].ASPath, ra[2].Provider, ra[3].Provider, rb[1].ASPath = []uint32{64510, 4200000001}, true, true, []uint32{64511}
	a.start().advertise(ra...)
	b.start().advertise(rb...)
	inner.start().advertise(ri...)
	a.await(append(b.exported(rb...), ri...)...)
	b.await(a.exported(ra...)...)
	inner.await(ra...)
	if got := a.Peers()[b.config.Address]; got != (PeerState{Established: true, Prefixes: len(rb)}) {
		t.Errorf("the peer's state is %+v", got)
	}

	rb[1].ASPath = []uint32{a.config.ASN}
	rb[2].LocalPref = vrf.BackupLocalPref
	b.advertise(rb[1:3]...)
	rb[2].ASPath = []uint32{b.config.ASN}
	a.await(append(b.exported(rb[2]), ri...)...)
}

func TestMultihopFiltersTargets(t *testing.T) {
	t.Parallel()
	a := newRouter(t, "192.0.2.1")
	b := a.abroad("192.0.2.2")
	private := []network.RouteTarget{{0, 2, 0xfd, 0xe8, 0, 0, 0, 7}}
	offered := func(r *router, n byte) (crossing vrf.Route, all []vrf.Route) {
		all = r.everyKind(n)
		crossing = r.exported(all[0])[0]
		all[0].Targets, all[1].Targets = append(all[0].Targets, private...), private
		return crossing, all
	}
	fromA, ra := offered(a, 1)
	fromB, rb := offered(b, 2)
	transit := a.route("10.1.0.0/16", 16)
	transit.Peering, fromB.Peering = "other", "far"
	p := &a.config.Peers[0]
	p.Multihop, p.Peering, p.Targets = true, "far", fromA.Targets
	a.start().advertise(append(ra, transit)...)
	b.start().advertise(rb...)
	a.await(fromB)
	b.await(fromA)
}

func TestPrefixLimit(t *testing.T) {
	t.Parallel()
	a := newRouter(t, "192.0.2.1")
	b := a.abroad("192.0.2.2")
	a.config.Peers[0].MaxPrefixes = 4
	rb := b.everyKind(2)
	a.start().advertise()
	b.start().advertise(rb[:4]...)
	a.await(b.exported(rb[:4]...)...)
	b.advertise(rb...)
	a.awaitError(b, "more than 4 prefixes")
	b.awaitError(a, "maximum number of prefixes")
	a.await()
	b.advertise(rb[1:]...)
	a.await(b.exported(rb[1:]...)...)
}

func TestExternalRoutesOutliveARestartButNotTheLink(t *testing.T) {
	t.Parallel()
	a := newRouter(t, "192.0.2.1")
	b := a.abroad("192.0.2.2")
	kept, added := b.route("10.1.0.0/16", 16), b.route("10.2.0.0/16", 17)
	a.start().advertise()
	b.start().advertise(kept)
	a.await(b.exported(kept)...)
	b.Close()
	a.awaitError(b, "lost")
	b.start().advertise(kept, added)
	a.await(b.exported(kept, added)...)
	a.wantWithdrawn()

	b.Close()
	a.Drop(b.config.Address, "no carrier")
	if got := a.Take(); len(got) != 2 || len(got[0].Routes)+len(got[1].Routes) > 0 {
		t.Fatalf("after Drop the updates are %v", got)
	}
	clear(a.routes)
	a.awaitError(b, "no carrier")
	b.start().advertise(kept)
	a.await(b.exported(kept)...)
}

func TestPlainRoutes(t *testing.T) {
	t.Parallel()
	for _, c := range [][4]string{
		{"192.0.2.1", "192.0.2.2", "10.1.0.0/16", "10.2.0.0/16"},
		{"2001:db8::1", "2001:db8::2", "2001:db8:1::/48", "::/0"},
	} {
		pe := newRouter(t, c[0])
		ce := pe.abroad(c[1])
		for _, r := range []*router{pe, ce} {
			r.config.Plain, r.config.RestartTime = true, 0
		}
		plain := func(r *router, prefix string) []vrf.Route {
			return r.exported(vrf.Route{Global: true, Prefix: netip.MustParsePrefix(prefix), NextHop: r.config.Address})
		}
		hidden := []vrf.Route{pe.route("192.0.2.99/32", 16), pe.route("2001:db8::99/128", 16)}
		hidden[0].Provider, hidden[1].Provider = true, true
		pe.start().advertise(append(hidden, pe.route(c[2], 16))...)
		ce.start().advertise(ce.route(c[3], 0))
		ce.await(plain(pe, c[2])...)
		pe.await(plain(ce, c[3])...)
		ce.Close()
		pe.await()
	}
}

func TestPasswordIsNeverPrinted(t *testing.T) {
	c := Config{Peers: []Peer{{Secret: "hunter2"}}}
	if text := fmt.Sprintf("%v %+v %#v", c.Peers, c.Peers, c.Peers); strings.Contains(text, "hunter2") {
		t.Error(text)
	}
}
