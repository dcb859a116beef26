package cli

import (
	"cmp"
	"fmt"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/units"
)

func (s *story) flow(e *pb.ExplainFlowResponse) {
	r := e.GetReservation()
	what := "a booking"
	if f := r.GetFlow(); f != nil {
		_, from, to := flowCells(f)
		what = fmt.Sprintf("a flow from %s to %s", from, to)
	} else if r.GetBooking().GetTwoWay() {
		what = "a two-way booking"
	}
	s.say("%s is %s in VPN %s, and holds %s on %s.", r.GetName(), what, r.GetVpn(), rate(r.GetStatus().GetBandwidthBps()), sitesOf(r))
	if r.GetStatus().GetState() == pb.ReservationState_RESERVATION_STATE_PARTIAL {
		s.say("It is partial: a PE has yet to ask, was refused, or has let go.")
	}
	if r.GetStatus().GetState() == pb.ReservationState_RESERVATION_STATE_SUSPENDED {
		s.say("It is suspended: it keeps its access links, and gets a tunnel before any new request.")
	}
	s.packets(r)
	s.section("Route")
	for _, found := range e.GetRoutes() {
		s.say("%s", found.GetSummary())
	}
	var pools []*pb.PoolUse
	var senders []*pb.ClaimExplanation
	for _, c := range e.GetClaims() {
		if pools = append(pools, c.GetPools()...); len(c.GetClaim().GetFromSites()) > 0 || senders == nil {
			senders = append(senders, c)
		}
	}
	for _, c := range senders {
		which := ""
		if len(senders) > 1 {
			which = " from " + commas(c.GetClaim().GetFromSites())
		}
		s.section("Policy%s", which)
		s.say("%s", c.GetPolicy().GetSummary())
		if t := c.GetTunnel(); t != nil {
			s.section("Tunnel%s", which)
			s.placement(t)
		}
	}
	s.section("Pools")
	s.pools(pools)
}

// packets says which packets a booking protects and whether it does, and what has been counted for any reservation.
func (s *story) packets(r *pb.Reservation) {
	counters := r.GetStatus().GetCounters()
	if r.GetBooking() == nil && counters == nil {
		return
	}
	s.section("Packets")
	if words := matchWords(r); words != "" {
		s.say("Its match is: %s.", words)
	}
	if r.GetBooking().GetTwoWay() && r.GetBooking().GetMatch() != nil {
		s.say("In the other direction, source and destination are swapped.")
	}
	if r.GetBooking() != nil {
		s.say("%s", enforcementSentence(r.GetStatus()))
	}
	if counters != nil {
		s.say("Packets so far: %d within its rate, %d demoted and %d dropped.", counters.GetPackets(), counters.GetDemotedPackets(), counters.GetDroppedPackets())
	}
}

func enforcementSentence(status *pb.ReservationStatus) string {
	switch status.GetEnforcement() {
	case pb.Enforcement_ENFORCEMENT_ENFORCED:
		return "It is enforced: the packets that match are policed, marked and counted."
	case pb.Enforcement_ENFORCEMENT_HOLD_ONLY:
		return "It is hold-only: it sets bandwidth aside and protects no packet."
	case pb.Enforcement_ENFORCEMENT_NOT_ENFORCED:
		return "It is not enforced: " + status.GetEnforcementReason() + "."
	}
	return "Whether it is enforced is unknown: " + cmp.Or(status.GetEnforcementReason(), "the controller does not say") + "."
}

func microseconds(us int64) string { return units.FormatDuration(time.Duration(us) * time.Microsecond) }

// placement says where a tunnel runs.
func (s *story) placement(t *pb.Tunnel) {
	status := t.GetStatus()
	if len(status.GetPath()) == 0 {
		s.say("%s, from %s to %s, is %s.", t.GetName(), t.GetFrom(), t.GetTo(), enumWord(status.GetState()))
		return
	}
	s.say("%s is %s along %s, with metric %d and delay %s.", t.GetName(), enumWord(status.GetState()), route(status.GetPath()), status.GetMetric(), microseconds(status.GetDelayUs()))
	if rides := status.GetRides(); len(rides) > 0 {
		s.say("It rides %s.", commas(rides))
	}
	if standby := status.GetStandby(); standby != nil {
		s.say("Its standby is %s.", route(standby.GetPath()))
	}
}

func (s *story) pools(pools []*pb.PoolUse) {
	var rows [][]string
	for _, p := range pools {
		takes := rate(p.GetShareBps())
		if p.GetThrough() != "" {
			takes += " for " + p.GetThrough()
		}
		size, free := "unlimited", ""
		if p.BandwidthBps != nil {
			size, free = rate(p.GetBandwidthBps()), rate(p.GetBandwidthBps()-p.GetAllocatedBps())
		}
		if p.MaxFlows != nil {
			size += fmt.Sprintf(", %d of %s", p.GetClaims(), counted(int(p.GetMaxFlows()), "flow"))
		}
		rows = append(rows, []string{p.GetPool(), takes, share(p.GetAllocatedBps(), p.GetBandwidthBps()) + lent(p.GetLentBps()), free, size})
	}
	s.table([]string{"POOL", "TAKES", "BOOKED", "FREE", "SIZE"}, rows)
}

func (s *story) tunnel(e *pb.ExplainTunnelResponse) {
	s.placement(e.GetTunnel())
	s.section("Why this path")
	s.say("%s", e.GetPath().GetSummary())
	for _, p := range e.GetPath().GetPassedOver() {
		s.item("- ", "Not %s, with metric %d and delay %s: %s.", route(p.GetPath()), p.GetMetric(), microseconds(p.GetDelayUs()), p.GetReason())
	}
	s.section("Why this size")
	s.say("%s", e.GetSize().GetSummary())
	if len(e.GetPools()) == 0 {
		return
	}
	status := e.GetTunnel().GetStatus()
	load := counted(int(status.GetFlows()), "flow")
	if status.GetRiders() > 0 {
		load = counted(int(status.GetRiders()), "tunnel")
	}
	s.say("It has %s, and carries %s in %s. Its path has room for %s.",
		rate(status.GetBandwidthBps()), share(status.GetAllocatedBps(), status.GetBandwidthBps()), load, rate(e.GetSize().GetRoomBps()))
	s.section("Pools")
	s.pools(e.GetPools())
}

var refusalVerbs = map[pb.EventType]string{
	pb.EventType_EVENT_TYPE_RESERVATION_REFUSED:   "refused",
	pb.EventType_EVENT_TYPE_RESERVATION_DROPPED:   "dropped",
	pb.EventType_EVENT_TYPE_RESERVATION_REDUCED:   "reduced",
	pb.EventType_EVENT_TYPE_RESERVATION_SUSPENDED: "suspended",
}

func (s *story) refusal(e *pb.ExplainRefusalResponse) {
	event := e.GetEvent()
	s.say("%s was %s %s ago, in event %d:", event.GetSubject(), refusalVerbs[event.GetType()], age(event.GetTime()), event.GetSequence())
	s.item("  ", "%s.", event.GetMessage())
	for _, p := range e.GetPools() {
		s.holders(p)
	}
	switch now := e.GetRefusalNow(); {
	case e.GetAdmittedNow():
		s.section("Now")
		s.say("The same request would be admitted.")
	case now == nil:
		return // it is not all the tenant's own
	case now.GetMessage() != event.GetRefusal().GetMessage():
		s.section("Now")
		s.say("The same request would be refused: %s.", now.GetMessage())
	}
	switch remedies := e.GetRemedies(); {
	case e.GetAdmittedNow() && len(remedies) > 0:
		s.section("What would have fitted that pool at the time")
	case !e.GetAdmittedNow():
		s.section("What would let it in")
		if len(remedies) == 0 && !e.GetIncomplete() {
			s.say("No change was found that does.")
		}
	}
	for i, r := range e.GetRemedies() {
		s.item(fmt.Sprintf("%d. ", i+1), "%s", r.GetSummary())
	}
	if len(e.GetRemedies()) == 1 && !e.GetAdmittedNow() {
		s.say("This was tried on a copy of the live state.")
	} else if len(e.GetRemedies()) > 1 && !e.GetAdmittedNow() {
		s.say("Any one is enough: each was tried on a copy of the live state.")
	}
	if e.GetIncomplete() {
		s.say("The time ran out before every remedy was tried.")
	}
}

func (s *story) holders(p *pb.PoolUse) {
	article := "the "
	if p.GetKind() == pb.PoolKind_POOL_KIND_TUNNEL || p.GetKind() == pb.PoolKind_POOL_KIND_LINK {
		article = ""
	}
	s.section("Who holds %s%s", article, p.GetPool())
	booked := rate(p.GetAllocatedBps())
	if p.BandwidthBps != nil {
		booked += " of " + rate(p.GetBandwidthBps())
	}
	if p.MaxFlows != nil {
		booked += fmt.Sprintf(", in %d of %s,", p.GetClaims(), counted(int(p.GetMaxFlows()), "flow"))
	}
	if p.GetKind() == pb.PoolKind_POOL_KIND_LINK {
		s.say("%s is booked now, and %s needs %s more.", booked, cmp.Or(p.GetThrough(), "a new tunnel"), rate(p.GetShareBps()))
	} else {
		s.say("%s is booked now%s, and the request is for %s.", booked, lent(p.GetLentBps()), rate(p.GetShareBps()))
	}
	header := []string{"VPN", "SITES", "FLOWS", "HOLD", "LARGEST"}
	var rows [][]string
	for _, h := range p.GetHolders() {
		held := share(h.GetBandwidthBps(), p.GetBandwidthBps())
		if h.GetTunnel() != "" {
			header, rows = []string{"TUNNEL", "HOLDS"}, append(rows, []string{h.GetTunnel(), held})
		} else {
			rows = append(rows, []string{h.GetVpn(), siteArrow(h.GetFromSites(), h.GetToSite()), fmt.Sprint(h.GetFlows()), held, h.GetLargest()})
		}
	}
	if s.table(header, rows); p.GetMoreHolders() > 0 {
		s.say("... and %d more", p.GetMoreHolders())
	}
}
