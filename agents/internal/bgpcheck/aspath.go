package bgpcheck

import (
	"encoding/binary"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

// MaxASPath is the most AS numbers that a path may have, so that its route still fits a message when it is passed on.
const MaxASPath = 100

// The types of segment (RFC 4271 §4.3, RFC 5065 §3).
const (
	asSet = iota + 1
	asSequence
	confederationSequence
	confederationSet
)

type segment struct {
	kind    byte
	numbers []uint32
}

type asPath []segment

func (s Session) asLength() int {
	if s.FourOctetAS {
		return 4
	}
	return 2
}

func asNumber(b []byte) uint32 {
	if len(b) == 2 {
		return uint32(binary.BigEndian.Uint16(b))
	}
	return binary.BigEndian.Uint32(b)
}

// parseASPath reads AS_PATH or AS4_PATH (RFC 7606 §7.2).
func parseASPath(a attribute, asLength int) (asPath, *bgpwire.Error) {
	malformed := func(how string) (asPath, *bgpwire.Error) {
		return nil, bgpwire.Errorf(bgpwire.MalformedASPath, nil, "%v %s", a.code, how)
	}
	var p asPath
	for b := a.value; len(b) > 0; {
		if len(b) < 2 || b[1] == 0 || len(b) < 2+int(b[1])*asLength {
			return malformed("has a segment that is empty or cut short")
		}
		s := segment{kind: b[0]}
		end := 2 + int(b[1])*asLength
		for number := range slices.Chunk(b[2:end], asLength) {
			s.numbers = append(s.numbers, asNumber(number))
		}
		b = b[end:]
		confederated := s.kind == confederationSequence || s.kind == confederationSet
		switch {
		case confederated && a.code == attrAS4Path: // RFC 6793 §6
		case confederated: // RFC 5065 §5: we are in no confederation.
			return malformed("has a confederation's segment")
		case s.kind != asSet && s.kind != asSequence:
			return malformed("has a segment of an unknown type")
		case slices.Contains(s.numbers, 0): // RFC 7607 §2
			return malformed("has AS 0")
		default:
			p = append(p, s)
		}
	}
	return p, nil
}

// parseAggregator returns AGGREGATOR or AS4_AGGREGATOR with an AS number of four octets (RFC 7606 §7.7).
func parseAggregator(a attribute, asLength int) ([]byte, *bgpwire.Error) {
	if len(a.value) != asLength+4 {
		return nil, a.errorf(bgpwire.AttributeLengthError, "has %d bytes", len(a.value))
	}
	asn := asNumber(a.value[:asLength])
	if asn == 0 { // RFC 7607 §2
		return nil, a.errorf(bgpwire.OptionalAttributeError, "has AS 0")
	}
	return append(binary.BigEndian.AppendUint32(nil, asn), a.value[asLength:]...), nil
}

// restoreFourOctetAS takes back the numbers that a speaker with two-octet ones has carried along (RFC 6793 §4.2.3).
func (p *path) restoreFourOctetAS() {
	if p.has(attrAggregator) && p.has(attrAS4Aggregator) {
		aggregator := p.value(attrAggregator)
		if asNumber(aggregator[:4]) != bgpwire.ASTrans {
			return
		}
		copy(aggregator, p.value(attrAS4Aggregator))
	}
	newer := p.asPath.hops() - p.as4Path.hops()
	if newer >= 0 {
		p.asPath = append(p.asPath.head(newer), p.as4Path...)
	}
}

// hops counts a set as one (RFC 4271 §9.1.2.2).
func (s segment) hops() int {
	if s.kind == asSet {
		return 1
	}
	return len(s.numbers)
}

func (p asPath) hops() (n int) {
	for _, s := range p {
		n += s.hops()
	}
	return n
}

// head returns the first hops of the path.
func (p asPath) head(hops int) (head asPath) {
	for _, s := range p {
		if hops == 0 {
			break
		}
		if s.hops() > hops {
			s.numbers = s.numbers[:hops]
		}
		head = append(head, s)
		hops -= s.hops()
	}
	return head
}

// size counts every AS number.
func (p asPath) size() (n int) {
	for _, s := range p {
		n += len(s.numbers)
	}
	return n
}

func (p asPath) contains(asn uint32) bool {
	return slices.ContainsFunc(p, func(s segment) bool { return slices.Contains(s.numbers, asn) })
}

func (p asPath) encode() (b []byte) {
	for _, s := range p {
		b = append(b, s.kind, byte(len(s.numbers)))
		for _, number := range s.numbers {
			b = binary.BigEndian.AppendUint32(b, number)
		}
	}
	return b
}
