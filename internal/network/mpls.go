package network

import (
	"cmp"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A router's labels are in five ranges, so that no two owners pick the same: those that the operator gives to links, those of sites
// and signaling addresses, those of routes between ASes, those that the controller gives to funnels, and those of RSVP-TE.
const (
	MinAdjacencyLabel rsvp.Label = rsvp.MinLabel
	MaxAdjacencyLabel rsvp.Label = 99_999
	MinVPNLabel       rsvp.Label = 100_000
	MaxVPNLabel       rsvp.Label = 199_999
	MinBorderLabel    rsvp.Label = 200_000
	MaxBorderLabel    rsvp.Label = 399_999
	MinFunnelLabel    rsvp.Label = 400_000
	MaxFunnelLabel    rsvp.Label = 499_999
	MinLSPLabel       rsvp.Label = 500_000
	MaxLSPLabel       rsvp.Label = rsvp.MaxLabel
)

// MaxLabels is how many labels a head-end pushes for one tunnel.
const MaxLabels = 8

const (
	defaultHelloInterval, minHelloInterval, maxHelloInterval = time.Second, 5 * time.Millisecond, time.Minute
	defaultRestartTime, maxRestartTime                       = time.Minute, time.Hour
	// Traffic class 0 is best effort, 1 is for flows that stay within a PE, and 7 is the routers' own.
	minTrafficClass, maxTrafficClass = 2, 6
	// Many routers keep 6 for their own traffic too.
	maxDefaultTrafficClass = 5
)

// MPLS says how routers signal tunnels and mark their packets.
type MPLS struct {
	ExplicitNull               bool
	HelloInterval, RestartTime time.Duration
	// TrafficClasses has the marking of reserved packets, by class type.
	TrafficClasses [ClassTypes]uint8
	// Integrity authenticates messages on backbone links.
	Integrity Integrity
}

func (c *compiler) checkMPLS() {
	spec := cmp.Or(c.Spec.Mpls, &pb.MplsSettings{})
	p := place{report: c.report, path: "mpls", noun: "mpls"}
	c.MPLS = MPLS{
		ExplicitNull:  spec.ExplicitNull,
		HelloInterval: p.duration("hello_interval", &spec.HelloInterval, defaultHelloInterval, minHelloInterval, maxHelloInterval),
		RestartTime:   p.duration("restart_time", &spec.RestartTime, defaultRestartTime, 0, maxRestartTime),
		Integrity:     p.integrity(spec.Integrity),
	}
	p.atMost("traffic_classes", len(spec.TrafficClasses), ClassTypes)
	for class := range c.MPLS.TrafficClasses {
		marking := uint32(min(minTrafficClass+class, maxDefaultTrafficClass))
		if class < len(spec.TrafficClasses) {
			marking = p.number(item("traffic_classes", class), &spec.TrafficClasses[class], marking, minTrafficClass, maxTrafficClass)
		} else if len(spec.TrafficClasses) > 0 {
			marking = uint32(c.MPLS.TrafficClasses[class-1])
		}
		c.MPLS.TrafficClasses[class] = uint8(marking)
	}
	p.object(spec)
}
