//go:build linux

package faults

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/faults/skew"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/partition"
)

// A kind of fault.
type kind struct {
	name  string
	pick  picker
	begin cause
	// The fault lasts for a time between these.
	least, most time.Duration
	// If the system should survive it, it also lasts until bookings and calls are decided in spite of it.
	survivable bool
}

// A picker chooses the victims, given the leader and a random number below 12.
type picker func(ctx context.Context, c *cluster, leader string, draw int) ([]string, error)

// A cause begins a fault, and returns what ends it.
type cause func(ctx context.Context, c *cluster, victims []string) (mend func() error, err error)

const (
	brief = 300 * time.Millisecond
	while = 2 * time.Second
	// long is more than a lease, and than the silence after which a router's neighbours miss it.
	long = 6 * time.Second
)

var kinds = []kind{
	{"kill the leader", theLeader, stop(syscall.SIGKILL), brief, while, true},
	{"pause the leader", theLeader, pause, brief, while, true},
	{"partition the leader", theLeader, isolate, brief, while, true},
	{"partition the leader from etcd", theLeader, cutFrom(members), brief, while, true},
	{"stop the leader", theLeader, stop(syscall.SIGTERM), brief, brief, true},
	{"depose the leader", theLeader, depose, while, while, true},
	{"kill a standby", aStandby, stop(syscall.SIGKILL), brief, while, true},
	{"pause a standby", aStandby, pause, brief, long, true},
	{"partition a standby", aStandby, isolate, brief, long, true},
	{"partition a standby from the leader", aStandby, cutFrom(controllers), brief, while, true},
	{"kill an etcd member", aMember, stop(syscall.SIGKILL), brief, while, true},
	{"pause an etcd member", aMember, pause, brief, long, true},
	{"partition an etcd member", aMember, isolate, brief, long, true},
	{"kill a quorum", aQuorum, stop(syscall.SIGKILL), brief, long, false},
	{"pause a quorum", aQuorum, pause, brief, long, false},
	{"partition a quorum", aQuorum, isolate, brief, long, false},
	{"kill an agent", anAgent, stop(syscall.SIGKILL), brief, long, false},
	{"pause an agent", anAgent, pause, brief, long, false},
	{"partition an agent", anAgent, isolate, brief, long, false},
	{"lose etcd's answers", theLeader, loseAnswers(members), brief, while, false},
	{"lose clients' answers", only(client), loseAnswers(controllers), brief, while, false},
	{"lose agents' answers", only(agents...), loseAnswers(controllers), brief, while, false},
	{"fill etcd's quota", only(members...), fillQuota, brief, while, false},
	{"move the leader's clock ahead", theLeader, moveClock(skew.Forward, skew.Back), brief, while, true},
	{"move the leader's clock back", theLeader, moveClock(skew.Back, skew.Forward), brief, while, true},
	{"move an agent's clock ahead", anAgent, moveClock(skew.Forward, skew.Back), brief, while, true},
}

// Kinds names the kinds of fault.
func Kinds() (names []string) {
	for _, k := range kinds {
		names = append(names, k.name)
	}
	return names
}

func only(parties ...string) picker {
	return func(context.Context, *cluster, string, int) ([]string, error) { return parties, nil }
}

func theLeader(_ context.Context, _ *cluster, leader string, _ int) ([]string, error) {
	return []string{leader}, nil
}

func aStandby(_ context.Context, _ *cluster, leader string, draw int) ([]string, error) {
	return []string{controllers[(slices.Index(controllers, leader)+1+draw%2)%3]}, nil
}

// aMember is etcd's own leader half of the time.
func aMember(ctx context.Context, c *cluster, _ string, draw int) ([]string, error) {
	first, err := c.raftLeader(ctx)
	return []string{members[(first+max(draw%4-1, 0))%3]}, err
}

func aQuorum(_ context.Context, _ *cluster, _ string, draw int) ([]string, error) {
	return []string{members[draw%3], members[(draw+1)%3]}, nil
}

// anAgent is mostly one of the PEs, which come first.
func anAgent(_ context.Context, _ *cluster, _ string, draw int) ([]string, error) {
	return []string{agents[draw%6%4]}, nil
}

func each(victims []string, do func(name string) error) (err error) {
	for _, name := range victims {
		err = errors.Join(err, do(name))
	}
	return err
}

func stop(signal syscall.Signal) cause {
	return func(ctx context.Context, c *cluster, victims []string) (func() error, error) {
		restart := func() error { return each(victims, func(name string) error { return c.launch(ctx, name) }) }
		return restart, each(victims, func(name string) error { return c.end(ctx, name, signal) })
	}
}

func pause(_ context.Context, c *cluster, victims []string) (func() error, error) {
	send := func(signal syscall.Signal) error {
		return each(victims, func(name string) error { return c.signal(name, signal) })
	}
	return func() error { return send(syscall.SIGCONT) }, send(syscall.SIGSTOP)
}

// isolate cuts each victim off from all others. An agent keeps its links to other routers.
func isolate(_ context.Context, c *cluster, victims []string) (func() error, error) {
	return cut(c, func(from, to string) bool { return slices.Contains(victims, from) || slices.Contains(victims, to) })
}

func cutFrom(others []string) cause {
	return func(_ context.Context, c *cluster, victims []string) (func() error, error) {
		out, back := between(victims, others), between(others, victims)
		return cut(c, func(from, to string) bool { return out(from, to) || back(from, to) })
	}
}

func between(senders, receivers []string) partition.Rule {
	return func(from, to string) bool { return slices.Contains(senders, from) && slices.Contains(receivers, to) }
}

func cut(c *cluster, rule partition.Rule) (func() error, error) {
	c.network.Cut(rule)
	return func() error {
		c.network.Mend()
		return nil
	}, nil
}

// loseAnswers lets the victims' requests through, and nothing come back.
func loseAnswers(servers []string) cause {
	return func(ctx context.Context, c *cluster, victims []string) (func() error, error) {
		c.network.Cut(between(servers, victims))
		return func() error {
			defer c.network.Drop()
			return eventually(ctx, func(context.Context) error {
				if !c.network.Holding() {
					return errors.New("there is no answer to lose")
				}
				return nil
			})
		}, nil
	}
}

// depose deletes the leader's key and leaves its lease alone. So only the fence can tell it that another leads.
func depose(ctx context.Context, c *cluster, _ []string) (func() error, error) {
	leader, err := c.leader(ctx)
	if err != nil {
		return nil, err
	}
	return func() error { return nil }, eventually(ctx, func(ctx context.Context) error {
		_, err := c.etcd[members[0]].Delete(ctx, leader.key)
		return err
	})
}

// fillQuota leaves it to the controllers to free the space. It also checks that the operator can take a backup.
func fillQuota(ctx context.Context, c *cluster, _ []string) (func() error, error) {
	return func() error {
		return c.trunkline(ctx, "backup", filepath.Join(c.dir, "backup"), "--force", "--etcd", c.urls(members))
	}, c.fill(ctx)
}

func moveClock(away, home syscall.Signal) cause {
	return func(ctx context.Context, c *cluster, victims []string) (func() error, error) {
		name := victims[0]
		jumps := func() int {
			log, _ := c.log(name)
			return bytes.Count(log, []byte(skew.Notice))
		}
		move := func(signal syscall.Signal) error {
			before := jumps()
			if err := c.signal(name, signal); err != nil {
				return err
			}
			return eventually(ctx, func(context.Context) error {
				if jumps() == before {
					return fmt.Errorf("the clock of %s has not moved", name)
				}
				return nil
			})
		}
		return func() error { return move(home) }, move(away)
	}
}
