package network

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// RouteTarget is a route target as BGP carries it: the extended community of
// RFC 4360 §4, or of RFC 5668 for a four-octet AS.
type RouteTarget [8]byte

const subtypeRouteTarget = 0x02

// ParseRouteTarget reads "65000:100", "192.0.2.1:100" or "4200000000:100".
func ParseRouteTarget(text string) (RouteTarget, error) {
	// The three types of target have the numbers and layouts of the three types of RD.
	rd, err := parseRD(text, "route target")
	if err != nil {
		return RouteTarget{}, err
	}
	target := RouteTarget(rd)
	target[0], target[1] = rd[1], subtypeRouteTarget
	return target, nil
}

// parseRD takes only the three types of RFC 4364 §4.2. noun is what an error calls the value.
func parseRD(text, noun string) (rsvp.RD, error) {
	rd, err := rsvp.ParseRD(text)
	if err != nil || binary.BigEndian.Uint16(rd[:]) > 2 {
		return rsvp.RD{}, fmt.Errorf("%s is not a %s: write AS:number or address:number, as in 65000:100; "+
			"after an address or an AS above 65535 the number is at most 65535", Quote(text), noun)
	}
	return rd, nil
}

// String returns the form that ParseRouteTarget reads.
func (t RouteTarget) String() string {
	if t[0] > 2 || t[1] != subtypeRouteTarget {
		return fmt.Sprintf("%#x", t[:])
	}
	rd := rsvp.RD(t)
	rd[0], rd[1] = 0, t[0]
	return rd.String()
}

func (t RouteTarget) compare(other RouteTarget) int { return bytes.Compare(t[:], other[:]) }
