package host_test

import (
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

func TestLifeOfACall(t *testing.T) {
	for _, ends := range [][2]netip.Addr{{caller, callee}, {netip.MustParseAddr("2001:db8::a"), netip.MustParseAddr("2001:db8::b")}} {
		for _, session := range []rsvp.Session{
			{Protocol: 17, Port: 5004}, {Kind: rsvp.SessionIPsec, Protocol: 50, Port: 1},
			{Kind: rsvp.SessionAggregate, DSCP: 46}, {Kind: rsvp.SessionGenericAggregate, PHB: 0xb800, Port: 1},
		} {
			for _, style := range []rsvp.Style{rsvp.FixedFilter, rsvp.SharedExplicit, rsvp.WildcardFilter} {
				session.Addr = ends[1]
				flow := host.Flow{
					Session: session, Sender: rsvp.Sender{Kind: session.Kind.SenderKind(), Addr: ends[0]},
					TSpec: host.TokenBucket(80 * units.Kbps), Policy: rsvp.Policy{Application: "APP=voice"},
				}
				t.Run(fmt.Sprint(session, style), func(t *testing.T) {
					onLink(t, func(t *testing.T, l *link) { liveThrough(t, l, flow, style) })
				})
			}
		}
	}
}

func liveThrough(t *testing.T, l *link, flow host.Flow, style rsvp.Style) {
	sender, receiver, bystander := l.host(), l.host(0), l.host(9)
	establish(t, sender, receiver, flow, style)
	expectNothing(t, receiver, time.Hour)

	flow.TSpec = host.TokenBucket(2 * units.Mbps)
	establish(t, sender, receiver, flow, style)

	check(t, receiver.Release(flow.Session, flow.Sender))
	equal(t, expect(t, sender, host.Unreserved).TimedOut, false)
	check(t, sender.Withdraw(flow.Session, flow.Sender))
	equal(t, expect(t, receiver, host.Withdrawn).TimedOut, false)
	equal(t, errors.Is(receiver.Reserve(flow.Request(rsvp.Guaranteed)), host.ErrNotOffered), true)

	l.takeOne(rsvp.PathTear)
	expectNothing(t, bystander, time.Hour)
	equal(t, len(l.sent), 0)
}

func TestRetriesThenRefreshesThenTimesOut(t *testing.T) {
	onLink(t, func(t *testing.T, l *link) {
		sender, receiver, flow := l.host(), l.host(5004), call(caller, callee, 5004)
		start := time.Now()
		l.setDown(true)
		check(t, sender.Announce(flow))
		l.setDown(false)
		expect(t, receiver, host.Offered)
		l.setDown(true)
		check(t, receiver.Reserve(flow.Request(rsvp.Guaranteed)))
		l.setDown(false)
		equal(t, expect(t, sender, host.Reserved).FlowSpec.Service, rsvp.Guaranteed)
		expect(t, receiver, host.Confirmed)
		equal(t, time.Since(start) < 2*time.Second, true)

		l.take(rsvp.Resv)
		expectNothing(t, sender, time.Hour)
		refreshes, gaps := l.take(rsvp.Resv), map[time.Duration]bool{}
		for i, r := range refreshes[1:] {
			gap := r.at.Sub(refreshes[i].at)
			gaps[gap] = true
			if gap < 15*time.Second || gap > 45*time.Second || r.Confirm.IsValid() {
				t.Fatalf("a refresh after %v asks %v to confirm", gap, r.Confirm)
			}
		}
		equal(t, len(gaps) > 60, true)

		l.setDown(true)
		equal(t, expect(t, sender, host.Unreserved).TimedOut, true)
		equal(t, time.Since(refreshes[len(refreshes)-1].at), 157500*time.Millisecond)
		equal(t, expect(t, receiver, host.Withdrawn).TimedOut, true)
	})
}

func TestSharedReservation(t *testing.T) {
	for _, style := range []rsvp.Style{rsvp.SharedExplicit, rsvp.WildcardFilter} {
		onLink(t, func(t *testing.T, l *link) {
			sender, receiver := l.host(), l.host(0)
			first, second := call(caller, callee, 5004), call(caller, callee, 5004)
			second.Sender.Port++
			establish(t, sender, receiver, first, style)
			establish(t, sender, receiver, second, style)
			if receiver.Reserve(first.Request(rsvp.ControlledLoad)) == nil {
				t.Error("a session got two styles")
			}
			conflicting := first.Request(rsvp.Guaranteed)
			if conflicting.Style = style; receiver.Reserve(conflicting) == nil {
				t.Error("a reservation got two services")
			}

			l.take(rsvp.Resv)
			check(t, receiver.Release(first.Session, first.Sender))
			equal(t, len(l.take(rsvp.ResvTear)) == 1, style == rsvp.SharedExplicit)
			check(t, receiver.Close())
			equal(t, expect(t, sender, host.Unreserved).TimedOut, false)
			equal(t, expect(t, sender, host.Unreserved).TimedOut, false)
		})
	}
}

func pathVia(hop rsvp.Hop, flow host.Flow) *rsvp.Message {
	return &rsvp.Message{Type: rsvp.Path, Session: flow.Session, Hop: hop, Refresh: time.Hour, Sender: flow.Sender, TSpec: flow.TSpec}
}

func TestReceiverBehindARouter(t *testing.T) {
	onLink(t, func(t *testing.T, l *link) {
		receiver, flow := l.host(0), call(caller, callee, 5004)
		path := pathVia(rsvp.Hop{Addr: router, LIH: 7}, flow)
		path.AdSpec = rsvp.NewAdSpec(rsvp.Characteristics{MTU: 1400}, rsvp.ControlledLoad)
		l.inject(callee, path)
		check(t, receiver.Reserve(expect(t, receiver, host.Offered).Flow.Request(rsvp.ControlledLoad)))
		resv := l.takeOne(rsvp.Resv)
		equal(t, resv.packet.Dst, router)
		equal(t, resv.Hop, rsvp.Hop{Addr: callee, LIH: 7})
		equal(t, resv.Flows[0].FlowSpec.TSpec.MaxPacket, 1400)

		answer := resv.Clone()
		answer.Type, answer.Error = rsvp.ResvErr, rsvp.ErrorSpec{Node: router, Flags: rsvp.InPlace, Code: 1, Value: 2}
		l.inject(callee, answer)
		equal(t, expect(t, receiver, host.Refused).Error, answer.Error)

		// A stale confirmation and a stranger's teardown change nothing, and the request goes on.
		answer.Type, answer.Error = rsvp.ResvConf, rsvp.ErrorSpec{Node: caller}
		answer.Flows[0].FlowSpec.TSpec.Rate /= 2
		l.inject(callee, answer)
		l.inject(callee, &rsvp.Message{Type: rsvp.PathTear, Session: flow.Session, Hop: rsvp.Hop{Addr: caller}, Sender: flow.Sender})
		expectNothing(t, receiver, 45*time.Second)
		equal(t, l.take(rsvp.Resv)[0].Confirm, callee)

		path.Hop.Addr = router.Next()
		l.inject(callee, path)
		equal(t, l.takeOne(rsvp.Resv).packet.Dst, router.Next())
		answer.Flows = resv.Flows
		l.inject(callee, answer)
		expect(t, receiver, host.Confirmed)

		path.HasID, path.ID = true, rsvp.MessageID{Epoch: 1, ID: 2, AckDesired: true}
		l.inject(callee, path)
		equal(t, l.takeOne(rsvp.Ack).Acks[0], rsvp.MessageAck{Epoch: 1, ID: 2})

		path.Other = []rsvp.Object{{Class: 99, CType: 1}}
		l.inject(callee, path)
		equal(t, l.takeOne(rsvp.PathErr).Error, rsvp.ErrorSpec{Node: callee, Code: rsvp.CodeUnknownClass, Value: 99<<8 | 1})

		receiver.Unlisten(netip.AddrPort{})
		l.inject(callee, pathVia(path.Hop, call(caller, callee, 5006)))
		expectNothing(t, receiver, time.Minute)
	})
}

func TestPathErr(t *testing.T) {
	onLink(t, func(t *testing.T, l *link) {
		sender, flow := l.host(), call(caller, callee, 5004)
		check(t, sender.Announce(flow))
		m := l.takeOne(rsvp.Path)
		m.Type, m.Error = rsvp.PathErr, rsvp.ErrorSpec{Node: router, Code: rsvp.CodeRouting, Value: rsvp.RoutingNoRoute}
		l.inject(caller, m.Message)
		equal(t, expect(t, sender, host.PathError).Error, m.Error)
		m.Sender.Port++ // Another program's flow.
		l.inject(caller, m.Message)
		expectNothing(t, sender, time.Minute)
	})
}

func TestBadFlows(t *testing.T) {
	onLink(t, func(t *testing.T, l *link) {
		sender := l.host()
		for name, spoil := range map[string]func(f *host.Flow){
			"multicast":    func(f *host.Flow) { f.Session.Addr = netip.MustParseAddr("233.252.0.1") },
			"no sender":    func(f *host.Flow) { f.Sender = rsvp.Sender{} },
			"two families": func(f *host.Flow) { f.Sender.Addr = netip.IPv6Loopback() },
			"VPN":          func(f *host.Flow) { f.Session.VPN = true },
			"sender kind":  func(f *host.Flow) { f.Sender.Kind = rsvp.SenderGPI },
			"no protocol":  func(f *host.Flow) { f.Session.Protocol = 0 },
			"lone port":    func(f *host.Flow) { f.Session.Port = 0 },
			"stray field":  func(f *host.Flow) { f.Session.DSCP = 46 },
			"no rate":      func(f *host.Flow) { f.TSpec = host.TokenBucket(0) },
			"bad adspec":   func(f *host.Flow) { f.AdSpec = rsvp.AdSpec{1, 2, 3, 4} },
		} {
			flow := call(caller, callee, 5004)
			if spoil(&flow); sender.Announce(flow) == nil {
				t.Errorf("%s: announced", name)
			}
		}
		equal(t, len(l.take(rsvp.Path)), 0)
	})
}

func TestThousandsOfFlows(t *testing.T) {
	onLink(t, func(t *testing.T, l *link) {
		const flows = 3000
		sender, receiver := l.host(), l.host(0)
		for i := range uint16(flows) {
			establish(t, sender, receiver, call(caller, callee, 1+i), rsvp.FixedFilter)
		}
		expectNothing(t, sender, 3*time.Minute)
		check(t, sender.Close())
		for range flows {
			equal(t, expect(t, receiver, host.Withdrawn).TimedOut, false)
		}
		_, err := sender.Next(t.Context())
		equal(t, err, host.ErrClosed)
		equal(t, sender.Announce(call(caller, callee, 1)), host.ErrClosed)
	})
}

func TestUnreadEventsAreBounded(t *testing.T) {
	onLink(t, func(t *testing.T, l *link) {
		receiver, path := l.host(0), pathVia(rsvp.Hop{Addr: router}, call(caller, callee, 5004))
		for i := range host.MaxEvents + 3 {
			path.TSpec.Rate = rsvp.Rate(1 + i)
			if l.inject(callee, path); i%1000 == 0 {
				l.take(rsvp.Path)
			}
		}
		l.take(rsvp.Path)
		oldest := expect(t, receiver, host.Offered)
		equal(t, oldest.Lost, 3)
		equal(t, oldest.Flow.TSpec.Rate, 4)
	})
}

func TestDSCPTravelsInDCLASS(t *testing.T) {
	onLink(t, func(t *testing.T, l *link) {
		sender, receiver, flow := l.host(), l.host(5004), call(caller, callee, 5004)
		for _, dscp := range []uint8{0, 46} {
			flow.DSCP, flow.HasDSCP = dscp, true
			check(t, sender.Announce(flow))
			offered := expect(t, receiver, host.Offered).Flow
			equal(t, offered.HasDSCP && offered.DSCP == dscp, true)
			object, err := l.takeOne(rsvp.Path).Other[0].Append(nil)
			check(t, err)
			equal(t, [8]byte(object), [8]byte{0, 8, 225, 1, 0, 0, 0, dscp})
		}
		flow.DSCP = 64
		equal(t, flow.Validate() != nil, true)
	})
}
