package rsvp_test

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/trunkline-sdn/trunkline/rsvp"
)

var (
	addr = netip.MustParseAddr

	dst4, dst6 = addr("203.0.113.10"), addr("2001:db8::b")
	src4, src6 = addr("198.51.100.10"), addr("2001:db8::a")
	pe4, pe6   = addr("192.0.2.1"), addr("2001:db8::1")
	rd         = rsvp.RD{0, 0, 0xfd, 0xe8, 0, 0, 0, 100}

	session    = rsvp.Session{Addr: dst4, Protocol: 17, Port: 5004}
	sender     = rsvp.Sender{Addr: src4, Port: 5006}
	sender2    = rsvp.Sender{Addr: src4, Port: 5008}
	hop        = rsvp.Hop{Addr: pe4, LIH: 7}
	refusal    = rsvp.ErrorSpec{Node: pe4, Flags: rsvp.InPlace, Code: rsvp.CodeAdmission, Value: rsvp.AdmissionBandwidth}
	voice      = rsvp.TSpec{Rate: 10000, Burst: 1000, Peak: rsvp.InfiniteRate(), MinUnit: 64, MaxPacket: 1500}
	controlled = rsvp.FlowSpec{Service: rsvp.ControlledLoad, TSpec: voice}
	guaranteed = rsvp.FlowSpec{Service: rsvp.Guaranteed, TSpec: voice, RSpec: rsvp.RSpec{Rate: 20000, Slack: 5}}
	firstHop   = rsvp.Characteristics{Hops: 1, Bandwidth: 1250000, Latency: 10, MTU: 1500, Ctot: 1, Dtot: 2, Csum: 3, Dsum: 4}
)

func pathMessage() *rsvp.Message {
	return &rsvp.Message{
		Type: rsvp.Path, SendTTL: 64, Session: session, SessionFlags: rsvp.EntryPolice, Hop: hop, Refresh: 30 * time.Second,
		Policy: must(rsvp.Policy{Application: "APP=voice"}.Objects()),
		Sender: sender, TSpec: voice, AdSpec: rsvp.NewAdSpec(firstHop, rsvp.ControlledLoad, rsvp.Guaranteed),
	}
}

func resvMessage(style rsvp.Style, flows ...rsvp.FlowDescriptor) *rsvp.Message {
	return &rsvp.Message{Type: rsvp.Resv, Session: session, Hop: hop, Refresh: time.Second, Confirm: dst4, Style: style, Flows: flows}
}

func flow(spec rsvp.FlowSpec, filter rsvp.Sender) rsvp.FlowDescriptor {
	return rsvp.FlowDescriptor{FlowSpec: spec, Filter: filter}
}

// samples has each type of message, each style and both families.
func samples() map[string]*rsvp.Message {
	one := []rsvp.FlowDescriptor{flow(controlled, sender)}
	wildcard := resvMessage(rsvp.WildcardFilter, flow(controlled, rsvp.Sender{}))
	wildcard.Scope = []netip.Addr{pe4, src4}
	reliable := pathMessage()
	reliable.Flags, reliable.HasID, reliable.ID = rsvp.RefreshReductionCapable, true, rsvp.MessageID{Epoch: 9, ID: 77, AckDesired: true}
	reliable.Acks = []rsvp.MessageAck{{Epoch: 1, ID: 2}}
	reliable.Hop = rsvp.Hop{Kind: rsvp.HopIfID, Addr: pe4, Interface: rsvp.InterfaceID{Type: rsvp.InterfaceIndex, Addr: pe4, ID: 42}}
	ipv6 := pathMessage()
	ipv6.Session.Addr, ipv6.Sender.Addr, ipv6.Hop.Addr = dst6, src6, pe6
	vpn := pathMessage()
	vpn.Session, vpn.Sender = session.WithRD(rd), sender.WithRD(rd)
	vpn.Other = []rsvp.Object{must(rsvp.SessionOfInterest(rsvp.Session{Kind: rsvp.SessionGenericAggregate, Addr: pe6, Port: 1}))}
	lsp6 := lspPath()
	lsp6.Session, lsp6.Sender.Addr, lsp6.Hop.Addr = rsvp.LSPSession(dst6, 7, src6), src6, pe6
	lsp6.Attribute = rsvp.SessionAttribute{}
	return map[string]*rsvp.Message{
		"lsp-path": lspPath(), "lsp-ipv6": lsp6, "lsp-resv": lspResv(),
		"hello": {Type: rsvp.Hello, Instances: rsvp.Instances{Src: 1, Dst: 2, Ack: true}},
		"path":  pathMessage(), "reliable": reliable, "ipv6": ipv6, "vpn": vpn, "wf": wildcard,
		"ff":        resvMessage(rsvp.FixedFilter, flow(controlled, sender), flow(guaranteed, sender2)),
		"se":        resvMessage(rsvp.SharedExplicit, flow(guaranteed, sender), flow(guaranteed, sender2)),
		"patherr":   {Type: rsvp.PathErr, Session: session, Hop: reliable.Hop, Error: refusal, Sender: sender, TSpec: voice},
		"resverr":   {Type: rsvp.ResvErr, Session: session, Hop: hop, Error: refusal, Style: rsvp.FixedFilter, Flows: one},
		"pathtear":  {Type: rsvp.PathTear, Session: session, Hop: hop, Sender: sender},
		"resvtear":  {Type: rsvp.ResvTear, Session: session, Hop: hop, Style: rsvp.FixedFilter, Flows: []rsvp.FlowDescriptor{{Filter: sender}}},
		"wftear":    {Type: rsvp.ResvTear, Session: session, Hop: hop, Style: rsvp.WildcardFilter},
		"resvconf":  {Type: rsvp.ResvConf, Session: session, Error: rsvp.ErrorSpec{Node: src4}, Confirm: dst4, Style: rsvp.FixedFilter, Flows: one},
		"ack":       {Type: rsvp.Ack, Acks: []rsvp.MessageAck{{Epoch: 1, ID: 2}, {Epoch: 1, ID: 3, Nack: true}}},
		"srefresh":  {Type: rsvp.Srefresh, IDLists: []rsvp.MessageIDList{{Epoch: 5, IDs: []uint32{6, 7}}, {Epoch: 8, IDs: []uint32{9}}}},
		"bundle":    {Type: rsvp.Bundle, Bundle: [][]byte{encode(pathMessage()), encode(wildcard)}},
		"challenge": {Type: rsvp.IntegrityChallenge, Challenge: rsvp.Challenge{KeyID: 1, Cookie: 2}},
		"response":  {Type: rsvp.IntegrityResponse, Challenge: rsvp.Challenge{KeyID: 1, Cookie: 2}},
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func encode(m *rsvp.Message) []byte { return must(m.Append(nil)) }

func unhex(text string) []byte {
	return must(hex.DecodeString(strings.Join(strings.Fields(text), "")))
}

func object(b []byte) rsvp.Object {
	o, _, err := rsvp.ParseObject(b)
	return must(o, err)
}

// edited encodes m and lets edit rearrange its objects.
func edited(m *rsvp.Message, edit func([]rsvp.Object) []rsvp.Object) []byte {
	var raw rsvp.Raw
	if err := raw.Decode(encode(m)); err != nil {
		panic(err)
	}
	raw.Objects = edit(raw.Objects)
	return must(raw.Append(nil))
}

func same[T any](t testing.TB, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{}), cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func wantRejection(t *testing.T, err error, code rsvp.ErrorCode, value uint16) {
	t.Helper()
	if r, ok := errors.AsType[*rsvp.RejectError](err); !ok || r.Code != code || r.Value != value || errors.Is(err, rsvp.ErrMalformed) {
		t.Errorf("got %v, want the rejection %d/%d", err, code, value)
	}
}

// reencode parses an object into its type and appends that. It returns nil for classes without a type.
func reencode(o rsvp.Object) ([]byte, error) {
	switch o.Class {
	case rsvp.ClassSession:
		s, flags, err := rsvp.ParseSession(o)
		if err != nil {
			return nil, err
		}
		return s.Append(nil, flags)
	case rsvp.ClassSenderTemplate:
		return through(o, rsvp.ParseSender, rsvp.Sender.AppendTemplate)
	case rsvp.ClassFilterSpec:
		return through(o, rsvp.ParseSender, rsvp.Sender.AppendFilter)
	case rsvp.ClassHop:
		return through(o, rsvp.ParseHop, rsvp.Hop.Append)
	case rsvp.ClassErrorSpec:
		return through(o, rsvp.ParseErrorSpec, rsvp.ErrorSpec.Append)
	case rsvp.ClassAdSpec:
		return through(o, rsvp.ParseAdSpec, rsvp.AdSpec.Append)
	case rsvp.ClassIntegrity:
		return through(o, rsvp.ParseIntegrity, rsvp.Integrity.Append)
	case rsvp.ClassMessageIDList:
		return through(o, rsvp.ParseMessageIDList, rsvp.MessageIDList.Append)
	case rsvp.ClassTimeValues:
		return through(o, rsvp.ParseTimeValues, func(d time.Duration, b []byte) ([]byte, error) { return rsvp.AppendTimeValues(b, d) })
	case rsvp.ClassResvConfirm:
		return through(o, rsvp.ParseConfirm, func(a netip.Addr, b []byte) ([]byte, error) { return rsvp.AppendConfirm(b, a) })
	case rsvp.ClassStyle:
		return through(o, rsvp.ParseStyle, infallible(rsvp.Style.Append))
	case rsvp.ClassSenderTSpec:
		return through(o, rsvp.ParseTSpec, infallible(rsvp.TSpec.Append))
	case rsvp.ClassFlowSpec:
		return through(o, rsvp.ParseFlowSpec, infallible(rsvp.FlowSpec.Append))
	case rsvp.ClassMessageID:
		return through(o, rsvp.ParseMessageID, infallible(rsvp.MessageID.Append))
	case rsvp.ClassMessageIDAck:
		return through(o, rsvp.ParseMessageAck, infallible(rsvp.MessageAck.Append))
	case rsvp.ClassExplicitRoute:
		return through(o, rsvp.ParseExplicitRoute, rsvp.ExplicitRoute.Append)
	case rsvp.ClassRecordRoute:
		return through(o, rsvp.ParseRecordRoute, rsvp.RecordRoute.Append)
	case rsvp.ClassSessionAttribute:
		return through(o, rsvp.ParseSessionAttribute, rsvp.SessionAttribute.Append)
	case rsvp.ClassClassType:
		return through(o, rsvp.ParseClassType, rsvp.ClassType.Append)
	case rsvp.ClassLabel:
		return through(o, rsvp.ParseLabel, infallible(rsvp.Label.Append))
	case rsvp.ClassLabelRequest:
		return through(o, rsvp.ParseLabelRequest, infallible(rsvp.LabelRequest.Append))
	case rsvp.ClassHello:
		return through(o, rsvp.ParseInstances, infallible(rsvp.Instances.Append))
	case rsvp.ClassChallenge:
		return through(o, rsvp.ParseChallenge, infallible(rsvp.Challenge.Append))
	}
	return nil, nil
}

func through[T any](o rsvp.Object, parse func(rsvp.Object) (T, error), write func(T, []byte) ([]byte, error)) ([]byte, error) {
	value, err := parse(o)
	if err != nil {
		return nil, err
	}
	return write(value, nil)
}

func infallible[T any](write func(T, []byte) []byte) func(T, []byte) ([]byte, error) {
	return func(value T, b []byte) ([]byte, error) { return write(value, b), nil }
}
