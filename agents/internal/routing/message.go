package routing

import (
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

// A message is one whole BGP message, as on the wire (RFC 4271 §4).
type message []byte

const (
	lengthOffset   = 16
	typeOffset     = 18
	holdTimeOffset = 22

	// The flags of RFC 4724 §3, as GoBGP holds them.
	restartState    = 0x08
	forwardingState = 0x80
)

func readMessage(r io.Reader) (message, error) {
	m := make(message, bgp.BGP_HEADER_LENGTH)
	if _, err := io.ReadFull(r, m); err != nil {
		return nil, err
	}
	length := int(binary.BigEndian.Uint16(m[lengthOffset:]))
	if length < len(m) || length > bgp.BGP_MAX_MESSAGE_LENGTH {
		return nil, fmt.Errorf("a BGP message cannot have %d bytes", length)
	}
	m = slices.Grow(m, length-len(m))[:length]
	_, err := io.ReadFull(r, m[bgp.BGP_HEADER_LENGTH:])
	return m, err
}

// expect reads a message of one type.
func expect(r io.Reader, kind uint8) (message, error) {
	m, err := readMessage(r)
	switch {
	case err != nil:
		return nil, err
	case m[typeOffset] == kind:
		return m, nil
	case m[typeOffset] == bgp.BGP_MSG_NOTIFICATION && len(m) >= bgp.BGP_HEADER_LENGTH+2:
		return nil, refusal{fmt.Errorf("the peer says: %v", bgp.NewNotificationErrorCode(m[typeOffset+1], m[typeOffset+2]))}
	}
	return nil, refusal{fmt.Errorf("the peer sent a message of type %d instead of %d", m[typeOffset], kind)}
}

// A refusal is a failure that an operator should hear of, unlike a peer that is down.
type refusal struct{ error }

func writeMessage(conn net.Conn, m *bgp.BGPMessage) error {
	b, err := m.Serialize()
	if err == nil {
		_, err = conn.Write(b)
	}
	return err
}

func (m message) isEndOfRIB() (bool, bgp.RouteFamily) {
	// The marker is one empty MP_UNREACH_NLRI attribute (RFC 4724 §2).
	if m[typeOffset] != bgp.BGP_MSG_UPDATE || len(m) > bgp.BGP_HEADER_LENGTH+11 {
		return false, 0
	}
	parsed, err := bgp.ParseBGPMessage(m)
	if err != nil {
		return false, 0
	}
	return parsed.Body.(*bgp.BGPUpdate).IsEndOfRib()
}

// An open is an OPEN message with the parts that matter to the relay.
type open struct {
	raw      message
	body     *bgp.BGPOpen
	id       netip.Addr
	families []bgp.RouteFamily
	// restart is nil without the graceful restart capability.
	restart *bgp.CapGracefulRestart
}

func readOpen(r io.Reader) (open, error) {
	m, err := expect(r, bgp.BGP_MSG_OPEN)
	if err != nil {
		return open{}, err
	}
	parsed, err := bgp.ParseBGPMessage(m)
	if err != nil {
		return open{}, refusal{fmt.Errorf("malformed OPEN: %w", err)}
	}
	o := open{raw: m, body: parsed.Body.(*bgp.BGPOpen)}
	o.id = addrOf(o.body.ID)
	for _, parameter := range o.body.OptParams {
		list, ok := parameter.(*bgp.OptionParameterCapability)
		if !ok {
			continue
		}
		for _, capability := range list.Capability {
			switch c := capability.(type) {
			case *bgp.CapMultiProtocol:
				if slices.Contains(families, c.CapValue) {
					o.families = append(o.families, c.CapValue)
				}
			case *bgp.CapExtendedNexthop:
				// RFC 8950 §4 defines it for IPv4 routes. GoBGP lists IPv6 too.
				c.Tuples = slices.DeleteFunc(c.Tuples, func(t *bgp.CapExtendedNexthopTuple) bool { return t.NLRIAFI != bgp.AFI_IP })
			case *bgp.CapGracefulRestart:
				o.restart = c
			}
		}
	}
	return o, nil
}

// withTimers returns GoBGP's OPEN as the peer is to see it. Forwarding does not
// depend on this process, so it always counts as preserved: without that bit a
// peer drops our stale routes as soon as we return (RFC 4724 §4.2).
func (o open) withTimers(hold, restart uint16, restarted bool) (message, error) {
	o.body.HoldTime = hold
	if o.restart != nil {
		o.restart.Time, o.restart.Flags = restart, 0
		if restarted {
			o.restart.Flags = restartState
		}
		for _, tuple := range o.restart.Tuples {
			tuple.Flags = forwardingState
		}
	}
	return (&bgp.BGPMessage{Header: bgp.BGPHeader{Type: bgp.BGP_MSG_OPEN}, Body: o.body}).Serialize()
}

// withHoldLimit returns a peer's OPEN as GoBGP is to see it, so that GoBGP
// arrives at the hold time that the peer does (RFC 4271 §4.2).
func (o open) withHoldLimit(hold uint16) message {
	m := slices.Clone(o.raw)
	binary.BigEndian.PutUint16(m[holdTimeOffset:], min(hold, o.body.HoldTime))
	return m
}
