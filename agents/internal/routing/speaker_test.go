package routing

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A router is a speaker together with all that it has reported.
type router struct {
	*Speaker
	t         testing.TB
	config    Config
	logs      *observer.ObservedLogs
	routes    map[vrf.Key][]vrf.Route
	withdrawn []vrf.Key
}

var portsTried atomic.Int32

// freeEndpoint stays below the ports that the system hands out, as a relay
// could get one of those before its router listens on it.
func freeEndpoint(t testing.TB) netip.AddrPort {
	var err error
	for range 100 {
		port := 10000 + (os.Getpid()*101+int(portsTried.Add(1)))%20000
		var l net.Listener
		if l, err = net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)); err == nil {
			l.Close()
			return l.Addr().(*net.TCPAddr).AddrPort()
		}
	}
	t.Fatal(err)
	return netip.AddrPort{}
}

func newRouter(t testing.TB, address string) *router {
	r := &router{t: t, config: Config{Address: netip.MustParseAddr(address), ASN: 4200000000,
		RestartTime: MaxRestartTime, Listen: freeEndpoint(t)}}
	t.Cleanup(func() {
		if t.Failed() && r.logs != nil {
			for _, entry := range r.logs.All() {
				t.Log(address, entry.Message, entry.ContextMap())
			}
		}
	})
	return r
}

// link makes two routers peers. With client set, a reflects for b.
func link(a, b *router, client bool) {
	a.config.Peers = append(a.config.Peers, Peer{Address: b.config.Address, Endpoint: b.config.Listen, Client: client})
	b.config.Peers = append(b.config.Peers, Peer{Address: a.config.Address, Endpoint: a.config.Listen})
}

func (r *router) start() *router {
	r.t.Helper()
	core, logs := observer.New(zap.InfoLevel)
	r.Speaker, r.logs, r.routes = New(zap.New(core)), logs, map[vrf.Key][]vrf.Route{}
	r.t.Cleanup(r.Close)
	r.configure()
	return r
}

func (r *router) configure() {
	r.t.Helper()
	if err := r.Configure(r.config); err != nil {
		r.t.Fatal(err)
	}
}

func (r *router) advertise(routes ...vrf.Route) {
	r.t.Helper()
	if err := r.Advertise(routes); err != nil {
		r.t.Fatal(err)
	}
}

func (r *router) route(prefix string, label rsvp.Label) vrf.Route {
	return vrf.Route{RD: rsvp.RD{0, 0, 0xfd, 0xe8, 0, 0, 0, 1}, Prefix: netip.MustParsePrefix(prefix), NextHop: r.config.Address,
		Label: label, LocalPref: 100, Targets: []network.RouteTarget{{0, 2, 0xfd, 0xe8, 0, 0, 0, 100}}}
}

// everyKind has each family, and each form of RD and of route target.
func (r *router) everyKind(n byte) []vrf.Route {
	routes := []vrf.Route{
		r.route("0.0.0.0/0", 16), r.route("198.51.100.7/32", rsvp.MaxLabel), r.route("2001:db8:a::/48", 18),
		r.route(fmt.Sprintf("203.0.113.%d/32", n), 19), r.route(fmt.Sprintf("2001:db8:b:%d::/64", n), 20),
	}
	routes[0].RD = rsvp.RD{0, 0, 0xfd, 0xe8, 0, 0, 0, n}
	routes[1].RD, routes[1].LocalPref = rsvp.RD{0, 1, 192, 0, 2, 1, 0, n}, 200
	routes[2].RD = rsvp.RD{0, 2, 0xfa, 0x56, 0xea, 0, 0, n}
	routes[2].Targets = []network.RouteTarget{{1, 2, 192, 0, 2, 1, 0, 5}, {2, 2, 0xfa, 0x56, 0xea, 0, 0, 5}}
	for i := 3; i < 5; i++ {
		routes[i].Global, routes[i].RD, routes[i].Targets = true, rsvp.RD{}, nil
	}
	return routes
}

// take brings the router's routes up to date.
func (r *router) take() {
	for _, u := range r.Take() {
		key := vrf.Key{RD: u.RD, Global: u.Global, Prefix: u.Prefix}
		r.routes[key] = u.Routes
		if len(u.Routes) == 0 {
			delete(r.routes, key)
			r.withdrawn = append(r.withdrawn, key)
		}
	}
}

// await waits until the router has exactly these routes from other routers.
func (r *router) await(want ...vrf.Route) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		r.take()
		got := slices.Concat(slices.Collect(maps.Values(r.routes))...)
		got = slices.DeleteFunc(got, func(route vrf.Route) bool { return route.NextHop == r.config.Address })
		missing := func(w vrf.Route) bool { return !slices.ContainsFunc(r.routes[w.Key()], w.Equal) }
		if len(got) != len(want) || slices.ContainsFunc(want, missing) {
			return fmt.Errorf("%v has\n%v, want\n%v", r.config.Address, got, want)
		}
		return nil
	})
}

func (r *router) awaitSession(with netip.Addr, up bool) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		if r.Established()[with] != up {
			return fmt.Errorf("the sessions of %v are %v", r.config.Address, r.Established())
		}
		return nil
	})
}

func (r *router) wantWithdrawn(routes ...vrf.Route) {
	r.t.Helper()
	if !slices.EqualFunc(r.withdrawn, routes, func(k vrf.Key, route vrf.Route) bool { return k == route.Key() }) {
		r.t.Errorf("%v saw %v withdrawn, want %v", r.config.Address, r.withdrawn, routes)
	}
}

func TestFullMesh(t *testing.T) {
	t.Parallel()
	a, b, c := newRouter(t, "192.0.2.1"), newRouter(t, "192.0.2.2"), newRouter(t, "2001:db8::3")
	link(a, b, false)
	link(a, c, false)
	link(b, c, false)
	ra, rb, rc := a.everyKind(1), b.everyKind(2), c.everyKind(3)
	a.start().advertise(ra...)
	b.start().advertise(rb...)
	c.start().advertise(rc...)
	a.await(slices.Concat(rb, rc)...)
	b.await(slices.Concat(ra, rc)...)
	c.await(slices.Concat(ra, rb)...)
	select {
	case <-a.Changed():
	default:
		t.Error("Changed was not signalled")
	}

	ra = ra[1:4]
	ra[0].Label--
	ra[1].Targets = nil
	a.advertise(ra...)
	b.await(slices.Concat(ra, rc)...)

	a.config.Peers, a.config.HoldTime = a.config.Peers[:1], time.Minute
	a.configure()
	a.await(rb...)
	c.await(rb...)
	if got := a.Established(); !maps.Equal(got, map[netip.Addr]bool{b.config.Address: true}) {
		t.Errorf("sessions after removing a peer: %v", got)
	}
	if n := b.logs.FilterMessage("BGP session down").Len(); n > 0 {
		t.Errorf("a peer that stayed lost %d sessions", n)
	}
}

func TestRoutesOutliveARestart(t *testing.T) {
	t.Parallel()
	a, b := newRouter(t, "192.0.2.1"), newRouter(t, "192.0.2.2")
	link(a, b, false)
	kept, dropped, added, theirs := a.route("10.1.0.0/16", 16), a.route("10.2.0.0/16", 17), a.route("10.3.0.0/16", 18), b.route("10.9.0.0/16", 16)
	a.start().advertise(kept, dropped)
	b.start().advertise(theirs)
	b.await(kept, dropped)

	a.Close()
	b.awaitSession(a.config.Address, false)
	a.start().await(theirs)
	// A round trip later, an early End-of-RIB would have had its effect.
	b.advertise()
	a.await()
	b.await(kept, dropped)

	a.advertise(kept, added)
	b.await(kept, added)
	b.wantWithdrawn(dropped)
}

func TestRoutesGoAfterRestartTime(t *testing.T) {
	t.Parallel()
	a, b := newRouter(t, "192.0.2.1"), newRouter(t, "192.0.2.2")
	link(a, b, false)
	a.config.RestartTime, a.config.HoldTime = 4*time.Second, 3*time.Second
	route := a.route("10.1.0.0/16", 16)
	a.start().advertise(route)
	b.start().await(route)
	a.Close()
	b.await()
	a.start().advertise(route)
	b.await(route)
}

func TestReflectorRestarts(t *testing.T) {
	t.Parallel()
	rr, a, b := newRouter(t, "192.0.2.9"), newRouter(t, "192.0.2.1"), newRouter(t, "2001:db8::2")
	link(rr, a, true)
	link(rr, b, true)
	own, ra, rb := rr.route("10.9.0.0/16", 16), a.everyKind(1), b.everyKind(2)
	rr.start().advertise(own)
	a.start().advertise(ra...)
	b.start().advertise(rb...)
	a.await(append(rb, own)...)
	b.await(append(ra, own)...)

	// The reflector is back before one of its clients.
	rr.Close()
	b.Close()
	rr.start().advertise()
	rr.await(ra...)
	a.await(append(rb, own)...)
	b.start().advertise(rb...)
	a.await(rb...)
	a.wantWithdrawn(own)
}

func TestNewIdentityRestartsBGP(t *testing.T) {
	t.Parallel()
	a, b := newRouter(t, "192.0.2.1"), newRouter(t, "192.0.2.2")
	link(a, b, false)
	ra, rb := a.route("10.1.0.0/16", 16), b.route("10.2.0.0/16", 16)
	a.start().advertise(ra)
	b.start().advertise(rb)
	a.await(rb)
	b.await(ra)

	taken := a.config
	taken.Listen = b.config.Listen
	taken.Peers = nil
	err := a.Configure(taken)
	if err != nil || a.PortProblem() == nil {
		t.Fatalf("on a port that is in use, Configure gives %v and PortProblem %v", err, a.PortProblem())
	}
	a.await()
	b.await()

	a.config.ASN++
	a.configure()
	testenv.Eventually(t, func() error {
		if a.logs.FilterMessage("BGP session refused").Len() == 0 {
			return fmt.Errorf("no warning of the wrong AS in %v", a.logs.All())
		}
		return nil
	})
	a.config.ASN--
	a.configure()
	a.await(rb)
	b.await(ra)
}

func TestBadInput(t *testing.T) {
	r := newRouter(t, "192.0.2.1").start()
	other := Peer{Address: netip.MustParseAddr("192.0.2.2"), Endpoint: r.config.Listen}
	for want, change := range map[string]func(*Config){
		"router's address": func(c *Config) { c.Address = netip.Addr{} },
		"AS number":        func(c *Config) { c.ASN = 0 },
		"to listen on":     func(c *Config) { c.Listen = netip.AddrPort{} },
		"hold time":        func(c *Config) { c.HoldTime = time.Second },
		"restart time":     func(c *Config) { c.RestartTime = time.Hour },
		"listed twice":     func(c *Config) { c.Peers = []Peer{other, other} },
		"an endpoint":      func(c *Config) { c.Peers = []Peer{{Address: other.Address}} },
	} {
		c := r.config
		change(&c)
		if err := r.Configure(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
	for want, change := range map[string]func(*vrf.Route){
		"IPv6 prefix":        func(r *vrf.Route) { r.Prefix = netip.Prefix{} },
		"label 3":            func(r *vrf.Route) { r.Label = 3 },
		"type 0, 1 or 2":     func(r *vrf.Route) { r.RD[1] = 3 },
		"not a route target": func(r *vrf.Route) { r.Targets[0][1] = 3 },
		"message holds":      func(r *vrf.Route) { r.Targets = slices.Repeat(r.Targets, maxTargets+1) },
	} {
		route := r.route("10.0.0.0/8", 16)
		change(&route)
		if err := r.Advertise([]vrf.Route{route}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
	r.Close()
	if r.Configure(r.config) == nil || r.Advertise(nil) == nil {
		t.Error("a closed speaker takes orders")
	}
}

func TestTakeMergesChanges(t *testing.T) {
	r, learned := newRouter(t, "192.0.2.1"), newRIB()
	one, two := netip.MustParseAddr("192.0.2.8"), netip.MustParseAddr("192.0.2.9")
	stays, passes := r.route("10.1.0.0/16", 16), r.route("10.2.0.0/16", 16)
	learned.apply(offer{from: one, route: stays}, false)
	learned.apply(offer{from: two, route: stays}, false)
	learned.apply(offer{from: one, route: passes}, false)
	learned.apply(offer{from: one, route: passes}, true)
	if got := learned.take(); len(got) != 1 || len(got[0].Routes) != 1 {
		t.Errorf("got %v, want one route", got)
	}
	learned.apply(offer{from: one, route: stays}, false)
	if got := learned.take(); len(got) != 0 {
		t.Errorf("a repeated route gives %v", got)
	}
	learned.apply(offer{from: one, route: stays}, true)
	if got := learned.take(); len(got) != 1 || len(got[0].Routes) != 1 {
		t.Errorf("got %v, want the other peer's route", got)
	}
}

func TestEachRelayHasItsOwnSpelling(t *testing.T) {
	seen := map[string]bool{}
	for n := range 1 << 16 {
		text := spellLoopback(uint16(n))
		if addr, err := netip.ParseAddr(text); err != nil || addr.Unmap().String() != "127.0.0.1" || seen[text] {
			t.Fatalf("%d is spelt %q, which is wrong or taken: %v", n, text, err)
		}
		seen[text] = true
	}
}
