package census

import (
	"fmt"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/version"
)

// etcdNearlyFull is the part of its quota from which a member is worth a warning.
const etcdNearlyFull = 0.8

// Status returns the API's form of a survey, with its verdict.
func (s *Survey) Status() *pb.GetStatusResponse {
	out := &pb.GetStatusResponse{Health: pb.Health_HEALTH_OK, Controller: s.Cluster.Own, Version: version.String()}
	var found concerns
	if c := s.Census; c != nil {
		found = c.concerns
		out.Revision, out.LeadTime, out.Refusals = c.Revision, timestamppb.New(c.Tally.Began), c.Tally.Recent
		out.Agents, out.Links, out.Tunnels, out.Reservations = c.Agents, c.Links, c.Tunnels, c.Reservations
	}
	out.Etcd, out.Controllers = s.etcd(&found), s.election(&found)
	s.certificates(&found, time.Now())
	if out.Concerns = found.list(); len(out.Concerns) > 0 {
		switch out.Concerns[0].GetSeverity() {
		case critical:
			out.Health = pb.Health_HEALTH_DOWN
		case warning:
			out.Health = pb.Health_HEALTH_DEGRADED
		}
	}
	return out
}

func (s *Survey) etcd(found *concerns) *pb.EtcdStatus {
	out := &pb.EtcdStatus{Embedded: s.Cluster.Embedded, Quorum: s.Cluster.Err == nil}
	if !out.Quorum {
		found.add(noQuorum, "", func() string {
			return "etcd has no quorum, or this controller cannot reach it: " + s.Cluster.Err.Error()
		})
	}
	for _, m := range s.Cluster.Members {
		member := &pb.EtcdMember{Endpoint: m.Endpoint, Healthy: m.Err == nil, SizeBytes: m.Size, QuotaBytes: m.Quota}
		if out.Members = append(out.Members, member); m.Err != nil {
			member.Error = m.Err.Error()
			found.add(etcdMember, m.Endpoint, func() string { return because("etcd member "+m.Endpoint, member.Error) })
		}
		if m.Quota > 0 && float64(m.Size) >= etcdNearlyFull*float64(m.Quota) {
			found.add(etcdSpace, m.Endpoint, func() string {
				return fmt.Sprintf("etcd member %s has used %d%% of its quota", m.Endpoint, m.Size*100/m.Quota)
			})
		}
	}
	switch c := s.Cluster; {
	case c.Full != nil:
		found.add(storeSpace, "", c.Full.Error)
	case c.State > 0 && float64(c.State) >= etcdNearlyFull*float64(c.StateLimit):
		found.add(storeSpace, "", func() string {
			return fmt.Sprintf("the network and the reservations take %d%% of what the store has room for: raise its quota", c.State*100/c.StateLimit)
		})
	}
	return out
}

func (s *Survey) election(found *concerns) (controllers []*pb.ControllerStatus) {
	candidates, own := s.Cluster.Candidates, s.Cluster.Own
	for i, address := range candidates {
		controllers = append(controllers, &pb.ControllerStatus{Address: address, Leader: i == 0})
	}
	say := func(k kind, subject, message string) { found.add(k, subject, func() string { return message }) }
	switch {
	case s.Leading && s.Census == nil:
		say(leaderStalled, own, fmt.Sprintf("%s leads, but could not count what it has within %v: it is overloaded, or waits for etcd", own, patience))
	case s.Leading && len(candidates) == 1 && !s.Cluster.Embedded:
		say(noStandby, own, "no controller stands by to take over")
	case s.Leading:
	case s.Cluster.Err != nil:
		say(noLeader, "", "this controller reaches no leader, and cannot lead without etcd")
	case len(candidates) == 0:
		say(noLeader, "", "no controller stands for election: see their logs")
	case candidates[0] == own:
		say(noLeader, own, own+" has won the election, and is loading the state")
	default:
		say(noLeader, candidates[0], fmt.Sprintf("%s has won the election, but takes no calls from %s: it is loading, has just died, or cannot be reached at that address", candidates[0], own))
	}
	return controllers
}
