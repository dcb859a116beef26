package bgpwire

import (
	"encoding/hex"
	"net/netip"
	"reflect"
	"strings"
	"testing"
)

func openWith(t testing.TB, body string) Message {
	b, err := hex.DecodeString(strings.ReplaceAll(body, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return NewMessage(TypeOpen, b)
}

var exampleID = netip.MustParseAddr("192.0.2.1")

var opens = map[string]struct {
	body string
	want Open
}{
	"no parameters": {"04 fbf0 0000 c0000201 00", Open{ASN: 64496, ID: exampleID, Families: []Family{IPv4Unicast}}},
	"extended parameters": {
		"04 fbf0 005a c0000201 ff ff 0009 02 0006 01 04 00020080",
		Open{ASN: 64496, HoldTime: 90, ID: exampleID, Families: []Family{IPv6VPN}},
	},
	"every capability, and an unknown one": {
		"04 5ba0 0003 c0000201 2b 02 06 01 04 0001ff80 02 21 02 00 41 04 fa56ea00 63 01 00 05 0c 000100800002 000200800002 40 06 c078 00018000",
		Open{
			ASN: 4200000000, HoldTime: 3, ID: exampleID, Families: []Family{IPv4VPN}, FourOctetAS: true, RouteRefresh: true,
			IPv6NextHops: []Family{IPv4VPN}, Restart: &Restart{Restarted: true, Time: 120, Families: []Family{IPv4VPN}},
		},
	},
}

func TestParseOpen(t *testing.T) {
	for name, c := range opens {
		got, err := ParseOpen(openWith(t, c.body))
		if err != nil || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v and %v, want %+v", name, got, err, c.want)
		}
	}
}

func TestNotificationFitsAMessage(t *testing.T) {
	m := Notification(OptionalAttributeError, make([]byte, MaxLength))
	if len(m) != MaxLength || m.Code().String() != "3/9" {
		t.Errorf("got %d bytes with the code %v", len(m), m.Code())
	}
}

// FuzzOpen checks that an OPEN which is accepted can be written again without loss.
func FuzzOpen(f *testing.F) {
	for _, c := range opens {
		f.Add(openWith(f, c.body).Body())
	}
	ours := Open{Families: []Family{IPv4Unicast, IPv4VPN, IPv6VPN, IPv4Labelled, IPv6Labelled}}
	f.Fuzz(func(t *testing.T, body []byte) {
		m := NewMessage(TypeOpen, body)
		length, err := Length([HeaderLength]byte(m))
		if err != nil || length != len(m) {
			return
		}
		theirs, err := ParseOpen(m)
		if err != nil {
			return
		}
		theirs, err = Negotiate(ours, theirs, theirs.ASN)
		if err != nil {
			return
		}
		again, err := ParseOpen(theirs.Message())
		if err == nil {
			again, err = Negotiate(ours, again, theirs.ASN)
		}
		if err != nil || !reflect.DeepEqual(again, theirs) {
			t.Fatalf("%+v became %+v: %v", theirs, again, err)
		}
	})
}
