package agents

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/border"
	"github.com/trunkline-sdn/trunkline/agents/internal/fib"
	"github.com/trunkline-sdn/trunkline/agents/internal/routing"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// recoveryTime bounds how long a restarted ASBR waits for the routes that it had passed on.
const recoveryTime = 30 * time.Second

// borders is a router's BGP with other ASes.
type borders struct {
	*border.Table
	peerings map[string]*peering
	// recoverBy is when the routes from before a restart are given up.
	recoverBy time.Time
	// These are from the latest plan.
	labels     map[rsvp.Label]border.Binding
	unlabelled int
	again      bool
}

// A peering is an eBGP session as it runs.
type peering struct {
	*network.Peering
	// speaker is nil for a multihop peer, which hangs on the router's own.
	speaker  *routing.Speaker
	password routing.Password
	// heard means that the session was up at the last look, or its routes were kept for a restart.
	heard bool
	err   error
}

func (a *agent) restartTime() time.Duration {
	// Peers keep our routes over a restart for as long as they keep our RSVP state.
	return min(rsvp.Lifetime(a.net.RSVP.Refresh), routing.MaxRestartTime)
}

// servePeerings brings the sessions in line with the configuration and the secrets.
// The multihop ones, and what is advertised, follow with configureBGP.
func (a *agent) servePeerings() {
	before := a.borders.peerings
	a.borders.peerings = make(map[string]*peering, len(a.self.Peerings))
	for _, g := range a.self.Peerings {
		p := before[g.Name]
		if p == nil || p.Option != g.Option || p.Local != g.Local {
			p = &peering{}
		} else {
			delete(before, g.Name)
		}
		p.Peering, a.borders.peerings[g.Name] = g, p
	}
	// What has gone frees its address first.
	for _, gone := range before {
		a.leave(gone)
	}
	a.borders.Configure(a.net, a.self)
	if before == nil {
		a.borders.recoverBy = time.Now().Add(min(recoveryTime, a.restartTime()))
		a.forwarding.do(func(f *fib.FIB) error { return f.RecoverBorders(a.borders.Table) })
	}
	for _, p := range a.borders.peerings {
		a.configurePeering(p)
	}
}

func (a *agent) leave(p *peering) {
	if p.speaker != nil {
		p.speaker.Leave()
		a.borders.Learn(p.Name, p.speaker.Take())
		p.speaker = nil
	}
}

func (a *agent) configurePeering(p *peering) {
	var err error
	p.password, err = a.secrets.password(p.SecretFile)
	if a.loopback != nil {
		err = errors.New("peerings need real interfaces, and this agent's links are loopback sockets")
	}
	if err != nil {
		a.leave(p)
	} else if p.Option != network.Multihop {
		if p.speaker == nil {
			p.speaker = a.bgp.Sibling(a.log.Named("bgp").With(zap.String("peering", p.Name)))
		}
		err = p.speaker.Configure(routing.Config{
			Address: p.Local, ASN: a.self.ASN, Listen: netip.AddrPortFrom(p.Local, bgpPort),
			HoldTime: a.net.BGP.HoldTime, RestartTime: a.restartTime(), Peers: []routing.Peer{p.peer()},
		})
	}
	if err != nil && p.err == nil {
		a.log.Error("a peering is not running; trying again", zap.String("peering", p.Name), zap.Error(err))
	}
	p.err = err
}

func (p *peering) peer() routing.Peer {
	return routing.Peer{
		Address: p.Peer, Endpoint: netip.AddrPortFrom(p.Peer, bgpPort), ASN: p.ASN, Secret: p.password,
		Peering: p.Name, MaxPrefixes: p.MaxPrefixes, Targets: p.Targets, Multihop: p.Option == network.Multihop,
	}
}

func (b *borders) multihopPeers() (peers []routing.Peer) {
	for _, p := range b.peerings {
		if p.Option == network.Multihop && p.err == nil {
			peers = append(peers, p.peer())
		}
	}
	return peers
}

// tendPeerings tries again what has failed, and ends the wait after a restart.
func (a *agent) tendPeerings() {
	changed := a.borders.again
	for _, p := range a.borders.peerings {
		if p.err != nil {
			a.configurePeering(p)
			changed = changed || p.err == nil
		}
	}
	if a.self != nil && a.borders.Recovering() && time.Now().After(a.borders.recoverBy) {
		lost := a.borders.EndRecovery()
		a.log.Warn("routes from before the restart have not come back", zap.Int("labels", len(lost)))
		a.forwarding.do(func(f *fib.FIB) error { return f.DeleteLabels(lost) })
		changed = true
	}
	if changed {
		a.configureBGP()
	}
}

// hearRoutes takes what the backbone's and the peerings' BGP has learnt, and reports whether there was any.
func (a *agent) hearRoutes() bool {
	updates := a.bgp.Take()
	a.borders.Learn(border.Inside, updates)
	changed := len(updates) > 0
	for name, p := range a.borders.peerings {
		var state routing.PeerState
		if p.speaker != nil {
			state, updates = p.speaker.Peers()[p.Peer], p.speaker.Take()
			a.borders.Learn(name, updates)
			changed = changed || len(updates) > 0
		}
		// No teardown may come from a peer that is lost.
		heard := state.Established || state.Prefixes > 0
		if p.heard && !heard && p.Option == network.OptionB {
			a.node.LoseSite(name)
		}
		p.heard = heard
	}
	return changed
}

// advertise gives every speaker its routes, once their labels work. It returns the error of the router's own.
func (a *agent) advertise() error {
	plan := a.borders.Plan()
	a.borders.labels, a.borders.unlabelled, a.borders.again = plan.Labels, plan.Unlabelled, plan.Again
	a.forwarding.do(func(f *fib.FIB) error { return f.Cross(plan) })
	for name, p := range a.borders.peerings {
		if routes, ready := plan.Advertised[name]; ready && p.err == nil {
			p.err = p.speaker.Advertise(routes)
		}
	}
	if routes, ready := plan.Advertised[border.Inside]; ready {
		return a.bgp.Advertise(routes)
	}
	return nil
}

// setPeeringCarrier ends the session over an interface that has lost its carrier, without waiting for the hold time.
func (a *agent) setPeeringCarrier(iface string, up bool) {
	if was, known := a.carriers[iface]; up || known && !was {
		return
	}
	for _, p := range a.borders.peerings {
		if p.speaker != nil && fib.InterfaceOf(p.Peering) == iface {
			p.speaker.Drop(p.Peer, "the link lost its carrier")
			a.learnRoutes()
		}
	}
}

func (a *agent) reportPeerings(report *pb.AgentReport) {
	if a.self == nil {
		return
	}
	reportPort(report, "BGP", a.bgp)
	if n := a.borders.unlabelled; n > 0 {
		report.Problems = append(report.Problems, fmt.Sprintf("%d routes do not cross for lack of labels: let fewer targets cross, or lower max_prefixes", n))
	}
	for _, g := range a.self.Peerings {
		var state routing.PeerState
		p, address := a.borders.peerings[g.Name], g.Peer.String()
		if p.speaker != nil {
			state = p.speaker.Peers()[g.Peer]
			reportPort(report, "peering "+g.Name, p.speaker)
		} else if g.Option == network.Multihop {
			state = a.bgp.Peers()[g.Peer]
			report.BgpPeers = slices.DeleteFunc(report.BgpPeers, func(r *pb.BgpPeerReport) bool { return r.GetSite() == "" && r.GetAddress() == address })
		}
		if p.err != nil {
			report.Problems = append(report.Problems, fmt.Sprintf("peering %s: %v", g.Name, p.err))
			if !state.Established {
				state.Error = p.err.Error()
			}
		}
		report.BgpPeers = append(report.BgpPeers, &pb.BgpPeerReport{
			Site: g.Name, Address: address, Established: state.Established, Prefixes: uint32(state.Prefixes), Error: state.Error,
		})
		if g.Option == network.OptionB {
			report.Sites = append(report.Sites, &pb.SiteReport{Name: g.Name, Up: a.sockets.isOpen(g.Name), Routes: uint32(state.Prefixes), Drops: a.drops(g.Name)})
		}
	}
}

// reportPort adds a problem while another BGP daemon has a speaker's port.
func reportPort(report *pb.AgentReport, subject string, speaker *routing.Speaker) {
	err := speaker.PortProblem()
	if err != nil {
		report.Problems = append(report.Problems, subject+": "+err.Error())
	}
}

// close leaves the peers our routes, as a crash would.
func (b *borders) close() {
	for _, p := range b.peerings {
		if p.speaker != nil {
			p.speaker.Close()
		}
	}
}
