package rsvp

import (
	"bytes"
	"math"
	"slices"
)

// AdSpec is the body of an ADSPEC object: what the path so far offers to each
// service (RFC 2210 §3.3). It stays encoded, so that fragments and parameters
// unknown here pass through. Empty means absent.
type AdSpec []byte

// Characteristics describe a path, or one element of it (RFC 2215, RFC 2212).
type Characteristics struct {
	// Break means that some element does not support the service.
	Break bool
	// Hops counts the elements that support IntServ.
	Hops uint32
	// Bandwidth is the least along the path. Zero means unknown.
	Bandwidth Rate
	// Latency is the least delay in microseconds, or UnknownLatency.
	Latency uint32
	// MTU is the least along the path, in bytes.
	MTU uint32
	// The error terms of Guaranteed service, C in bytes and D in microseconds:
	// in total, and since the last point that reshapes the traffic.
	Ctot, Dtot, Csum, Dsum uint32
}

// UnknownLatency is the latency of a path on which some element cannot tell its own.
const UnknownLatency = math.MaxUint32

var (
	generalParams    = []uint8{paramHops, paramBandwidth, paramLatency, paramMTU}
	guaranteedParams = []uint8{paramCtot, paramDtot, paramCsum, paramDsum}
)

// NewAdSpec returns the ADSPEC of a sender with the given characteristics, who
// offers receivers the given services.
func NewAdSpec(first Characteristics, services ...Service) AdSpec {
	b := appendBlockHeader(nil, 0, 0, 0)
	services = append([]Service{General}, services...)
	slices.Sort(services)
	for _, service := range slices.Compact(services) {
		start := len(b)
		b = appendBlockHeader(b, uint8(service), first.flags(), 0)
		switch service {
		case General:
			b = first.appendParams(b, generalParams)
		case Guaranteed:
			b = first.appendParams(b, guaranteedParams)
		}
		b = endBlock(b, start)
	}
	return endBlock(b, 0)
}

// ParseAdSpec checks an ADSPEC object and returns its body.
func ParseAdSpec(o Object) (AdSpec, error) {
	if o.Class != ClassAdSpec || o.CType != ctypeIntServ {
		return nil, o.unknownCType()
	}
	fragments, ok := fragmentsOf(o.Body)
	if !ok || Service(fragments[0]) != General {
		return nil, trafficError(TrafficBadAdSpec, "wrong IntServ version or lengths, or no general parameters")
	}
	for fragment := range blocks(fragments) {
		if !fragment.knownService() {
			continue
		}
		if !wholeBlocks(fragment.data) {
			return nil, trafficError(TrafficBadAdSpec, "a parameter of %v is cut short", Service(fragment.number))
		}
		for p := range blocks(fragment.data) {
			if fragment.knows(p.number) && (len(p.data) != 4 || p.number == paramBandwidth && !nonNegative(floatAt(p.data))) {
				return nil, trafficError(TrafficBadAdSpec, "parameter %d of %v", p.number, Service(fragment.number))
			}
		}
	}
	return o.Body, nil
}

// Append appends an ADSPEC object to b.
func (a AdSpec) Append(b []byte) ([]byte, error) {
	return Object{Class: ClassAdSpec, CType: ctypeIntServ, Body: a}.Append(b)
}

// Clone returns a copy that shares no memory with a.
func (a AdSpec) Clone() AdSpec { return bytes.Clone(a) }

// Services lists the fragments of a, General among them.
func (a AdSpec) Services() (services []Service) {
	fragments, _ := fragmentsOf(a)
	for fragment := range blocks(fragments) {
		services = append(services, Service(fragment.number))
	}
	return services
}

// For returns what the path offers to a service: the general parameters with
// the service's overrides. It is not ok if a has no fragment for the service.
func (a AdSpec) For(service Service) (c Characteristics, ok bool) {
	fragments, _ := fragmentsOf(a)
	for fragment := range blocks(fragments) {
		if s := Service(fragment.number); s != General && s != service {
			continue
		}
		ok = ok || Service(fragment.number) == service
		c.Break = c.Break || fragment.flags&breakBit != 0
		for p := range blocks(fragment.data) {
			if fragment.knows(p.number) && len(p.data) == 4 {
				c.set(p.number, be.Uint32(p.data))
			}
		}
	}
	return c, ok
}

// Compose returns a new ADSPEC for the path extended by one element, such as a
// link or a tunnel. Hops, delays and error terms add up; bandwidth and MTU take
// the least, though a zero MTU changes nothing. Overrides are composed too, and
// fragments of unknown services get their break bit. An absent ADSPEC stays absent.
func (a AdSpec) Compose(element Characteristics) AdSpec {
	fragments, ok := fragmentsOf(a)
	if !ok {
		return a.Clone()
	}
	b := append(make([]byte, 0, len(a)), a[:4]...)
	for fragment := range blocks(fragments) {
		start := len(b)
		b = appendBlockHeader(b, fragment.number, fragment.flags, 0)
		switch {
		case !fragment.knownService():
			b[start+1] |= breakBit
		case Service(fragment.number) == General:
			b[start+1] |= element.flags()
		}
		if Service(fragment.number) == Guaranteed && len(fragment.data) == 0 {
			// RFC 2210 §3.3.3: an empty fragment stands for terms of zero.
			b = Characteristics{}.appendParams(b, guaranteedParams)
		}
		b = endBlock(append(b, fragment.data...), start)
		for p := range blocks(b[start+4:]) {
			if fragment.knows(p.number) && len(p.data) == 4 {
				be.PutUint32(p.data, compose(p.number, be.Uint32(p.data), element.get(p.number)))
			}
		}
	}
	return endBlock(b, 0)
}

func compose(param uint8, path, element uint32) uint32 {
	switch {
	case param == paramMTU && element == 0:
		return path
	case param == paramMTU, param == paramBandwidth: // Floats without a sign order as their bits do.
		return min(path, element)
	}
	return uint32(min(uint64(path)+uint64(element), math.MaxUint32))
}

func (fragment block) knownService() bool {
	s := Service(fragment.number)
	return s == General || s == Guaranteed || s == ControlledLoad
}

// knows reports whether the parameter has a meaning here in this fragment.
func (fragment block) knows(param uint8) bool {
	return fragment.knownService() && slices.Contains(generalParams, param) ||
		Service(fragment.number) == Guaranteed && slices.Contains(guaranteedParams, param)
}

func (c Characteristics) flags() uint8 {
	if c.Break {
		return breakBit
	}
	return 0
}

func (c Characteristics) appendParams(b []byte, params []uint8) []byte {
	for _, param := range params {
		b = be.AppendUint32(appendBlockHeader(b, param, 0, 1), c.get(param))
	}
	return b
}

func (c *Characteristics) get(param uint8) uint32 {
	if param == paramBandwidth {
		return math.Float32bits(float32(c.Bandwidth))
	}
	return *c.integer(param)
}

func (c *Characteristics) set(param uint8, word uint32) {
	if param == paramBandwidth {
		c.Bandwidth = Rate(math.Float32frombits(word))
		return
	}
	*c.integer(param) = word
}

// integer returns the field of any known parameter but the bandwidth.
func (c *Characteristics) integer(param uint8) *uint32 {
	switch param {
	case paramHops:
		return &c.Hops
	case paramLatency:
		return &c.Latency
	case paramMTU:
		return &c.MTU
	case paramCtot:
		return &c.Ctot
	case paramDtot:
		return &c.Dtot
	case paramCsum:
		return &c.Csum
	}
	return &c.Dsum
}
