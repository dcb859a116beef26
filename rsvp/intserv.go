package rsvp

import "iter"

// Service is an IntServ service number.
type Service uint8

// The services.
const (
	General        Service = 1 // Not a service: parameters that hold for all (RFC 2215).
	Guaranteed     Service = 2 // RFC 2212.
	ControlledLoad Service = 5 // RFC 2211.
)

var serviceNames = map[Service]string{General: "general", Guaranteed: "guaranteed", ControlledLoad: "controlled-load"}

func (s Service) String() string { return nameOf(serviceNames, s, "service") }

const (
	ctypeIntServ = 2

	paramHops        = 4
	paramBandwidth   = 6
	paramLatency     = 8
	paramMTU         = 10
	paramTokenBucket = 127
	paramRSpec       = 130
	paramCtot        = 133
	paramDtot        = 134
	paramCsum        = 135
	paramDsum        = 136

	// breakBit is in the flags of a service's header.
	breakBit = 0x80
)

// block is the unit of RFC 2210 appendix 1, nested three deep: message,
// service and parameter. Its header word has a number, flags and a length.
type block struct {
	number, flags uint8
	data          []byte
}

func cutBlock(b []byte) (first block, rest []byte, ok bool) {
	if len(b) < 4 {
		return block{}, nil, false
	}
	end := 4 + 4*int(be.Uint16(b[2:]))
	if end > len(b) {
		return block{}, nil, false
	}
	return block{number: b[0], flags: b[1], data: b[4:end]}, b[end:], true
}

// blocks yields the blocks of b, up to the first that is cut short.
func blocks(b []byte) iter.Seq[block] {
	return func(yield func(block) bool) {
		for {
			first, rest, ok := cutBlock(b)
			if !ok || !yield(first) {
				return
			}
			b = rest
		}
	}
}

// wholeBlocks reports whether b is a series of blocks with nothing left over.
func wholeBlocks(b []byte) bool {
	for len(b) > 0 {
		_, rest, ok := cutBlock(b)
		if !ok {
			return false
		}
		b = rest
	}
	return true
}

// fragmentsOf returns the per-service part of an IntServ object's body. It is
// not ok unless the version is 0 and there is at least one whole fragment.
func fragmentsOf(body []byte) (fragments []byte, ok bool) {
	message, rest, ok := cutBlock(body)
	return message.data, ok && len(rest) == 0 && message.number>>4 == 0 && len(message.data) > 0 && wholeBlocks(message.data)
}

// parameter returns the value of the first parameter with the number, or nil.
func (fragment block) parameter(number uint8) []byte {
	for p := range blocks(fragment.data) {
		if p.number == number {
			return p.data
		}
	}
	return nil
}

func appendBlockHeader(b []byte, number, flags uint8, words int) []byte {
	return be.AppendUint16(append(b, number, flags), uint16(words))
}

// endBlock sets the length of the block that runs from start to the end of b.
func endBlock(b []byte, start int) []byte {
	be.PutUint16(b[start+2:], uint16((len(b)-start)/4-1))
	return b
}
