package softstate

import (
	"net/netip"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

func TestOnlyMessagesThatGoTheSameWayShareAPacket(t *testing.T) {
	self, peer := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	hop := rsvp.Hop{Addr: peer, Kind: rsvp.HopVPN, RD: rsvp.RD{7: 1}, VPNAddr: netip.MustParseAddr("192.0.2.102")}
	session := rsvp.Session{Addr: netip.MustParseAddr("203.0.113.9"), Protocol: 17, Port: 5004}
	l := New(time.Unix(0, 0), [32]byte{})
	k := l.Open("core", func(*Arrival) {})
	k.Configure(Settings{Addresses: []netip.Addr{self}, Refresh: time.Minute, Reduction: IfAccepted, Labelled: true})
	encoded, err := (&rsvp.Message{
		Type: rsvp.PathTear, Flags: rsvp.RefreshReductionCapable, SendTTL: HopTTL, Session: session, Hop: hop,
		HasID: true, ID: rsvp.MessageID{Epoch: 2, ID: 1, AckDesired: true},
	}).Append(nil)
	if err != nil {
		t.Fatal(err)
	}
	l.Receive("core", rsvp.Packet{Src: peer, Dst: self, TTL: HopTTL, Payload: encoded})
	for _, e := range []Envelope{k.To(peer), k.Reply(hop), k.Reply(hop)} {
		l.Send(e, &rsvp.Message{Type: rsvp.PathTear, Session: session, Hop: rsvp.Hop{Addr: self}})
	}

	packets := l.Drain()
	if len(packets) != 2 {
		t.Fatalf("%d packets, want one by IP and one under the label", len(packets))
	}
	var plain, bundle, first rsvp.Message
	if err := plain.Decode(packets[0].Payload); err != nil || packets[0].Via.IsValid() || len(plain.Acks) > 0 {
		t.Errorf("the first packet goes via %v with the acks %v (error %v), want it by IP and without", packets[0].Via, plain.Acks, err)
	}
	if err := bundle.Decode(packets[1].Payload); err != nil || packets[1].Via != (SignalingAddress{hop.RD, hop.VPNAddr}) || len(bundle.Bundle) != 2 {
		t.Fatalf("the second packet goes via %v with %d messages (error %v), want a Bundle of two under the label", packets[1].Via, len(bundle.Bundle), err)
	}
	if err := first.Decode(bundle.Bundle[0]); err != nil || len(first.Acks) != 1 {
		t.Errorf("the acks %v ride under the label (error %v), want one", first.Acks, err)
	}
}
