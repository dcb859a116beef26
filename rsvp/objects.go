package rsvp

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"
)

// Style is the option vector of a STYLE object.
type Style uint32

// The reservation styles (RFC 2205 appendix A.7).
const (
	FixedFilter    Style = 0b01010
	SharedExplicit Style = 0b10010
	WildcardFilter Style = 0b10001
)

var styleNames = map[Style]string{FixedFilter: "FF", SharedExplicit: "SE", WildcardFilter: "WF"}

func (s Style) String() string { return nameOf(styleNames, s, "style") }

// ParseStyle reads a STYLE object, ignoring its reserved bits. It returns an
// unknown style whole, together with a *RejectError.
func ParseStyle(o Object) (Style, error) {
	if err := o.is(ClassStyle, 1, 4); err != nil {
		return 0, err
	}
	vector := Style(be.Uint32(o.Body) & low24)
	if s := vector & 0b11111; s == FixedFilter || s == SharedExplicit || s == WildcardFilter {
		return s, nil
	}
	return vector, &RejectError{Code: CodeUnknownStyle}
}

// Append appends a STYLE object to b.
func (s Style) Append(b []byte) []byte {
	return be.AppendUint32(appendObjectHeader(b, ClassStyle, 1, 4), uint32(s&low24))
}

// MaxRefresh is the longest refresh period that TIME_VALUES can hold.
const MaxRefresh = math.MaxUint32 * time.Millisecond

// ParseTimeValues reads the refresh period from a TIME_VALUES object.
func ParseTimeValues(o Object) (time.Duration, error) {
	if err := o.is(ClassTimeValues, 1, 4); err != nil {
		return 0, err
	}
	ms := be.Uint32(o.Body)
	if ms == 0 {
		return 0, malformed("TIME_VALUES: the refresh period is zero")
	}
	return time.Duration(ms) * time.Millisecond, nil
}

// AppendTimeValues appends a TIME_VALUES object, rounding up to milliseconds.
func AppendTimeValues(b []byte, refresh time.Duration) ([]byte, error) {
	if refresh <= 0 || refresh > MaxRefresh {
		return b, fmt.Errorf("the refresh period must be positive and at most %v, not %v", MaxRefresh, refresh)
	}
	ms := (refresh + time.Millisecond - 1) / time.Millisecond
	return be.AppendUint32(appendObjectHeader(b, ClassTimeValues, 1, 4), uint32(ms)), nil
}

// Lifetime returns how long state lives unrefreshed when its messages state the
// given period. It outlasts two lost refreshes (RFC 2205 §3.7, with K = 3).
func Lifetime(refresh time.Duration) time.Duration { return refresh * 21 / 4 }

// ParseConfirm reads the receiver's address from a RESV_CONFIRM object.
func ParseConfirm(o Object) (netip.Addr, error) {
	if o.Class != ClassResvConfirm || o.CType != 1 && o.CType != 2 {
		return netip.Addr{}, o.unknownCType()
	}
	if len(o.Body) != addrLenOf(o.CType) {
		return netip.Addr{}, o.wrongLength()
	}
	return addrFrom(o.Body), nil
}

// AppendConfirm appends a RESV_CONFIRM object to b.
func AppendConfirm(b []byte, receiver netip.Addr) ([]byte, error) {
	if !receiver.IsValid() {
		return b, errors.New("a RESV_CONFIRM needs the address of a receiver")
	}
	return appendAddr(appendObjectHeader(b, ClassResvConfirm, ctypeOf(1, receiver), receiver.BitLen()/8), receiver), nil
}

// ParseScope appends the addresses of a SCOPE object to senders.
func ParseScope(senders []netip.Addr, o Object) ([]netip.Addr, error) {
	if o.Class != ClassScope || o.CType != 1 && o.CType != 2 {
		return senders, o.unknownCType()
	}
	n := addrLenOf(o.CType)
	if len(o.Body) == 0 || len(o.Body)%n != 0 {
		return senders, o.wrongLength()
	}
	for addr := range slices.Chunk(o.Body, n) {
		senders = append(senders, addrFrom(addr))
	}
	return senders, nil
}

// AppendScope appends a SCOPE object to b, with the senders in the ascending
// order that RFC 2205 appendix A.6 asks for.
func AppendScope(b []byte, senders []netip.Addr) ([]byte, error) {
	if !slices.IsSortedFunc(senders, netip.Addr.Compare) {
		senders = slices.SortedFunc(slices.Values(senders), netip.Addr.Compare)
	}
	if len(senders) == 0 || !senders[0].IsValid() || senders[0].BitLen() != senders[len(senders)-1].BitLen() {
		return b, errors.New("a SCOPE needs one or more addresses of one family")
	}
	n := len(senders) * senders[0].BitLen() / 8
	if objectHeaderLen+n > MaxMessageLen {
		return b, fmt.Errorf("a SCOPE of %d addresses does not fit in a message", len(senders))
	}
	b = appendObjectHeader(b, ClassScope, ctypeOf(1, senders[0]), n)
	for _, addr := range senders {
		b = appendAddr(b, addr)
	}
	return b, nil
}
