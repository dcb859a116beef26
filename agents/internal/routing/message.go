package routing

import (
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

// A refusal is a failure that an operator should hear of, unlike a peer that is down.
type refusal struct{ error }

// readMessage reads the next message, which must be one that may come in this state.
func readMessage(r io.Reader, state bgpwire.State) (bgpwire.Message, error) {
	var header [bgpwire.HeaderLength]byte
	_, err := io.ReadFull(r, header[:])
	if err != nil {
		return nil, err
	}
	length, err := bgpwire.Length(header)
	if err != nil {
		return nil, err
	}
	m := make(bgpwire.Message, length)
	copy(m, header[:])
	_, err = io.ReadFull(r, m.Body())
	if err != nil {
		return nil, err
	}
	return m, state.Check(m.Type())
}

// readHandshake reads the one message that leads on from a state before Established.
func readHandshake(r io.Reader, state bgpwire.State) (bgpwire.Message, error) {
	m, err := readMessage(r, state)
	if err == nil && m.Type() == bgpwire.TypeNotification {
		return nil, refusal{fmt.Errorf("the peer says: %v", describeNotification(m))}
	}
	return m, err
}

func readOpen(r io.Reader) (bgpwire.Open, error) {
	m, err := readHandshake(r, bgpwire.OpenSent)
	if err != nil {
		return bgpwire.Open{}, err
	}
	return bgpwire.ParseOpen(m)
}

// refuse tells the peer of a fault in its handshake. It returns any other error unchanged.
func refuse(conn net.Conn, err error) error {
	fault, ok := errors.AsType[*bgpwire.Error](err)
	if !ok {
		return err
	}
	_ = conn.SetWriteDeadline(time.Now().Add(linger))
	_, _ = conn.Write(fault.Notification()) // The connection ends either way.
	return refusal{err}
}

func describeNotification(m bgpwire.Message) string {
	return bgp.NotificationErrorCode(m.Code()).String()
}
