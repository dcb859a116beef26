package softstate

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Security says how a link's messages are authenticated. With no keys, they are not.
type Security struct {
	Keys []Key
	// Window is by how many messages one may be overtaken.
	Window    int
	Handshake network.Handshake
	// Peers are challenged before they speak, so that their first messages need not be dropped.
	Peers []netip.Addr
}

// Key is a key and its lifetime. A zero time bounds nothing. A key whose secret
// is missing still secures its link: nothing is sent or accepted without one.
type Key struct {
	rsvp.Key
	Start, End time.Time
}

func (k *Key) started(now time.Time) bool { return !now.Before(k.Start) }

func (k *Key) valid(now time.Time) bool {
	return k.started(now) && (k.End.IsZero() || now.Before(k.End))
}

// current returns the key to sign with, or nil. Senders change keys halfway
// through their overlap (RFC 2747 §5.1), and the last key never expires (§5.3).
func (s *Security) current(now time.Time) *Key {
	var chosen *Key
	for i := range s.Keys {
		if k := &s.Keys[i]; k.started(now) && len(k.Secret) > 0 && (chosen == nil || k.displaces(chosen, now)) {
			chosen = k
		}
	}
	return chosen
}

// displaces reports whether k is to be used rather than other, when both have started.
func (k *Key) displaces(other *Key, now time.Time) bool {
	if k.End.Equal(other.End) {
		return false
	}
	if other.End.IsZero() || !k.End.IsZero() && k.End.Before(other.End) {
		return !other.displaces(k, now)
	}
	// k outlasts the other. If it was always valid, their overlap has no middle.
	return k.Start.IsZero() || !now.Before(k.Start.Add(other.End.Sub(k.Start)/2))
}

// accepted returns the key that has an ID, if messages may be signed with it now.
func (s *Security) accepted(id uint64, now time.Time) *Key {
	for i := range s.Keys {
		if k := &s.Keys[i]; k.ID == id && len(k.Secret) > 0 && (k.valid(now) || k == s.current(now)) {
			return k
		}
	}
	return nil
}

// Check says what an operator must mend: that no key can be used, or that the last has expired.
func (s *Security) Check(now time.Time) error {
	switch k := s.current(now); {
	case len(s.Keys) == 0:
	case k == nil:
		return errors.New("no key can be used, so no RSVP message is sent or accepted")
	case !k.valid(now):
		return fmt.Errorf("the last key, %d, has expired, and stays in use until there is another", k.ID)
	}
	return nil
}
