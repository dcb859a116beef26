package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/flow"
)

// failover has two controllers, each a process, take over from each other: after a kill, and after a planned stop.
func failover(ctx context.Context) (ratio float64, raw figures, err error) {
	const reservations, tunnels, routers, agents = 1_000_000, 10_000, 1000, 20
	spec := continent(routers, tunnels, agents)
	raw = figures{"reservations": reservations, "tunnels": tunnels, "routers": routers, "agents": agents}
	err = onPairedStage(ctx, spec, func(ctx context.Context, s *stage, pair [2]*controllerProcess) error {
		if err := s.awaitTunnels(ctx); err != nil {
			return err
		}
		if err := s.cast(ctx, spec.GetRouters()[:agents], nil); err != nil {
			return err
		}
		log.Printf("admitting %d calls", reservations)
		c := &calls{players: s.players}
		if _, err := c.place(ctx, reservations, false); err != nil {
			return err
		}
		for _, p := range s.players {
			p.mayLose.Store(true)
		}
		for i, fault := range []struct {
			name   string
			signal os.Signal
			target time.Duration
		}{{"kill", syscall.SIGKILL, 5 * time.Second}, {"stop", syscall.SIGTERM, time.Second}} {
			leader, standby := pair[i], pair[1-i]
			if err := errors.Join(standby.start(ctx), standby.await(ctx, "standby")); err != nil {
				return err
			}
			log.Printf("sending the leader a %s", fault.name)
			start := time.Now()
			if err := leader.cmd.Process.Signal(fault.signal); err != nil {
				return err
			}
			admitted, err := c.comeBack(ctx, s)
			if err != nil {
				return err
			}
			next := slices.MinFunc(admitted, time.Time.Compare).Sub(start)
			raw[fault.name+"_ms"], ratio = milliseconds(next), max(ratio, next.Seconds()/fault.target.Seconds())
			raw[fault.name+"_last_agent_ms"] = milliseconds(slices.MaxFunc(admitted, time.Time.Compare).Sub(start))
			raw[fault.name+"_restated_s"] = rounded(time.Since(start).Seconds())
			leader.stop()
		}
		return nil
	})
	return ratio, raw, err
}

// comeBack has every agent connect again, ask for a new call and state its old ones. It returns when each had the new one admitted.
func (c *calls) comeBack(ctx context.Context, s *stage) ([]time.Time, error) {
	admitted := make([]time.Time, len(c.players))
	var group errgroup.Group
	for i, p := range c.players {
		group.Go(func() error {
			if _, err := receive(ctx, p.lost); err != nil {
				return err
			}
			trying, connected := context.WithCancel(ctx)
			defer connected()
			dial.Persist(trying, func() error {
				err := s.connect(ctx, p, false, nil)
				if err == nil {
					connected()
				}
				return err
			})
			if i == 0 { // at once, since stating the calls again would hide a loss
				group.Go(func() error { return s.holds(ctx, c.next*len(c.players)) })
			}
			var err error
			admitted[i], err = c.restate(ctx, i)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	c.next++
	return admitted, nil
}

// holds fails unless the controller has some calls.
func (s *stage) holds(ctx context.Context, calls int) error {
	resp, err := s.GetVpn(ctx, &pb.GetVpnRequest{Name: "red"}, grpc.WaitForReady(true))
	if got := int(resp.GetVpn().GetStatus().GetFlows()); err == nil && got < calls {
		return fmt.Errorf("the new leader has %d of %d calls", got, calls)
	}
	return err
}

// restate does as an agent does: it keeps a window of its old flows unanswered, and a new one waits behind the first window only.
func (c *calls) restate(ctx context.Context, agent int) (admitted time.Time, err error) {
	p := c.players[agent]
	for n, sent, answered, asked := c.oldest, 0, 0, 0; n < c.next || answered < sent; {
		req := &pb.ConnectRequest{}
		for ; n < c.next && sent+len(req.Holds)-answered < flow.RestateWindow; n++ {
			for _, h := range c.ends(agent, n, callBps) {
				h.Admitted, req.Holds = true, append(req.Holds, h)
			}
		}
		if sent == 0 {
			req.Holds = append(req.Holds, c.ends(agent, c.next, callBps)...)
			asked = len(req.Holds)
		}
		if req.Synced = n == c.next; len(req.Holds) > 0 {
			if err := p.send(req); err != nil {
				return admitted, err
			}
		}
		more, err := receive(ctx, p.answers)
		if err != nil {
			return admitted, fmt.Errorf("the agent of %s: %w", p.router.GetName(), err)
		}
		if sent, answered = sent+len(req.Holds), answered+more; answered >= asked && admitted.IsZero() {
			admitted = time.Now()
		}
	}
	return admitted, nil
}
