package rsvp

import (
	"cmp"
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// MergeStrategy says how priorities combine when reservations merge (RFC 3181 §5.1).
type MergeStrategy uint8

// The merge strategies.
const (
	MergeHighestQoS      MergeStrategy = 1 // The one that RFC 3181 recommends.
	MergeHighestPriority MergeStrategy = 2
	MergeForceError      MergeStrategy = 3
)

// PriorityError is the error code of a preemption priority element.
type PriorityError uint8

// The errors of a preemption priority element. Zero is none.
const (
	PriorityPreempted     PriorityError = 1
	PriorityHeterogeneous PriorityError = 2
)

// Priority is the preemption priority element (RFC 3181). Higher values win.
type Priority struct {
	// Preemption counts while the flow is admitted, and Defending afterwards.
	// Preemption should not be above Defending.
	Preemption, Defending uint16
	Merge                 MergeStrategy
	Error                 PriorityError
}

// Policy is what this package understands of a message's POLICY_DATA objects.
// It is comparable. Nothing in it is authenticated.
type Policy struct {
	Priority    Priority
	HasPriority bool
	// Application is the policy locator of an AUTH_APP element (RFC 3182),
	// such as "APP=voice,VER=1". It is the sender's text: quote it to show it.
	Application string
}

// MaxApplicationLen is the length in bytes of the longest application identity.
const MaxApplicationLen = 1024

const (
	elementPriority = 1
	elementAuthApp  = 3

	attributeLocator = 1
	locatorASCII     = 1
	locatorUnicode   = 2
)

// ParsePolicy reads the first priority and the first unencrypted application
// identity from POLICY_DATA objects (RFC 2750 §3.1). It skips their options and
// other elements. The error is a *RejectError.
func ParsePolicy(objects []Object) (Policy, error) {
	var p Policy
	for _, o := range objects {
		if o.Class != ClassPolicyData || o.CType != 1 {
			return Policy{}, o.unknownCType()
		}
		start := 0
		if len(o.Body) >= 4 {
			start = int(be.Uint16(o.Body)) - objectHeaderLen
		}
		if start < 4 || start%4 != 0 || start > len(o.Body) {
			return Policy{}, policyError(PolicyDataSyntax, "wrong data offset")
		}
		if err := eachItem(o.Body[start:], p.element); err != nil {
			return Policy{}, err
		}
	}
	return p, nil
}

func policyError(value uint16, detail string) error {
	return &RejectError{Code: CodePolicy, Value: value, Detail: detail}
}

// eachItem walks policy elements or their attributes. Both start with a length
// that counts the header but no padding, and two bytes of type.
func eachItem(b []byte, visit func(kind uint16, value []byte) error) error {
	for len(b) >= 4 {
		n := int(be.Uint16(b))
		if n < 4 || n > len(b) {
			return policyError(PolicyElementSyntax, "wrong length")
		}
		if err := visit(be.Uint16(b[2:]), b[4:n]); err != nil {
			return err
		}
		b = b[min(padded(n), len(b)):]
	}
	return nil
}

func (p *Policy) element(kind uint16, value []byte) error {
	switch {
	case len(value) == 0: // RFC 2750 §3.4: an empty element withdraws the policy.
	case kind == elementPriority && len(value) != 8:
		return policyError(PolicyElementSyntax, "a preemption priority element has 12 bytes")
	case kind == elementPriority && !p.HasPriority:
		p.HasPriority = true
		p.Priority = Priority{
			Merge: MergeStrategy(value[1]), Error: PriorityError(value[2]),
			Preemption: be.Uint16(value[4:]), Defending: be.Uint16(value[6:]),
		}
	case kind == elementAuthApp:
		return eachItem(value, p.attribute)
	}
	return nil
}

func (p *Policy) attribute(kind uint16, value []byte) error {
	if p.Application != "" || kind != attributeLocator<<8|locatorASCII && kind != attributeLocator<<8|locatorUnicode {
		return nil
	}
	text := string(value)
	if kind&0xff == locatorUnicode {
		text = decodeUTF16(value)
	}
	// Some senders count a terminator or the padding into the length.
	p.Application = strings.ToValidUTF8(strings.TrimRight(text, "\x00"), "\uFFFD")
	if len(p.Application) > MaxApplicationLen {
		return policyError(PolicyElementSyntax, fmt.Sprintf("the application identity is longer than %d bytes", MaxApplicationLen))
	}
	return nil
}

// decodeUTF16 reads a UNICODE_DN. RFC 3182 names no encoding; this is UTF-16 in network order.
func decodeUTF16(b []byte) string {
	codes := make([]uint16, len(b)/2)
	for i := range codes {
		codes[i] = be.Uint16(b[2*i:])
	}
	return string(utf16.Decode(codes))
}

// Objects returns p as one POLICY_DATA object for Message.Policy, or none if p
// is zero. A Merge of zero is sent as MergeHighestQoS.
func (p Policy) Objects() ([]Object, error) {
	if !p.HasPriority && p.Application == "" {
		return nil, nil
	}
	if len(p.Application) > MaxApplicationLen || !utf8.ValidString(p.Application) {
		return nil, fmt.Errorf("an application identity is valid UTF-8 of at most %d bytes", MaxApplicationLen)
	}
	body := []byte{0, objectHeaderLen + 4, 0, 0}
	if p.HasPriority {
		value := []byte{0, byte(cmp.Or(p.Priority.Merge, MergeHighestQoS)), byte(p.Priority.Error), 0}
		body = appendItem(body, elementPriority, be.AppendUint16(be.AppendUint16(value, p.Priority.Preemption), p.Priority.Defending))
	}
	if p.Application != "" {
		subtype, value := uint16(locatorASCII), []byte(p.Application)
		if runes := []rune(p.Application); len(runes) != len(value) {
			subtype, value = locatorUnicode, nil
			for _, code := range utf16.Encode(runes) {
				value = be.AppendUint16(value, code)
			}
		}
		body = appendItem(body, elementAuthApp, appendItem(nil, attributeLocator<<8|subtype, value))
	}
	return []Object{{Class: ClassPolicyData, CType: 1, Body: body}}, nil
}

func appendItem(b []byte, kind uint16, value []byte) []byte {
	b = append(be.AppendUint16(be.AppendUint16(b, uint16(4+len(value))), kind), value...)
	return append(b, zeros[:padded(len(value))-len(value)]...)
}
