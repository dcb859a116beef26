package cli

import (
	"cmp"
	"fmt"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// maxRows is how many tunnels, flows and failures are printed as text.
const maxRows = 20

func (s *story) whatIf(request *pb.WhatIfRequest, r *pb.WhatIfResponse) {
	if request.GetNetwork() != nil {
		s.say("This is a copy of the file's network, with its tunnels set up.")
	} else {
		s.say("This is a copy of the live network, at revision %d.", r.GetRevision())
	}
	var changes, failures []string
	if request.GetEdit() != nil {
		changes = append(changes, "an edit of "+counted(len(r.GetChanges()), "object"))
	}
	if n := len(r.GetDemands()); n > 0 {
		changes = append(changes, counted(n, "demand"))
	}
	if changes == nil {
		s.say("%s", fullest(r.GetBeforeFailure().GetImpact()))
	} else {
		s.section("With %s", strings.Join(changes, " and "))
		s.outcome(r.GetBeforeFailure(), r.GetDemands())
	}
	for _, f := range request.GetFailures() {
		failures = append(failures, failureName(f))
	}
	if failures != nil {
		s.section("Without %s", strings.Join(failures, ", "))
		s.outcome(r.GetAfterFailure(), nil)
	}
	if r.GetRanking() != nil {
		s.ranking(r.GetRanking())
	}
}

func (s *story) outcome(o *pb.Outcome, demands []*pb.DemandOutcome) {
	s.say("%s", impactWords(o.GetImpact()))
	s.say("%s", fullest(o.GetImpact()))
	s.demands(demands)
	s.tunnelOutcomes(o.GetTunnels(), int(o.GetImpact().GetTunnelsChanged()))
	s.lostFlows(o.GetLostFlows(), int(o.GetImpact().GetFlowsLost()))
}

func failureName(f *pb.Failure) string {
	switch of := f.GetOf().(type) {
	case *pb.Failure_Link:
		return "link " + of.Link
	case *pb.Failure_Router:
		return "router " + of.Router
	}
	return fmt.Sprint("SRLG ", f.GetSrlg())
}

func impactWords(i *pb.Impact) string {
	text := "No flow is lost"
	if n := int(i.GetFlowsLost()); n > 0 {
		text = fmt.Sprintf("Lost: %s of %s in all", counted(n, "flow"), rate(i.GetFlowsLostBps()))
	}
	if n := int(i.GetFlowsMoved()); n > 0 {
		text += fmt.Sprintf(". Moved to another tunnel: %s", counted(n, "flow"))
	}
	if i.GetTunnelsChanged() == 0 {
		return text + ". No tunnel changes."
	}
	var fates []string
	others := i.GetTunnelsChanged() - i.GetTunnelsDown() - i.GetTunnelsMoved()
	for fate, n := range [...]uint32{i.GetTunnelsDown(), i.GetTunnelsMoved(), others} {
		if n > 0 {
			fates = append(fates, fmt.Sprintf("%d %s", n, [...]string{"down", "moved", "new or otherwise changed"}[fate]))
		}
	}
	return text + ". Tunnels: " + strings.Join(fates, ", ") + "."
}

func fullest(i *pb.Impact) string {
	l := i.GetFullest()
	if l == nil {
		return "No link is booked."
	}
	return fmt.Sprintf("The fullest link is %s, with %s.", l.GetLink(), share(l.GetAllocatedBps(), l.GetBandwidthBps()))
}

// rows adds a table below a gap, unless it has no rows.
func (s *story) rows(header []string, rows [][]string) {
	if len(rows) > 0 {
		s.text.WriteString("\n")
		s.table(header, rows)
	}
}

// firstRows is rows for a list of which the answer has a part, and the text a smaller one.
func (s *story) firstRows(header []string, rows [][]string, total int) {
	shown := min(len(rows), maxRows)
	s.rows(header, rows[:shown])
	s.rest(shown, len(rows), total)
}

func (s *story) rest(shown, listed, total int) {
	switch {
	case total > listed:
		s.say("... and %d more; -o json lists the first %d", total-shown, listed)
	case total > shown:
		s.say("... and %d more; -o json lists all", total-shown)
	}
}

func (s *story) demands(outcomes []*pb.DemandOutcome) {
	var rows [][]string
	for _, o := range outcomes {
		d, arrow := o.GetDemand(), " > "
		if d.GetTwoWay() {
			arrow = " <> "
		}
		rows = append(rows, []string{
			d.GetFrom() + arrow + d.GetTo(), specRate(d.GetBandwidth()), fmt.Sprintf("%d of %d", o.GetAdmitted(), max(d.GetCount(), 1)),
			commas(o.GetTunnels()), o.GetRefusal().GetMessage(),
		})
	}
	s.rows([]string{"DEMAND", "BANDWIDTH", "ADMITTED", "TUNNELS", "REFUSAL"}, rows)
}

func (s *story) tunnelOutcomes(outcomes []*pb.TunnelOutcome, total int) {
	var rows [][]string
	for _, o := range outcomes {
		before, after := o.GetBefore(), o.GetAfter()
		size := ""
		if either := cmp.Or(before, after); either != nil {
			size = rate(either.GetBandwidthBps())
		}
		if before != nil && after != nil && before.GetBandwidthBps() != after.GetBandwidthBps() {
			size += " to " + rate(after.GetBandwidthBps())
		}
		was, is := route(before.GetPath()), route(after.GetPath())
		if was == is && commas(before.GetLinks()) != commas(after.GetLinks()) { // parallel links
			was, is = commas(before.GetLinks()), commas(after.GetLinks())
		} else if was == is && was != "" {
			is = "the same"
		}
		if o.GetReason() != "" {
			is = strings.TrimPrefix(is+"; "+o.GetReason(), "; ")
		}
		rows = append(rows, []string{o.GetTunnel(), enumWord(o.GetFate()), size, was, is})
	}
	s.firstRows([]string{"TUNNEL", "FATE", "SIZE", "BEFORE", "AFTER"}, rows, total)
}

// lostFlows has one row for those that join the same sites, and are lost for the same reason.
func (s *story) lostFlows(flows []*pb.LostFlow, total int) {
	type kind struct{ vpn, sites, reason string }
	var kinds []kind
	alike := make(map[kind][]*pb.LostFlow)
	for _, f := range flows {
		k := kind{f.GetVpn(), siteArrow(f.GetFromSites(), f.GetToSite()), f.GetRefusal().GetMessage()}
		if alike[k] = append(alike[k], f); len(alike[k]) == 1 {
			kinds = append(kinds, k)
		}
	}
	var rows [][]string
	shown := 0
	for _, k := range kinds[:min(len(kinds), maxRows)] {
		name, bps := alike[k][0].GetName(), int64(0)
		for _, f := range alike[k] {
			bps += f.GetBandwidthBps()
		}
		if more := len(alike[k]) - 1; more > 0 {
			name += fmt.Sprintf(" and %d more", more)
		}
		rows, shown = append(rows, []string{name, k.vpn, k.sites, rate(bps), k.reason}), shown+len(alike[k])
	}
	s.rows([]string{"LOST FLOWS", "VPN", "SITES", "BANDWIDTH", "REASON"}, rows)
	s.rest(shown, len(flows), total)
}

func (s *story) ranking(r *pb.Ranking) {
	s.section("Single failures, the worst first")
	s.say("Tried %d, of which %d would change nothing.", r.GetTried(), r.GetHarmless())
	if r.GetUntried() > 0 {
		s.say("The time ran out with %d left. The busiest come first: raise --time-limit for the rest.", r.GetUntried())
	}
	amount := func(n uint32, bps int64) string {
		if n == 0 {
			return ""
		}
		return fmt.Sprintf("%d (%s)", n, rate(bps))
	}
	var rows [][]string
	for _, f := range r.GetFailures() {
		i, full := f.GetImpact(), ""
		if l := i.GetFullest(); l != nil {
			full = fmt.Sprintf("%d%% %s", l.GetAllocatedBps()*100/l.GetBandwidthBps(), l.GetLink())
		}
		rows = append(rows, []string{
			failureName(f.GetFailure()), amount(i.GetFlowsLost(), i.GetFlowsLostBps()), amount(i.GetTunnelsDown(), i.GetTunnelsDownBps()),
			unlessZero(i.GetTunnelsMoved()), unlessZero(i.GetTunnelsChanged() - i.GetTunnelsDown() - i.GetTunnelsMoved()), full,
		})
	}
	s.firstRows([]string{"FAILURE", "FLOWS LOST", "TUNNELS DOWN", "MOVED", "CHANGED", "FULLEST LINK"}, rows, int(r.GetTried()-r.GetHarmless()))
}
