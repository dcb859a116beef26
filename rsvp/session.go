package rsvp

import (
	"fmt"
	"net/netip"
)

// SessionKind tells how a session picks its packets among those for its address.
type SessionKind uint8

// The kinds of session.
const (
	SessionPorts            SessionKind = iota // Protocol and Port (RFC 2205).
	SessionIPsec                               // Protocol and a virtual Port (RFC 2207).
	SessionAggregate                           // DSCP (RFC 3175).
	SessionGenericAggregate                    // PHB, a virtual Port and ExtendedPort (RFC 4860).
	SessionLSP                                 // An LSP tunnel: Port is its ID, and ExtendedPort its extended ID (RFC 3209).
)

var sessionKindNames = map[SessionKind]string{
	SessionPorts: "ports", SessionIPsec: "ipsec", SessionAggregate: "aggregate", SessionGenericAggregate: "generic-aggregate",
	SessionLSP: "lsp",
}

func (k SessionKind) String() string { return nameOf(sessionKindNames, k, "session kind") }

// SenderKind returns the kind of sender that sessions of this kind have.
// An IPv6 session of ports may have senders of SenderFlowLabel too.
func (k SessionKind) SenderKind() SenderKind {
	switch k {
	case SessionIPsec:
		return SenderGPI
	case SessionAggregate, SessionGenericAggregate:
		return SenderAggregate
	case SessionLSP:
		return SenderLSP
	}
	return SenderPort
}

// SessionFlags are the flags of a SESSION object. They change from hop to hop,
// so they are kept apart from the Session, which is an identity.
type SessionFlags uint8

// EntryPolice asks the first node that can police the flow to do so.
const EntryPolice SessionFlags = 0x01

// Session is the destination of a flow. It is comparable; leave the fields
// that its Kind does not use at zero.
type Session struct {
	Addr     netip.Addr
	Kind     SessionKind
	Protocol uint8
	Port     uint16
	DSCP     uint8
	// VPN means that the object has a form of RFC 6016, with RD before Addr.
	VPN bool
	RD  RD
	// PHB is the per-hop behaviour identifier of a generic aggregate.
	PHB uint16
	// ExtendedPort is as long as Addr: IPv4 uses only the first four bytes.
	ExtendedPort [16]byte
}

var sessionForms = []form[SessionKind]{
	{1, SessionPorts, 4, false, 4},
	{19, SessionPorts, 4, true, 4},
	{2, SessionPorts, 16, false, 4},
	{20, SessionPorts, 16, true, 4},
	{3, SessionIPsec, 4, false, 4},
	{4, SessionIPsec, 16, false, 4},
	{9, SessionAggregate, 4, false, 4},
	{10, SessionAggregate, 16, false, 4},
	{21, SessionAggregate, 4, true, 4},
	{22, SessionAggregate, 16, true, 4},
	{17, SessionGenericAggregate, 4, false, 12},
	{18, SessionGenericAggregate, 16, false, 24},
	{23, SessionGenericAggregate, 4, true, 12},
	{24, SessionGenericAggregate, 16, true, 24},
	{7, SessionLSP, 4, false, 8},
	{8, SessionLSP, 16, false, 20},
}

// LSPSession returns the session of a tunnel to tailEnd. The extended ID is an
// address of the same family, as a rule the head-end's, or else the zero Addr.
func LSPSession(tailEnd netip.Addr, tunnelID uint16, extendedID netip.Addr) Session {
	s := Session{Kind: SessionLSP, Addr: tailEnd, Port: tunnelID}
	copy(s.ExtendedPort[:tailEnd.BitLen()/8], extendedID.AsSlice())
	return s
}

// Extended returns ExtendedPort as an address of the session's family.
func (s Session) Extended() netip.Addr { return addrFrom(s.ExtendedPort[:s.Addr.BitLen()/8]) }

// IsValid reports whether s is present, that is, has an address.
func (s Session) IsValid() bool { return s.Addr.IsValid() }

// WithRD returns the VPN form of s. IPsec and LSP sessions have none, and fail to encode.
func (s Session) WithRD(rd RD) Session {
	s.VPN, s.RD = true, rd
	return s
}

// Plain returns s as a customer sees it, without a route distinguisher.
func (s Session) Plain() Session {
	s.VPN, s.RD = false, RD{}
	return s
}

var protocolNames = map[uint8]string{6: "tcp", 17: "udp", 50: "esp", 51: "ah", 132: "sctp"}

// String returns a form such as "udp 192.0.2.1:5004 rd 65000:100".
func (s Session) String() string {
	if !s.IsValid() {
		return "no session"
	}
	var text string
	switch s.Kind {
	case SessionAggregate:
		text = fmt.Sprintf("aggregate %v dscp %d", s.Addr, s.DSCP)
	case SessionGenericAggregate:
		text = fmt.Sprintf("aggregate %v phb %#04x vport %d", s.Addr, s.PHB, s.Port)
		if s.ExtendedPort != [16]byte{} {
			text += " extended " + s.Extended().String()
		}
	case SessionLSP:
		text = fmt.Sprintf("tunnel %d to %v extended %v", s.Port, s.Addr, s.Extended())
	case SessionIPsec:
		text = fmt.Sprintf("%s %v vport %d", nameOf(protocolNames, s.Protocol, "protocol"), s.Addr, s.Port)
	default:
		text = fmt.Sprintf("%s %v", nameOf(protocolNames, s.Protocol, "protocol"), netip.AddrPortFrom(s.Addr, s.Port))
	}
	return withRD(text, s.RD, s.VPN)
}

// ParseSession reads a SESSION object.
func ParseSession(o Object) (Session, SessionFlags, error) {
	f, ok := formOfCType(sessionForms, o.CType)
	if !ok || o.Class != ClassSession {
		return Session{}, 0, o.unknownCType()
	}
	if f.ctype == 24 && len(o.Body) == f.bodyLen()-12 {
		// RFC 6016 §8.5 draws this extended port with 4 bytes, while its text
		// refers to the 16 of RFC 4860. Read both; write 16.
		f.tailLen -= 12
	}
	rd, addr, tail, err := f.split(o)
	if err != nil {
		return Session{}, 0, err
	}
	s := Session{Addr: addr, Kind: f.kind, VPN: f.vpn, RD: rd}
	switch f.kind {
	case SessionAggregate:
		s.DSCP = tail[3]
	case SessionGenericAggregate:
		s.PHB, s.Port = be.Uint16(tail[2:]), be.Uint16(tail[6:])
		copy(s.ExtendedPort[:], tail[8:])
	case SessionLSP:
		s.Port = be.Uint16(tail[2:])
		copy(s.ExtendedPort[:], tail[4:])
		return s, 0, nil // This form has no flags.
	default:
		if s.Protocol, s.Port = tail[0], be.Uint16(tail[2:]); s.Protocol == 0 {
			return Session{}, 0, malformed("SESSION: the protocol is zero")
		}
	}
	return s, SessionFlags(tail[1]), nil
}

// Append appends a SESSION object to b.
func (s Session) Append(b []byte, flags SessionFlags) ([]byte, error) {
	f, ok := formOfValue(sessionForms, s.Kind, s.Addr, s.VPN)
	if !ok {
		return b, fmt.Errorf("no SESSION object can hold %q", s)
	}
	b = f.begin(b, ClassSession, s.RD, s.Addr)
	switch s.Kind {
	case SessionAggregate:
		return append(b, 0, byte(flags), 0, s.DSCP), nil
	case SessionGenericAggregate:
		b = be.AppendUint16(append(b, 0, byte(flags)), s.PHB)
		fallthrough
	case SessionLSP:
		return append(be.AppendUint32(b, uint32(s.Port)), s.ExtendedPort[:f.addrLen]...), nil
	}
	return be.AppendUint16(append(b, s.Protocol, byte(flags)), s.Port), nil
}

// SessionOfInterest returns the object that names a generic aggregate inside
// another session's message (RFC 4860 §2.2). It belongs in Message.Other.
func SessionOfInterest(s Session) (Object, error) {
	if s.Kind != SessionGenericAggregate || s.VPN {
		return Object{}, fmt.Errorf("a session of interest is a generic aggregate without an RD, not %q", s)
	}
	b, err := s.Append(nil, 0)
	if err != nil {
		return Object{}, err
	}
	return Object{Class: ClassSessionOfInterest, CType: ctypeOf(1, s.Addr), Body: b[objectHeaderLen:]}, nil
}

// ParseSessionOfInterest reads a SESSION-OF-INTEREST object.
func ParseSessionOfInterest(o Object) (Session, error) {
	if o.Class != ClassSessionOfInterest || o.CType != 1 && o.CType != 2 {
		return Session{}, o.unknownCType()
	}
	s, _, err := ParseSession(Object{Class: ClassSession, CType: 16 + o.CType, Body: o.Body})
	return s, err
}
