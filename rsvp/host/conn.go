package host

import "github.com/trunkline-sdn/trunkline/rsvp"

// Conn carries a host's RSVP packets. ListenRaw and DialUDP return one.
type Conn interface {
	// ReadPacket waits for a packet, whose payload is valid until the next
	// call. One goroutine calls it. An error is final.
	ReadPacket() (rsvp.Packet, error)
	// WritePacket sends a packet, and does not keep its payload.
	WritePacket(rsvp.Packet) error
	// Close ends a waiting ReadPacket with an error.
	Close() error
}

const (
	// maxPacketLen holds any IP packet.
	maxPacketLen = 40 + 65535
	// socketBuffer holds a burst of some thousand messages, if the system allows it.
	socketBuffer = 4 << 20
)
