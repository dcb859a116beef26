package routing

import (
	"bytes"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/bgpcheck"
	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// reflectorWithTwoClients lets a test change the peers before they connect.
func reflectorWithTwoClients(t *testing.T, change func(s, healthy *scripted)) (s, healthy *scripted) {
	t.Parallel()
	hub, healthy := newHub(t, client)
	s = hub.script(client)
	change(s, healthy)
	hub.start().advertise()
	healthy.establish()
	s.establish()
	return s, healthy
}

func asTheyAre(_, _ *scripted) {}

func TestAReflectedRouteFitsOrIsWithdrawn(t *testing.T) {
	s, healthy := reflectorWithTwoClients(t, asTheyAre)
	longest := append(slices.Repeat([]uint32{4200000000}, bgpcheck.MaxASPath-1), 2)
	outcomes := map[string]int{}
	for padding := 3250; padding < 3550; padding++ {
		d := s.draft(1, 1)
		s.send(d.message())
		d.set(s.asPath(longest...))
		d.add(attr("c007", "fa56ea00 c0000263"), attr("c063", strings.Repeat("00", padding)))
		s.send(d.message())
		s.sync(healthy, uint32(padding))
		path, found := healthy.table()[d.key()]
		outcomes[outcomeOf(path, found)]++
	}
	if outcomes[untouched] > 0 || outcomes[replaced] == 0 || outcomes[withdrawn] == 0 {
		t.Errorf("at the other client the outcomes are %v", outcomes)
	}
	healthy.wantUndisturbed(1)
}

func TestOurLargestRoutesPassTheCheck(t *testing.T) {
	t.Parallel()
	rr, a, b := newRouter(t, "192.0.2.9"), newRouter(t, "192.0.2.1"), newRouter(t, "192.0.2.2")
	link(rr, a, true)
	link(rr, b, true)
	routes := a.everyKind(1)[1:3]
	routes[0].Targets = slices.Repeat(routes[0].Targets, maxTargets)
	routes[1].ASPath = slices.Repeat([]uint32{4200000001}, bgpcheck.MaxASPath)
	routes[1].Provider = true
	for checkRoute(routes[1]) == nil {
		routes[1].Targets = append(routes[1].Targets, routes[0].Targets[0])
	}
	routes[1].Targets = routes[1].Targets[1:]
	rr.start().advertise()
	a.start().advertise(routes...)
	b.start().await(routes...)
}

func TestIPv6NextHopsGoOnlyToPeersThatTakeThem(t *testing.T) {
	s, healthy := reflectorWithTwoClients(t, func(_, healthy *scripted) { healthy.open.IPv6NextHops = nil })
	d := s.draft(1, 1)
	s.send(d.message())
	d.nextHop = "20010db8 00000000 00000000 00000099"
	s.send(d.message())
	s.sync(healthy, 1)
	_, learnt := s.hub.pathTo(d.key())
	_, reflected := healthy.table()[d.key()]
	if !learnt || reflected {
		t.Errorf("learnt: %v, reflected: %v", learnt, reflected)
	}
}

func TestHoldTimeZero(t *testing.T) {
	s, healthy := reflectorWithTwoClients(t, func(s, _ *scripted) {
		s.hub.config.HoldTime = 4 * time.Second
		s.open.HoldTime = 0
	})
	// The other session's KEEPALIVEs, one a second, are the clock.
	awaitSignal(t, healthy.changed, "the hold time to pass", func() bool {
		healthy.mu.Lock()
		defer healthy.mu.Unlock()
		return healthy.keepalives > 8
	})
	healthy.sync(s, 1)
	s.wantUndisturbed(1)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.keepalives > 1 {
		t.Errorf("the peer got %d KEEPALIVEs, want only that of the handshake", s.keepalives)
	}
}

func TestRefreshesAreMerged(t *testing.T) {
	s, healthy := reflectorWithTwoClients(t, asTheyAre)
	healthy.sync(s, 1)
	s.mu.Lock()
	clear(s.routes)
	s.mu.Unlock()
	const requests = 10000
	s.send(bytes.Repeat(bgpwire.RouteRefresh(s.family), requests))
	awaitSignal(t, s.changed, "the answer", func() bool { return len(s.table()) == 1 })
	s.sync(healthy, 1)
	healthy.sync(s, 2)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.updates > requests/100 {
		t.Errorf("%d requests gave %d UPDATEs", requests, s.updates)
	}
}

func TestAFloodWaitsOutsideGoBGP(t *testing.T) {
	t.Parallel()
	hub, healthy := newHub(t, customer)
	s := hub.script(customer)
	hub.start().advertise()
	s.establish()
	const perUpdate = 800
	d := s.draft(1, 1)
	d.setReach(d.reach(strings.Repeat(d.route(), perUpdate)))
	s.send(bytes.Repeat(d.message(), 50), s.draft(2, 1).message())

	p := hub.running[s.config.Address].peer(s.config.Address)
	testenv.Eventually(t, func() error {
		if waiting := p.backlog.adjust(0); waiting > maxBacklog+perUpdate {
			t.Fatalf("%d changes wait in GoBGP", waiting)
		}
		_, done := hub.pathTo(s.draft(2, 1).key())
		if !done || p.backlog.adjust(0) > 0 {
			return fmt.Errorf("%d changes are still counted", p.backlog.adjust(0))
		}
		return nil
	})
	healthy.establish()
	healthy.wantUndisturbed(1)
}

func TestFaultsCannotFillTheLog(t *testing.T) {
	s, healthy := reflectorWithTwoClients(t, asTheyAre)
	d := s.draft(1, 1)
	d.set(attr("4001", "03"))
	s.send(bytes.Repeat(d.message(), 1000))
	s.sync(healthy, 1)
	lines := s.hub.logs.FilterMessage("faulty BGP UPDATE").All()
	if len(lines) == 0 || len(lines) > 2*warningBurst {
		t.Fatalf("the log has %d lines", len(lines))
	}
	fields := lines[0].ContextMap()
	if fields["fault"] != "treated as withdrawn: 10.0.0.1/32: ORIGIN has the value 3" || fields["update"] != hexBytes(d.message()).String() {
		t.Errorf("the log has %v", fields)
	}
}

func TestWithdrawalsInTheNextSession(t *testing.T) {
	s, healthy := reflectorWithTwoClients(t, asTheyAre)
	announcement, withdrawal := s.draft(1, 1), s.draft(1, 1)
	withdrawal.withdraw()
	// The route outlives a lost connection. After a reset it is gone, and GoBGP must not hear of it.
	healthy.send(healthy.draft(1, 1).message())
	for version, last := range []string{"", ones + "0013 09"} {
		s.send(announcement.message(), unhex(last))
		_ = s.conn.(*net.TCPConn).CloseWrite()
		s.awaitEnd()
		s.hub.awaitSession(s.config.Address, false)
		s.establish()
		s.send(withdrawal.message())
		s.sync(healthy, uint32(1+version))
		_, reflected := healthy.table()[announcement.key()]
		state, _ := s.hub.Session(s.config.Address)
		if reflected || state.Prefixes != 1 {
			t.Errorf("after %q the peer has %d routes, want only the marker; reflected: %v", last, state.Prefixes, reflected)
		}
	}
	healthy.wantUndisturbed(1)
}

func TestAPeerCannotTakeAnothersIdentifier(t *testing.T) {
	t.Parallel()
	hub, healthy := newHub(t, client)
	s := hub.script(client)
	hub.start().advertise()
	s.waits = true
	s.open.ID = healthy.open.ID
	s.connect()
	s.send(s.open.Message())
	if got := s.awaitEnd(); got != "reset 2/3" {
		t.Errorf("got %s", got)
	}
	healthy.establish()
	healthy.wantUndisturbed(1)
}
