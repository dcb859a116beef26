package rsvp_test

import (
	"bytes"
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"slices"
	"testing"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

func TestSignAndVerify(t *testing.T) {
	plain := encode(pathMessage())
	for algorithm, newHash := range map[rsvp.Algorithm]func() hash.Hash{rsvp.HMACMD5: md5.New, rsvp.HMACSHA1: sha1.New, rsvp.HMACSHA256: sha256.New} {
		key := rsvp.Key{ID: 0x010203040506, Algorithm: algorithm, Secret: []byte("sesame")}
		signed := must(key.Sign([]byte("x"), plain, 99, true))[1:]

		// The steps of RFC 2747 §4.1, taken one by one.
		mac := hmac.New(newHash, key.Secret)
		size := mac.Size()
		want := slices.Concat(plain[:8], []byte{0, byte(20 + size), 4, 1}, unhex("01000102 03040506 00000000 00000063"), make([]byte, size), plain[8:])
		want[2], want[3], want[6], want[7] = 0, 0, byte(len(want)>>8), byte(len(want))
		mac.Write(want)
		copy(want[28:], mac.Sum(nil))
		same(t, signed[4:], want[4:])

		same(t, must(key.Verify(signed)), rsvp.Integrity{Handshake: true, KeyID: key.ID, Sequence: 99, Digest: want[28 : 28+size]})
		var m rsvp.Message
		same(t, must(&m, m.Decode(signed)), pathMessage())

		for i := range signed {
			changed := bytes.Clone(signed)
			changed[i] ^= 4
			if _, err := key.Verify(changed); (err == nil) != (i == 2 || i == 3) { // The checksum is not covered.
				t.Errorf("%v with byte %d changed: %v", algorithm, i, err)
			}
		}
		if _, err := key.Sign(nil, signed, 100, true); err == nil {
			t.Error("a message was signed twice")
		}
		_, err := key.Verify(plain)
		same(t, errors.Is(err, rsvp.ErrUnsigned), true)
		key.Secret = []byte("barley")
		_, err = key.Verify(signed)
		same(t, errors.Is(err, rsvp.ErrIntegrity), true)
	}
}

func TestKeyHidesItsSecret(t *testing.T) {
	key := rsvp.Key{ID: 1, Algorithm: rsvp.HMACSHA1, Secret: []byte("sesame")}
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x"} {
		same(t, fmt.Sprintf(verb, key), "key 1 (hmac-sha1)")
	}
	same(t, string(must(json.Marshal(key))), `{"ID":1,"Algorithm":2}`)
}
