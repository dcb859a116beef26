package fib

import (
	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
)

// Count answers a query for counters. It leaves out what cannot be read.
func (f *FIB) Count(query *pb.AgentQuery) *pb.AgentAnswer {
	answer := &pb.AgentAnswer{
		Id: query.GetId(), Tunnels: map[uint32]*pb.TunnelCounters{}, Flows: map[uint32]*pb.FlowCounters{}, Bookings: map[uint32]*pb.FlowCounters{},
	}
	for i, name := range query.GetTunnels() {
		if t := f.tunnels[name]; t != nil && t.entry.Link != "" {
			if c, err := f.plane.TunnelCount(t.id); err == nil {
				answer.Tunnels[uint32(i)] = &pb.TunnelCounters{Packets: c.Packets, Bytes: c.Bytes}
			}
		}
	}
	for i, asked := range query.GetFlows() {
		id, err := flow.FromProto(asked)
		if err != nil {
			continue
		}
		policer, aggregate := f.policers[id]
		if !aggregate {
			policer = policerOf(id.Name())
		}
		if c, err := f.plane.Policed(policer); err == nil {
			answer.Flows[uint32(i)] = flowCounters(c)
		}
	}
	for i, name := range query.GetBookings() {
		if c, found := f.bookingPoliced(name); found {
			answer.Bookings[uint32(i)] = flowCounters(c)
		}
	}
	return answer
}

func flowCounters(c dataplane.Policed) *pb.FlowCounters {
	return &pb.FlowCounters{
		Packets: c.Conforming.Packets, Bytes: c.Conforming.Bytes, DemotedPackets: c.Demoted.Packets, DroppedPackets: c.Dropped.Packets,
	}
}

// OverContract returns how many of a site's packets were dropped for its contract rate.
func (f *FIB) OverContract(site string) (uint64, error) { return f.plane.OverContract(site) }

// Drops returns how many packets were dropped, by reason.
func (f *FIB) Drops() (map[string]uint64, error) { return f.plane.Drops() }
