package bgpcheck

import (
	"encoding/hex"
	"net/netip"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

// Package routing has the table of faults, which runs against GoBGP. These tests are of the bytes that the check writes.

var twoOctet = Session{ASN: 64496, ID: netip.MustParseAddr("192.0.2.1"), Families: []bgpwire.Family{bgpwire.IPv4Unicast}}

const (
	origin   = "4001 01 00"
	reach    = "800e 0d 000101 04 c0000263 00 18c63364"
	unreach  = "800f 07 000101 18c63364"
	endOfRIB = "800f 03 000101"
	// announcement is an UPDATE's attributes that need no change.
	announcement = reach + origin + "4002 00"
)

func updateWith(t *testing.T, attributes string) bgpwire.Message {
	b, err := hex.DecodeString(strings.ReplaceAll(attributes, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return newUpdate(b)
}

// wantWritten checks an UPDATE, and compares the attributes of each that comes of it.
func wantWritten(t *testing.T, c *Checker, sent string, want ...string) {
	t.Helper()
	result, err := c.Check(updateWith(t, sent))
	if err != nil || len(result.Updates) != len(want) {
		t.Fatalf("%s gives %x and %v, want %q", sent, result.Updates, err, want)
	}
	for i, got := range result.Updates {
		if string(got) != string(updateWith(t, want[i])) {
			t.Errorf("%s gives %x, want %s", sent, got.Body(), want[i])
		}
	}
}

func TestAttributesAreRewritten(t *testing.T) {
	for name, c := range map[string]struct{ sent, want string }{
		"AS4_PATH replaces the end of the path": {
			"c011 06 0201 fa56ea00  4002 06 0202 fbf5 5ba0",
			"4002 0c 0201 0000fbf5 0201 fa56ea00",
		},
		"a set is one hop": {
			"4002 0a 0102 fbf5 fbf6 0201 5ba0  c011 06 0201 fa56ea00",
			"4002 10 0102 0000fbf5 0000fbf6 0201 fa56ea00",
		},
		"a longer AS4_PATH is ignored": {
			"4002 04 0201 5ba0  c011 0a 0202 fa56ea00 fa56ea01",
			"4002 06 0201 00005ba0",
		},
		"a malformed AS4_PATH is discarded": {
			"4002 04 0201 5ba0  c011 04 0201 fa56",
			"4002 06 0201 00005ba0",
		},
		"AS4_PATH loses a confederation's segments": {
			"4002 04 0201 5ba0  c011 0c 0301 0000fbf6 0201 fa56ea00",
			"4002 06 0201 fa56ea00",
		},
		"AS4_AGGREGATOR replaces AS_TRANS": {
			"4002 00  c012 08 fa56ea00 c0000262  c007 06 5ba0 c0000263",
			"4002 00  c007 08 fa56ea00 c0000262",
		},
		"a two-octet aggregator outdates both": {
			"4002 04 0201 5ba0  c011 06 0201 fa56ea00  c012 08 fa56ea00 c0000262  c007 06 fbf5 c0000263",
			"4002 06 0201 00005ba0  c007 08 0000fbf5 c0000263",
		},
		"an unknown attribute is passed on as partial, if it is transitive": {
			"d063 0001 aa  8064 01 bb  4002 00",
			"4002 00  e063 01 aa",
		},
	} {
		t.Run(name, func(t *testing.T) {
			var checker Checker
			checker.Begin(twoOctet)
			wantWritten(t, &checker, origin+c.sent+reach, reach+origin+c.want)
		})
	}
}

func TestOnlyAnnouncedRoutesAreWithdrawn(t *testing.T) {
	var c Checker
	c.Begin(twoOctet)
	wantWritten(t, &c, unreach)
	wantWritten(t, &c, announcement, announcement)
	wantWritten(t, &c, announcement+unreach, unreach, announcement)

	// A route that has outlived its session can be withdrawn until End-of-RIB.
	restarted := twoOctet
	restarted.Stale = restarted.Families
	c.Begin(restarted)
	wantWritten(t, &c, unreach, unreach)
	wantWritten(t, &c, unreach)
	wantWritten(t, &c, announcement, announcement)
	c.Begin(restarted)
	wantWritten(t, &c, "", endOfRIB)
	wantWritten(t, &c, unreach)

	wantWritten(t, &c, announcement, announcement)
	c.Begin(twoOctet)
	wantWritten(t, &c, unreach)
}

func TestAnUpdateThatGrowsIsSplit(t *testing.T) {
	var c Checker
	c.Begin(twoOctet)
	m := updateWith(t, origin+"4002 04 0201 fbf5  4003 04 c0000263")
	routes := 0
	for ; len(m)+5 <= bgpwire.MaxLength; routes++ {
		m = append(m, 32, 10, 0, byte(routes>>8), byte(routes))
	}
	result, err := c.Check(bgpwire.NewMessage(bgpwire.TypeUpdate, m.Body()))
	if err != nil || result.Changes != routes || len(result.Updates) != 2 || len(result.Updates[0]) > bgpwire.MaxLength {
		t.Errorf("%d routes give %d changes in %d UPDATEs, and %v", routes, result.Changes, len(result.Updates), err)
	}
}
