package rsvp_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

var routeNodes = []rsvp.Subobject{
	rsvp.AddressSubobject(pe4),
	{Type: rsvp.SubobjectIPv6, Loose: true, Addr: pe6, PrefixLen: 64},
	{Type: rsvp.SubobjectUnnumbered, Addr: pe4, InterfaceID: 42},
	{Type: rsvp.SubobjectLabel, Label: 17},
	{Type: 32, Loose: true, Body: []byte{0xfd, 0xe8}},
}

func lspPath() *rsvp.Message {
	m := pathMessage()
	m.Session, m.SessionFlags = rsvp.LSPSession(dst4, 7, src4), 0
	m.Sender = rsvp.Sender{Kind: rsvp.SenderLSP, Addr: src4, Port: 2}
	m.ExplicitRoute, m.LabelRequest, m.ClassType = must(rsvp.NewExplicitRoute(routeNodes...)), rsvp.LabelRequestIPv4, 3
	m.HasAttribute, m.Attribute = true, rsvp.SessionAttribute{
		SetupPriority: 5, HoldPriority: 4, Flags: rsvp.SharedExplicitDesired, Name: []byte("east1"),
		HasAffinities: true, ExcludeAny: 1, IncludeAny: 2, IncludeAll: 4,
	}
	m.RecordRoute = must(m.RecordRoute.Prepend(rsvp.AddressSubobject(src4)))
	return m
}

// lspResv is the Resv of a make-before-break, for the old LSP and the new.
func lspResv() *rsvp.Message {
	path := lspPath()
	next := path.Sender
	next.Port++
	route := must(path.RecordRoute.Prepend(rsvp.AddressSubobject(pe4), rsvp.Subobject{Type: rsvp.SubobjectLabel, Flags: rsvp.RecordGlobalLabel, Label: 17}))
	return &rsvp.Message{Type: rsvp.Resv, Session: path.Session, Hop: hop, Refresh: time.Second, Style: rsvp.SharedExplicit, Flows: []rsvp.FlowDescriptor{
		{FlowSpec: controlled, Filter: path.Sender, HasLabel: true, Label: rsvp.LabelExplicitNullIPv4},
		{FlowSpec: controlled, Filter: next, HasLabel: true, Label: rsvp.MaxLabel, RecordRoute: route},
	}}
}

func objectsOf(m *rsvp.Message) []rsvp.Object {
	var raw rsvp.Raw
	return must(&raw, raw.Decode(encode(m))).Objects
}

func TestTEObjectOrder(t *testing.T) {
	classes := func(m *rsvp.Message, as rsvp.MessageType) (list []rsvp.Class) {
		m.Type = as
		for _, o := range objectsOf(m) {
			list = append(list, o.Class)
		}
		return list
	}
	path, resv := lspPath(), lspResv()
	same(t, classes(path, rsvp.Path), []rsvp.Class{1, 3, 5, 20, 19, 207, 66, 14, 11, 12, 13, 21})
	same(t, classes(resv, rsvp.Resv), []rsvp.Class{1, 3, 5, 8, 9, 10, 16, 10, 16, 21})
	same(t, classes(resv, rsvp.ResvTear), []rsvp.Class{1, 3, 8, 9, 10, 10})
	path.Error = refusal
	same(t, classes(path, rsvp.PathErr), []rsvp.Class{1, 3, 6, 14, 11, 12, 13, 21})
	path.Error.Code = rsvp.CodeRouting
	same(t, classes(path, rsvp.PathErr), []rsvp.Class{1, 3, 6, 20, 14, 11, 12, 13, 21})
}

// The bytes are laid out from the figures of RFC 3209, RFC 3477 and RFC 4124.
func TestTELayouts(t *testing.T) {
	const v6 = "20010db8 00000000 00000000 000000"
	wire := slices.Concat(encode(lspPath()), encode(samples()["lsp-ipv6"]), encode(lspResv()))
	for _, layout := range []string{
		"00100107 cb00710a 00000007 c633640a", "00280108" + v6 + "0b 00000007" + v6 + "0a",
		"000c0b07 c633640a 00000002", "00180b08" + v6 + "0a 00000002", "000c0a07 c633640a 00000003 00081001 000fffff",
		"00381401 0108c000 02012000 8214" + v6 + "01 4000 040c0000 c0000201 0000002a 03080001 00000011 a004fde8",
		"001c1501 0108c000 02012000 03080101 00000011 0108c633 640a2000",
		"00081301 00000800", "00084201 00000003", "0008cf07 00000000",
		"001ccf01 00000001 00000002 00000004 05040405 65617374 31000000",
	} {
		if !bytes.Contains(wire, unhex(layout)) {
			t.Errorf("no message has %s", layout)
		}
	}
}

func TestFollowingARoute(t *testing.T) {
	route := lspPath().ExplicitRoute
	same(t, slices.Collect(route.All()), routeNodes)
	var inside [][2]bool
	for node, rest, ok := route.Cut(); ok; node, rest, ok = rest.Cut() {
		inside = append(inside, [2]bool{node.Contains(pe4), node.Contains(dst6)})
	}
	same(t, inside, [][2]bool{{true, false}, {false, true}, {true, false}, {}, {}})

	for _, bad := range []rsvp.Subobject{
		{}, {Type: rsvp.SubobjectIPv4, Addr: pe6}, {Type: rsvp.SubobjectIPv4, Addr: pe4, PrefixLen: 33},
		{Type: 9, Body: []byte{1}}, {Type: 9, Body: make([]byte, 258)}, {Type: 200, Loose: true, Body: []byte{1, 2}},
	} {
		_, explicitErr := rsvp.NewExplicitRoute(bad)
		if _, err := (rsvp.RecordRoute{}).Prepend(bad); err == nil || explicitErr == nil {
			t.Errorf("%+v: got %v and %v", bad, explicitErr, err)
		}
	}
}

func TestWithoutTE(t *testing.T) {
	var m rsvp.Message
	wantRejection(t, m.DecodeWithoutTE(encode(lspPath())), rsvp.CodeUnknownCType, 1<<8|7)
	same(t, m.Session, rsvp.Session{})
	if err := m.DecodeWithoutTE(encode(samples()["hello"])); !errors.Is(err, rsvp.ErrMalformed) {
		t.Errorf("Hello: got %v", err)
	}
	// The bodies are empty: such a node does not look inside.
	for _, class := range []rsvp.Class{16, 19, 20, 21, 22, 66} {
		wire := edited(pathMessage(), adding(rsvp.Object{Class: class, CType: 1}))
		wantRejection(t, m.DecodeWithoutTE(wire), rsvp.CodeUnknownClass, uint16(class)<<8|1)
		same(t, rsvp.IsTE(wire), false)
	}
	attribute := rsvp.Object{Class: rsvp.ClassSessionAttribute, CType: 7}
	same(t, must(&m, m.DecodeWithoutTE(edited(pathMessage(), adding(attribute)))).Other, []rsvp.Object{attribute})

	filter := must(lspPath().Sender.AppendFilter(nil))
	wire := edited(samples()["ff"], replacing(object(filter)))
	wantRejection(t, m.DecodeWithoutTE(wire), rsvp.CodeUnknownCType, 10<<8|7)
	answer := must(rsvp.AppendRejection(nil, wire, rsvp.ErrorSpec{Node: pe4, Code: rsvp.CodeUnknownCType, Value: 10<<8 | 7}, hop, 1))
	same(t, bytes.HasSuffix(answer, filter), true)
}

func TestTERejected(t *testing.T) {
	var m rsvp.Message
	for layout, want := range map[string][2]uint16{
		"00041401": {24, 1}, "00081401 01000000": {24, 1}, "000c1401 0108c000 02012100": {24, 1},
		"00081301 00000000": {24, 10}, "00101302 00000800 00000000 00000000": {14, 19<<8 | 2},
		"00084201 00000008": {28, 3},
	} {
		wantRejection(t, m.Decode(edited(lspPath(), replacing(object(unhex(layout))))), rsvp.ErrorCode(want[0]), want[1])
	}
	wantRejection(t, m.Decode(edited(lspPath(), dropping(rsvp.ClassLabelRequest))), rsvp.CodeDiffServTE, rsvp.DiffServUnexpectedClassType)

	wantRejection(t, m.Decode(edited(lspResv(), replacing(object(unhex("00081001 00100000"))))), rsvp.CodeRouting, rsvp.RoutingBadLabel)
	m.Type, m.Error = rsvp.ResvErr, refusal
	same(t, must(&m, m.Decode(encode(&m))).Flows[1].Label, rsvp.MaxLabel+1)
}

func trailing(layouts ...string) func([]rsvp.Object) []rsvp.Object {
	return func(objects []rsvp.Object) []rsvp.Object {
		for _, layout := range layouts {
			objects = append(objects, object(unhex(layout)))
		}
		return objects
	}
}

func TestTEMalformed(t *testing.T) {
	for name, wire := range map[string][]byte{
		"empty recorded route": edited(lspPath(), replacing(object(unhex("00041501")))),
		"name too long":        edited(lspPath(), replacing(object(unhex("0008cf07 00000001")))),
		"priority 8":           edited(lspPath(), replacing(object(unhex("0008cf07 08000000")))),
		"sender with a port":   edited(lspPath(), replacing(object(must(sender.AppendTemplate(nil))))),
		"label before filter":  edited(lspResv(), adding(object(rsvp.Label(16).Append(nil)))),
		"two labels":           edited(lspResv(), trailing("00081001 00000010")),
		"Hello without HELLO":  edited(samples()["hello"], dropping(rsvp.ClassHello)),
	} {
		if err := new(rsvp.Message).Decode(wire); !errors.Is(err, rsvp.ErrMalformed) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestOnlyTheFirstCounts(t *testing.T) {
	var m rsvp.Message
	same(t, must(&m, m.Decode(edited(lspPath(), trailing("00041401", "00041501", "0004cf07", "00084201 00000001")))), lspPath())
	same(t, must(&m, m.Decode(edited(lspResv(), trailing("00041501")))), lspResv())
}

func TestLSPWithoutBandwidth(t *testing.T) {
	path, resv := lspPath(), lspResv()
	path.TSpec, resv.Flows = rsvp.TSpec{}, resv.Flows[:1]
	resv.Flows[0].FlowSpec.TSpec = rsvp.TSpec{}
	for _, want := range []*rsvp.Message{path, resv} {
		var got rsvp.Message
		same(t, must(&got, got.Decode(encode(want))), want)
	}
}

func TestTEAppendRefuses(t *testing.T) {
	for name, spoil := range map[string]func(m *rsvp.Message){
		"class type": func(m *rsvp.Message) { m.ClassType = 8 },
		"priority":   func(m *rsvp.Message) { m.Attribute.HoldPriority = 8 },
		"name":       func(m *rsvp.Message) { m.Attribute.Name = make([]byte, rsvp.MaxSessionNameLen+1) },
		"affinities": func(m *rsvp.Message) { m.Attribute.HasAffinities = false },
		"route":      func(m *rsvp.Message) { m.ExplicitRoute = m.ExplicitRoute[:4] },
		"in a VPN":   func(m *rsvp.Message) { m.Session = m.Session.WithRD(rd) },
	} {
		m := lspPath()
		spoil(m)
		if b, err := m.Append(nil); err == nil {
			t.Errorf("%s: got %x", name, b)
		}
	}
}
