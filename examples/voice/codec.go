package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/units"
)

// A codec sends frames of one size at a steady pace (RFC 3551 §4.5).
type codec struct {
	payloadType string // Empty if it has no static one.
	frameBytes  int
	frameTime   time.Duration
}

var codecs = map[string]codec{
	"PCMU":    {"0", 8, time.Millisecond},
	"GSM":     {"3", 33, 20 * time.Millisecond},
	"G723":    {"4", 24, 30 * time.Millisecond},
	"PCMA":    {"8", 8, time.Millisecond},
	"G722":    {"9", 8, time.Millisecond},
	"G729":    {"18", 10, 10 * time.Millisecond},
	"G726-32": {"", 4, time.Millisecond},
}

// The bytes of RTP, UDP and IP around a packet's frames.
const headers4, headers6 = 12 + 8 + 20, 12 + 8 + 40

// rate returns what one direction of a call needs at the IP layer, which is what RSVP counts.
func (c codec) rate(packetTime time.Duration, ipv6 bool) units.Bandwidth {
	frames := max(1, packetTime/c.frameTime)
	size := int(frames)*c.frameBytes + headers4
	if ipv6 {
		size += headers6 - headers4
	}
	period := frames * c.frameTime
	return units.Bandwidth((time.Duration(8*size)*time.Second + period - 1) / period)
}

func codecNames() []string { return slices.Sorted(maps.Keys(codecs)) }

func parseCodecs(text string) (names []string, err error) {
	for name := range strings.SplitSeq(strings.ToUpper(text), ",") {
		name = strings.TrimSpace(name)
		if _, known := codecs[name]; !known {
			return nil, fmt.Errorf("unknown codec %q: use any of %s", name, strings.Join(codecNames(), ", "))
		}
		names = append(names, name)
	}
	return names, nil
}
