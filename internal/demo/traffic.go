package demo

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/loopback"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
	"github.com/trunkline-sdn/trunkline/units"
)

// About 200 calls are under way at a time.
const meanGap, meanDuration = 100 * time.Millisecond, 20 * time.Second

// Most calls are voice, and most bandwidth is video.
var callRates = []units.Bandwidth{callRate, callRate, callRate, callRate, 512 * units.Kbps, videoRate, videoRate, 4 * units.Mbps}

// An office is a site's one host. It places calls, and answers every call.
type office struct {
	*host.Host
	address netip.Addr
}

type call struct {
	from office
	flow host.Flow
	end  time.Time
}

// traffic is random calls between the sites of each VPN.
type traffic struct {
	vpns      [][]office
	answering sync.WaitGroup
}

// newTraffic returns a traffic to close even if it fails.
func newTraffic(ctx context.Context, system *loopback.System) (*traffic, error) {
	t := &traffic{}
	list, err := pb.NewNetworkServiceClient(system.Conn).ListVpns(ctx, &pb.ListVpnsRequest{})
	if err != nil {
		return t, err
	}
	t.vpns = make([][]office, len(list.GetVpns()))
	for i, vpn := range list.GetVpns() {
		for _, site := range vpn.GetSites() {
			h, err := system.Host(ctx, site.GetName(), host.Config{})
			if err != nil {
				return t, err
			}
			o := office{h, netip.MustParsePrefix(site.GetPrefixes()[0]).Addr().Next()}
			t.vpns[i] = append(t.vpns[i], o)
			t.answering.Go(func() { answer(h, nil) })
			if err := h.Listen(netip.AddrPortFrom(o.address, 0)); err != nil {
				return t, err
			}
		}
	}
	return t, nil
}

func (t *traffic) close() {
	for _, o := range slices.Concat(t.vpns...) {
		_ = o.Close()
	}
	t.answering.Wait()
}

// run returns nil when ctx ends.
func (t *traffic) run(ctx context.Context) error {
	random := rand.New(rand.NewPCG(6016, 4804))
	around := func(mean time.Duration) time.Duration { return time.Duration(random.ExpFloat64() * float64(mean)) }
	var calls []call
	var err error
	for n := 0; err == nil && sleep(ctx, around(meanGap)) == nil; n++ {
		offices := t.vpns[random.IntN(len(t.vpns))]
		pair, port := random.Perm(len(offices)), uint16(firstPort+2*(n%20_000))
		c := call{from: offices[pair[0]], end: time.Now().Add(around(meanDuration))}
		c.flow = host.Flow{
			Session: rsvp.Session{Addr: offices[pair[1]].address, Protocol: udp, Port: port},
			Sender:  rsvp.Sender{Addr: c.from.address, Port: port},
			TSpec:   host.TokenBucket(callRates[random.IntN(len(callRates))]),
		}
		err = c.from.Announce(c.flow)
		calls = slices.DeleteFunc(append(calls, c), func(c call) bool {
			over := time.Now().After(c.end)
			if over {
				err = errors.Join(err, c.from.Withdraw(c.flow.Session, c.flow.Sender))
			}
			return over
		})
	}
	return err
}
