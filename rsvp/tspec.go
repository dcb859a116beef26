package rsvp

import (
	"errors"
	"fmt"
)

// The ranges of RFC 2211 §5 and RFC 2212, in bytes per second and bytes.
const (
	minRate  = 1
	maxRate  = 40e12
	maxBurst = 250e9
)

// TSpec is a token bucket (RFC 2215 §3.6). It is comparable.
//
// Routers send zero for the sizes and the peak when they have no value, though
// the RFCs forbid it. Here zero in those fields means "not stated".
type TSpec struct {
	Rate Rate // r
	// Burst is the depth of the bucket in bytes.
	Burst float32 // b
	Peak  Rate    // p
	// MinUnit is the size in bytes that any smaller packet counts as.
	MinUnit uint32 // m
	// MaxPacket is the size in bytes of the largest packet.
	MaxPacket uint32 // M
}

func (t TSpec) String() string {
	return fmt.Sprintf("rate %v burst %g peak %v m %d M %d", t.Rate, t.Burst, t.Peak, t.MinUnit, t.MaxPacket)
}

// Validate returns a *RejectError if t is not reasonable for a sender.
func (t TSpec) Validate() error {
	if err := t.check(); err != nil {
		return trafficError(TrafficBadTSpec, "%v", err)
	}
	return nil
}

func (t TSpec) check() error {
	switch {
	case !t.comparable():
		return errors.New("a parameter is negative or not a number")
	case t.Rate < minRate || t.Rate > maxRate:
		return fmt.Errorf("the rate %v is not between 1 byte/s and 40 terabytes/s", t.Rate)
	case t.Burst > maxBurst:
		return fmt.Errorf("the burst of %g bytes is above 250 gigabytes", t.Burst)
	case t.MaxPacket != 0 && t.MinUnit > t.MaxPacket:
		return fmt.Errorf("the minimum policed unit %d is above the maximum packet size %d", t.MinUnit, t.MaxPacket)
	}
	return nil
}

// comparable reports whether == and the order of t's floats mean what they should.
func (t TSpec) comparable() bool {
	return nonNegative(float32(t.Rate)) && nonNegative(t.Burst) && nonNegative(float32(t.Peak))
}

// Covers reports whether t is as good as u or better (RFC 2211 §8). Two
// Tspecs may be unordered, so that neither covers the other.
func (t TSpec) Covers(u TSpec) bool {
	return t.Rate >= u.Rate && t.Burst >= u.Burst && t.Peak >= u.Peak && t.MinUnit <= u.MinUnit && t.MaxPacket >= u.MaxPacket
}

// Add returns the Tspec of two flows together (RFC 2211 §8). The zero TSpec adds nothing.
func (t TSpec) Add(u TSpec) TSpec {
	switch (TSpec{}) {
	case t:
		return u
	case u:
		return t
	}
	return TSpec{
		Rate: addUp(t.Rate, u.Rate), Burst: t.Burst + u.Burst, Peak: addUp(t.Peak, u.Peak),
		MinUnit: min(t.MinUnit, u.MinUnit), MaxPacket: max(t.MaxPacket, u.MaxPacket),
	}
}

// ParseTSpec reads a SENDER_TSPEC object. It refuses negative values and NaN,
// and leaves the other rules to Validate.
func ParseTSpec(o Object) (TSpec, error) {
	if o.Class != ClassSenderTSpec || o.CType != ctypeIntServ {
		return TSpec{}, o.unknownCType()
	}
	fragment, err := firstFragment(o, TrafficBadTSpec)
	if err != nil {
		return TSpec{}, err
	}
	return parseTokenBucket(fragment, TrafficBadTSpec)
}

func firstFragment(o Object, errorValue uint16) (block, error) {
	fragments, ok := fragmentsOf(o.Body)
	if !ok {
		return block{}, trafficError(errorValue, "wrong IntServ version or lengths")
	}
	fragment, _, _ := cutBlock(fragments)
	return fragment, nil
}

func parseTokenBucket(fragment block, errorValue uint16) (TSpec, error) {
	p := fragment.parameter(paramTokenBucket)
	if len(p) != 20 || !wholeBlocks(fragment.data) {
		return TSpec{}, trafficError(errorValue, "no whole token bucket")
	}
	t := TSpec{
		Rate: Rate(floatAt(p)), Burst: floatAt(p[4:]), Peak: Rate(floatAt(p[8:])),
		MinUnit: be.Uint32(p[12:]), MaxPacket: be.Uint32(p[16:]),
	}
	if !t.comparable() {
		return TSpec{}, trafficError(errorValue, "%v", t.check())
	}
	return t, nil
}

// Append appends a SENDER_TSPEC object to b.
func (t TSpec) Append(b []byte) []byte { return t.appendAs(b, ClassSenderTSpec, General, 0) }

// appendAs appends an object up to the end of its token bucket, which the
// caller follows with moreWords.
func (t TSpec) appendAs(b []byte, class Class, service Service, moreWords int) []byte {
	b = appendObjectHeader(b, class, ctypeIntServ, 4*(8+moreWords))
	b = appendBlockHeader(b, 0, 0, 7+moreWords)
	b = appendBlockHeader(b, uint8(service), 0, 6+moreWords)
	b = appendBlockHeader(b, paramTokenBucket, 0, 5)
	b = appendFloat(appendFloat(appendFloat(b, t.Rate), t.Burst), t.Peak)
	return be.AppendUint32(be.AppendUint32(b, t.MinUnit), t.MaxPacket)
}
