package flow

import (
	"net/netip"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/pbwire"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// AppendProto appends what Proto would be marshalled to, and allocates nothing.
func (id ID) AppendProto(b []byte) []byte {
	s, from := &id.Session, &id.Sender
	b = pbwire.Message(b, 1, s.Addr.AppendTo)
	if s.VPN {
		b = pbwire.Message(b, 2, s.RD.AppendTo)
	}
	b = pbwire.Int(pbwire.Int(b, 3, s.Protocol), 4, s.Port)
	if from.IsValid() {
		b = pbwire.Message(b, 5, from.Addr.AppendTo)
	}
	if from.VPN {
		b = pbwire.Message(b, 6, from.RD.AppendTo)
	}
	b = pbwire.Int(pbwire.Int(pbwire.Int(b, 7, from.Port), 8, kinds.of(s.Kind)), 9, styles.of(id.Style))
	b = pbwire.Int(pbwire.Int(b, 10, s.DSCP), 11, s.PHB)
	if s.Kind == rsvp.SessionGenericAggregate {
		b = pbwire.Message(b, 12, id.extendedPort().AppendTo)
	}
	if b = pbwire.Int(b, 13, from.GPI); from.Kind == rsvp.SenderFlowLabel {
		b = pbwire.Optional(b, 14, uint64(from.FlowLabel))
	}
	return b
}

func (id ID) extendedPort() netip.Addr {
	extended, _ := netip.AddrFromSlice(id.Session.ExtendedPort[:id.Session.Addr.BitLen()/8])
	return extended
}

// AppendProto appends what Proto would be marshalled to, and allocates nothing.
func (t Traits) AppendProto(b []byte) []byte {
	if b = pbwire.Int(b, 1, t.service()); t.HasDSCP {
		b = pbwire.Optional(b, 2, uint64(t.DSCP))
	}
	b = pbwire.Int(pbwire.Int(pbwire.String(b, 3, t.Application), 4, t.Preemption), 5, t.Defending)
	return pbwire.Int(b, 6, t.MaxPacket)
}

func (t Traits) service() pb.Service {
	if t.Guaranteed {
		return pb.Service_SERVICE_GUARANTEED
	}
	return pb.Service_SERVICE_CONTROLLED_LOAD
}
