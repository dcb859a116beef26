package flow

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A table pairs the wire's values with the API's.
type table[W, A comparable] []pair[W, A]

type pair[W, A comparable] struct {
	wire W
	api  A
}

func (t table[W, A]) of(wire W) (none A) {
	for _, p := range t {
		if p.wire == wire {
			return p.api
		}
	}
	return none
}

var (
	kinds = table[rsvp.SessionKind, pb.FlowKind]{
		{rsvp.SessionPorts, pb.FlowKind_FLOW_KIND_PORTS},
		{rsvp.SessionIPsec, pb.FlowKind_FLOW_KIND_IPSEC},
		{rsvp.SessionAggregate, pb.FlowKind_FLOW_KIND_AGGREGATE},
		{rsvp.SessionGenericAggregate, pb.FlowKind_FLOW_KIND_GENERIC_AGGREGATE},
	}
	styles = table[rsvp.Style, pb.Style]{
		{rsvp.FixedFilter, pb.Style_STYLE_FIXED_FILTER},
		{rsvp.SharedExplicit, pb.Style_STYLE_SHARED_EXPLICIT},
		{rsvp.WildcardFilter, pb.Style_STYLE_WILDCARD_FILTER},
	}
)

// Proto returns the API's form of the ID.
func (id ID) Proto() *pb.Flow {
	s, from := id.Session, id.Sender
	f := &pb.Flow{
		Kind: kinds.of(s.Kind), Style: styles.of(id.Style),
		Destination: s.Addr.String(), Protocol: uint32(s.Protocol), DestinationPort: uint32(s.Port),
		Dscp: uint32(s.DSCP), Phb: uint32(s.PHB),
		SourcePort: uint32(from.Port), Spi: from.GPI,
	}
	if s.VPN {
		f.DestinationRd = s.RD.String()
	}
	if s.Kind == rsvp.SessionGenericAggregate {
		f.ExtendedPort = id.extendedPort().String()
	}
	if from.IsValid() {
		f.Source = from.Addr.String()
	}
	if from.VPN {
		f.SourceRd = from.RD.String()
	}
	if from.Kind == rsvp.SenderFlowLabel {
		f.FlowLabel = new(from.FlowLabel)
	}
	return f
}

// FromProto checks and reads the API's form of an ID.
func FromProto(f *pb.Flow) (ID, error) {
	r := reader{message: "flow"}
	id := ID{Style: choice(&r, "style", styles, f.GetStyle())}
	s := &id.Session
	s.Kind = choice(&r, "kind", kinds, f.GetKind())
	s.Addr = r.address("destination", f.GetDestination())
	s.RD, s.VPN = r.rd("destination_rd", f.GetDestinationRd())
	s.Protocol = uint8(r.number("protocol", f.GetProtocol(), math.MaxUint8))
	s.Port = uint16(r.number("destination_port", f.GetDestinationPort(), math.MaxUint16))
	s.DSCP = uint8(r.number("dscp", f.GetDscp(), 63))
	s.PHB = uint16(r.number("phb", f.GetPhb(), math.MaxUint16))
	if s.Kind == rsvp.SessionGenericAggregate {
		copy(s.ExtendedPort[:], r.address("extended_port", f.GetExtendedPort()).AsSlice())
	}
	if id.Style != rsvp.FixedFilter {
		return id, r.err
	}
	from := &id.Sender
	from.Kind, from.GPI = s.Kind.SenderKind(), f.GetSpi()
	from.Addr = r.address("source", f.GetSource())
	from.RD, from.VPN = r.rd("source_rd", f.GetSourceRd())
	from.Port = uint16(r.number("source_port", f.GetSourcePort(), math.MaxUint16))
	if f.FlowLabel != nil {
		from.Kind, from.FlowLabel = rsvp.SenderFlowLabel, r.number("flow_label", f.GetFlowLabel(), 1<<24-1)
	}
	if !from.Fits(*s) || from.VPN != s.VPN {
		r.fail("source", errors.New("its form differs from the destination's"))
	}
	return id, r.err
}

// reader remembers the first fault in a series of fields.
type reader struct {
	message string
	err     error
}

func (r *reader) fail(field string, err error) {
	if err != nil {
		r.err = cmp.Or(r.err, fmt.Errorf("%s.%s: %w", r.message, field, err))
	}
}

func (r *reader) address(field, text string) netip.Addr {
	addr, err := netip.ParseAddr(text)
	if err != nil || addr.Zone() != "" {
		r.fail(field, errors.New("it is not an IP address"))
	}
	return addr
}

func (r *reader) rd(field, text string) (rd rsvp.RD, present bool) {
	if text == "" {
		return rd, false
	}
	rd, err := rsvp.ParseRD(text)
	r.fail(field, err)
	return rd, true
}

func (r *reader) number(field string, n, most uint32) uint32 {
	if n > most {
		r.fail(field, fmt.Errorf("%d is above %d", n, most))
	}
	return n
}

func choice[W, A comparable](r *reader, field string, t table[W, A], value A) (none W) {
	for _, p := range t {
		if p.api == value {
			return p.wire
		}
	}
	r.fail(field, fmt.Errorf("%v is not allowed", value))
	return none
}
