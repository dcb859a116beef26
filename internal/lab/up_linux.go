package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"google.golang.org/grpc"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/settle"
)

// downGrace is how long what runs in a lab has to clean up before it is killed.
const downGrace = 3 * time.Second

// Up builds the lab, starts its controller and agents, applies the network,
// and returns once a call could be placed. If it fails, it leaves nothing.
func (l *Lab) Up(ctx context.Context, config Config) error {
	if err := needRoot(); err != nil {
		return err
	}
	p, err := newPlan(config.Network, config.NoAgent)
	if err != nil {
		return err
	}
	if p.SecretsDir, err = findSecrets(config.Network, config.SecretsDir); err != nil {
		return err
	}
	p.Allow, p.SudoUID = config.Allow, os.Getenv("SUDO_UID")
	parts := []*network.Network{config.Network}
	if len(config.External) > 0 {
		err = p.useExternal(config.External)
	} else if !config.OneController {
		parts, err = p.divide(config.Network)
	}
	if err != nil {
		return err
	}
	unlock, err := l.claim(ctx)
	if err != nil {
		return err
	}
	defer unlock()

	if err = p.chooseAddresses(config.Listen); err == nil {
		err = l.build(ctx, p)
	}
	if err == nil {
		err = l.save(p)
	}
	if err == nil {
		err = l.run(ctx, p, parts, config)
	}
	if err != nil {
		return errors.Join(fmt.Errorf("lab %q did not come up: %w", l.name, err), l.remove(context.WithoutCancel(ctx)))
	}
	return nil
}

// chooseAddresses puts the first controller at an address, and the others at free ports beside it.
func (p *plan) chooseAddresses(address string) error {
	for i := 0; i < len(p.Controllers) && !p.Controllers[i].External; {
		free, err := freeAddress(address)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(p.Controllers, func(c controller) bool { return c.Listen == free }) {
			p.Controllers[i].Listen = free
			i++
		}
		host, _, _ := net.SplitHostPort(free)
		address = net.JoinHostPort(host, "0")
	}
	return nil
}

// claim takes the lab's name and lock, if no part of a lab of that name exists.
func (l *Lab) claim(ctx context.Context) (unlock func(), err error) {
	taken := fmt.Errorf("lab %q is already up, or was not taken down: remove it with %s, or name another with --lab", l.name, l.commandLine("down"))
	namespaces, err := l.namespaces()
	if err != nil {
		return nil, err
	}
	running, err := l.findAll(nil)
	running.close()
	switch {
	case err != nil:
		return nil, err
	case len(namespaces)+len(running) > 0:
		return nil, taken
	}
	if err := l.makeDir(); errors.Is(err, fs.ErrExist) {
		return nil, taken
	} else if err != nil {
		return nil, err
	}
	return l.lock(context.WithoutCancel(ctx))
}

// run starts the daemons in a lab that is built, and waits for them to settle.
func (l *Lab) run(ctx context.Context, p *plan, parts []*network.Network, config Config) error {
	expected, warnings := expect(config.Network, p)
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	ctx, cancel := withTimeout(ctx, config.Timeout)
	defer cancel()

	revisions := make([]int64, len(parts))
	within := func(c *controller) *settle.Expectation {
		return expected.Within(func(router string) bool { return p.controllerOf(router) == c })
	}
	var lacks []string
	// Each step is taken for all controllers before the next, since one AS's routes and tunnels need the others' agents.
	for _, step := range []func(i int, c *controller) error{
		func(_ int, c *controller) error {
			if c.External {
				return nil
			}
			return l.launch(p, c.Name, fail)
		},
		func(i int, c *controller) (err error) {
			if err = l.await(ctx, p, c, controllerAnswers); err == nil {
				revisions[i], err = l.apply(ctx, p, c, settle.WithoutTunnels(parts[i].Spec))
			}
			for _, router := range p.daemons() {
				if err == nil && p.controllerNamed(router) == nil && p.controllerOf(router) == c {
					err = l.launch(p, router, fail)
				}
			}
			return err
		},
		func(i int, c *controller) error {
			part := within(c)
			return l.await(ctx, p, c, func(ctx context.Context, conn grpc.ClientConnInterface) error {
				return part.Started(ctx, conn, revisions[i])
			})
		},
		func(i int, c *controller) (err error) {
			revisions[i], err = l.apply(ctx, p, c, parts[i].Spec)
			return err
		},
		func(i int, c *controller) error {
			part := within(c)
			return l.await(ctx, p, c, func(ctx context.Context, conn grpc.ClientConnInterface) error {
				without, err := part.Check(ctx, conn, revisions[i])
				if err == nil {
					lacks = append(lacks, without...)
				}
				return err
			})
		},
	} {
		for i := range p.Controllers {
			if err := step(i, &p.Controllers[i]); err != nil {
				return err
			}
		}
	}
	for _, warning := range append(lacks, warnings...) {
		config.Warn(warning)
	}
	return nil
}

// apply forces the edit: a lab is where to try a network that a real controller would ask about.
func (l *Lab) apply(ctx context.Context, p *plan, c *controller, spec *pb.Network) (revision int64, err error) {
	err = l.call(ctx, c, func(ctx context.Context, conn grpc.ClientConnInterface) error {
		response, err := pb.NewNetworkServiceClient(conn).ApplyNetwork(ctx, &pb.ApplyNetworkRequest{Network: spec, Force: true})
		revision = response.GetResult().GetRevision()
		return err
	})
	if err != nil {
		return 0, fmt.Errorf("applying the network: %w%s", cmp.Or(context.Cause(ctx), err), l.logTail(p, c.Name))
	}
	return revision, nil
}

// Down removes whatever exists of the lab: processes, namespaces and files.
// It relies on no file, so it works after any crash, and does nothing twice.
func (l *Lab) Down(ctx context.Context) error {
	if err := needRoot(); err != nil {
		return err
	}
	for {
		if err := l.makeDir(); err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
		unlock, err := l.lock(ctx)
		if errors.Is(err, fs.ErrNotExist) {
			continue // Another Down has just finished.
		}
		if err != nil {
			return err
		}
		defer unlock()
		return l.remove(ctx)
	}
}

// remove does Down's work, under the lock. The namespaces go only once they
// are empty, since without their names nothing could find what runs in them.
func (l *Lab) remove(ctx context.Context) error {
	if err := os.Remove(l.planFile()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	namespaces, err := l.namespaces()
	if err != nil {
		return err
	}
	// A process may fork as it ends, so look until there is none.
	for grace := downGrace; ; grace = 0 {
		running, err := l.findAll(namespaces)
		if err != nil {
			return err
		}
		if len(running) == 0 {
			break
		}
		err = running.end(ctx, grace)
		running.close()
		if err != nil {
			return err
		}
	}
	for _, ns := range namespaces {
		if err := ns.remove(); err != nil {
			return err
		}
	}
	if err := os.RemoveAll(l.dir); err != nil {
		return err
	}
	_ = os.Remove(filepath.Dir(l.dir)) // It stays while it holds another lab.
	return nil
}
