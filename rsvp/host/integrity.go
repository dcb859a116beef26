package host

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

const (
	// replayWindow is by how many messages one may be overtaken.
	replayWindow = 32
	// maxAssociations bounds the pairs of neighbour and key. Further ones are not heard.
	maxAssociations = 4096
	// complaintInterval keeps forged messages from crowding out other events.
	complaintInterval = time.Second
)

// keyring signs and checks a host's messages (RFC 2747). With no keys it does neither.
type keyring struct {
	keys     []rsvp.Key
	sequence uint64
	// latest holds the highest sequence numbers that were accepted.
	latest        map[association][]uint64
	lastComplaint time.Time
}

type association struct {
	neighbour netip.Addr
	key       uint64
}

func newKeyring(keys []rsvp.Key) (*keyring, error) {
	k := &keyring{latest: map[association][]uint64{}}
	for _, key := range keys {
		// Verify looks at the key before the message.
		if _, err := key.Verify(nil); !errors.Is(err, rsvp.ErrMalformed) {
			return nil, err
		}
		if k.find(key.ID) != nil {
			return nil, fmt.Errorf("two keys have the ID %d", key.ID)
		}
		key.Secret = bytes.Clone(key.Secret)
		k.keys = append(k.keys, key)
	}
	return k, nil
}

func (k *keyring) find(id uint64) *rsvp.Key {
	if i := slices.IndexFunc(k.keys, func(key rsvp.Key) bool { return key.ID == id }); i >= 0 {
		return &k.keys[i]
	}
	return nil
}

// sign returns an encoded message as it goes on the wire.
func (k *keyring) sign(message []byte) ([]byte, error) {
	if len(k.keys) == 0 {
		return message, nil
	}
	return k.signWith(&k.keys[0], message)
}

func (k *keyring) signWith(key *rsvp.Key, message []byte) ([]byte, error) {
	// RFC 2747 §3.2: numbers that follow the clock go on growing after a restart,
	// and keep in step with those of other programs at the same address.
	k.sequence = max(k.sequence+1, uint64(time.Now().UnixNano()))
	return key.Sign(nil, message, k.sequence, true)
}

// check returns why a neighbour's encoded message must be ignored, or nil (RFC 2747 §4.2).
func (k *keyring) check(neighbour netip.Addr, message []byte) error {
	if len(k.keys) == 0 {
		return nil
	}
	signature, err := rsvp.IntegrityOf(message)
	if err != nil {
		return err
	}
	key := k.find(signature.KeyID)
	if key == nil {
		return fmt.Errorf("the message is signed with the unknown key %d", signature.KeyID)
	}
	if _, err := key.Verify(message); err != nil {
		return err
	}
	from := association{neighbour, key.ID}
	latest := k.latest[from]
	if latest == nil && len(k.latest) >= maxAssociations {
		return fmt.Errorf("a host hears at most %d pairs of neighbour and key", maxAssociations)
	}
	// The first number bounds the rest from below, since nothing is known of what came before it.
	older := func(seen uint64) bool { return int64(signature.Sequence-seen) > 0 }
	if latest != nil && (!older(latest[0]) || slices.Contains(latest, signature.Sequence)) {
		return errors.New("the message is a replay, or its sender's clock was set back")
	}
	at := len(latest)
	for at > 0 && !older(latest[at-1]) {
		at--
	}
	latest = slices.Insert(latest, at, signature.Sequence)
	k.latest[from] = latest[max(0, len(latest)-replayWindow-1):]
	return nil
}

// authentic reports whether a message may be acted on, and tells the application if not.
func (h *Host) authentic(p rsvp.Packet, m *rsvp.Message) bool {
	neighbour := cmp.Or(m.Hop.Addr, p.Src)
	err := h.keys.check(neighbour, p.Payload)
	if err != nil && time.Since(h.keys.lastComplaint) >= complaintInterval {
		h.keys.lastComplaint = time.Now()
		h.events.push(Event{
			Kind: Unauthentic, Flow: Flow{Session: m.Session, Sender: m.Sender},
			Err: fmt.Errorf("ignored a %v from %v: %w", m.Type, neighbour, err),
		})
	}
	return err == nil
}

// onChallenge tells a neighbour the current sequence number (RFC 2747 §4.3). Hosts
// that see the same packets share a clock, so any that has the key may answer.
func (h *Host) onChallenge(p rsvp.Packet, challenge rsvp.Challenge) {
	key := h.keys.find(challenge.KeyID)
	if key == nil || !usable(p.Src, p.Dst) || !usable(p.Dst, p.Src) {
		return
	}
	response, err := (&rsvp.Message{Type: rsvp.IntegrityResponse, SendTTL: sendTTL, Challenge: challenge}).Append(nil)
	if err == nil {
		response, err = h.keys.signWith(key, response)
	}
	if err == nil {
		// Anyone can send a challenge, so a failure is no event. The neighbour asks again.
		_ = h.conn.WritePacket(rsvp.Packet{Src: p.Dst, Dst: p.Src, TTL: sendTTL, Payload: response})
	}
}
