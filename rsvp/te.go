package rsvp

// IsTE reports whether an encoded message belongs to RSVP-TE: it is a Hello, or
// its session is an LSP tunnel. It reads no further than the SESSION object and
// checks nothing else, so it suits handing packets to the right state machine.
// Ask for each sub-message of a Bundle.
func IsTE(message []byte) bool {
	if len(message) < headerLen || MessageType(message[1]) == Bundle {
		return false
	}
	if MessageType(message[1]) == Hello {
		return true
	}
	for rest := message[headerLen:]; len(rest) > 0; {
		o, after, err := ParseObject(rest)
		if err != nil || o.Class == ClassSession {
			return o.isLSPForm()
		}
		rest = after
	}
	return false
}

// DecodeWithoutTE is Decode for a node that does not speak RSVP-TE, such as a
// host or the side of a PE that faces customers. The rules of RFC 2205 §3.10
// apply: RSVP-TE's classes and C-Types are rejected as unknown, except that
// SESSION_ATTRIBUTE is carried in Other. Hello and ResvTearConf are malformed.
func (m *Message) DecodeWithoutTE(b []byte) error { return m.decode(b, false) }

// isLSPForm reports whether o is the LSP_TUNNEL form of a session or sender.
func (o Object) isLSPForm() bool {
	return (o.CType == 7 || o.CType == 8) && (o.Class == ClassSession || o.Class == ClassSenderTemplate || o.Class == ClassFilterSpec)
}

// teField reads an object of one of teClasses.
func (d *decoder) teField(o Object) (err error) {
	m, again := d.m, d.seen.has(o.Class)
	d.seen |= o.Class.bit()
	switch {
	case d.grammar.allows(ClassFilterSpec):
		return d.bindToFilter(o)
	case again && (o.Class == ClassLabelRequest || o.Class == ClassHello):
		return malformed("%v: it has more than one %v", m.Type, o.Class)
	case again: // RFC 3209 §4.3, §4.4 and §4.7.4, RFC 4124 §6.3: only the first counts.
		return nil
	}
	switch o.Class {
	case ClassExplicitRoute:
		if m.ExplicitRoute, err = ParseExplicitRoute(o); m.Type == PathErr {
			return nil // It is echoed because it is at fault.
		}
	case ClassRecordRoute:
		m.RecordRoute, err = ParseRecordRoute(o)
	case ClassLabelRequest:
		m.LabelRequest, err = ParseLabelRequest(o)
	case ClassSessionAttribute:
		m.Attribute, err = ParseSessionAttribute(o)
		m.HasAttribute = err == nil
	case ClassClassType:
		m.ClassType, err = ParseClassType(o)
	case ClassHello:
		m.Instances, err = ParseInstances(o)
	}
	return err
}

// bindToFilter gives a LABEL or RECORD_ROUTE to the FILTER_SPEC before it (RFC 3209 §3.2).
func (d *decoder) bindToFilter(o Object) (err error) {
	m := d.m
	if len(m.Flows) == 0 {
		return malformed("%v: a %v comes before any FILTER_SPEC", m.Type, o.Class)
	}
	switch flow := &m.Flows[len(m.Flows)-1]; {
	case o.Class == ClassLabel && flow.HasLabel:
		return malformed("%v: a FILTER_SPEC has more than one LABEL", m.Type)
	case o.Class == ClassLabel:
		flow.Label, err = ParseLabel(o)
		if flow.HasLabel = err == nil || flow.Label > MaxLabel; flow.HasLabel && m.Type == ResvErr {
			return nil // It is echoed because it is at fault.
		}
	case len(flow.RecordRoute) == 0: // RFC 3209 §4.4: only the first counts.
		flow.RecordRoute, err = ParseRecordRoute(o)
	}
	return err
}

// checkClassType refuses a class type outside a request for an LSP (RFC 4124 §6.3).
func (d *decoder) checkClassType() error {
	if d.m.ClassType != 0 && (!d.lsp || d.m.LabelRequest == 0) {
		return &RejectError{Code: CodeDiffServTE, Value: DiffServUnexpectedClassType}
	}
	return nil
}

// judged returns t as the rules of IntServ are to see it. They know no rate of
// zero, which is how routers signal an LSP that reserves nothing.
func (d *decoder) judged(t TSpec) TSpec {
	if d.lsp && t.Rate == 0 {
		t.Rate = minRate
	}
	return t
}

// lspObjects writes what RFC 4124 §6.1.1 puts between TIME_VALUES and POLICY_DATA.
func (e *encoder) lspObjects(m *Message) {
	// RFC 3209 §4.3.6: a PathErr shows the route where that is the problem.
	if e.wants(ClassExplicitRoute, len(m.ExplicitRoute) > 0 && (m.Type == Path || m.Error.Code == CodeRouting)) {
		e.take(m.ExplicitRoute.Append(e.b))
	}
	if e.wants(ClassLabelRequest, m.LabelRequest != 0) {
		e.b = m.LabelRequest.Append(e.b)
	}
	if e.wants(ClassSessionAttribute, m.HasAttribute) {
		e.take(m.Attribute.Append(e.b))
	}
	if e.wants(ClassClassType, m.ClassType != 0) {
		e.take(m.ClassType.Append(e.b))
	}
}

func (e *encoder) recordRoute(r RecordRoute) {
	if e.wants(ClassRecordRoute, len(r) > 0) {
		e.take(r.Append(e.b))
	}
}
