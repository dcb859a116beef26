package agents

import (
	"errors"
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

// faultMemory is how long a failed change to the data plane stays among the agent's problems.
const faultMemory = time.Minute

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
}

func newForwarding(cfg Config, log *zap.Logger) forwarding {
	return forwarding{log: log, off: cfg.NoForwarding, shape: cfg.Shape, loopback: cfg.Loopback != nil}
}

// start opens the data plane, unless that has been tried.
func (w *forwarding) start(role network.Role, routes *vrf.Table, lsps *lsp.Node) {
	var err error
	switch {
	case w.fib != nil || w.note != "":
		return
	case w.loopback:
		w.note = "its links are loopback sockets"
	case w.off:
		w.note, err = "forwarding is turned off", dataplane.Remove()
	default:
		if w.fib, err = fib.Open(role, w.shape, routes, lsps); err == nil {
			w.log.Info("forwarding packets")
			return
		}
		w.note = err.Error()
	}
	if !errors.Is(err, dataplane.ErrUnavailable) {
		w.configErr = err
	}
	w.log.Warn("signaling only: no packet is forwarded or policed", zap.String("cause", w.note))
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
	for _, err := range []error{w.configErr, w.fault} {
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
	w.do((*fib.FIB).Sweep)
	w.close()
	*w = forwarding{log: w.log, off: w.off, shape: w.shape, loopback: w.loopback}
}

// close lets go of the data plane, which goes on forwarding.
func (w *forwarding) close() { w.do((*fib.FIB).Close) }
