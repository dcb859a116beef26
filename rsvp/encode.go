package rsvp

import (
	"errors"
	"fmt"
)

// Append appends the message to b, with its objects in the order that the RFCs
// recommend. It fails if a required object is missing or a value has no form on
// the wire, and then returns b unchanged. It does not judge Tspecs and flowspecs.
func (m *Message) Append(b []byte) ([]byte, error) {
	g, ok := grammars[m.Type]
	if !ok {
		return b, fmt.Errorf("cannot encode %v: use Raw for it", m.Type)
	}
	e := encoder{writer: beginMessage(b, m.Type, m.Flags, m.SendTTL), grammar: g}
	if m.Type == Bundle {
		e.bundle(m.Bundle)
		return e.finish()
	}
	lsp := m.Session.Kind == SessionLSP
	e.neighborObjects(m)
	e.sessionObjects(m)
	e.objects(m.Other)
	if e.wants(ClassSenderTemplate, m.Sender.IsValid()) {
		e.take(m.Sender.AppendTemplate(e.b))
	}
	if e.wants(ClassSenderTSpec, m.TSpec != TSpec{} || lsp && m.Type == Path) {
		e.b = m.TSpec.Append(e.b)
	}
	if e.wants(ClassAdSpec, len(m.AdSpec) > 0) {
		e.take(m.AdSpec.Append(e.b))
	}
	if e.grammar.allows(ClassSenderTemplate) {
		e.recordRoute(m.RecordRoute)
	}
	if e.wants(ClassStyle, m.Style != 0) {
		e.b = m.Style.Append(e.b)
		e.flows(m)
	}
	if lsp && m.Type == ResvTear && m.Confirm.IsValid() {
		e.take(AppendConfirm(e.b, m.Confirm)) // Last, where routers put it.
	}
	return e.finish()
}

type encoder struct {
	writer
	grammar grammar
}

// wants reports whether to write an object, and fails if it is required but absent.
func (e *encoder) wants(class Class, present bool) bool {
	if !present && e.grammar.required.has(class) {
		e.fail(fmt.Errorf("it needs a %v", class))
	}
	return present && e.grammar.allows(class)
}

func (e *encoder) neighborObjects(m *Message) {
	if e.wants(ClassMessageIDAck, len(m.Acks) > 0) {
		for _, ack := range m.Acks {
			e.b = ack.Append(e.b)
		}
	}
	if e.wants(ClassMessageID, m.HasID) {
		e.b = m.ID.Append(e.b)
	}
	if e.wants(ClassMessageIDList, len(m.IDLists) > 0) {
		for _, list := range m.IDLists {
			e.take(list.Append(e.b))
		}
	}
	if e.grammar.allows(ClassChallenge) {
		e.b = m.Challenge.Append(e.b)
	}
	if e.grammar.allows(ClassHello) {
		e.b = m.Instances.Append(e.b)
	}
}

func (e *encoder) sessionObjects(m *Message) {
	if e.wants(ClassSession, m.Session.IsValid()) {
		e.take(m.Session.Append(e.b, m.SessionFlags))
	}
	if e.wants(ClassHop, m.Hop.IsValid()) {
		e.take(m.Hop.Append(e.b))
	}
	if e.wants(ClassTimeValues, m.Refresh != 0) {
		e.take(AppendTimeValues(e.b, m.Refresh))
	}
	if e.wants(ClassErrorSpec, m.Error.IsValid()) {
		e.take(m.Error.Append(e.b))
	}
	if e.wants(ClassResvConfirm, m.Confirm.IsValid()) {
		e.take(AppendConfirm(e.b, m.Confirm))
	}
	if e.wants(ClassScope, len(m.Scope) > 0) {
		e.take(AppendScope(e.b, m.Scope))
	}
	e.lspObjects(m)
	if e.wants(ClassPolicyData, len(m.Policy) > 0) {
		e.objects(m.Policy)
	}
}

func (e *encoder) flows(m *Message) {
	e.wants(ClassFlowSpec, len(m.Flows) > 0)
	for i, flow := range m.Flows {
		switch {
		case m.Style == WildcardFilter && (i > 0 || flow.Filter.IsValid()):
			e.fail(errors.New("the wildcard style has one flow descriptor and no filter"))
		case m.Style == SharedExplicit && i > 0:
			if flow.FlowSpec.Service != 0 && flow.FlowSpec != m.Flows[0].FlowSpec {
				e.fail(errors.New("the filters of the shared-explicit style have one flowspec"))
			}
		case e.wants(ClassFlowSpec, flow.FlowSpec.Service != 0):
			e.b = flow.FlowSpec.Append(e.b)
		}
		if flow.Filter.IsValid() || m.Style == FixedFilter || m.Style == SharedExplicit {
			e.take(flow.Filter.AppendFilter(e.b))
			if e.wants(ClassLabel, flow.HasLabel) {
				e.b = flow.Label.Append(e.b)
			}
			e.recordRoute(flow.RecordRoute)
		}
	}
}
