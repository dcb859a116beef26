// Package host lets an application send and receive RSVP flows, as the end
// system of RFC 2205. It owns their soft state: refreshes, retries and
// time-outs. It handles unicast only, and never touches the data packets.
//
// A sender calls [Host.Announce]. A receiver calls [Host.Listen], and answers
// each [Offered] event with [Host.Reserve]. Both learn the outcome from [Host.Next].
//
// Several hosts may see the same packets, so each ignores what is not its own.
package host

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

const (
	// DefaultRefresh is the refresh period that RFC 2205 §3.7 suggests.
	DefaultRefresh = 30 * time.Second
	// MinRefresh is the shortest Config.Refresh.
	MinRefresh = 10 * time.Millisecond
	// MaxRefresh is the longest Config.Refresh.
	MaxRefresh = 24 * time.Hour

	// MaxFlows is how many flows a Host sends, and how many it receives.
	// Paths beyond that get a PathErr.
	MaxFlows = 100_000

	sendTTL = 255
	// Close pauses after each tearBurst messages, to spare the router's queue.
	tearBurst, tearPause = 16, time.Millisecond
)

// ErrClosed is returned by a Host after Close.
var ErrClosed = errors.New("the RSVP host is closed")

// Config adjusts a Host. Its zero value is ready to use.
type Config struct {
	// Refresh is the mean time between refreshes, DefaultRefresh if zero.
	Refresh time.Duration
	// Keys, if there are any, authenticate every message (RFC 2747). The first
	// signs, and all are accepted, so that a router can change keys. The Host
	// answers challenges and sends none: it trusts a neighbour's first signed
	// message, and refuses replays from then on.
	Keys []rsvp.Key
}

// Host is an RSVP end system. Its methods are safe for concurrent use. A flow
// costs it two timers and no goroutine.
type Host struct {
	conn    Conn
	refresh time.Duration
	events  eventQueue
	reader  sync.WaitGroup

	mu        sync.Mutex
	reading   bool
	closed    bool
	sending   flowTable[*outgoing]
	receiving flowTable[*incoming]
	listening map[netip.AddrPort]bool
	// reservations holds those of each session, which all have one style.
	reservations map[rsvp.Session][]*reservation
	keys         *keyring
	buffer       []byte
}

// New returns a Host that owns conn. On an error conn stays the caller's.
func New(conn Conn, config Config) (*Host, error) {
	refresh := cmp.Or(config.Refresh, DefaultRefresh)
	if refresh < MinRefresh || refresh > MaxRefresh {
		return nil, fmt.Errorf("the refresh period must be between %v and %v, not %v", MinRefresh, MaxRefresh, refresh)
	}
	keys, err := newKeyring(config.Keys)
	if err != nil {
		return nil, err
	}
	return &Host{
		conn: conn, refresh: refresh, keys: keys,
		events:       eventQueue{ready: make(chan struct{}, 1)},
		listening:    map[netip.AddrPort]bool{},
		reservations: map[rsvp.Session][]*reservation{},
	}, nil
}

// Close tears down every flow and reservation, and closes the Conn. It returns
// the first error that it meets; what it could not tear down will time out.
func (h *Host) Close() error {
	h.mu.Lock()
	if h.closed {
		h.mu.Unlock()
		return nil
	}
	// From here on no request, packet or alarm touches the state.
	h.closed = true
	h.mu.Unlock()

	var first error
	sent := 0
	torn := func(err error) {
		first = cmp.Or(first, err)
		if sent++; sent%tearBurst == 0 {
			time.Sleep(tearPause)
		}
	}
	for _, session := range h.reservations {
		for _, r := range session {
			r.refresh.stop()
			torn(h.sendResv(r, rsvp.ResvTear, r.members))
		}
	}
	for in := range h.receiving.all {
		in.expiry.stop()
	}
	for out := range h.sending.all {
		torn(h.tearPath(out))
	}
	h.events.end(ErrClosed)
	first = cmp.Or(first, h.conn.Close())
	h.reader.Wait()
	return first
}

// do runs one request of the application.
func (h *Host) do(request func() error) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return ErrClosed
	}
	err := request()
	// Reading starts only now, so that a Path that came before Listen waits for it.
	if !h.reading {
		h.reading = true
		h.reader.Go(h.read)
	}
	return err
}

func (h *Host) read() {
	var m rsvp.Message
	for {
		p, err := h.conn.ReadPacket()
		if err != nil {
			h.events.end(fmt.Errorf("reading RSVP: %w", err))
			return
		}
		h.receive(p, &m)
	}
}

// receive handles one packet, with m as scratch space.
func (h *Host) receive(p rsvp.Packet, m *rsvp.Message) {
	err := m.DecodeWithoutTE(p.Payload)
	if errors.Is(err, rsvp.ErrMalformed) || m.HasVPN() || m.Hop.IsValid() && !usable(m.Hop.Addr, p.Dst) {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.closed && err == nil && m.Type == rsvp.IntegrityChallenge {
		h.onChallenge(p, m.Challenge)
	}
	if h.closed || !h.owns(p.Dst, m) || !h.authentic(p, m) {
		return
	}
	if m.HasID && m.ID.AckDesired {
		// RFC 2961 §4.4: to the hop, if the message names one.
		h.reply(m, p.Dst, cmp.Or(m.Hop.Addr, p.Src), &rsvp.Message{Type: rsvp.Ack, Acks: []rsvp.MessageAck{{Epoch: m.ID.Epoch, ID: m.ID.ID}}})
	}
	if err == nil {
		err = h.dispatch(p.Dst, m)
	}
	if rejection, ok := errors.AsType[*rsvp.RejectError](err); ok && (m.Type == rsvp.Path || m.Type == rsvp.Resv) {
		h.reject(p, m, rejection)
	}
}

// owns reports whether a message that arrived for the address local concerns this host.
func (h *Host) owns(local netip.Addr, m *rsvp.Message) bool {
	switch m.Type {
	case rsvp.Path:
		return local == m.Session.Addr && (h.listensTo(m.Session) || h.receiving.get(m.Session, m.Sender) != nil)
	case rsvp.PathTear, rsvp.ResvErr, rsvp.ResvConf:
		return local == m.Session.Addr && len(h.receiving.sessions[m.Session]) > 0
	case rsvp.Resv, rsvp.ResvTear, rsvp.PathErr:
		for sender := range h.sending.sessions[m.Session] {
			if sender.Addr == local {
				return true
			}
		}
	}
	return false
}

func (h *Host) dispatch(local netip.Addr, m *rsvp.Message) error {
	switch m.Type {
	case rsvp.Path:
		return h.onPath(m)
	case rsvp.PathTear:
		h.onPathTear(m)
	case rsvp.PathErr:
		h.onPathErr(m)
	case rsvp.Resv:
		h.onResv(local, m)
	case rsvp.ResvTear:
		h.onResvTear(m)
	case rsvp.ResvErr:
		h.onResvErr(m)
	case rsvp.ResvConf:
		h.onResvConf(m)
	}
	return nil
}

func (h *Host) reject(p rsvp.Packet, m *rsvp.Message, why *rsvp.RejectError) {
	spec := rsvp.ErrorSpec{Node: p.Dst, Code: why.Code, Value: why.Value}
	payload, err := rsvp.AppendRejection(nil, p.Payload, spec, rsvp.Hop{Addr: p.Dst, LIH: m.Hop.LIH}, sendTTL)
	if err == nil && m.Hop.IsValid() {
		err = h.write(rsvp.Packet{Src: p.Dst, Dst: m.Hop.Addr, TTL: sendTTL, Payload: payload})
	}
	h.reportSend(Flow{Session: m.Session, Sender: m.Sender}, err)
}

func (h *Host) reply(to *rsvp.Message, src, dst netip.Addr, m *rsvp.Message) {
	h.reportSend(Flow{Session: to.Session, Sender: to.Sender}, h.send(src, dst, m))
}

// reportSend turns the failure of a send that the application did not ask for into an event.
func (h *Host) reportSend(flow Flow, err error) {
	if err != nil {
		h.events.push(Event{Kind: SendFailed, Flow: flow, Err: err})
	}
}

func (h *Host) send(src, dst netip.Addr, m *rsvp.Message) (err error) {
	m.SendTTL = sendTTL
	if h.buffer, err = m.Append(h.buffer[:0]); err != nil {
		return err
	}
	// RFC 2205 §3.3: these are addressed end to end, and each RSVP hop must catch them.
	alert := m.Type == rsvp.Path || m.Type == rsvp.PathTear || m.Type == rsvp.ResvConf
	if err = h.write(rsvp.Packet{Src: src, Dst: dst, TTL: sendTTL, RouterAlert: alert, Payload: h.buffer}); err != nil {
		return fmt.Errorf("sending %v to %v: %w", m.Type, dst, err)
	}
	return nil
}

func (h *Host) write(p rsvp.Packet) (err error) {
	if p.Payload, err = h.keys.sign(p.Payload); err != nil {
		return err
	}
	return h.conn.WritePacket(p)
}

// usable reports whether addr is a unicast address in the family of peer.
func usable(addr, peer netip.Addr) bool {
	return addr.BitLen() == peer.BitLen() && !addr.Is4In6() && addr.Zone() == "" &&
		(addr.IsGlobalUnicast() || addr.IsLoopback() || addr.IsLinkLocalUnicast())
}
