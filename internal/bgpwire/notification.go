package bgpwire

import (
	"encoding/binary"
	"fmt"
)

// Code is a NOTIFICATION's error code in the high byte, and its subcode in the low one.
type Code uint16

// The codes of RFC 4271 §4.5, RFC 4486 §3 and RFC 5492 §5.
const (
	NotSynchronized  Code = 0x0101
	BadMessageLength Code = 0x0102
	BadMessageType   Code = 0x0103

	MalformedOpen         Code = 0x0200
	UnsupportedVersion    Code = 0x0201
	BadPeerAS             Code = 0x0202
	BadIdentifier         Code = 0x0203
	UnsupportedParameter  Code = 0x0204
	UnacceptableHoldTime  Code = 0x0206
	UnsupportedCapability Code = 0x0207

	MalformedAttributeList Code = 0x0301
	UnrecognizedWellKnown  Code = 0x0302
	AttributeFlagsError    Code = 0x0304
	AttributeLengthError   Code = 0x0305
	InvalidOrigin          Code = 0x0306
	OptionalAttributeError Code = 0x0309
	InvalidNetworkField    Code = 0x030a
	MalformedASPath        Code = 0x030b

	// UnexpectedMessage takes the State as its subcode.
	UnexpectedMessage Code = 0x0500

	TooManyPrefixes  Code = 0x0601
	PeerDeconfigured Code = 0x0603
)

// String returns the code and the subcode, such as "3/9".
func (c Code) String() string { return fmt.Sprintf("%d/%d", c>>8, c&0xff) }

// Notification returns a NOTIFICATION with as much of the data as fits.
func Notification(code Code, data []byte) Message {
	body := binary.BigEndian.AppendUint16(nil, uint16(code))
	room := MaxLength - HeaderLength - len(body)
	return NewMessage(TypeNotification, append(body, data[:min(len(data), room)]...))
}

// Code returns the code of a NOTIFICATION.
func (m Message) Code() Code { return Code(binary.BigEndian.Uint16(m.Body())) }

// An Error is a fault of the peer's that ends its session.
type Error struct {
	Code   Code
	Data   []byte
	Reason string
}

// Errorf returns an Error with a formatted reason.
func Errorf(code Code, data []byte, format string, args ...any) *Error {
	return &Error{Code: code, Data: data, Reason: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string { return fmt.Sprintf("%s (NOTIFICATION %v)", e.Reason, e.Code) }

// Notification returns the message that tells the peer of its fault.
func (e *Error) Notification() Message { return Notification(e.Code, e.Data) }
