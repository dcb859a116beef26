package main

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/traffic"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

// customer is the VPN of each benchmark's network. Its calls go from hostA in site a to hostB in site b.
const customer = `
vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - {name: a, router: pe1, address: 192.0.2.129/30, ce: 192.0.2.130, prefixes: [198.51.100.0/24], rd: "65000:101", bandwidth: 100G}
      - {name: b, router: pe2, address: 192.0.2.133/30, ce: 192.0.2.134, prefixes: [203.0.113.0/24], rd: "65000:102", bandwidth: 100G}
`

var hostA, hostB = netip.MustParseAddr("198.51.100.10"), netip.MustParseAddr("203.0.113.10")

const (
	udp = 17
	// callPorts is how many destination ports the calls are spread over.
	callPorts = 2000
	// callWindow is how many calls are being set up at once.
	callWindow = 500
)

// callEnds returns the source and destination of the call with a number.
func callEnds(n int) (from, to netip.AddrPort) {
	const sources = 50_000
	return netip.AddrPortFrom(hostA, uint16(10_000+n%sources)), netip.AddrPortFrom(hostB, uint16(5000+n/sources*callPorts/2+n%(callPorts/2)))
}

// reserve places calls by RSVP, and returns once all are admitted. They outlast the benchmark without a refresh.
func (b *testbed) reserve(ctx context.Context, count int, rate units.Bandwidth) error {
	var ends [2]*host.Host
	for i, site := range []string{"a", "b"} {
		var conn host.Conn
		err := traffic.Inside(b.namespace(site), func() (err error) {
			conn, err = host.ListenRaw()
			return err
		})
		if err != nil {
			return err
		}
		if ends[i], err = host.New(conn, host.Config{Refresh: host.MaxRefresh}); err != nil {
			return errors.Join(err, conn.Close())
		}
		// With its sockets closed first, a host can tear nothing down.
		defer ends[i].Close()
		defer conn.Close()
	}
	sender, receiver := ends[0], ends[1]
	if err := receiver.Listen(netip.AddrPortFrom(hostB, 0)); err != nil {
		return err
	}
	var answering sync.WaitGroup
	defer answering.Wait()
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	defer time.AfterFunc(10*time.Minute, func() { fail(errors.New("it takes too long")) }).Stop()
	answering.Go(func() { fail(answer(ctx, receiver)) })

	for placed, admitted := 0, 0; admitted < count; {
		for ; placed < min(count, admitted+callWindow); placed++ {
			from, to := callEnds(placed)
			err := sender.Announce(host.Flow{
				Session: rsvp.Session{Addr: to.Addr(), Protocol: udp, Port: to.Port()},
				Sender:  rsvp.Sender{Addr: from.Addr(), Port: from.Port()}, TSpec: host.TokenBucket(rate),
			})
			if err != nil {
				return err
			}
		}
		event, err := sender.Next(ctx)
		if err != nil {
			return fmt.Errorf("%d of %d calls are admitted: %w", admitted, count, errors.Join(err, context.Cause(ctx)))
		}
		if event.Kind == host.Reserved {
			admitted++
		}
	}
	return nil
}

func answer(ctx context.Context, receiver *host.Host) error {
	for {
		event, err := receiver.Next(ctx)
		switch {
		case err != nil:
			return err
		case event.Kind == host.Refused:
			return fmt.Errorf("a call is refused: %v", event.Error)
		case event.Kind == host.Offered:
			if err := receiver.Reserve(event.Flow.Request(rsvp.ControlledLoad)); err != nil {
				return err
			}
		}
	}
}
