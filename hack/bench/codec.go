package main

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

// codec decodes a Path and encodes it again. Its ratio is the allocations for each such round.
func codec(context.Context) (float64, figures, error) {
	policy, err := rsvp.Policy{Application: "APP=voice"}.Objects()
	if err != nil {
		return 0, nil, err
	}
	wire, err := (&rsvp.Message{
		Type: rsvp.Path, SendTTL: 64, Refresh: 30 * time.Second, Hop: rsvp.Hop{Addr: netip.MustParseAddr("192.0.2.130")}, Policy: policy,
		Session: rsvp.Session{Addr: hostB, Protocol: udp, Port: 5004}, Sender: rsvp.Sender{Addr: hostA, Port: 5006},
		TSpec:  host.TokenBucket(80 * units.Kbps),
		AdSpec: rsvp.NewAdSpec(rsvp.Characteristics{Hops: 1, Bandwidth: 1250000, MTU: 1500}, rsvp.ControlledLoad, rsvp.Guaranteed),
	}).Append(nil)
	if err != nil {
		return 0, nil, err
	}
	var m rsvp.Message
	var out []byte
	decode := func(int) error { return m.Decode(wire) }
	encode := func(int) (err error) {
		out, err = m.Append(out[:0])
		return err
	}
	decodeNs, encodeNs, err := race(101, 5000, decode, encode)
	if err != nil {
		return 0, nil, err
	}
	if !bytes.Equal(out, wire) {
		return 0, nil, errors.New("the Path has changed on its way")
	}
	each, err := allocations(100_000, func(n int) error { return errors.Join(decode(n), encode(n)) })
	return each, figures{"allocations": each, "decode_ns": int(decodeNs), "encode_ns": int(encodeNs), "message_bytes": len(wire)}, err
}
