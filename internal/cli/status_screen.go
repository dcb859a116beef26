package cli

import (
	"fmt"
	"io"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// screenConcerns is how many concerns fit a screen of 24 lines beside the rest.
const screenConcerns = 8

func printStatus(out io.Writer, s *pb.GetStatusResponse) error {
	t := newTable(out)
	t.add("Health", strings.ToUpper(enumWord(s.GetHealth())))
	t.add("Controllers", controllersLine(s))
	t.add("etcd", etcdLine(s.GetEtcd()))
	if s.GetLeadTime() != nil {
		t.add("Network", fmt.Sprint("revision ", s.GetRevision()))
		t.add("Agents", agentsLine(s.GetAgents()))
		t.add("Links", linksLine(s.GetLinks()))
		t.add("Tunnels", tunnelsLine(s.GetTunnels()))
		r := s.GetReservations()
		text := counted(int(r.GetFlows()), "flow") + ", " + counted(int(r.GetBookings()), "booking")
		if r.GetSuspended() > 0 {
			text += fmt.Sprintf(", %d suspended", r.GetSuspended())
		}
		t.add("Reservations", text)
		t.add("Refusals", fmt.Sprint(s.GetRefusals().GetCount(), " in the last 5 minutes"))
		for _, e := range s.GetRefusals().GetLatest() {
			t.add(" ", age(e.GetTime())+" ago: "+e.GetMessage())
		}
	}
	if err := t.flush(); err != nil || len(s.GetConcerns()) == 0 {
		return err
	}
	fmt.Fprintln(out, "\nNeeds attention")
	t = newTable(out)
	for i, c := range s.GetConcerns() {
		if i == screenConcerns {
			t.add("  ...", fmt.Sprintf("and %d more, which -o yaml lists", len(s.GetConcerns())-i))
			break
		}
		t.add("  "+enumWord(c.GetSeverity()), c.GetMessage())
	}
	return t.flush()
}

func controllersLine(s *pb.GetStatusResponse) string {
	line := "no leader, says " + s.GetController()
	if s.GetLeadTime() != nil {
		line = fmt.Sprintf("%s has led for %s, version %s", s.GetController(), age(s.GetLeadTime()), s.GetVersion())
	}
	var standbys []string
	for _, c := range s.GetControllers() {
		if !c.GetLeader() {
			standbys = append(standbys, c.GetAddress())
		} else if s.GetLeadTime() == nil {
			line = fmt.Sprintf("%s is elected but not serving, says %s", c.GetAddress(), s.GetController())
		}
	}
	return line + prefixed("; standing by:", strings.Join(standbys, ", "))
}

func etcdLine(etcd *pb.EtcdStatus) string {
	line := outOf(etcd.GetMembers(), (*pb.EtcdMember).GetHealthy) + " members healthy"
	if etcd.GetEmbedded() {
		line = "embedded"
	}
	if !etcd.GetQuorum() {
		line = "no quorum, " + line
	}
	var largest *pb.EtcdMember
	for _, m := range etcd.GetMembers() {
		if m.GetSizeBytes() > largest.GetSizeBytes() {
			largest = m
		}
	}
	const mebibyte = 1 << 20
	if largest != nil {
		line += fmt.Sprintf(", %.1f MiB", max(float64(largest.GetSizeBytes())/mebibyte, 0.1))
	}
	if largest.GetQuotaBytes() > 0 {
		line += fmt.Sprintf(" of %d MiB", largest.GetQuotaBytes()/mebibyte)
	}
	return line
}

// andAlso is empty for none.
func andAlso(count uint32, state string) string {
	return either(count > 0, fmt.Sprintf(", %d %s", count, state), "")
}

func agentsLine(a *pb.AgentSummary) string {
	line := fmt.Sprint(a.GetConnected(), " connected", andAlso(a.GetDisconnected(), "disconnected"), andAlso(a.GetConnected()-a.GetForwarding(), "not forwarding"))
	if up, down := a.GetBgpSessionsUp(), a.GetBgpSessionsDown(); up+down > 0 {
		line += fmt.Sprintf("; %d/%d BGP sessions up", up, up+down)
	}
	return line
}

func linksLine(l *pb.LinkSummary) string {
	line := fmt.Sprint(l.GetUp(), " up", andAlso(l.GetAvoided(), "avoided"), andAlso(l.GetDown(), "down"))
	if f := l.GetFullest(); f != nil {
		line += fmt.Sprintf("; the fullest is %s from %s, with %s", f.GetLink(), f.GetFrom(), share(f.GetAllocatedBps(), f.GetBandwidthBps()))
	}
	return line
}

func tunnelsLine(t *pb.TunnelSummary) string {
	line := fmt.Sprint(t.GetUp(), " up", andAlso(t.GetUnprotected(), "of them unprotected"), andAlso(t.GetSignaling(), "signaling"), andAlso(t.GetDown(), "down"))
	if t.GetBandwidthBps() > 0 {
		line += fmt.Sprintf("; %s reserved of %s", share(t.GetAllocatedBps(), t.GetBandwidthBps()), rate(t.GetBandwidthBps()))
	}
	return line
}
