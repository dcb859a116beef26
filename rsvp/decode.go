package rsvp

import (
	"errors"
	"slices"
)

// Decode replaces m with the message in b, reusing m's slices. AdSpec, Bundle,
// routes, the session's name and the bodies in Policy and Other point into b:
// clone what must outlive it. A node without RSVP-TE calls DecodeWithoutTE.
//
// An error that matches ErrMalformed leaves m meaningless, and is only logged.
// Any other error is a *RejectError for the first fault: m then holds all that
// could be read, and a Path or Resv is answered, with AppendRejection if need be.
//
// The rules of IntServ apply to Path and Resv only. Errors echo the objects at
// fault, so in other messages an unreadable Tspec or flowspec is left zero. An
// LSP may have a rate of zero.
func (m *Message) Decode(b []byte) error { return m.decode(b, true) }

func (m *Message) decode(b []byte, te bool) error {
	m.reset()
	if err := checkHeader(b); err != nil {
		return err
	}
	if err := verifyChecksum(b); err != nil {
		return err
	}
	m.Type, m.Flags, m.SendTTL = MessageType(b[1]), Flags(b[0]&0x0f), b[4]
	g, ok := grammars[m.Type]
	if !ok || !te && (m.Type == Hello || m.Type == ResvTearConf) {
		return malformed("message: %v is not supported", m.Type)
	}
	if m.Type == Bundle {
		var err error
		m.Bundle, err = splitBundle(m.Bundle, b[headerLen:])
		return err
	}
	d := decoder{m: m, grammar: g, te: te, lsp: te && IsTE(b)}
	if d.lsp && m.Type == ResvTear {
		d.grammar.optional |= ClassResvConfirm.bit()
	}
	for rest := b[headerLen:]; len(rest) > 0; {
		o, after, err := ParseObject(rest)
		if err == nil {
			err = d.object(o)
		}
		if errors.Is(err, ErrMalformed) {
			return err
		}
		if d.rejection == nil {
			d.rejection = err
		}
		rest = after
	}
	if missing := g.required &^ d.seen; missing != 0 {
		return malformed("%v: it has no %v", m.Type, missing.first())
	}
	if err := d.endFlows(); err != nil {
		return err
	}
	if err := d.checkSenders(); err != nil {
		return err
	}
	if d.rejection != nil {
		return d.rejection
	}
	return d.checkClassType()
}

// decoder is the state of one call of Decode.
type decoder struct {
	m         *Message
	grammar   grammar
	seen      classSet
	rejection error
	te        bool // The node speaks RSVP-TE.
	lsp       bool // So does the message.

	flowSpec  FlowSpec // The latest.
	flowSpecs int
	unpaired  bool // No filter has followed the latest flowspec.
	early     bool // A filter came before any flowspec.
}

func (d *decoder) object(o Object) error {
	isTE := d.te && teClasses.has(o.Class)
	switch {
	case o.Class == ClassNull:
	case isTE && d.grammar.allows(o.Class):
		return d.teField(o)
	case o.Class == ClassSessionOfInterest, o.Class >= 0b1100_0000, o.Class >= 0b1000_0000 && d.m.Type == Hello:
		d.m.Other = append(d.m.Other, o)
	case o.Class >= 0b1000_0000: // RFC 2205 §3.10: dropped in silence.
	case !isTE && !plainClasses.has(o.Class):
		return &RejectError{Code: CodeUnknownClass, Value: uint16(o.Class)<<8 | uint16(o.CType)}
	case !d.grammar.allows(o.Class): // Routers add such objects, as RESV_CONFIRM to a ResvTear.
	case d.seen.has(o.Class) && !repeatable.has(o.Class):
		return malformed("%v: it has more than one %v", d.m.Type, o.Class)
	default:
		d.seen |= o.Class.bit()
		if !d.te && o.isLSPForm() {
			if o.Class == ClassFilterSpec {
				d.addFilter(Sender{})
			}
			return o.unknownCType()
		}
		return d.field(o)
	}
	return nil
}

func (d *decoder) field(o Object) (err error) {
	switch m := d.m; o.Class {
	case ClassSession:
		m.Session, m.SessionFlags, err = ParseSession(o)
	case ClassHop:
		m.Hop, err = ParseHop(o)
	case ClassIntegrity:
		_, err = ParseIntegrity(o)
	case ClassTimeValues:
		m.Refresh, err = ParseTimeValues(o)
	case ClassErrorSpec:
		m.Error, err = ParseErrorSpec(o)
	case ClassScope:
		m.Scope, err = ParseScope(m.Scope, o)
	case ClassStyle:
		m.Style, err = ParseStyle(o)
	case ClassResvConfirm:
		m.Confirm, err = ParseConfirm(o)
	case ClassPolicyData:
		m.Policy = append(m.Policy, o)
	case ClassSenderTemplate:
		m.Sender, err = ParseSender(o)
	case ClassFilterSpec:
		var filter Sender
		filter, err = ParseSender(o)
		d.addFilter(filter)
	case ClassSenderTSpec, ClassFlowSpec, ClassAdSpec:
		if fault := d.intServ(o); d.isRequest() {
			err = fault
		}
	case ClassMessageID:
		m.ID, err = ParseMessageID(o)
		m.HasID = err == nil
	case ClassMessageIDAck:
		var ack MessageAck
		if ack, err = ParseMessageAck(o); err == nil {
			m.Acks = append(m.Acks, ack)
		}
	case ClassMessageIDList:
		// Reach past the length, for the IDs slice of an earlier Decode.
		lists := slices.Grow(m.IDLists, 1)[:len(m.IDLists)+1]
		if err = lists[len(lists)-1].decode(o); err == nil {
			m.IDLists = lists
		}
	case ClassChallenge:
		m.Challenge, err = ParseChallenge(o)
	}
	return err
}

func (d *decoder) addFilter(filter Sender) {
	d.m.Flows = append(d.m.Flows, FlowDescriptor{FlowSpec: d.flowSpec, Filter: filter})
	d.unpaired, d.early = false, d.early || d.flowSpecs == 0
}

func (d *decoder) isRequest() bool { return d.m.Type == Path || d.m.Type == Resv }

func (d *decoder) intServ(o Object) (err error) {
	switch o.Class {
	case ClassSenderTSpec:
		if d.m.TSpec, err = ParseTSpec(o); err == nil {
			err = d.judged(d.m.TSpec).Validate()
		}
	case ClassFlowSpec:
		d.flowSpecs++
		d.unpaired = true
		if d.flowSpec, err = ParseFlowSpec(o); err == nil {
			spec := d.flowSpec
			if spec.Service == ControlledLoad {
				spec.TSpec = d.judged(spec.TSpec)
			}
			err = spec.Validate()
		}
	default:
		d.m.AdSpec, err = ParseAdSpec(o)
	}
	return err
}

// endFlows checks the flow descriptors against the style (RFC 2205 §3.1.4).
func (d *decoder) endFlows() error {
	m := d.m
	filters := len(m.Flows)
	if d.flowSpecs == 1 {
		// A lone flowspec is for every filter, wherever it stands.
		for i := range m.Flows {
			m.Flows[i].FlowSpec = d.flowSpec
		}
	}
	if filters == 0 && d.flowSpec.Service != 0 && m.Style != FixedFilter && m.Style != SharedExplicit {
		m.Flows = append(m.Flows, FlowDescriptor{FlowSpec: d.flowSpec})
	}
	explicit := filters > 0 || m.Type != Resv
	ok := true
	switch m.Style {
	case WildcardFilter:
		ok = filters == 0 && d.flowSpecs <= 1
	case SharedExplicit:
		ok = explicit && d.flowSpecs <= 1
	case FixedFilter:
		ok = explicit && (d.flowSpecs <= 1 || m.Type != Resv || !d.early && !d.unpaired)
	}
	if !ok {
		return malformed("%v: %d FLOWSPEC and %d FILTER_SPEC objects, in their order, do not fit the style %v", m.Type, d.flowSpecs, filters, m.Style)
	}
	return nil
}

// checkSenders refuses senders of another family or kind than the session.
func (d *decoder) checkSenders() error {
	m := d.m
	if !d.isRequest() || !m.Session.IsValid() {
		return nil
	}
	misfit := func(s Sender) bool { return s.IsValid() && !s.Fits(m.Session) }
	if misfit(m.Sender) || slices.ContainsFunc(m.Flows, func(f FlowDescriptor) bool { return misfit(f.Filter) }) {
		return malformed("%v: a sender has another address family or kind than the session %q", m.Type, m.Session)
	}
	return nil
}
