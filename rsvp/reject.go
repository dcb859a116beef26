package rsvp

import (
	"errors"
	"fmt"
)

// RejectError reports a well-formed message or object that cannot be honoured.
// If it came in a Path or Resv, a node answers with this code and value.
type RejectError struct {
	Code  ErrorCode
	Value uint16
	// Detail says more than the code and value can. It may be empty.
	Detail string
}

func (e *RejectError) Error() string {
	text := fmt.Sprintf("%d/%d: %s", e.Code, e.Value, e.Code.Describe(e.Value))
	if e.Detail != "" {
		text += ": " + e.Detail
	}
	return text
}

func trafficError(value uint16, format string, args ...any) error {
	return &RejectError{Code: CodeTrafficControl, Value: value, Detail: fmt.Sprintf(format, args...)}
}

// AppendRejection appends the PathErr or ResvErr that answers the encoded Path
// or Resv in request. It copies the session, sender, style and flow descriptor
// as raw objects, so it works when Message could not read them. The hop is the
// answering node's own, and goes into a PathErr only in its IF_ID form. Of several
// fixed-filter descriptors the answer names the first that is at fault, or else the first.
func AppendRejection(b, request []byte, spec ErrorSpec, hop Hop, sendTTL uint8) ([]byte, error) {
	var r Raw
	if err := r.Decode(request); err != nil {
		return b, err
	}
	if r.Type != Path && r.Type != Resv {
		return b, fmt.Errorf("only a Path or Resv is answered with an error, not a %v", r.Type)
	}
	session := r.first(ClassSession)
	if session == nil {
		return b, errors.New("a message without a SESSION cannot be answered")
	}
	if r.Type == Path {
		w := beginMessage(b, PathErr, 0, sendTTL)
		w.objects(session)
		if hop.Kind == HopIfID {
			w.take(hop.Append(w.b)) // RFC 4804 §4.4
		}
		w.take(spec.Append(w.b))
		w.objects(r.first(ClassSenderTemplate, ClassSenderTSpec, ClassAdSpec))
		return w.finish()
	}
	w := beginMessage(b, ResvErr, 0, sendTTL)
	w.objects(session)
	w.take(hop.Append(w.b))
	w.take(spec.Append(w.b))
	w.objects(r.first(ClassScope, ClassStyle))
	w.objects(r.errorFlow(spec))
	return w.finish()
}

// first returns the first object of each class, where there is one.
func (r *Raw) first(classes ...Class) (found []Object) {
	for _, class := range classes {
		for _, o := range r.Objects {
			if o.Class == class {
				found = append(found, o)
				break
			}
		}
	}
	return found
}

// errorFlow returns the one flow descriptor of a ResvErr (RFC 2205 §3.1.8).
func (r *Raw) errorFlow(fault ErrorSpec) []Object {
	var style Style
	for _, o := range r.first(ClassStyle) {
		style, _ = ParseStyle(o) // An unknown style is echoed with all its filters.
	}
	flow := r.first(ClassFlowSpec)
	if style != FixedFilter || flow == nil {
		for _, o := range r.Objects {
			if o.Class == ClassFilterSpec {
				flow = append(flow, o)
			}
		}
		return flow
	}
	for _, o := range r.Objects {
		switch o.Class {
		case ClassFlowSpec:
			flow[0] = o
		case ClassFilterSpec:
			_, filterErr := ParseSender(o)
			spec, specErr := ParseFlowSpec(flow[0])
			named := fault.Code == CodeUnknownCType && fault.Value == uint16(o.Class)<<8|uint16(o.CType)
			if named || filterErr != nil || specErr != nil || spec.Validate() != nil {
				return append(flow, o)
			}
		}
	}
	return r.first(ClassFlowSpec, ClassFilterSpec)
}
