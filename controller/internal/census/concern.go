package census

import (
	"fmt"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// A kind of concern. They are listed in this order, which has the gravest first.
type kind int

const (
	noQuorum kind = iota
	certificateRevoked
	noLeader
	leaderStalled
	etcdMember
	etcdSpace
	storeSpace
	certificateNotRenewed
	certificateOverdue
	agentDisconnected
	linkDown
	linkAvoided
	tunnelDown
	tunnelUnprotected
	tunnelUndersized
	bookingSuspended
	bookingUnenforced
	agentProblem
	bgpDown
	tunnelWaiting
	certificateExpiring
	tunnelDegraded
	bookingSignalOnly
	linkDrained
	linkFull
	noStandby
	networkEmpty
	numKinds
)

const (
	critical = pb.Severity_SEVERITY_CRITICAL
	warning  = pb.Severity_SEVERITY_WARNING
	notice   = pb.Severity_SEVERITY_NOTICE
)

var kinds = [numKinds]struct {
	word     string
	severity pb.Severity
	rest     string // what those are that are only counted
}{
	noQuorum:              {"etcd-no-quorum", critical, ""},
	certificateRevoked:    {"certificate-revoked", critical, ""},
	noLeader:              {"no-leader", critical, ""},
	leaderStalled:         {"leader-stalled", critical, ""},
	etcdMember:            {"etcd-member", warning, "failing members of etcd"},
	etcdSpace:             {"etcd-space", warning, "members of etcd that are nearly full"},
	storeSpace:            {"store-space", warning, ""},
	certificateNotRenewed: {"certificate-not-renewed", warning, ""},
	certificateOverdue:    {"certificate-overdue", warning, "certificates that must be renewed"},
	agentDisconnected:     {"agent-disconnected", warning, "agents that are not connected"},
	linkDown:              {"link-down", warning, "links that are down"},
	linkAvoided:           {"link-avoided", warning, "links that are avoided"},
	tunnelDown:            {"tunnel-down", warning, "tunnels that are down"},
	tunnelUnprotected:     {"tunnel-unprotected", warning, "unprotected tunnels"},
	tunnelUndersized:      {"tunnel-undersized", warning, "tunnels that are smaller than asked"},
	bookingSuspended:      {"booking-suspended", warning, "groups of suspended bookings"},
	bookingUnenforced:     {"booking-unenforced", warning, "pairs of sites whose bookings are not enforced"},
	agentProblem:          {"agent-problem", warning, "problems of agents"},
	bgpDown:               {"bgp-down", warning, "BGP sessions that are down"},
	tunnelWaiting:         {"tunnel-waiting", warning, "tunnels that are not up yet"},
	certificateExpiring:   {"certificate-expiring", notice, "certificates that expire within 30 days"},
	tunnelDegraded:        {"tunnel-degraded", notice, "tunnels that are not as they should be"},
	bookingSignalOnly:     {"booking-signal-only", notice, "PEs that have bookings and only signal"},
	linkDrained:           {"link-drained", notice, "drained links"},
	linkFull:              {"link-full", notice, "link directions that are nearly full"},
	noStandby:             {"no-standby", notice, ""},
	networkEmpty:          {"network-empty", notice, ""},
}

const (
	// spelledOut is how many concerns of one kind are named.
	spelledOut = 3
	maxMessage = 500 // characters, since agents and etcd write parts of them
)

type concerns [numKinds]struct {
	count int
	first [spelledOut]*pb.Concern
}

// add makes the message only if it will be shown.
func (c *concerns) add(k kind, subject string, message func() string) {
	if n := c[k].count; n < spelledOut {
		c[k].first[n] = k.concern(subject, message())
	}
	c[k].count++
}

func (k kind) concern(subject, message string) *pb.Concern {
	return &pb.Concern{Severity: kinds[k].severity, Kind: kinds[k].word, Subject: subject, Message: fmt.Sprintf("%.*s", maxMessage, message)}
}

func (c *concerns) list() (all []*pb.Concern) {
	for k, found := range c {
		all = append(all, found.first[:min(found.count, spelledOut)]...)
		if found.count > spelledOut {
			all = append(all, kind(k).concern("", fmt.Sprintf("%s: %d more", kinds[k].rest, found.count-spelledOut)))
		}
	}
	return all
}

func because(what, why string) string {
	if why == "" {
		return what
	}
	return what + ": " + why
}
