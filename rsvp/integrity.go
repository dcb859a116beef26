package rsvp

import (
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
)

var (
	// ErrUnsigned marks a message that does not start with an INTEGRITY object.
	ErrUnsigned = errors.New("the message has no INTEGRITY object")
	// ErrIntegrity marks a message that was not signed with the given key, or was changed since.
	ErrIntegrity = errors.New("the message fails its integrity check")
)

// Algorithm is the keyed hash of an INTEGRITY object. It is not on the wire:
// both neighbours know it from the key.
type Algorithm uint8

// The keyed hashes.
const (
	HMACMD5 Algorithm = iota + 1
	HMACSHA1
	HMACSHA256
)

var (
	algorithmNames = map[Algorithm]string{HMACMD5: "hmac-md5", HMACSHA1: "hmac-sha1", HMACSHA256: "hmac-sha256"}
	hashes         = map[Algorithm]func() hash.Hash{HMACMD5: md5.New, HMACSHA1: sha1.New, HMACSHA256: sha256.New}
)

func (a Algorithm) String() string { return nameOf(algorithmNames, a, "algorithm") }

// MaxKeyID is the largest key identifier, which has 48 bits.
const MaxKeyID = 1<<48 - 1

// Key is a secret that two neighbours share. It is left out when a Key is
// printed with fmt or encoded as JSON.
type Key struct {
	ID        uint64
	Algorithm Algorithm
	Secret    []byte `json:"-" yaml:"-"`
}

// Format implements fmt.Formatter, so that no verb shows the secret.
func (k Key) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "key %d (%v)", k.ID, k.Algorithm) }

func (k Key) mac() (hash.Hash, error) {
	newHash, ok := hashes[k.Algorithm]
	if !ok || len(k.Secret) == 0 || k.ID > MaxKeyID {
		return nil, fmt.Errorf("%v needs a known algorithm, a secret and an ID of at most 48 bits", k)
	}
	return hmac.New(newHash, k.Secret), nil
}

// Integrity is an INTEGRITY object (RFC 2747 §2.1).
type Integrity struct {
	// Handshake means that the sender answers challenges.
	Handshake bool
	KeyID     uint64
	Sequence  uint64
	Digest    []byte
}

const (
	handshakeFlag     = 0x01
	integrityFixedLen = 16
	// digestAt is where the digest starts in a signed message.
	digestAt = headerLen + objectHeaderLen + integrityFixedLen
)

// ParseIntegrity reads an INTEGRITY object.
func ParseIntegrity(o Object) (Integrity, error) {
	switch {
	case o.Class != ClassIntegrity || o.CType != 1:
		return Integrity{}, o.unknownCType()
	case len(o.Body) <= integrityFixedLen:
		return Integrity{}, o.wrongLength()
	}
	return Integrity{
		// The "bit 0" of RFC 2747 can be read as either end of the byte. Accept
		// both, and write the low bit, where Wireshark looks for it.
		Handshake: o.Body[0]&(handshakeFlag|0x80) != 0,
		KeyID:     be.Uint64(o.Body) & MaxKeyID,
		Sequence:  be.Uint64(o.Body[8:]),
		Digest:    o.Body[integrityFixedLen:],
	}, nil
}

// Append appends an INTEGRITY object to b. To sign a message, use Key.Sign.
func (i Integrity) Append(b []byte) ([]byte, error) {
	if i.KeyID > MaxKeyID || len(i.Digest) == 0 {
		return b, errors.New("an INTEGRITY object needs a digest and a key ID of at most 48 bits")
	}
	word := i.KeyID
	if i.Handshake {
		word |= handshakeFlag << 56
	}
	body := be.AppendUint64(be.AppendUint64(make([]byte, 0, integrityFixedLen+sha256.Size), word), i.Sequence)
	return Object{Class: ClassIntegrity, CType: 1, Body: append(body, i.Digest...)}.Append(b)
}

// IntegrityOf returns the INTEGRITY object of an encoded message, unverified,
// so that the caller can look up its key. The error is ErrUnsigned if there is none.
func IntegrityOf(message []byte) (Integrity, error) {
	if err := checkHeader(message); err != nil {
		return Integrity{}, err
	}
	// RFC 2205 §3.1.3: it comes straight after the common header.
	if len(message) == headerLen || MessageType(message[1]) == Bundle || Class(message[headerLen+2]) != ClassIntegrity {
		return Integrity{}, ErrUnsigned
	}
	o, _, err := ParseObject(message[headerLen:])
	if err != nil {
		return Integrity{}, err
	}
	return ParseIntegrity(o)
}

// Sign appends to b a copy of the encoded message with an INTEGRITY object
// added (RFC 2747 §4.1). The two must not overlap. The caller makes sequence
// grow from message to message. Sign a Bundle's sub-messages, not the Bundle.
func (k Key) Sign(b, message []byte, sequence uint64, handshake bool) ([]byte, error) {
	mac, err := k.mac()
	if err != nil {
		return b, err
	}
	if err := checkHeader(message); err != nil {
		return b, err
	}
	if _, err := IntegrityOf(message); !errors.Is(err, ErrUnsigned) || MessageType(message[1]) == Bundle {
		return b, errors.New("cannot sign a Bundle or a message that is signed already")
	}
	w := writer{b: append(b, message[:headerLen]...), start: len(b)}
	w.take(Integrity{Handshake: handshake, KeyID: k.ID, Sequence: sequence, Digest: zeros[:mac.Size()]}.Append(w.b))
	w.b = append(w.b, message[headerLen:]...)
	out, err := w.finish()
	if err != nil {
		return b, err
	}
	signed := out[len(b):]
	copy(signed[digestAt:], digest(mac, signed))
	setChecksum(signed)
	return out, nil
}

// Verify checks that the encoded message was signed with k, and returns its
// INTEGRITY object. The caller checks the sequence number against replay.
func (k Key) Verify(message []byte) (Integrity, error) {
	mac, err := k.mac()
	if err != nil {
		return Integrity{}, err
	}
	i, err := IntegrityOf(message)
	if err != nil {
		return Integrity{}, err
	}
	if i.KeyID != k.ID || len(i.Digest) != mac.Size() || !hmac.Equal(i.Digest, digest(mac, message)) {
		return Integrity{}, ErrIntegrity
	}
	return i, nil
}

var zeros [sha256.Size]byte

// digest hashes a signed message as if its checksum and digest were zero.
func digest(mac hash.Hash, signed []byte) []byte {
	for _, part := range [][]byte{signed[:2], zeros[:2], signed[4:digestAt], zeros[:mac.Size()], signed[digestAt+mac.Size():]} {
		mac.Write(part)
	}
	return mac.Sum(nil)
}

// Challenge asks a neighbour for its current sequence number (RFC 2747 §4.3).
type Challenge struct {
	// KeyID has 48 bits.
	KeyID  uint64
	Cookie uint64
}

// ParseChallenge reads a CHALLENGE object.
func ParseChallenge(o Object) (Challenge, error) {
	if err := o.is(ClassChallenge, 1, 16); err != nil {
		return Challenge{}, err
	}
	return Challenge{KeyID: be.Uint64(o.Body) & MaxKeyID, Cookie: be.Uint64(o.Body[8:])}, nil
}

// Append appends a CHALLENGE object to b.
func (c Challenge) Append(b []byte) []byte {
	return be.AppendUint64(be.AppendUint64(appendObjectHeader(b, ClassChallenge, 1, 16), c.KeyID&MaxKeyID), c.Cookie)
}
