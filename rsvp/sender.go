package rsvp

import (
	"fmt"
	"net/netip"
)

// SenderKind tells what identifies a sender besides its address.
type SenderKind uint8

// The kinds of sender.
const (
	SenderPort      SenderKind = iota // Port (RFC 2205).
	SenderGPI                         // GPI (RFC 2207).
	SenderAggregate                   // The aggregator's address alone (RFC 3175).
	SenderFlowLabel                   // FlowLabel, IPv6 only (RFC 2205).
	SenderLSP                         // Port is the LSP ID (RFC 3209).
)

var senderKindNames = map[SenderKind]string{
	SenderPort: "port", SenderGPI: "gpi", SenderAggregate: "aggregate", SenderFlowLabel: "flow-label", SenderLSP: "lsp",
}

func (k SenderKind) String() string { return nameOf(senderKindNames, k, "sender kind") }

// Sender is the source of a flow: a SENDER_TEMPLATE or a FILTER_SPEC. It is
// comparable; leave the fields that its Kind does not use at zero.
type Sender struct {
	Addr netip.Addr
	Kind SenderKind
	// VPN means that the object has a form of RFC 6016, with RD before Addr.
	VPN  bool
	Port uint16
	RD   RD
	// GPI is the generalized port identifier, for IPsec the SPI.
	GPI uint32
	// FlowLabel has 24 bits.
	FlowLabel uint32
}

var senderForms = []form[SenderKind]{
	{1, SenderPort, 4, false, 4},
	{14, SenderPort, 4, true, 4},
	{2, SenderPort, 16, false, 4},
	{15, SenderPort, 16, true, 4},
	{3, SenderFlowLabel, 16, false, 4},
	{4, SenderGPI, 4, false, 4},
	{5, SenderGPI, 16, false, 4},
	{9, SenderAggregate, 4, false, 0},
	{10, SenderAggregate, 16, false, 0},
	{16, SenderAggregate, 4, true, 0},
	{17, SenderAggregate, 16, true, 0},
	{7, SenderLSP, 4, false, 4},
	{8, SenderLSP, 16, false, 4},
}

// IsValid reports whether s is present, that is, has an address.
func (s Sender) IsValid() bool { return s.Addr.IsValid() }

// WithRD returns the VPN form of s. Senders with a GPI, a flow label or an LSP
// ID have none, and fail to encode.
func (s Sender) WithRD(rd RD) Sender {
	s.VPN, s.RD = true, rd
	return s
}

// Plain returns s as a customer sees it, without a route distinguisher.
func (s Sender) Plain() Sender {
	s.VPN, s.RD = false, RD{}
	return s
}

// Fits reports whether s has the address family and kind for a sender to session.
func (s Sender) Fits(session Session) bool {
	return s.Addr.BitLen() == session.Addr.BitLen() &&
		(s.Kind == session.Kind.SenderKind() || s.Kind == SenderFlowLabel && session.Kind == SessionPorts)
}

// String returns a form such as "192.0.2.1:5004 rd 65000:100".
func (s Sender) String() string {
	if !s.IsValid() {
		return "no sender"
	}
	text := s.Addr.String()
	switch s.Kind {
	case SenderPort:
		text = netip.AddrPortFrom(s.Addr, s.Port).String()
	case SenderLSP:
		text += fmt.Sprintf(" lsp %d", s.Port)
	case SenderGPI:
		text += fmt.Sprintf(" spi %#x", s.GPI)
	case SenderFlowLabel:
		text += fmt.Sprintf(" label %#x", s.FlowLabel)
	}
	return withRD(text, s.RD, s.VPN)
}

// ParseSender reads a SENDER_TEMPLATE or FILTER_SPEC object.
func ParseSender(o Object) (Sender, error) {
	f, ok := formOfCType(senderForms, o.CType)
	if !ok || o.Class != ClassSenderTemplate && o.Class != ClassFilterSpec {
		return Sender{}, o.unknownCType()
	}
	rd, addr, tail, err := f.split(o)
	if err != nil {
		return Sender{}, err
	}
	s := Sender{Addr: addr, Kind: f.kind, VPN: f.vpn, RD: rd}
	switch f.kind {
	case SenderPort, SenderLSP:
		s.Port = be.Uint16(tail[2:])
	case SenderGPI:
		s.GPI = be.Uint32(tail)
	case SenderFlowLabel:
		s.FlowLabel = be.Uint32(tail) & low24
	}
	return s, nil
}

const low24 = 1<<24 - 1

// AppendTemplate appends a SENDER_TEMPLATE object to b.
func (s Sender) AppendTemplate(b []byte) ([]byte, error) { return s.appendAs(b, ClassSenderTemplate) }

// AppendFilter appends a FILTER_SPEC object to b.
func (s Sender) AppendFilter(b []byte) ([]byte, error) { return s.appendAs(b, ClassFilterSpec) }

func (s Sender) appendAs(b []byte, class Class) ([]byte, error) {
	f, ok := formOfValue(senderForms, s.Kind, s.Addr, s.VPN)
	if !ok || s.FlowLabel > low24 {
		return b, fmt.Errorf("no %v object can hold %q", class, s)
	}
	b = f.begin(b, class, s.RD, s.Addr)
	switch s.Kind {
	case SenderPort, SenderLSP:
		b = be.AppendUint32(b, uint32(s.Port))
	case SenderGPI:
		b = be.AppendUint32(b, s.GPI)
	case SenderFlowLabel:
		b = be.AppendUint32(b, s.FlowLabel)
	}
	return b, nil
}
