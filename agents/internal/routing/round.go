package routing

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

// overflowPause is how long a peer that announced too much is left alone.
var overflowPause = 30 * time.Second

// A round is a run of sessions over which a peer's routes may last (RFC 4724).
// When it ends they all go. It is guarded by the instance's lock.
type round struct {
	end context.CancelCauseFunc
	// expiry ends the round if a lost session does not come back.
	expiry *time.Timer
	// heard is nil once the round has ended.
	heard  map[vrf.Key]hearing
	counts [hearings]int
}

// overflow is a peer's going over its limit, with a prefix of some family.
type overflow struct {
	limit  int
	family bgpwire.Family
}

func (o overflow) Error() string {
	return fmt.Sprintf("the peer announced more than %d prefixes, and may try again after %v: have it send fewer, or raise max_prefixes", o.limit, overflowPause)
}

// notificationFor returns what the peer is told of why its session ends, if anything.
func notificationFor(why error) bgpwire.Message {
	if fault, ok := errors.AsType[*bgpwire.Error](why); ok {
		return fault.Notification()
	}
	if o, ok := errors.AsType[overflow](why); ok { // RFC 4486 §4
		data := binary.BigEndian.AppendUint32(o.family.Append(nil), uint32(o.limit))
		return bgpwire.Notification(bgpwire.TooManyPrefixes, data)
	}
	if errors.Is(why, errDeconfigured) {
		return bgpwire.Notification(bgpwire.PeerDeconfigured, nil)
	}
	return nil
}

func (p *peer) beginRound() context.Context {
	ctx, end := context.WithCancelCause(p.ctx)
	p.in.mu.Lock()
	defer p.in.mu.Unlock()
	p.round = round{end: end, heard: map[vrf.Key]hearing{}}
	return ctx
}

// endRound makes GoBGP forget the peer's routes.
func (p *peer) endRound(why error) {
	p.stopExpiry()
	if p.ctx.Err() != nil {
		return
	}
	p.warn("dropped the BGP peer's routes", zap.Error(why))
	if err := errors.Join(p.unregister(), p.register()); err != nil {
		p.log.Warn("cannot start over with the BGP peer", zap.Error(err))
	}
	if _, ok := errors.AsType[overflow](why); ok {
		select {
		case <-p.ctx.Done():
		case <-time.After(overflowPause):
		}
	}
}

// drop ends the round. An external peer's routes go at once.
func (p *peer) drop(why error) {
	p.in.mu.Lock()
	defer p.in.mu.Unlock()
	p.dropLocked(why)
}

func (p *peer) dropLocked(why error) {
	if p.heard == nil {
		return
	}
	p.heard = nil
	p.end(why)
	if p.isExternal() {
		p.in.learned.reset(p.Address)
	}
	p.in.learned.changePeer(p.Address, func(s *PeerState) { *s = PeerState{Error: why.Error()} })
}

func (p *peer) stopExpiry() {
	p.in.mu.Lock()
	defer p.in.mu.Unlock()
	if p.expiry != nil {
		p.expiry.Stop()
		p.expiry = nil
	}
}

func (p *peer) sessionUp() {
	p.stopExpiry()
	p.in.learned.changePeer(p.Address, func(s *PeerState) { s.Established, s.Error = true, "" })
}

// sessionDown bounds how long an external peer's routes stay, whatever time it asked for.
func (p *peer) sessionDown(restartTime time.Duration) {
	lost := errors.New("the connection was lost")
	p.in.learned.changePeer(p.Address, func(s *PeerState) { s.Established, s.Error = false, cmp.Or(s.Error, lost.Error()) })
	p.in.mu.Lock()
	defer p.in.mu.Unlock()
	if !p.isExternal() || p.heard == nil {
		return
	}
	var expiry *time.Timer
	expiry = time.AfterFunc(restartTime, func() {
		p.in.mu.Lock()
		defer p.in.mu.Unlock()
		if p.expiry == expiry {
			p.dropLocked(lost)
		}
	})
	p.expiry = expiry
}

// notified takes note of a NOTIFICATION in either direction. GoBGP alone would
// keep the routes of a peer that has fallen silent.
func (p *peer) notified(who string, m bgpwire.Message) {
	why := fmt.Errorf("%s: %v", who, describeNotification(m))
	if p.isExternal() {
		p.drop(why)
	} else {
		p.in.learned.changePeer(p.Address, func(s *PeerState) { s.Established, s.Error = false, why.Error() })
	}
}

// explain records why an attempt to connect failed. A mere failure of TCP does
// not replace a reason that is already known.
func (p *peer) explain(err error) {
	_, telling := errors.AsType[refusal](err)
	failed, ok := errors.AsType[*net.OpError](err)
	text := err.Error()
	switch {
	case telling:
	case !ok || failed.Op != "dial" || errors.Is(err, context.Canceled):
		return
	case failed.Timeout() && p.password() != "":
		text = "the peer does not answer: it is down, or has another password"
	case failed.Timeout():
		text = "the peer does not answer: it is down, or wants a password"
	default:
		text = failed.Err.Error()
	}
	p.in.learned.changePeer(p.Address, func(s *PeerState) {
		if !s.Established && (telling || s.Error == "") {
			s.Error = text
		}
	})
}
