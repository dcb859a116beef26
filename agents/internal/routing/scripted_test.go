package routing

import (
	"bufio"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

const (
	ourAS   = 64496
	otherAS = 64501
)

// A kind is a kind of session, with the family that its routes are sent in.
type kind struct {
	name   string
	family bgpwire.Family
	config Peer
}

var (
	customer   = kind{"customer", bgpwire.IPv4Unicast, Peer{ASN: otherAS}}
	customer6  = kind{"IPv6 customer", bgpwire.IPv6Unicast, Peer{ASN: otherAS}}
	nonClient  = kind{"internal", bgpwire.IPv6VPN, Peer{}}
	client     = kind{"client", bgpwire.IPv4VPN, Peer{Client: true}}
	optionB    = kind{"option B", bgpwire.IPv4VPN, Peer{ASN: otherAS, Peering: "b"}}
	optionC    = kind{"option C", bgpwire.IPv4Labelled, Peer{ASN: otherAS, Peering: "c"}}
	multihop   = kind{"multihop", bgpwire.IPv6VPN, Peer{ASN: otherAS, Multihop: true, Targets: []network.RouteTarget{{0, 2, 0xfd, 0xe8, 0, 0, 0, 100}}}}
	everyKind  = []kind{customer, customer6, nonClient, client, optionB, optionC, multihop}
	errRunning = errors.New("the session has not ended")
)

func (k kind) isPlain() bool    { return k.family.SAFI() == bgpwire.SAFIUnicast }
func (k kind) isInternal() bool { return !k.config.isExternal() }

// A scripted peer sends whatever bytes a test gives it, and keeps what it is sent.
type scripted struct {
	kind
	hub      *router
	open     bgpwire.Open
	listener net.Listener
	// waits means that the speaker makes the connection.
	waits bool
	conn  net.Conn

	changed    chan struct{}
	mu         sync.Mutex
	routes     map[vrf.Key][]uint32 // their AS paths
	updates    int
	keepalives int
	ending     error
}

// newHub returns a router for peers of one kind, and a healthy peer that the others must not disturb.
// That one has two-octet AS numbers, for which GoBGP writes the longest UPDATEs.
func newHub(t testing.TB, k kind) (hub *router, healthy *scripted) {
	hub = newRouter(t, "192.0.2.1")
	hub.config.ASN = ourAS
	if k.family == bgpwire.IPv6Unicast {
		hub.config.Address = netip.MustParseAddr("2001:db8::1")
	}
	if k.isPlain() {
		hub.config.Plain = true
		hub.config.RestartTime = 0
	} else {
		k = client
	}
	healthy = hub.script(k)
	healthy.open.FourOctetAS = false
	return hub, healthy
}

// script adds a peer to the router's configuration.
func (r *router) script(k kind) *scripted {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { listener.Close() })
	k.config.Address = netip.AddrFrom4([4]byte{192, 0, 2, byte(10 + len(r.config.Peers))})
	k.config.Endpoint = listener.Addr().(*net.TCPAddr).AddrPort()
	r.config.Peers = append(r.config.Peers, k.config)

	open := bgpwire.Open{ASN: ourAS, HoldTime: 90, ID: k.config.Address, FourOctetAS: true}
	if k.config.isExternal() {
		open.ASN = k.config.ASN
	}
	for _, family := range r.config.identity().families() {
		open.Families = append(open.Families, bgpwire.Family(family))
	}
	open.IPv6NextHops = open.Families
	open.Restart = &bgpwire.Restart{Time: 240, Families: open.Families}
	return &scripted{kind: k, hub: r, open: open, listener: listener, changed: make(chan struct{}, 1)}
}

// connect makes the TCP connection, and starts to read from it.
func (s *scripted) connect() {
	var err error
	if s.waits {
		s.conn, err = s.listener.Accept()
	} else {
		s.conn, err = net.Dial("tcp", s.hub.config.Listen.String())
	}
	if err != nil {
		s.hub.t.Fatal(err)
	}
	s.routes = map[vrf.Key][]uint32{}
	s.ending = errRunning
	conn := s.conn
	var reader sync.WaitGroup
	reader.Go(func() { s.read(conn) })
	s.hub.t.Cleanup(func() {
		conn.Close()
		reader.Wait()
	})
}

func (s *scripted) establish() {
	s.connect()
	s.send(s.open.Message(), bgpwire.Keepalive())
	s.hub.awaitSession(s.config.Address, true)
}

func (s *scripted) send(messages ...[]byte) {
	_, err := s.conn.Write(slices.Concat(messages...))
	if err != nil {
		s.hub.t.Fatal(err)
	}
}

func (s *scripted) read(conn net.Conn) {
	buffered := bufio.NewReader(conn)
	for ending := errRunning; errors.Is(ending, errRunning); {
		m, err := readMessage(buffered, bgpwire.Established)
		s.mu.Lock()
		switch {
		case m == nil:
			s.ending = err
		case m.Type() == bgpwire.TypeNotification:
			s.ending = fmt.Errorf("reset %v", m.Code())
		case m.Type() == bgpwire.TypeUpdate:
			s.updates++
			s.ending = applyUpdate(s.routes, m)
		case m.Type() == bgpwire.TypeKeepalive:
			s.keepalives++
			if s.keepalives > 2 { // The first ones belong to the handshake, which the test leads.
				_, _ = conn.Write(m)
			}
		}
		ending = s.ending
		s.mu.Unlock()
		signal(s.changed)
	}
}

// applyUpdate reads an UPDATE with GoBGP's decoder. It returns errRunning if all is well.
func applyUpdate(routes map[vrf.Key][]uint32, m bgpwire.Message) error {
	parsed, err := bgp.ParseBGPMessage(m)
	if err != nil {
		return fmt.Errorf("GoBGP cannot read %x: %w", m, err)
	}
	var path []uint32
	var announced, withdrawn []bgp.AddrPrefixInterface
	for _, attribute := range parsed.Body.(*bgp.BGPUpdate).PathAttributes {
		switch a := attribute.(type) {
		case *bgp.PathAttributeAsPath:
			for _, segment := range a.Value {
				path = append(path, segment.GetAS()...)
			}
		case *bgp.PathAttributeMpReachNLRI:
			announced = a.Value
		case *bgp.PathAttributeMpUnreachNLRI:
			withdrawn = a.Value
		}
	}
	for i, nlri := range slices.Concat(withdrawn, announced) {
		route, _, err := fromNLRI(nlri)
		if err != nil {
			return err
		}
		routes[route.Key()] = path
		if i < len(withdrawn) {
			delete(routes, route.Key())
		}
	}
	return errRunning
}

func (s *scripted) table() map[vrf.Key][]uint32 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.routes)
}

func (s *scripted) ended() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.ending
}

func (s *scripted) awaitEnd() string {
	testenv.Eventually(s.hub.t, func() error {
		if errors.Is(s.ended(), errRunning) {
			return errRunning
		}
		return nil
	})
	return s.ended().Error()
}

// awaitSignal is quicker than polling, which matters to the fuzzer.
func awaitSignal(t testing.TB, changed <-chan struct{}, what string, done func() bool) {
	t.Helper()
	timeout := time.After(time.Minute)
	for !done() {
		select {
		case <-changed:
		case <-timeout:
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func endsWith(path []uint32, asn uint32) bool { return len(path) > 0 && path[len(path)-1] == asn }

// markerRoute is the number of the route by which a peer learns that all before it has been dealt with.
func (s *scripted) markerRoute() int { return 1<<20 + int(s.open.ID.As4()[3]) }

// sync returns once the hub has dealt with all that the peer has sent, and has
// reflected it to the healthy peer if it is to. Each call needs another version.
func (s *scripted) sync(healthy *scripted, version uint32) {
	marker := s.draft(s.markerRoute(), version)
	s.send(marker.message())
	key := marker.key()
	awaitSignal(s.hub.t, s.hub.Changed(), "the marker", func() bool {
		s.hub.take()
		return slices.ContainsFunc(s.hub.routes[key], func(r vrf.Route) bool { return endsWith(r.ASPath, version) })
	})
	if s.isInternal() && s != healthy {
		awaitSignal(s.hub.t, healthy.changed, "the reflected marker", func() bool {
			return endsWith(healthy.table()[key], version) || !errors.Is(healthy.ended(), errRunning)
		})
	}
}

// usualWarnings are what GoBGP says when sessions end and return.
var usualWarnings = []string{"failed to send", "received notification", "restart flag is not set", "graceful restart timer expired"}

// wantUndisturbed checks that the peer's first session still works, and that GoBGP has met nothing odd.
func (s *scripted) wantUndisturbed(version uint32) {
	t := s.hub.t
	t.Helper()
	if !errors.Is(s.ended(), errRunning) {
		t.Fatalf("the healthy peer's session has ended: %v", s.ended())
	}
	s.sync(s, version)
	for _, entry := range s.hub.logs.All() {
		if entry.LoggerName == "gobgp" && !slices.Contains(usualWarnings, entry.Message) {
			t.Fatalf("GoBGP says %q: %v", entry.Message, entry.ContextMap())
		}
	}
}

func isMarker(prefix netip.Prefix) bool {
	return netip.MustParsePrefix("10.16.0.0/24").Overlaps(prefix) && prefix.Bits() == 32 ||
		netip.MustParsePrefix("2001:db8:10::/56").Overlaps(prefix) && prefix.Bits() == 64
}
