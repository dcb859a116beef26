package rsvp_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

func ExampleMessage() {
	var m rsvp.Message
	if err := m.Decode(encode(pathMessage())); err != nil {
		panic(err)
	}
	rd, _ := rsvp.ParseRD("65000:102")
	m.Session = m.Session.WithRD(rd)
	fmt.Println(m.Type, m.Session, "at", m.TSpec.Rate)
	// Output: Path udp 203.0.113.10:5004 rd 65000:102 at 80 kb/s
}

func TestRoundTrip(t *testing.T) {
	var got rsvp.Message // Reused, so that leftovers would show.
	for name, want := range samples() {
		t.Run(name, func(t *testing.T) {
			wire := must(want.Append([]byte("x")))[1:]
			if err := got.Decode(wire); err != nil {
				t.Fatal(err)
			}
			clone := got.Clone()
			clear(wire)
			same(t, clone, want)
			same(t, got.HasVPN(), name == "vpn")
		})
	}
}

func TestHasVPN(t *testing.T) {
	for _, m := range []rsvp.Message{
		{Session: session.WithRD(rsvp.RD{})}, {Sender: sender.WithRD(rd)}, {Hop: rsvp.Hop{Kind: rsvp.HopVPN}},
		{Flows: []rsvp.FlowDescriptor{{Filter: sender}, {Filter: sender.WithRD(rd)}}},
	} {
		same(t, m.HasVPN(), true)
	}
}

func adding(extra ...rsvp.Object) func([]rsvp.Object) []rsvp.Object {
	return func(objects []rsvp.Object) []rsvp.Object { return slices.Concat(extra, objects) }
}

// replacing swaps the last object of o's class for o.
func replacing(o rsvp.Object) func([]rsvp.Object) []rsvp.Object {
	return func(objects []rsvp.Object) []rsvp.Object {
		for i := range slices.Backward(objects) {
			if objects[i].Class == o.Class {
				objects[i] = o
				break
			}
		}
		return objects
	}
}

func dropping(class rsvp.Class) func([]rsvp.Object) []rsvp.Object {
	return func(objects []rsvp.Object) []rsvp.Object {
		return slices.DeleteFunc(objects, func(o rsvp.Object) bool { return o.Class == class })
	}
}

func reversed(objects []rsvp.Object) []rsvp.Object {
	slices.Reverse(objects)
	return objects
}

func TestTolerated(t *testing.T) {
	kept := rsvp.Object{Class: 200, CType: 9, Body: []byte{1, 2, 3, 4}}
	withKept := pathMessage()
	withKept.Other = []rsvp.Object{kept}
	one := resvMessage(rsvp.FixedFilter, flow(controlled, sender))
	three := resvMessage(rsvp.FixedFilter, flow(controlled, sender), flow(guaranteed, sender2), flow(guaranteed, rsvp.Sender{Addr: pe4}))
	for name, c := range map[string]struct {
		wire []byte
		want *rsvp.Message
	}{
		"any order":        {edited(pathMessage(), reversed), pathMessage()},
		"filter first":     {edited(one, reversed), one},
		"unknown classes":  {edited(pathMessage(), adding(rsvp.Object{}, rsvp.Object{Class: 150}, kept)), withKept},
		"misplaced object": {edited(pathMessage(), adding(object(rsvp.FixedFilter.Append(nil)))), pathMessage()},
		"omitted flowspec": {edited(three, func(o []rsvp.Object) []rsvp.Object { return slices.Delete(o, len(o)-2, len(o)-1) }), three},
		"reserved bits":    {edited(one, replacing(object(unhex("00080801 ff10000a")))), one},
	} {
		t.Run(name, func(t *testing.T) {
			var got rsvp.Message
			same(t, must(&got, got.Decode(c.wire)), c.want)
		})
	}
}

// Each rejection leaves enough to answer, and the answer echoes what was at fault.
func TestRejected(t *testing.T) {
	path, resv := pathMessage(), samples()["ff"]
	nan, slow, unknown := voice, guaranteed, controlled
	nan.Rate, slow.RSpec.Rate, unknown.Service = rsvp.Rate(math.NaN()), 1, 6
	for name, c := range map[string]struct {
		m     *rsvp.Message
		fault rsvp.Object
		code  rsvp.ErrorCode
		value uint16
	}{
		"class":    {path, rsvp.Object{Class: 99, CType: 3}, rsvp.CodeUnknownClass, 99<<8 | 3},
		"session":  {path, rsvp.Object{Class: rsvp.ClassSession, CType: 77}, rsvp.CodeUnknownCType, 1<<8 | 77},
		"template": {path, rsvp.Object{Class: rsvp.ClassSenderTemplate, CType: 77}, rsvp.CodeUnknownCType, 11<<8 | 77},
		"tspec":    {path, object(nan.Append(nil)), rsvp.CodeTrafficControl, rsvp.TrafficBadTSpec},
		"adspec":   {path, object(unhex("00080d02 00000009")), rsvp.CodeTrafficControl, rsvp.TrafficBadAdSpec},
		"filter":   {resv, rsvp.Object{Class: rsvp.ClassFilterSpec, CType: 77}, rsvp.CodeUnknownCType, 10<<8 | 77},
		"style":    {resv, object(rsvp.Style(9).Append(nil)), rsvp.CodeUnknownStyle, 0},
		"flowspec": {resv, object(slow.Append(nil)), rsvp.CodeTrafficControl, rsvp.TrafficBadFlowSpec},
		"service":  {resv, object(unknown.Append(nil)), rsvp.CodeTrafficControl, rsvp.TrafficServiceUnsupported},
	} {
		t.Run(name, func(t *testing.T) {
			edit := replacing(c.fault)
			if name == "class" {
				edit = adding(c.fault)
			}
			request := edited(c.m, edit)
			var m rsvp.Message
			wantRejection(t, m.Decode(request), c.code, c.value)
			same(t, m.Hop, hop)

			spec := rsvp.ErrorSpec{Node: pe4, Code: c.code, Value: c.value}
			answer := must(rsvp.AppendRejection(nil, request, spec, hop, 64))
			same(t, bytes.Contains(answer, must(c.fault.Append(nil))), name != "class")
			if err := m.Decode(answer); errors.Is(err, rsvp.ErrMalformed) || err != nil && c.code == rsvp.CodeTrafficControl {
				t.Errorf("the answer cannot be read: %v", err)
			}
			same(t, m.Type, c.m.Type+2)
			same(t, m.Error, spec)
		})
	}
}

func TestMalformed(t *testing.T) {
	path, ff := pathMessage(), samples()["ff"]
	patched := func(at int, value byte) []byte {
		b := encode(path)
		b[at], b[2], b[3] = value, 0, 0
		return b
	}
	style := func(s rsvp.Style) func([]rsvp.Object) []rsvp.Object { return replacing(object(s.Append(nil))) }
	cases := map[string][]byte{
		"empty":                 nil,
		"version":               patched(0, 0x20),
		"type":                  patched(1, 99),
		"message length":        append(encode(path), 0, 0, 0, 0),
		"object length zero":    patched(9, 0),
		"object length odd":     patched(9, 13),
		"object too long":       patched(8, 1),
		"two sessions":          edited(path, adding(object(must(session.Append(nil, 0))))),
		"zero address":          edited(path, replacing(object(unhex("000c0101 00000000 11000001")))),
		"zero refresh":          edited(path, replacing(object(unhex("00080501 00000000")))),
		"mixed families":        edited(path, replacing(object(must(rsvp.Sender{Addr: src6}.AppendTemplate(nil))))),
		"mixed kinds":           edited(ff, replacing(object(must(rsvp.Sender{Kind: rsvp.SenderGPI, Addr: src4}.AppendFilter(nil))))),
		"unknown and malformed": edited(path, func(o []rsvp.Object) []rsvp.Object { return append(o[1:], rsvp.Object{Class: 99}) }),
		"ambiguous order":       edited(ff, reversed),
		"SE with two flowspecs": edited(ff, style(rsvp.SharedExplicit)),
		"WF with filters":       edited(samples()["se"], style(rsvp.WildcardFilter)),
		"empty bundle":          unhex("100c0000 40000008"),
		"nested bundle":         unhex("100c0000 40000010 100c0000 40000008"),
		"endless bundle":        unhex("100c0000 40000010 10010000 40000000"),
	}
	for _, class := range []rsvp.Class{rsvp.ClassSession, rsvp.ClassHop, rsvp.ClassTimeValues, rsvp.ClassSenderTemplate, rsvp.ClassSenderTSpec} {
		cases[fmt.Sprint("Path without ", class)] = edited(path, dropping(class))
	}
	for _, class := range []rsvp.Class{rsvp.ClassStyle, rsvp.ClassFlowSpec, rsvp.ClassFilterSpec} {
		cases[fmt.Sprint("Resv without ", class)] = edited(ff, dropping(class))
	}
	for name, wire := range cases {
		if err := new(rsvp.Message).Decode(wire); !errors.Is(err, rsvp.ErrMalformed) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestChecksum(t *testing.T) {
	wire := encode(pathMessage())
	right := uint16(wire[2])<<8 | uint16(wire[3])
	wire[2], wire[3] = 0x12, 0x34
	got, _ := errors.AsType[*rsvp.ChecksumError](new(rsvp.Message).Decode(wire))
	same(t, got, &rsvp.ChecksumError{Got: 0x1234, Want: right})

	wire[2], wire[3] = 0, 0
	var raw rsvp.Raw
	same(t, must(must(&raw, raw.Decode(wire)).Append(nil)), wire)

	// This one sums to zero, which must not be sent as "no checksum".
	raw = rsvp.Raw{Type: 0xff, Objects: []rsvp.Object{{Class: 0xee, CType: 0xf0}}}
	same(t, must(raw.Append(nil))[2:4], []byte{0xff, 0xff})
}

func TestAppendRefuses(t *testing.T) {
	for name, spoil := range map[string]func(m *rsvp.Message){
		"no type":        func(m *rsvp.Message) { m.Type = 0 },
		"no hop":         func(m *rsvp.Message) { m.Hop = rsvp.Hop{} },
		"hop of no kind": func(m *rsvp.Message) { m.Hop.VPNAddr = pe4 },
		"refresh":        func(m *rsvp.Message) { m.Refresh = -time.Second },
		"IPsec in a VPN": func(m *rsvp.Message) { m.Session.Kind, m.Session.VPN = rsvp.SessionIPsec, true },
		"no flows":       func(m *rsvp.Message) { m.Flows = nil },
		"no flowspec":    func(m *rsvp.Message) { m.Flows[1].FlowSpec = rsvp.FlowSpec{} },
		"no filter":      func(m *rsvp.Message) { m.Flows[1].Filter = rsvp.Sender{} },
		"SE":             func(m *rsvp.Message) { m.Style = rsvp.SharedExplicit },
		"WF":             func(m *rsvp.Message) { m.Style = rsvp.WildcardFilter },
		"odd object":     func(m *rsvp.Message) { m.Other = []rsvp.Object{{Class: 200, Body: []byte{1}}} },
		"too long":       func(m *rsvp.Message) { m.Flows = slices.Repeat(m.Flows, 1000) },
	} {
		m := samples()["ff"]
		spoil(m)
		if b, err := m.Append([]byte("x")); err == nil || string(b) != "x" {
			t.Errorf("%s: got %d bytes and %v", name, len(b), err)
		}
	}
}

func TestNoAllocationOnceWarm(t *testing.T) {
	var m rsvp.Message
	var out, datagram []byte
	for name, sample := range samples() {
		wire := must(rsvp.Packet{Src: src4, Dst: dst4, RouterAlert: true, Payload: encode(sample)}.Append(nil))
		allocations := testing.AllocsPerRun(10, func() {
			p := must(rsvp.ParsePacket(wire))
			out = must(must(&m, m.Decode(p.Payload)).Append(out[:0]))
			p.Payload = out
			datagram = must(p.Append(datagram[:0]))
		})
		if allocations != 0 {
			t.Errorf("%s: %v allocations", name, allocations)
		}
	}
}

func BenchmarkPath(b *testing.B) {
	m, wire := pathMessage(), encode(pathMessage())
	b.Run("baseline-raw-decode", func(b *testing.B) {
		var raw rsvp.Raw
		for b.Loop() {
			must(0, raw.Decode(wire))
		}
	})
	b.Run("decode", func(b *testing.B) {
		for b.Loop() {
			must(0, m.Decode(wire))
		}
	})
	b.Run("append", func(b *testing.B) {
		var out []byte
		for b.Loop() {
			out = must(m.Append(out[:0]))
		}
	})
}
