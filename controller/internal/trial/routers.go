package trial

import (
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
)

// routers is what the agents have been told, and have yet to answer.
type routers struct {
	tunnels []string
	splices []backbone.Splice
	recalls []ledger.Way
}

func (r *routers) busy() bool { return len(r.tunnels)+len(r.splices)+len(r.recalls) > 0 }

func (r *routers) hear(changes backbone.Changes, recalls []ledger.Way) {
	for _, t := range changes.Tunnels {
		r.hearOf(t)
	}
	r.splices, r.recalls = append(r.splices, changes.Splices...), append(r.recalls, recalls...)
}

// hearAll is what an agent is told when it connects, and after an edit.
func (r *routers) hearAll(tunnels *backbone.Backbone) {
	for t := range tunnels.Tunnels("") {
		r.hearOf(t)
	}
	for router, splices := range tunnels.Splices() {
		for _, s := range splices {
			r.splices = append(r.splices, backbone.Splice{Router: router, Splice: s})
		}
	}
}

func (r *routers) hearOf(t *backbone.Tunnel) {
	if t.Next.Ordered() || unsignaled(t.Standby) {
		r.tunnels = append(r.tunnels, t.Name)
	}
}

func unsignaled(l *backbone.LSP) bool {
	return l.Ordered() && l.Status.GetState() != pb.LspState_LSP_STATE_UP
}

func (r *routers) answer(books *ledger.Ledger) {
	tunnels := books.Backbone()
	for _, s := range r.splices {
		if tunnels.HasAgent(s.Router) {
			tunnels.HearSplice(s.Router, s.Splice)
		}
	}
	for _, name := range r.tunnels {
		if t := tunnels.Tunnel(name); t != nil && tunnels.HasAgent(t.From) && tunnels.LacksAgent(t) == "" {
			tunnels.HearTunnel(t.From, confirmation(t))
		}
	}
	for _, w := range r.recalls {
		if tunnels.HasAgent(w.Router) {
			books.EndLoan(w)
		}
	}
	*r = routers{}
}

// confirmation is a head-end's word that all that is ordered for a tunnel is up.
func confirmation(t *backbone.Tunnel) *pb.TunnelReport {
	report := &pb.TunnelReport{Name: t.Name}
	for _, l := range [...]*backbone.LSP{t.Next, t.Standby} {
		if l.Ordered() {
			report.Lsps = append(report.Lsps, &pb.LspStatus{Id: uint32(l.ID), State: pb.LspState_LSP_STATE_UP})
		}
	}
	if t.Next.Ordered() {
		report.Carrying = uint32(t.Next.ID)
	}
	return report
}
