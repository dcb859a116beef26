package flow

import (
	"errors"
	"fmt"
	"math"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Traits are what a flow says of itself, for mapping, preemption and admission.
// They are comparable, and the zero value is an ordinary Controlled-Load flow.
type Traits struct {
	Application string
	MaxPacket   uint32 // 0 if it does not say
	// The priorities of RFC 3181. Higher numbers win.
	Preemption, Defending uint16
	DSCP                  uint8
	HasDSCP               bool
	Guaranteed            bool
}

// Proto returns the API's form of the traits.
func (t Traits) Proto() *pb.Traits {
	out := &pb.Traits{
		Service: t.service(), Application: t.Application, MaxPacket: t.MaxPacket,
		PreemptionPriority: uint32(t.Preemption), DefendingPriority: uint32(t.Defending),
	}
	if t.HasDSCP {
		out.Dscp = new(uint32(t.DSCP))
	}
	return out
}

// TraitsFromProto checks and reads the API's form of traits, which may be nil.
func TraitsFromProto(in *pb.Traits) (Traits, error) {
	r := reader{message: "traits"}
	if _, known := pb.Service_name[int32(in.GetService())]; !known {
		r.fail("service", errors.New("it is not one of the services"))
	}
	if len(in.GetApplication()) > rsvp.MaxApplicationLen {
		r.fail("application", fmt.Errorf("it is longer than %d bytes", rsvp.MaxApplicationLen))
	}
	t := Traits{
		Application: in.GetApplication(),
		MaxPacket:   in.GetMaxPacket(),
		Preemption:  uint16(r.number("preemption_priority", in.GetPreemptionPriority(), math.MaxUint16)),
		Defending:   uint16(r.number("defending_priority", in.GetDefendingPriority(), math.MaxUint16)),
		DSCP:        uint8(r.number("dscp", in.GetDscp(), 63)),
		HasDSCP:     in != nil && in.Dscp != nil,
		Guaranteed:  in.GetService() == pb.Service_SERVICE_GUARANTEED,
	}
	return t, r.err
}
