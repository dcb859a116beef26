package softstate

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

var reducing = Settings{Reduction: IfAccepted}

func times(messages []message) (at []time.Duration) {
	for _, m := range messages {
		at = append(at, m.at)
	}
	return at
}

func TestRetransmissionBacksOff(t *testing.T) {
	p := newPair(t, reducing, reducing)
	p.lose = func(*node, Packet) bool { return true }
	p.a.advertise(1)
	p.wait(refresh/2 - 1)
	expect(t, "sent at", times(p.messages(p.a, rsvp.Path)), []time.Duration{0, 500 * time.Millisecond, 1500 * time.Millisecond}) // RFC 2961 §6.2

	// Until it is acknowledged, it is refreshed in full under the same ID.
	p.lose = nil
	p.wait(10 * refresh)
	paths := p.messages(p.a, rsvp.Path)
	expect(t, "Paths", len(paths), 4)
	expect(t, "the last one's ID", paths[len(paths)-1].ID, paths[0].ID)
}

func TestErrorEndsRetransmission(t *testing.T) {
	p := newPair(t, reducing, reducing)
	p.lose = func(*node, Packet) bool { return true }
	p.a.advertise(1)
	p.a.adverts[0].Refuse()
	p.wait(5 * time.Second)
	expect(t, "Paths", len(p.messages(p.a, rsvp.Path)), 1)
	p.a.adverts[0].Retry()
	p.a.adverts[0].Fire()
	p.wait(0)
	expect(t, "Paths after a retry", len(p.messages(p.a, rsvp.Path)), 2)
}

func TestOnlyTheAddresseeAcknowledges(t *testing.T) {
	p := newPair(t, reducing, reducing)
	p.lose = func(*node, Packet) bool { return true }
	p.a.advertise(1)
	p.wait(0)
	id := p.messages(p.a, rsvp.Path)[0].ID
	ack := func(epoch uint32) []byte {
		return p.encode(&rsvp.Message{Type: rsvp.Ack, Flags: rsvp.RefreshReductionCapable, Acks: []rsvp.MessageAck{{Epoch: epoch, ID: id.ID}}})
	}
	p.a.Receive("wire", rsvp.Packet{Src: right.Next(), Payload: ack(id.Epoch)})
	p.a.hear(ack(id.Epoch ^ 1))
	p.wait(time.Second)
	p.a.hear(ack(id.Epoch))
	p.wait(5 * time.Second)
	expect(t, "Paths", len(p.messages(p.a, rsvp.Path)), 2)
}

func TestSummaryRefresh(t *testing.T) {
	const flows, periods = 2000, 10
	p := newPair(t, reducing, reducing)
	p.a.advertise(flows)
	p.wait(periods * refresh)
	expect(t, "leases", len(p.b.leases), flows)
	expect(t, "whole Paths", len(p.messages(p.a, rsvp.Path)), flows)
	summaries, latest := p.messages(p.a, rsvp.Srefresh), make(map[uint32]time.Duration)
	for _, m := range summaries {
		for _, id := range m.IDLists[0].IDs {
			if gap := m.at - latest[id]; gap > refresh*3/2 { // RFC 2961 §5.3
				t.Fatalf("ID %d waited %v", id, gap)
			}
			latest[id] = m.at
		}
	}
	if len(summaries)*100 > flows*periods {
		t.Errorf("%d Srefresh messages stand for only %d refreshes", len(summaries), flows*periods)
	}
}

func TestBundlesKeepOrderAndSize(t *testing.T) {
	p := newPair(t, reducing, reducing)
	p.a.advertise(1)
	p.wait(time.Second)
	p.a.advertise(500)
	p.wait(2 * refresh)
	if bundles := len(p.messages(p.a, rsvp.Bundle)); bundles == 0 || bundles > 50 {
		t.Errorf("499 Paths took %d Bundles", bundles)
	}
	for i, m := range p.messages(p.a, rsvp.Path) {
		expect(t, "port", int(m.Session.Port), i)
	}
	for _, c := range p.sent {
		if len(c.Payload) > 1280-40-8 { // IPv6 and two labels
			t.Fatalf("a packet has %d bytes", len(c.Payload))
		}
	}
}

func TestWhoGetsMessageIDs(t *testing.T) {
	for name, c := range map[string]struct {
		a, b        Reduction
		first, last bool
	}{
		"off here":       {Never, IfAccepted, false, false},
		"off there":      {IfAccepted, Never, true, false},
		"offered":        {IfOffered, IfOffered, false, true},
		"not offered":    {IfOffered, Never, false, false},
		"between equals": {IfAccepted, IfAccepted, true, true},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPair(t, Settings{Reduction: c.a}, Settings{Reduction: c.b})
			p.a.advertise(1)
			p.b.advertise(1)
			p.wait(10 * refresh)
			paths := p.messages(p.a, rsvp.Path)
			expect(t, "the first has an ID", paths[0].HasID, c.first)
			expect(t, "the last has an ID", paths[len(paths)-1].HasID, c.last)
			expect(t, "Srefresh is used", len(p.messages(p.a, rsvp.Srefresh)) > 0, c.last)
			expect(t, "leases", len(p.a.leases)+len(p.b.leases), 2)
		})
	}
}

// RFC 2961 §2: a neighbour may withdraw its offer at any time, even while IDs wait for their Srefresh.
func TestOfferWithdrawn(t *testing.T) {
	p := newPair(t, reducing, reducing)
	p.a.advertise(100)
	p.wait(refresh)
	p.b.link.Reduction, p.sent = Never, nil
	p.b.advertise(1)
	p.wait(refresh * 3 / 2)
	refreshed := make(map[uint16]bool)
	for _, m := range p.messages(p.a, rsvp.Path) {
		refreshed[m.Session.Port] = !m.HasID
	}
	expect(t, "Paths refreshed in full", len(refreshed), 100)
	expect(t, "Srefresh and Bundle messages", len(p.messages(p.a, rsvp.Srefresh))+len(p.messages(p.a, rsvp.Bundle)), 0)
}

// RFC 2961 §4.8.
func TestNeighbourWithoutMessageIDs(t *testing.T) {
	p := newPair(t, reducing, Settings{})
	p.lose = func(*node, Packet) bool { return true }
	p.a.advertise(2)
	p.wait(0)
	unknown := rsvp.ErrorSpec{Node: right, Code: rsvp.CodeUnknownClass, Value: uint16(rsvp.ClassMessageID)<<8 | 1}
	rejection, err := rsvp.AppendRejection(nil, p.sent[0].Payload, unknown, rsvp.Hop{}, HopTTL)
	if err != nil {
		t.Fatal(err)
	}
	p.sent = nil
	p.a.hear(rejection)
	p.wait(0)
	expect(t, "Paths sent again at once", len(p.sent), 2)
	p.wait(5 * refresh)
	for _, m := range p.messages(p.a, rsvp.Path) {
		expect(t, "a later Path has an ID", m.HasID, false)
	}
}

func TestRestartsAreRepaired(t *testing.T) {
	p := newPair(t, reducing, reducing)
	p.a.advertise(300)
	p.wait(refresh)
	p.b = p.start(right, left, reducing)
	p.wait(refresh*3/2 + time.Second) // RFC 2961 §5.4
	expect(t, "leases after the receiver's restart", len(p.b.leases), 300)

	p.a = p.start(left, right, reducing)
	p.a.advertise(100)
	p.wait(10 * refresh)
	expect(t, "leases that saw the sender's restart", p.b.restarts, 100)
	expect(t, "leases left", len(p.b.leases), 100)
}

func TestReopenedLeaseIsRefreshedInFull(t *testing.T) {
	p := newPair(t, reducing, reducing)
	p.a.advertise(2)
	p.wait(time.Second)
	p.b.leases[1].Reopen()
	p.wait(5 * refresh)
	expect(t, "Paths heard", p.b.heard, 3)
}

// RFC 2961 §4.5.
func TestOvertakenMessages(t *testing.T) {
	p := newPair(t, reducing, reducing)
	for _, c := range []struct {
		epoch, id uint32
		heard     bool
	}{{1, math.MaxUint32 - 1, true}, {1, 2, true}, {1, 2, true}, {1, math.MaxUint32, false}, {1, 1, false}, {2, 1, true}} {
		m := pathFrom(left, 1)
		m.Flags, m.HasID, m.ID = rsvp.RefreshReductionCapable, true, rsvp.MessageID{Epoch: c.epoch, ID: c.id, AckDesired: true}
		p.b.heard, p.sent = 0, nil
		p.b.hear(p.encode(m))
		p.wait(ackDelay)
		if heard, acked := p.b.heard == 1, len(p.sent) == 1; heard != c.heard || acked != c.heard {
			t.Errorf("%+v: heard %v, acknowledged %v", c, heard, acked)
		}
	}
}

func TestOneIDRefreshesBoundedState(t *testing.T) {
	p := newPair(t, reducing, reducing)
	for port := range uint16(maxLeasesPerID + 1) {
		m := pathFrom(left, port)
		m.Flags, m.HasID, m.ID = rsvp.RefreshReductionCapable, true, rsvp.MessageID{Epoch: 1, ID: 1}
		p.b.hear(p.encode(m))
	}
	p.b.hear(p.encode(&rsvp.Message{Type: rsvp.Srefresh, IDLists: []rsvp.MessageIDList{{Epoch: 1, IDs: []uint32{1}}}}))
	p.wait(ackDelay)
	expect(t, "answer", p.messages(p.b, rsvp.Ack)[0].Acks, []rsvp.MessageAck{{Epoch: 1, ID: 1, Nack: true}})
}

// RFC 2205 §3.7 sizes a lifetime to outlast two refreshes lost in a row.
func TestStateSurvivesLoss(t *testing.T) {
	for _, s := range []Settings{{}, reducing} {
		p := newPair(t, s, s)
		random, losing := rand.New(rand.NewPCG(2, 2)), false
		p.lose = func(*node, Packet) bool { return losing && random.IntN(4) > 0 }
		p.a.advertise(200)
		p.wait(time.Second)
		for range 20 {
			for _, losing = range []bool{true, false} {
				p.wait(2 * refresh)
				expect(t, "leases", len(p.b.leases), 200)
			}
		}
	}
}
