package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

var tunnelHeader = []string{
	"NAME", "FROM", "TO", "SETUP", "CLASS", "PRIORITY", "ORIGIN", "SIZING", "STATE", "BANDWIDTH", "ALLOCATED", "FLOWS",
	"RIDERS", "WAITING", "RESIZES", "PACKETS", "BYTES", "MTU", "PATH", "STANDBY", "NEXT", "ROUTE", "REASON",
}

func tunnelRow(o object) []string {
	t := o.message.(*pb.Tunnel)
	s, setup := t.GetStatus(), valueOr(t.SetupPriority, network.WeakestPriority)
	var packets, bytes string
	if c := s.GetCounters(); c != nil {
		packets, bytes = fmt.Sprint(c.GetPackets()), fmt.Sprint(c.GetBytes())
	}
	standby, next := route(s.GetStandby().GetPath()), route(s.GetNext().GetPath())
	if state := s.GetStandby().GetLsp().GetState(); standby != "" && state != pb.LspState_LSP_STATE_UP {
		standby += " (" + lspState(state) + ")"
	}
	if size := s.GetNext().GetBandwidthBps(); next != "" && size != s.GetBandwidthBps() {
		next += " at " + rate(size)
	}
	var nesting string
	if len(s.GetRides()) > 0 { // otherwise it says no more than the path
		nesting = s.GetRoute()
	}
	return []string{
		t.GetName(), t.GetFrom(), t.GetTo(), cmp.Or(t.GetSetup(), "rsvp-te"), fmt.Sprint(t.GetClassType()), fmt.Sprintf("%d/%d", setup, valueOr(t.HoldPriority, setup)),
		enumWord(s.GetOrigin()), cmp.Or(t.GetSizing().GetPolicy(), "fixed"),
		enumWord(s.GetState()), rate(s.GetBandwidthBps()), share(s.GetAllocatedBps(), s.GetBandwidthBps()) + lent(s.GetLentBps()), fmt.Sprint(s.GetFlows()),
		unlessZero(s.GetRiders()), unlessZero(s.GetWaiting()), fmt.Sprint(s.GetResizes()),
		packets, bytes, unlessZero(s.GetMtu()), route(s.GetPath()), standby, next, nesting, s.GetReason(),
	}
}

// isBuilt reports whether an object is a tunnel that the controller has built, which no network file can list.
func isBuilt(o object) bool {
	t, ok := o.message.(*pb.Tunnel)
	return ok && t.GetStatus().GetOrigin() > pb.TunnelOrigin_TUNNEL_ORIGIN_CONFIGURED
}

// lspState calls an LSP of which the head-end has told nothing "ordered".
func lspState(state pb.LspState) string {
	if state == pb.LspState_LSP_STATE_UNSPECIFIED {
		return "ordered"
	}
	return enumWord(state)
}

// printLSPs prints each path that a tunnel has booked, with what its head-end says of it.
func printLSPs(out io.Writer, s *pb.TunnelStatus) error {
	t := newTable(out, "LSP", "ID", "STATE", "BANDWIDTH", "LINKS", "LABELS", "RECORDED ROUTE", "ERROR")
	active := &pb.RouteStatus{Links: s.GetLinks(), BandwidthBps: s.GetBandwidthBps(), Lsp: s.GetLsp()}
	roles := []string{"active", "next", "standby"}
	for i, r := range []*pb.RouteStatus{active, s.GetNext(), s.GetStandby()} {
		if len(r.GetLinks()) == 0 {
			continue
		}
		lsp, id, state := r.GetLsp(), "", ""
		if lsp != nil {
			id, state = fmt.Sprint(lsp.GetId()), lspState(lsp.GetState())
		}
		cause := lsp.GetError()
		if node := lsp.GetErrorNode(); node != "" && !strings.Contains(cause, node) {
			cause += ", at " + node
		}
		t.add(roles[i], id, state, rate(r.GetBandwidthBps()), commas(r.GetLinks()), commas(lsp.GetLabels()), route(lsp.GetRecordedRoute()), cause)
	}
	if len(t.rows) == 1 {
		return nil
	}
	printLine(out, "")
	return t.flush()
}
