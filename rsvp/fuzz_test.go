package rsvp_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

func FuzzMessage(f *testing.F) {
	key := rsvp.Key{ID: 1, Algorithm: rsvp.HMACSHA1, Secret: []byte("sesame")}
	for _, m := range samples() {
		f.Add(encode(m))
	}
	f.Add(must(key.Sign(nil, encode(pathMessage()), 1, false)))
	f.Fuzz(func(t *testing.T, wire []byte) {
		if wire = bytes.Clone(wire); len(wire) >= 8 {
			// Let mutations past the checksum and the length.
			wire[2], wire[3], wire[6], wire[7] = 0, 0, byte(len(wire)>>8), byte(len(wire))
		}
		_, _ = key.Verify(wire)
		var raw rsvp.Raw
		if raw.Decode(wire) == nil && !bytes.Equal(must(raw.Append(nil)), wire) {
			t.Error("Raw changed the message")
		}
		var m, again rsvp.Message
		if m.DecodeWithoutTE(wire) == nil && rsvp.IsTE(wire) && m.Session.IsValid() {
			t.Error("a node without RSVP-TE accepts an LSP")
		}
		err := m.Decode(wire)
		_, rejected := errors.AsType[*rsvp.RejectError](err)
		switch {
		case err != nil && rejected == errors.Is(err, rsvp.ErrMalformed):
			t.Fatalf("%v must be either a rejection or malformed", err)
		case rejected && (m.Type == rsvp.Path || m.Type == rsvp.Resv) && len(wire) < 60000:
			must(rsvp.AppendRejection(nil, wire, refusal, hop, 1))
		case err == nil && len(wire) < 10000: // Encoding spells out the flowspecs that were omitted.
			must(0, again.Decode(encode(&m)))
			if m.Type == rsvp.Path || m.Type == rsvp.Resv {
				same(t, encode(&again), encode(&m))
			}
		}
	})
}

func FuzzObject(f *testing.F) {
	for _, m := range samples() {
		var raw rsvp.Raw
		for _, o := range must(&raw, raw.Decode(encode(m))).Objects {
			f.Add(uint8(o.Class), o.CType, o.Body)
		}
	}
	f.Fuzz(func(t *testing.T, class, ctype uint8, body []byte) {
		o := rsvp.Object{Class: rsvp.Class(class), CType: ctype, Body: body}
		if once, err := reencode(o); err == nil && once != nil && !bytes.Equal(must(reencode(object(once))), once) {
			t.Errorf("%x changes when it is encoded again", once)
		}
		if policy, err := rsvp.ParsePolicy([]rsvp.Object{o}); err == nil {
			same(t, must(rsvp.ParsePolicy(must(policy.Objects()))).Application, policy.Application)
		}
		_, _ = rsvp.ParseScope(nil, o)
		_, _ = rsvp.ParseSessionOfInterest(o)
		rsvp.AdSpec(body).For(rsvp.Guaranteed)
		composed := rsvp.AdSpec(body).Compose(firstHop)
		if _, err := rsvp.ParseAdSpec(o); err == nil && len(body) < 10000 {
			must(rsvp.ParseAdSpec(rsvp.Object{Class: o.Class, CType: ctype, Body: composed}))
		}
	})
}

func FuzzRoute(f *testing.F) {
	f.Add([]byte(lspPath().ExplicitRoute))
	f.Add([]byte(lspResv().Flows[1].RecordRoute))
	f.Fuzz(func(t *testing.T, body []byte) {
		nodes := slices.Collect(rsvp.ExplicitRoute(body).All())
		same(t, slices.Collect(must(rsvp.NewExplicitRoute(nodes...)).All()), nodes)
		nodes = slices.Collect(rsvp.RecordRoute(body).All())
		same(t, slices.Collect(must(rsvp.RecordRoute{}.Prepend(nodes...)).All()), nodes)
	})
}

func FuzzPacket(f *testing.F) {
	f.Add(must(rsvp.Packet{Src: src4, Dst: dst4, RouterAlert: true, Payload: []byte("rsvp")}.Append(nil)))
	f.Add(must(rsvp.Packet{Src: src6, Dst: dst6, RouterAlert: true, Payload: []byte("rsvp")}.Append(nil)))
	f.Fuzz(func(t *testing.T, wire []byte) {
		if p, err := rsvp.ParsePacket(wire); err == nil && len(wire) < 60000 {
			same(t, must(rsvp.ParsePacket(must(p.Append(nil)))), p)
		}
	})
}

func FuzzRD(f *testing.F) {
	for i, text := range []string{"65000:100", "192.0.2.1:1", "1L:1", "0x0003000000000001"} {
		f.Add(text, uint64(i)<<48|0xffff0001)
	}
	f.Fuzz(func(t *testing.T, text string, bits uint64) {
		parsed, _ := rsvp.ParseRD(text)
		for _, want := range []rsvp.RD{parsed, rsvp.RD(unhex(fmt.Sprintf("%016x", bits)))} {
			if got := must(rsvp.ParseRD(want.String())); got != want {
				t.Errorf("%x came back as %x", want[:], got[:])
			}
		}
	})
}
