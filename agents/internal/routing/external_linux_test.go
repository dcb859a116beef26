package routing

import (
	"fmt"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

const password = "correct-horse"

// at moves the router to BGP's port at its own address, with one external peer.
func (r *router) at(asn uint32, peer string, peerASN uint32, secret Password) *router {
	address := netip.MustParseAddr(peer)
	r.config.ASN, r.config.Listen = asn, netip.AddrPortFrom(r.config.Address, 179)
	r.config.Peers = []Peer{{Address: address, Endpoint: netip.AddrPortFrom(address, 179), ASN: peerASN, Secret: secret}}
	return r
}

func TestPasswordsMustMatch(t *testing.T) {
	t.Parallel()
	if !isolate(t, "192.0.2.1", "192.0.2.2") {
		return
	}
	a := newRouter(t, "192.0.2.1").at(64500, "192.0.2.2", 64501, password)
	b := newRouter(t, "192.0.2.2").at(64501, "192.0.2.1", 64500, "")
	// Only b can connect, so a's listener is what is tested.
	a.config.Peers[0].Endpoint = netip.AddrPortFrom(b.config.Address, 1)
	route := b.route("10.1.0.0/16", 16)
	a.start().advertise()
	b.start().advertise(route)
	b.awaitError(a, "wants a password")
	b.config.Peers[0].Secret = "another"
	b.configure()
	b.awaitError(a, "has another password")
	b.config.Peers[0].Secret = password
	b.configure()
	a.await(b.exported(route)...)

	for _, r := range []*router{a, b} {
		r.config.Peers[0].Secret = ""
		r.configure()
	}
	a.await()
	a.await(b.exported(route)...)
	if logged := fmt.Sprint(a.logs.All(), b.logs.All(), a.Peers(), b.Peers()); strings.Contains(logged, password) {
		t.Errorf("the password is in %s", logged)
	}
}

const foreignBGPD = `router bgp 64509
 bgp router-id 192.0.2.9
 no bgp default ipv4-unicast
 no bgp ebgp-requires-policy
 bgp graceful-restart
 neighbor pe peer-group
 neighbor pe remote-as external
 neighbor pe password ` + password + `
 neighbor pe ebgp-multihop
 neighbor pe update-source %[1]s
 neighbor pe capability extended-nexthop
 neighbor %[2]s peer-group pe
 neighbor %[3]s peer-group pe
 address-family ipv4 vpn
  neighbor pe activate
  neighbor pe attribute-unchanged next-hop
 exit-address-family
 address-family ipv6 vpn
  neighbor pe activate
  neighbor pe attribute-unchanged next-hop
 exit-address-family
`

func TestAcrossFRROverIPv4(t *testing.T) { acrossFRR(t, "192.0.2.9", "192.0.2.1", "192.0.2.2") }
func TestAcrossFRROverIPv6(t *testing.T) { acrossFRR(t, "2001:db8::9", "2001:db8::1", "2001:db8::2") }

// acrossFRR has bgpd be an AS between two others.
func acrossFRR(t *testing.T, middle, first, second string) {
	t.Parallel()
	bgpd := testenv.Program(t, "bgpd")
	if !isolate(t, middle, first, second) {
		return
	}
	daemon := runFRR(t, bgpd, middle, fmt.Sprintf(foreignBGPD, middle, first, second))
	a, b := newRouter(t, first).at(4200000000, middle, 64509, password), newRouter(t, second).at(64501, middle, 64509, password)
	// bgpd sends a its routes back, which must not count.
	a.config.Peers[0].MaxPrefixes, b.config.HoldTime = 1, 6*time.Second
	ra, rb := a.everyKind(1)[:3], b.everyKind(2)[:1]
	ra[1].Provider = true
	a.start().advertise(ra...)
	b.start().advertise(rb...)
	frr := &router{config: Config{ASN: 64509}}
	through := func(r *router, routes []vrf.Route) []vrf.Route { return frr.exported(r.exported(routes...)...) }
	a.await(through(b, rb)...)
	b.await(through(a, ra)...)
	if got := a.Peers()[netip.MustParseAddr(middle)]; got != (PeerState{Established: true, Prefixes: 1}) {
		t.Errorf("the state of the session is %+v", got)
	}

	// A peer that falls silent has not restarted.
	if err := daemon.Signal(syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	b.await()
}
