package rsvp

import "fmt"

// Label is an MPLS label.
type Label uint32

// The labels that a tail-end gives, and the range of those that are not reserved (RFC 3032 §2.1).
const (
	LabelExplicitNullIPv4 Label = 0
	LabelExplicitNullIPv6 Label = 2
	LabelImplicitNull     Label = 3
	MinLabel              Label = 16
	MaxLabel              Label = 1<<20 - 1
)

// IsNull reports whether l is the implicit null label or an explicit one.
func (l Label) IsNull() bool {
	return l == LabelImplicitNull || l == LabelExplicitNullIPv4 || l == LabelExplicitNullIPv6
}

// ParseLabel reads a LABEL object. It returns a value above MaxLabel whole,
// together with a *RejectError.
func ParseLabel(o Object) (Label, error) {
	if err := o.is(ClassLabel, 1, 4); err != nil {
		return 0, err
	}
	l := Label(be.Uint32(o.Body))
	if l > MaxLabel {
		return l, &RejectError{Code: CodeRouting, Value: RoutingBadLabel}
	}
	return l, nil
}

// Append appends a LABEL object to b.
func (l Label) Append(b []byte) []byte {
	return be.AppendUint32(appendObjectHeader(b, ClassLabel, 1, 4), uint32(l))
}

// LabelRequest asks for labels. Its value is the L3PID: the EtherType of what
// the LSP will carry. Zero means absent.
type LabelRequest uint16

// The usual label requests.
const (
	LabelRequestIPv4 LabelRequest = 0x0800
	LabelRequestIPv6 LabelRequest = 0x86dd
)

// ParseLabelRequest reads a LABEL_REQUEST object. The forms for ATM and Frame
// Relay are treated as unknown C-Types.
func ParseLabelRequest(o Object) (LabelRequest, error) {
	if err := o.is(ClassLabelRequest, 1, 4); err != nil {
		return 0, err
	}
	r := LabelRequest(be.Uint16(o.Body[2:]))
	if r == 0 {
		return 0, &RejectError{Code: CodeRouting, Value: RoutingUnsupportedL3PID}
	}
	return r, nil
}

// Append appends a LABEL_REQUEST object to b.
func (r LabelRequest) Append(b []byte) []byte {
	return be.AppendUint32(appendObjectHeader(b, ClassLabelRequest, 1, 4), uint32(r))
}

// ClassType is the class type of an LSP, from 0 to 7. Class type 0 is signaled
// by leaving the object out (RFC 4124 §6.3).
type ClassType uint8

const maxClassType = 7

// ParseClassType reads a CLASSTYPE object.
func ParseClassType(o Object) (ClassType, error) {
	if err := o.is(ClassClassType, 1, 4); err != nil {
		return 0, err
	}
	c := ClassType(o.Body[3] & maxClassType)
	if c == 0 {
		return 0, &RejectError{Code: CodeDiffServTE, Value: DiffServInvalidClassType}
	}
	return c, nil
}

// Append appends a CLASSTYPE object to b.
func (c ClassType) Append(b []byte) ([]byte, error) {
	if c == 0 || c > maxClassType {
		return b, fmt.Errorf("a CLASSTYPE holds a class type from 1 to %d, not %d", maxClassType, c)
	}
	return be.AppendUint32(appendObjectHeader(b, ClassClassType, 1, 4), uint32(c)), nil
}

// AttributeFlags are what a head-end desires for its LSP.
type AttributeFlags uint8

// The flags of a SESSION_ATTRIBUTE (RFC 3209 §4.7.1, RFC 4090 §4.3).
const (
	LocalProtectionDesired     AttributeFlags = 0x01
	LabelRecordingDesired      AttributeFlags = 0x02
	SharedExplicitDesired      AttributeFlags = 0x04
	BandwidthProtectionDesired AttributeFlags = 0x08
	NodeProtectionDesired      AttributeFlags = 0x10
)

// MaxSessionNameLen is the length in bytes of the longest name of a session.
const MaxSessionNameLen = 255

const (
	lowestPriority = 7

	ctypeAttributeAffinities = 1
	ctypeAttributePlain      = 7
)

// SessionAttribute describes an LSP to the routers on its way (RFC 3209 §4.7).
type SessionAttribute struct {
	// SetupPriority and HoldPriority run from 0, the highest, to 7.
	SetupPriority, HoldPriority uint8
	Flags                       AttributeFlags
	// Name is the head-end's text, with any padding that it counted into the
	// length: quote it to show it.
	Name []byte
	// HasAffinities selects the form with the three masks of link attributes.
	HasAffinities                      bool
	ExcludeAny, IncludeAny, IncludeAll uint32
}

// ParseSessionAttribute reads a SESSION_ATTRIBUTE object. Name points into o.
func ParseSessionAttribute(o Object) (SessionAttribute, error) {
	if o.Class != ClassSessionAttribute || o.CType != ctypeAttributePlain && o.CType != ctypeAttributeAffinities {
		return SessionAttribute{}, o.unknownCType()
	}
	a, b := SessionAttribute{HasAffinities: o.CType == ctypeAttributeAffinities}, o.Body
	if a.HasAffinities {
		if len(b) < 12 {
			return SessionAttribute{}, o.wrongLength()
		}
		a.ExcludeAny, a.IncludeAny, a.IncludeAll, b = be.Uint32(b), be.Uint32(b[4:]), be.Uint32(b[8:]), b[12:]
	}
	switch {
	case len(b) < 4 || 4+int(b[3]) > len(b):
		return SessionAttribute{}, o.wrongLength()
	case max(b[0], b[1]) > lowestPriority:
		return SessionAttribute{}, malformed("SESSION_ATTRIBUTE: the priorities %d and %d are not both from 0 to %d", b[0], b[1], lowestPriority)
	}
	a.SetupPriority, a.HoldPriority, a.Flags, a.Name = b[0], b[1], AttributeFlags(b[2]), b[4:][:b[3]:b[3]]
	return a, nil
}

// Append appends a SESSION_ATTRIBUTE object to b.
func (a SessionAttribute) Append(b []byte) ([]byte, error) {
	switch {
	case max(a.SetupPriority, a.HoldPriority) > lowestPriority:
		return b, fmt.Errorf("priorities run from 0 to %d, and cannot be %d and %d", lowestPriority, a.SetupPriority, a.HoldPriority)
	case len(a.Name) > MaxSessionNameLen:
		return b, fmt.Errorf("a session's name has at most %d bytes, not %d", MaxSessionNameLen, len(a.Name))
	case !a.HasAffinities && a.ExcludeAny|a.IncludeAny|a.IncludeAll != 0:
		return b, fmt.Errorf("a %v with affinities needs HasAffinities", ClassSessionAttribute)
	}
	start := len(b)
	if a.HasAffinities {
		b = appendObjectHeader(b, ClassSessionAttribute, ctypeAttributeAffinities, 0)
		b = be.AppendUint32(be.AppendUint32(be.AppendUint32(b, a.ExcludeAny), a.IncludeAny), a.IncludeAll)
	} else {
		b = appendObjectHeader(b, ClassSessionAttribute, ctypeAttributePlain, 0)
	}
	b = append(append(b, a.SetupPriority, a.HoldPriority, byte(a.Flags), byte(len(a.Name))), a.Name...)
	return endObject(append(b, zeros[:padded(len(a.Name))-len(a.Name)]...), start), nil
}

// Instances is a HELLO object (RFC 3209 §5.2). A node takes a new instance
// number when it restarts, or loses touch with its neighbour.
type Instances struct {
	// Src is the sender's instance. Dst is the last that it had from the
	// neighbour, or zero.
	Src, Dst uint32
	// Ack tells an answer from a request.
	Ack bool
}

// ParseInstances reads a HELLO REQUEST or HELLO ACK object.
func ParseInstances(o Object) (Instances, error) {
	i := Instances{Ack: o.CType == 2}
	if err := o.is(ClassHello, i.ctype(), 8); err != nil {
		return Instances{}, err
	}
	i.Src, i.Dst = be.Uint32(o.Body), be.Uint32(o.Body[4:])
	return i, nil
}

// Append appends a HELLO REQUEST or HELLO ACK object to b.
func (i Instances) Append(b []byte) []byte {
	return be.AppendUint32(be.AppendUint32(appendObjectHeader(b, ClassHello, i.ctype(), 8), i.Src), i.Dst)
}

func (i Instances) ctype() uint8 {
	if i.Ack {
		return 2
	}
	return 1
}
