package agents

import (
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	"github.com/trunkline-sdn/trunkline/agents/internal/fib"
	"github.com/trunkline-sdn/trunkline/agents/internal/lsp"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

const (
	// faultMemory is how long a failed change to the data plane stays among the agent's problems.
	faultMemory = time.Minute
	// maxUntold bounds the repairs that wait for a controller. Further ones are only logged and counted.
	maxUntold = 1024
)

// forwarding is the agent's data plane, or the reason why it has none.
type forwarding struct {
	log        *zap.Logger
	off, shape bool
	loopback   bool

	fib  *fib.FIB // nil while the agent only signals
	note string   // why it only signals
	// sweepAt is when all that still holds from before a restart has been stated again.
	sweepAt time.Time

	// reconfigure repeats the latest configuration while it has configErr.
	reconfigure      func() error
	configErr, fault error
	faultAt          time.Time
	// logged has the interfaces' problems that are in the log and have not ended since.
	logged map[string]bool

	// repaired counts the repairs, and untold has those that no controller has heard of.
	repaired uint64
	untold   []*pb.Repair
}

func newForwarding(cfg Config, log *zap.Logger) forwarding {
	return forwarding{log: log, off: cfg.NoForwarding, shape: cfg.Shape, loopback: cfg.Loopback != nil}
}

// probeForwarding finds out at once, and without a controller, whether the machine lets the agent forward.
func (cfg Config) probeForwarding() error {
	if cfg.NoForwarding || cfg.Loopback != nil {
		return nil
	}
	return cannotForward(dataplane.Probe())
}

// cannotForward explains why the agent ends: it would otherwise admit calls whose packets go nowhere.
func cannotForward(cause error) error {
	if errors.Is(cause, dataplane.ErrUnavailable) {
		return fmt.Errorf("%w; with --no-forwarding the agent only signals, and protects no packet", cause)
	}
	return cause
}

// start opens the data plane, unless it is open or is not wanted. The agent cannot go on after an error.
func (w *forwarding) start(role network.Role, routes *vrf.Table, lsps *lsp.Node) (err error) {
	switch {
	case w.fib != nil || w.note != "":
		return nil
	case w.loopback:
		w.note = "its links are loopback sockets"
	case w.off:
		w.note = "forwarding is turned off"
		if err := dataplane.Remove(); !errors.Is(err, dataplane.ErrUnavailable) {
			w.configErr = err
		}
	default:
		w.fib, err = fib.Open(role, w.shape, routes, lsps)
		if err == nil {
			w.log.Info("forwarding packets")
		}
		return cannotForward(err)
	}
	w.log.Warn("signaling only: no packet is forwarded or policed", zap.String("cause", w.note))
	return nil
}

func (w *forwarding) configure(net *network.Network, self *network.Router, wires map[string]lsp.Wire) {
	if w.fib == nil {
		return
	}
	if w.reconfigure == nil {
		w.sweepAt = time.Now().Add(net.RSVP.Lifetime())
	}
	w.reconfigure = func() error { return w.fib.Configure(net, self, wires) }
	if w.configErr = w.reconfigure(); w.configErr != nil {
		w.log.Error("a part of the data plane cannot be set up; trying again", zap.Error(w.configErr))
	}
}

// do changes the data plane, if there is one.
func (w *forwarding) do(change func(*fib.FIB) error) {
	if w.fib == nil {
		return
	}
	if err := change(w.fib); err != nil {
		if w.fault == nil {
			w.log.Error("the data plane has refused a change", zap.Error(err))
		}
		w.fault, w.faultAt = err, time.Now()
	}
}

func (w *forwarding) upkeep() {
	if time.Since(w.faultAt) > faultMemory {
		w.fault = nil
	}
	if w.fib != nil && w.configErr != nil {
		w.configErr = w.reconfigure()
	}
	if !w.sweepAt.IsZero() && time.Now().After(w.sweepAt) {
		w.sweepAt = time.Time{}
		w.do((*fib.FIB).Sweep)
	}
	if w.fib != nil {
		w.do((*fib.FIB).RetryBookings)
		w.noteRepairs()
		w.logProblems()
	}
}

func (w *forwarding) noteRepairs() {
	for _, r := range w.fib.TakeRepairs() {
		w.log.Warn("put back what something else had undone", zap.String("interface", r.Interface), zap.String("part", r.Part))
		w.repaired++
		if len(w.untold) < maxUntold {
			w.untold = append(w.untold, &pb.Repair{Interface: r.Interface, Part: r.Part})
		}
	}
}

func (w *forwarding) logProblems() {
	before := w.logged
	w.logged = make(map[string]bool)
	for _, problem := range w.fib.Problems() {
		if !before[problem.Error()] {
			w.log.Error("an interface cannot be set up; trying again", zap.Error(problem))
		}
		w.logged[problem.Error()] = true
	}
}

func (w *forwarding) resyncBookings() {
	if w.fib != nil {
		w.fib.ResyncBookings()
	}
}

func (w *forwarding) bookings() int {
	if w.fib == nil {
		return 0
	}
	return w.fib.Bookings()
}

func (w *forwarding) overContract(site *network.Site) (packets uint64) {
	if site.ContractRate > 0 {
		w.do(func(f *fib.FIB) (err error) {
			packets, err = f.OverContract(site.Name)
			return err
		})
	}
	return packets
}

func (w *forwarding) reportMTUs(links []*pb.LinkReport) {
	if w.fib == nil {
		return
	}
	for _, link := range links {
		link.Mtu = w.fib.LinkMTU(link.GetName())
	}
}

func (w *forwarding) carriers() <-chan dataplane.Carrier {
	if w.fib == nil {
		return nil
	}
	return w.fib.Carriers()
}

func (w *forwarding) count(query *pb.AgentQuery) *pb.AgentAnswer {
	if w.fib == nil {
		return &pb.AgentAnswer{Id: query.GetId()}
	}
	return w.fib.Count(query)
}

func (w *forwarding) report(r *pb.AgentReport) {
	r.Forwarding, r.ForwardingNote = w.fib != nil, w.note
	faults := []error{w.configErr, w.fault}
	if w.fib != nil {
		r.EnforcesBookings, r.Unenforced = w.fib.Enforcement()
		for _, problem := range w.fib.Problems() {
			faults = append(faults, problem)
		}
	}
	for _, err := range faults {
		if err != nil {
			first, _, _ := strings.Cut(err.Error(), "\n")
			r.Problems = append(r.Problems, "forwarding: "+first)
		}
	}
	w.do(func(f *fib.FIB) (err error) {
		r.PacketDrops, err = f.Drops()
		maps.DeleteFunc(r.PacketDrops, func(_ string, count uint64) bool { return count == 0 })
		return err
	})
}

// stop ends forwarding, for a router that has been configured with nothing. It may be started again.
func (w *forwarding) stop() {
	// No booking is stated in this resync, so all end.
	w.resyncBookings()
	w.do((*fib.FIB).SyncBookings)
	w.do((*fib.FIB).Sweep)
	w.close()
	*w = forwarding{log: w.log, off: w.off, shape: w.shape, loopback: w.loopback, repaired: w.repaired}
}

// close lets go of the data plane, which goes on forwarding.
func (w *forwarding) close() { w.do((*fib.FIB).Close) }
