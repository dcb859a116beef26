package agents

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/border"
	"github.com/trunkline-sdn/trunkline/agents/internal/fib"
	"github.com/trunkline-sdn/trunkline/agents/internal/inbox"
	"github.com/trunkline-sdn/trunkline/agents/internal/inspect"
	"github.com/trunkline-sdn/trunkline/agents/internal/lsp"
	"github.com/trunkline-sdn/trunkline/agents/internal/metrics"
	"github.com/trunkline-sdn/trunkline/agents/internal/routing"
	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/agents/internal/uplink"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

const (
	// routeSettling lets a burst of BGP updates end before flows are moved: W of RFC 2205 §3.6.
	routeSettling = 100 * time.Millisecond
	// upkeepPeriod is how often what failed to open is tried again, and counters are reported.
	upkeepPeriod = time.Second
)

// agent joins the parts of a router. One goroutine, in run, owns all of it.
type agent struct {
	name     string
	log      *zap.Logger
	loopback *Loopback

	routes     *vrf.Table
	rsvp       *softstate.Layer
	node       *signaling.Node
	lsps       *lsp.Node
	forwarding forwarding
	carriers   map[string]bool // by interface
	secrets    secrets
	bgp        *routing.Speaker
	customers  map[string]*customer // by site
	borders    borders
	inbox      *inbox.Inbox
	sockets    *sockets

	revision int64
	net      *network.Network // nil until the controller has sent it
	self     *network.Router
	orders   map[string]*pb.TunnelOrder
	// unspliced has, by label, the splices that the data plane has yet to take.
	unspliced map[uint32]*pb.Splice
	splices   map[uint32]*pb.Splice // all that are in force
	// What keeps the configuration from being read, and BGP from running.
	configErr, bgpErr error
	// passwordErr is why the password of internal BGP cannot be used.
	passwordErr error
	// fatal ends the agent.
	fatal error

	stream    *uplink.Stream // nil without a controller
	streamErr string         // the latest that was logged
	reported  *pb.AgentReport
	peersUp   bool // at the latest upkeep

	reads   *inspect.Reads
	metrics *metrics.Server // nil if none are served
}

func newAgent(cfg Config) *agent {
	log := cfg.Logger.With(zap.String("router", cfg.Router))
	a := &agent{name: cfg.Router, log: log, loopback: cfg.Loopback, routes: vrf.NewTable(), bgp: routing.New(log.Named("bgp")), inbox: inbox.New()}
	var seed [32]byte
	rand.Read(seed[:])
	a.rsvp, a.secrets = softstate.New(time.Now(), seed), secrets{dir: cfg.SecretsDir}
	a.node, a.lsps = signaling.New(a.rsvp, a.routes), lsp.New(a.rsvp)
	a.node.SetLearning(true)
	a.forwarding, a.carriers = newForwarding(cfg, log), make(map[string]bool)
	a.customers, a.borders.Table = make(map[string]*customer), border.New(a.routes)
	a.sockets, a.unspliced = newSockets(log, cfg.Loopback, a.inbox), make(map[uint32]*pb.Splice)
	a.splices, a.reads = make(map[uint32]*pb.Splice), inspect.NewReads(&a.rsvp.Clock)
	return a
}

func (a *agent) close() {
	a.reads.Abandon()
	for _, c := range a.customers {
		c.close()
	}
	a.borders.close()
	a.sockets.want(nil, nil)
	a.forwarding.close()
	a.bgp.Close()
}

func (a *agent) run(ctx context.Context, events <-chan uplink.Event) error {
	upkeep, due := time.NewTicker(upkeepPeriod), time.NewTimer(0)
	defer upkeep.Stop()
	defer due.Stop()
	var settled <-chan time.Time
	var batch [256]inbox.Item
	for a.fatal == nil {
		var handle func()
		select {
		case <-ctx.Done():
			return nil
		case <-due.C:
		case <-a.inbox.Ready():
			handle = func() {
				for _, item := range a.inbox.Take(batch[:]) {
					a.rsvp.Receive(item.Port, item.Packet)
				}
			}
		case e := <-events:
			handle = func() { a.hear(e) }
		case c := <-a.forwarding.carriers():
			handle = func() { a.setCarrier(c.Interface, c.Up) }
		case <-a.bgp.Changed():
			if settled == nil {
				settled = time.After(routeSettling)
			}
		case <-settled:
			settled, handle = nil, a.learnRoutes
		case <-upkeep.C:
			handle = a.upkeep
		}
		a.rsvp.Advance(time.Now())
		if handle != nil {
			handle()
		}
		a.flush()
		if next, ok := a.rsvp.NextDeadline(); ok {
			due.Reset(time.Until(next))
		}
	}
	return a.fatal
}

// flush carries out what the state machines want done. The data plane goes
// first: a switch to a standby must not wait, and a Resv invites traffic.
func (a *agent) flush() {
	core, edge := a.lsps.Drain(), a.node.Drain()
	if len(core.Entries)+len(core.Swaps)+len(edge.Grants)+len(edge.Inflows) > 0 {
		a.forwarding.do(func(f *fib.FIB) error {
			return errors.Join(f.Enter(core.Entries), f.Swap(core.Swaps), f.Grant(edge.Grants), f.Admit(edge.Inflows))
		})
	}
	a.send()
	a.tell(edge.Holds, edge.Synced, core.Reports)
	if core.LinksChanged {
		a.report()
	}
}

func (a *agent) send() {
	for _, p := range a.rsvp.Drain() {
		if !p.Via.IsValid() || !a.sendLabelled(p) {
			a.sockets.send(p.Link, p.Packet)
		}
	}
}

// sendLabelled sends a packet to the next hop, and under the label, of the route to a
// signaling address (RFC 6016 §3.1). It reports false if the packet must try its luck by IP.
func (a *agent) sendLabelled(p softstate.Packet) bool {
	route, ok := a.routes.Answering(p.Link, p.Via.RD, p.Via.Addr)
	if !ok || a.forwarding.fib == nil {
		return false
	}
	err := a.forwarding.fib.Send(route.NextHop, route.Label, p.Packet)
	if err != nil {
		a.log.Warn("a packet goes without its label", zap.Stringer("to", p.Dst), zap.Error(err))
	}
	return err == nil
}

func (a *agent) learnRoutes() {
	a.hearCustomers()
	if a.hearRoutes() {
		if len(a.borders.peerings) > 0 {
			a.bgpErr = cmp.Or(a.advertise(), a.bgpErr)
		}
		a.node.Reroute()
		a.forwarding.do((*fib.FIB).SetRoutes)
		a.tellCustomers()
	}
	a.report()
}

// longestLearning is how long a new agent waits for its BGP peers before it says that a route is lacking.
const longestLearning = 30 * time.Second

// endLearning takes the routes for whole once all sessions have been up for a period of upkeep.
func (a *agent) endLearning() {
	was := a.peersUp
	a.peersUp = a.net != nil && !slices.Contains(slices.Collect(maps.Values(a.bgp.Established())), false)
	if was && a.peersUp || a.rsvp.Uptime() > longestLearning {
		a.node.SetLearning(false)
	}
}

func (a *agent) upkeep() {
	rewired := a.sockets.mend()
	if a.net != nil && (rewired || a.secrets.changed()) {
		a.serve()
		if a.self.Role == network.PE {
			a.configureBGP()
		}
	}
	a.endLearning()
	a.serveCustomers()
	a.tendPeerings()
	a.forwarding.upkeep()
	a.tellRepairs()
	a.finishSplices()
	if a.bgpErr != nil {
		a.configureBGP()
	}
	a.report()
}
