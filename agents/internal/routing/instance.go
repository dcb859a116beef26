package routing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/apiutil"
	"github.com/osrg/gobgp/v3/pkg/server"
	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/bgpwire"
)

// errDeconfigured is the reason to stop that peers are told of, with a Cease.
var errDeconfigured = errors.New("no longer configured")

// An instance is one run of GoBGP under one identity. Internal peers share
// one. Each external peer has its own, so that no route can cross by itself.
type instance struct {
	identity
	gate *gate
	// via is the address of the external peer, if it serves one.
	via     netip.Addr
	id      netip.Addr
	log     *zap.Logger
	learned *rib
	gobgp   *server.BgpServer
	started time.Time
	// names is for gobgpLog.
	names sync.Map

	ctx     context.Context
	cancel  context.CancelCauseFunc
	workers sync.WaitGroup

	// sent is guarded by the Speaker's lock.
	sent map[vrf.Key]vrf.Route

	// complete is closed once GoBGP has every route that we would advertise.
	complete chan struct{}

	mu                    sync.Mutex
	peers                 map[netip.Addr]*peer
	byID                  map[netip.Addr]*peer
	holdTime, restartTime time.Duration
	advertised            bool
	deferral              *time.Timer
}

func start(g *gate, via netip.Addr, learned *rib) (*instance, error) {
	self, log := g.identity, g.log
	in := &instance{
		identity: self, gate: g, via: via, id: identifier(self.address), log: log, learned: learned, started: time.Now(),
		sent:     map[vrf.Key]vrf.Route{},
		complete: make(chan struct{}),
		peers:    map[netip.Addr]*peer{},
		byID:     map[netip.Addr]*peer{},
	}
	in.ctx, in.cancel = context.WithCancelCause(context.Background())
	in.gobgp = server.NewBgpServer(server.LoggerOption(gobgpLog{log.Named("gobgp"), &in.names, newWarningLimit()}))
	go in.gobgp.Serve()

	err := in.gobgp.StartBgp(in.ctx, &api.StartBgpRequest{Global: &api.Global{Asn: self.asn, RouterId: in.id.String(), ListenPort: -1}})
	if err == nil {
		err = in.gobgp.WatchEvent(in.ctx, &api.WatchEventRequest{Table: &api.WatchEventRequest_Table{
			Filters: []*api.WatchEventRequest_Table_Filter{
				{Type: api.WatchEventRequest_Table_Filter_POST_POLICY},
				{Type: api.WatchEventRequest_Table_Filter_EOR},
			},
		}}, in.learn)
	}
	if err != nil {
		in.stop(err)
		return nil, fmt.Errorf("start BGP: %w", err)
	}
	return in, nil
}

// stop ends the connections before GoBGP, whose Cease then reaches nobody.
func (in *instance) stop(why error) {
	in.cancel(why)
	in.workers.Wait()
	in.mu.Lock()
	if in.deferral != nil {
		in.deferral.Stop()
	}
	for _, p := range in.peers {
		in.gate.remove(p)
		in.learned.dropPeer(p.Address)
	}
	clear(in.peers)
	clear(in.byID)
	in.learned.reset(in.via)
	in.mu.Unlock()
	// The main loop lives on, and would keep our routes in memory. The call
	// fails only if BGP never started.
	_ = in.gobgp.DeletePath(context.Background(), &api.DeletePathRequest{})
	in.gobgp.Stop()
}

// prune takes new timers, and removes the peers that are not among those wanted.
func (in *instance) prune(c Config, wanted map[netip.Addr]Peer) error {
	in.mu.Lock()
	in.holdTime, in.restartTime = c.HoldTime, c.RestartTime
	old := maps.Clone(in.peers)
	in.mu.Unlock()
	maps.DeleteFunc(old, func(address netip.Addr, p *peer) bool { return p.equal(wanted[address]) })
	for _, p := range old {
		p.cancel(errDeconfigured)
	}
	var errs []error
	for _, p := range old {
		errs = append(errs, in.removePeer(p))
	}
	return errors.Join(errs...)
}

func (in *instance) peer(address netip.Addr) *peer {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.peers[address]
}

func (in *instance) addPeer(config Peer) error {
	log := in.log.With(zap.Stringer("peer", config.Address))
	relay, relaySecret, err := listenForGoBGP(log)
	if err != nil {
		return err
	}
	p := &peer{
		Peer: config, in: in, log: log, warnings: newWarningLimit(),
		relay: relay, relaySecret: relaySecret, backlog: newBacklog(),
		neighbor: spellLoopback(relay.Addr().(*net.TCPAddr).AddrPort().Port()),
		incoming: make(chan *candidate),
		done:     make(chan struct{}),
	}
	p.Targets = slices.Clone(p.Targets)
	p.ctx, p.cancel = context.WithCancelCause(in.ctx)
	if err = in.gate.add(p); err == nil {
		if err = p.register(); err != nil {
			in.gate.remove(p)
		}
	}
	if err != nil {
		p.cancel(err)
		relay.Close()
		return err
	}
	in.mu.Lock()
	in.peers[p.Address] = p
	in.mu.Unlock()
	in.learned.addPeer(p.Address)
	in.workers.Go(p.run)
	return nil
}

// spellLoopback writes ::ffff:127.0.0.1 in a different way for each n. GoBGP
// files peers under the text of their address, and 127.0.0.1 is the only
// loopback address that every system has.
func spellLoopback(n uint16) string {
	var text []byte
	for range 5 {
		text = append(append(text, "0000"[n&3:]...), ':')
		n >>= 2
	}
	for range 4 {
		text = append(text, "fF"[n&1])
		n >>= 1
	}
	return string(text) + ":7f00:" + "0001"[n:]
}

func (in *instance) removePeer(p *peer) error {
	<-p.done
	in.gate.remove(p)
	err := p.unregister()
	in.mu.Lock()
	delete(in.peers, p.Address)
	delete(in.byID, p.id)
	in.mu.Unlock()
	in.learned.dropPeer(p.Address)
	return err
}

// register makes GoBGP dial the peer's relay. The timers are stand-ins for
// those that the relay writes into each OPEN.
func (p *peer) register() error {
	config := &api.Peer{
		Conf:            &api.PeerConf{NeighborAddress: p.neighbor, PeerAsn: cmp.Or(p.ASN, p.in.asn), AuthPassword: string(p.relaySecret)},
		Transport:       &api.Transport{LocalAddress: "127.0.0.1", RemotePort: uint32(p.relay.Addr().(*net.TCPAddr).Port)},
		Timers:          &api.Timers{Config: &api.TimersConfig{ConnectRetry: 1, IdleHoldTimeAfterReset: 1, HoldTime: uint64(seconds(maxHoldTime))}},
		GracefulRestart: &api.GracefulRestart{Enabled: !p.in.plain},
		RouteReflector:  &api.RouteReflector{RouteReflectorClient: p.Client, RouteReflectorClusterId: p.in.id.String()},
	}
	if p.isExternal() {
		// We look for loops ourselves: GoBGP would keep the route that a looping one replaces.
		config.Conf.AllowOwnAsn, config.Conf.AllowAspathLoopLocal = math.MaxUint8, true
	}
	for _, family := range p.in.families() {
		config.AfiSafis = append(config.AfiSafis, &api.AfiSafi{
			Config:            &api.AfiSafiConfig{Family: apiutil.ToApiFamily(uint16(family>>16), uint8(family)), Enabled: true},
			MpGracefulRestart: &api.MpGracefulRestart{Config: &api.MpGracefulRestartConfig{Enabled: !p.in.plain}},
		})
	}
	p.in.names.Store(p.neighbor, p.Address)
	return p.in.gobgp.AddPeer(p.in.ctx, &api.AddPeerRequest{Peer: config})
}

// unregister makes GoBGP forget the peer and withdraw its routes.
func (p *peer) unregister() error {
	defer p.in.names.Delete(p.neighbor)
	return p.in.gobgp.DeletePeer(p.in.ctx, &api.DeletePeerRequest{Address: p.neighbor})
}

func (in *instance) advertise(wanted map[vrf.Key]vrf.Route) error {
	if p := in.peer(in.via); p != nil {
		wanted = p.export(wanted)
	}
	// New routes go first, so that a prefix that moves is never without one.
	for key, r := range wanted {
		if old, ok := in.sent[key]; ok && old.Equal(r) {
			continue
		}
		path, err := toPath(r, in.identity)
		if err == nil {
			_, err = in.gobgp.AddPath(in.ctx, &api.AddPathRequest{Path: path})
		}
		if err != nil {
			return fmt.Errorf("advertise %v: %w", r.Prefix, err)
		}
		in.sent[key] = r
	}
	for key, r := range in.sent {
		if _, ok := wanted[key]; ok {
			continue
		}
		path, err := toPath(r, in.identity)
		if err == nil {
			err = in.gobgp.DeletePath(in.ctx, &api.DeletePathRequest{Path: path})
		}
		if err != nil {
			return fmt.Errorf("withdraw %v: %w", r.Prefix, err)
		}
		delete(in.sent, key)
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	in.advertised = true
	in.checkComplete()
	return nil
}

// learn takes one of GoBGP's events: routes from a peer, or its End-of-RIB.
func (in *instance) learn(event *api.WatchEventResponse) {
	for _, path := range event.GetTable().GetPaths() {
		from, err := netip.ParseAddr(path.GetSourceId())
		if err != nil {
			continue
		}
		endOfRIB := path.GetNlri() == nil && len(path.GetPattrs()) == 0 && !path.GetIsWithdraw()
		var route vrf.Route
		if !endOfRIB {
			route, err = fromPath(path)
		}
		in.mu.Lock()
		p := in.byID[from]
		if p != nil {
			p.backlog.done()
		}
		if p != nil && err != nil && !p.isExternal() {
			p.noteUnusable(route, err)
		}
		switch {
		case in.ctx.Err() != nil:
		case endOfRIB && p != nil:
			delete(p.awaited, bgpwire.Family(apiutil.ToRouteFamily(path.GetFamily())))
			in.checkComplete()
		case !route.Prefix.IsValid():
		case !in.via.IsValid():
			in.learned.apply(offer{from: from, route: route}, err != nil || path.GetIsWithdraw())
		case p != nil:
			p.hear(route, path.GetIsWithdraw(), err)
		}
		in.mu.Unlock()
	}
}

func (in *instance) isComplete() bool {
	select {
	case <-in.complete:
		return true
	default:
		return false
	}
}

// checkComplete needs in.mu. RFC 4724 §4.1: a restarted reflector first hears
// out its peers, for a bounded time, since their routes are part of its own.
func (in *instance) checkComplete() {
	if !in.advertised || in.isComplete() {
		return
	}
	peers := slices.Collect(maps.Values(in.peers))
	reflector := slices.ContainsFunc(peers, func(p *peer) bool { return p.Client })
	unheard := slices.ContainsFunc(peers, func(p *peer) bool { return p.awaited == nil || len(p.awaited) > 0 })
	left := in.restartTime - time.Since(in.started)
	if !reflector || !unheard || left <= 0 {
		close(in.complete)
		return
	}
	if in.deferral != nil {
		in.deferral.Stop()
	}
	in.deferral = time.AfterFunc(left, func() {
		in.mu.Lock()
		defer in.mu.Unlock()
		in.checkComplete()
	})
}
