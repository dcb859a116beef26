package flow

import (
	"math"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// Way describes, for an ADSPEC, some hops that are at least as fast as a bandwidth.
// For Guaranteed service each may hold a packet back by the time of one of the
// flow's own, and of one that is already being sent (RFC 2212, C and D).
func Way(hops uint32, bandwidth units.Bandwidth, mtu uint32, delay time.Duration) rsvp.Characteristics {
	c := hops * mtu
	d := uint32(min(math.Ceil(float64(c)*8e6/float64(max(bandwidth, 1))), math.MaxUint32))
	return rsvp.Characteristics{
		Hops: hops, Bandwidth: rsvp.RateOf(bandwidth), MTU: mtu, Latency: uint32(min(delay.Microseconds(), rsvp.UnknownLatency-1)),
		Ctot: c, Csum: c, Dtot: d, Dsum: d,
	}
}
