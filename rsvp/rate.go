package rsvp

import (
	"fmt"
	"math"

	"github.com/trunkline-sdn/trunkline/units"
)

// Rate is a rate as IntServ has it on the wire: bytes per second, in 24
// significant bits. Objects keep this form so that they are forwarded unchanged.
type Rate float32

// RateOf returns the largest Rate that is not above b, so that a flow as large
// as a link still fits the link. It is exact up to 16 Mb/s and for round rates
// beyond, and never short by more than one part in eight million.
func RateOf(b units.Bandwidth) Rate {
	exact := float64(b) / 8
	r := float32(exact)
	if float64(r) > exact {
		r = math.Nextafter32(r, float32(math.Inf(-1)))
	}
	return Rate(r)
}

// InfiniteRate returns the rate that stands for a peak that is not known.
func InfiniteRate() Rate { return Rate(math.Inf(1)) }

// Bandwidth converts r, rounding up. It refuses NaN, and rates that are
// negative or above units.MaxBandwidth.
func (r Rate) Bandwidth() (units.Bandwidth, error) {
	bits := math.Ceil(8 * float64(r))
	if !nonNegative(float32(r)) || bits > float64(units.MaxBandwidth) {
		return 0, fmt.Errorf("a rate of %g bytes/s is not between 0 and %v", float32(r), units.MaxBandwidth)
	}
	return units.Bandwidth(bits), nil
}

func (r Rate) String() string {
	if b, err := r.Bandwidth(); err == nil {
		return b.String()
	}
	return fmt.Sprint(float32(r))
}

// nonNegative refuses NaN and all that has the sign bit, negative zero too (RFC 2211 §5).
func nonNegative(f float32) bool { return math.Float32bits(f) <= 0x7f800000 }

func floatAt(b []byte) float32 { return math.Float32frombits(be.Uint32(b)) }

func appendFloat[F ~float32](b []byte, f F) []byte {
	return be.AppendUint32(b, math.Float32bits(float32(f)))
}

// addUp adds two rates, rounding up, so that a sum covers its parts.
func addUp(a, b Rate) Rate {
	sum := float32(a + b)
	if float64(sum) < float64(a)+float64(b) {
		sum = math.Nextafter32(sum, float32(math.Inf(1)))
	}
	return Rate(sum)
}
