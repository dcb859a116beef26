package main

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"

	"golang.org/x/net/ipv4"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/traffic"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// ceBatch is how many packets one system call carries.
const ceBatch = 64

// A ceSocket is the raw RSVP socket of a site in the lab.
type ceSocket struct {
	conn *ipv4.RawConn

	sending sync.Mutex
	out     []ipv4.Message
	message rsvp.Message
	payload []byte
}

func newBatch() []ipv4.Message {
	batch := make([]ipv4.Message, ceBatch)
	for i := range batch {
		batch[i].Buffers = [][]byte{make([]byte, 1500)}
	}
	return batch
}

func openCE(namespace string) (*ceSocket, error) {
	s := &ceSocket{out: newBatch()}
	return s, traffic.Inside(namespace, func() error {
		conn, err := net.ListenIP(fmt.Sprint("ip4:", rsvp.Protocol), nil)
		if err != nil {
			return err
		}
		if s.conn, err = ipv4.NewRawConn(conn); err == nil {
			err = forceReadBuffer(conn, 32<<20)
		}
		if err != nil {
			return errors.Join(err, conn.Close())
		}
		return nil
	})
}

// send sends a message about each of some calls. Compose fills it in, and returns its IP header.
func (s *ceSocket) send(numbers []int, compose func(n int, m *rsvp.Message) rsvp.Packet) (err error) {
	s.sending.Lock()
	defer s.sending.Unlock()
	for chunk := range slices.Chunk(numbers, ceBatch) {
		for i, n := range chunk {
			s.message = rsvp.Message{SendTTL: 64}
			packet, out := compose(n, &s.message), &s.out[i]
			if s.payload, err = s.message.Append(s.payload[:0]); err != nil {
				return err
			}
			packet.TTL, packet.Payload, out.Addr = s.message.SendTTL, s.payload, &net.IPAddr{IP: packet.Dst.AsSlice()}
			if out.Buffers[0], err = packet.Append(out.Buffers[0][:0]); err != nil {
				return err
			}
		}
		for left := s.out[:len(chunk)]; len(left) > 0; {
			sent, err := s.conn.WriteBatch(left, 0)
			if err != nil {
				return err
			}
			left = left[sent:]
		}
	}
	return nil
}

// read hands over the calls that each batch of messages is about, and the hop that sent them.
// It goes on until the socket is closed, or a message has another type than the one expected.
func (s *ceSocket) read(expected rsvp.MessageType, take func(numbers []int, from rsvp.Hop) error) error {
	var m rsvp.Message
	for batch, numbers := newBatch(), make([]int, ceBatch); ; {
		count, err := s.conn.ReadBatch(batch, 0)
		if err != nil {
			return err
		}
		for i, in := range batch[:count] {
			packet, err := rsvp.ParsePacket(in.Buffers[0][:in.N])
			if err := errors.Join(err, m.Decode(packet.Payload)); err != nil {
				return err
			}
			if m.Type != expected {
				return fmt.Errorf("the call to %v got a %v, with error %d/%d", m.Session, m.Type, m.Error.Code, m.Error.Value)
			}
			numbers[i] = numberOf(m.Session)
		}
		if err := take(numbers[:count], m.Hop); err != nil {
			return err
		}
	}
}
