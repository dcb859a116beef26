// Package flow names an RSVP reservation, so that both of its PEs, the
// controller and the journal mean the same one. It also has the match that picks
// a booking's packets. It does no I/O.
package flow

import (
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

// RestateWindow is how many of its flows an agent that has connected states before it waits for answers.
const RestateWindow = 256

// ID identifies a reservation. The session and sender are in the forms that
// they have between PEs, so equal addresses in two VPNs make two IDs.
type ID struct {
	Session rsvp.Session
	Sender  rsvp.Sender // zero in a shared style
	Style   rsvp.Style
}

// How the names of flows and of bookings begin.
const (
	Prefix        = "flow-"
	BookingPrefix = "booking-"
)

// Name returns the name of the flow's reservation. Names are stored, so the
// bytes that are hashed here are part of the stored format.
func (id ID) Name() string {
	s, from := id.Session, id.Sender
	dst, src := s.Addr.As16(), from.Addr.As16()
	b := make([]byte, 0, 96)
	b = append(b, byte(kinds.of(s.Kind)), byte(styles.of(id.Style)), byte(s.Addr.BitLen()), flag(s.VPN), s.Protocol, s.DSCP)
	b = append(append(append(b, s.RD[:]...), dst[:]...), s.ExtendedPort[:]...)
	b = append(append(append(b, flag(from.Kind == rsvp.SenderFlowLabel)), from.RD[:]...), src[:]...)
	for _, n := range [...]uint32{uint32(s.Port), uint32(s.PHB), uint32(from.Port), from.GPI, from.FlowLabel} {
		b = binary.BigEndian.AppendUint32(b, n)
	}
	return hashName(Prefix, b)
}

// BookingName returns the name of the booking that has an idempotency key in a VPN.
func BookingName(vpn, key string) string { return hashName(BookingPrefix, []byte(vpn+"/"+key)) }

// Digits are those of a name's hash, which follows its prefix. They are in order.
const Digits = "0123456789abcdefghjkmnpqrstvwxyz"

var alphabet = base32.NewEncoding(Digits)

// hashName keeps 80 bits: no customer can find a flow with the name of another's.
func hashName(prefix string, identity []byte) string {
	sum := sha256.Sum256(identity)
	return string(alphabet.AppendEncode(append(make([]byte, 0, 32), prefix...), sum[:10]))
}

func flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}

// String describes the flow as its customer sees it.
func (id ID) String() string {
	if !id.Sender.IsValid() {
		return id.Session.Plain().String() + " (" + id.Style.String() + ")"
	}
	return id.Session.Plain().String() + " from " + id.Sender.Plain().String()
}
