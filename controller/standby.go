package controller

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

const (
	// standbyPeriod is how often a standby reads the journal, and looks for the leader.
	standbyPeriod = 200 * time.Millisecond
	// probeTimeout is how long the leader may take to answer.
	probeTimeout = 2 * time.Second
)

// standBy follows the journal and passes calls on, until this controller has won the election.
func (l *leadership) standBy(ctx context.Context, replica *engine.Replica) (*store.Term, error) {
	var duties sync.WaitGroup
	defer duties.Wait()
	waiting, cancel := context.WithCancel(ctx)
	defer cancel()
	duties.Go(func() { l.follow(waiting, replica) })
	moved := make(chan struct{}, 1)
	duties.Go(func() { l.track(waiting, moved) })
	duties.Go(func() { l.vouch(waiting, moved) })
	return l.store.Lead(ctx)
}

// nextPeriod waits, and reports whether to go on.
func nextPeriod(ctx context.Context) bool {
	select {
	case <-time.After(standbyPeriod):
		return true
	case <-ctx.Done():
		return false
	}
}

func (l *leadership) follow(ctx context.Context, replica *engine.Replica) {
	defer l.service.SetWarm(false)
	var last string
	for nextPeriod(ctx) {
		began := time.Now()
		err := replica.CatchUp(ctx)
		l.service.SetWarm(err == nil && time.Since(began) < standbyPeriod) // what came meanwhile is unread
		if errors.Is(err, store.ErrUnreadable) && err.Error() == last {
			l.log.Error("this standby cannot follow the journal, and could not take over: take a new store from a backup", zap.Error(err))
			return
		}
		last = fmt.Sprint(err)
	}
}

// track keeps the relay pointed at the leader. It never waits for one, which may be silent.
func (l *leadership) track(ctx context.Context, moved chan<- struct{}) {
	defer l.relay.aim(store.Leader{})
	var leader store.Leader
	for nextPeriod(ctx) {
		// If only this controller has lost etcd, the leader that it knows may well go on.
		if found, err := l.store.Leader(ctx); err == nil && found != leader {
			leader = found
			l.relay.aim(leader)
			select {
			case moved <- struct{}{}:
			default:
			}
		}
	}
}

// vouch has the standby ready while the leader answers.
func (l *leadership) vouch(ctx context.Context, moved <-chan struct{}) {
	defer l.service.SetRelaying(false)
	var told string
	for {
		select {
		case <-moved:
		case <-time.After(standbyPeriod):
		case <-ctx.Done():
			return
		}
		leader, err := l.relay.probe(ctx)
		l.service.SetRelaying(err == nil)
		if state := fmt.Sprint(leader, err == nil); state != told && ctx.Err() == nil {
			told = state
			l.log.Info("standing by", zap.String("leader", leader.Address), zap.Bool("ready", err == nil), zap.Error(err))
		}
	}
}

// advertised picks the address that is likeliest to be reached by other controllers.
func advertised(addresses []net.Addr) string {
	var local string
	for _, address := range addresses {
		switch tcp, ok := address.(*net.TCPAddr); {
		case !ok:
			if local == "" {
				local = "unix://" + address.String()
			}
		case tcp.IP.IsUnspecified():
			host, _ := os.Hostname() // without a name, it means this machine
			return net.JoinHostPort(host, strconv.Itoa(tcp.Port))
		case tcp.IP.IsLoopback():
			local = tcp.String()
		default:
			return tcp.String()
		}
	}
	return local
}
