package rsvp

import (
	"encoding/hex"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
)

// RD is a route distinguisher as it is on the wire (RFC 4364 §4.2).
type RD [8]byte

const maxRDText = 32

// ParseRD reads "65000:100" (type 0), "192.0.2.1:100" (type 1) or
// "4200000000:100" (type 2). An L after a small AS number, as in "65000L:100",
// asks for type 2. Any RD may be given as "0x" and sixteen hex digits.
func ParseRD(text string) (RD, error) {
	if len(text) > maxRDText {
		return RD{}, fmt.Errorf("a route distinguisher has at most %d characters, not %d", maxRDText, len(text))
	}
	var rd RD
	if digits, ok := strings.CutPrefix(text, "0x"); ok {
		if b, err := hex.DecodeString(digits); err == nil && len(b) == len(rd) {
			return RD(b), nil
		}
	}
	admin, assigned, _ := strings.Cut(text, ":")
	number, numberErr := strconv.ParseUint(assigned, 10, 32)
	digits, long := strings.CutSuffix(admin, "L")
	as, asErr := strconv.ParseUint(digits, 10, 32)
	var addr netip.Addr
	if asErr != nil {
		addr, _ = netip.ParseAddr(admin)
	}
	switch {
	case numberErr != nil || asErr != nil && !addr.IsValid():
		return RD{}, fmt.Errorf("%q is not a route distinguisher: write AS:number or IPv4:number, as in 65000:100", text)
	case asErr == nil && !long && as <= math.MaxUint16:
		be.PutUint64(rd[:], as<<32|number)
	case number > math.MaxUint16:
		return RD{}, fmt.Errorf("route distinguisher %q: after an address or a four-byte AS the number is at most 65535", text)
	case asErr == nil:
		be.PutUint64(rd[:], 2<<48|as<<16|number)
	default:
		be.PutUint64(rd[:], 1<<48|uint64(be.Uint32(addr.AsSlice()))<<16|number)
	}
	return rd, nil
}

// String returns the form that ParseRD reads back to the same bytes.
func (rd RD) String() string { return string(rd.AppendTo(make([]byte, 0, maxRDText))) }

// AppendTo appends the RD's String to b.
func (rd RD) AppendTo(b []byte) []byte {
	number := uint64(be.Uint16(rd[6:]))
	switch be.Uint16(rd[:]) {
	case 0:
		b, number = strconv.AppendUint(b, uint64(be.Uint16(rd[2:])), 10), uint64(be.Uint32(rd[4:]))
	case 1:
		b = addrFrom(rd[2:6]).AppendTo(b)
	case 2:
		as := be.Uint32(rd[2:])
		if b = strconv.AppendUint(b, uint64(as), 10); as <= math.MaxUint16 {
			b = append(b, 'L')
		}
	default:
		return hex.AppendEncode(append(b, "0x"...), rd[:])
	}
	return strconv.AppendUint(append(b, ':'), number, 10)
}

// MarshalText implements encoding.TextMarshaler.
func (rd RD) MarshalText() ([]byte, error) { return []byte(rd.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (rd *RD) UnmarshalText(text []byte) (err error) {
	*rd, err = ParseRD(string(text))
	return err
}
