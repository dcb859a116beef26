package lsp

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

var seeds = flag.Uint64("seeds", 8, "how many seeds each property test tries")

// A terrain is a network, and the routes that each tunnel may be given.
type terrain struct {
	file string
	ways map[string][][]string
}

var nested = terrain{layered, map[string][][]string{
	"b1-b2": {{"c1", "b2"}, {"c2", "b2"}},
	"b2-b1": {{"c1", "b1"}, {"c2", "b1"}},
	"a1-a2": {{"b1", "b1-b2", "a2"}, {"b1", "b1-b2", "a2"}, {"b1", "c2", "b2", "a2"}},
	"east":  {{"a1", "a1-a2", "pe2"}, {"a1", "a1-a2", "pe2"}, {"a1", "b1", "b1-b2", "a2", "pe2"}},
	"west":  {{"a2", "b2", "b2-b1", "a1", "pe1"}},
}}

var flat = terrain{backbone, map[string][][]string{
	"east":  {{"p1", "p2", "pe2"}, {"p3", "pe2"}, {"p1", "p3", "pe2"}, {"p3", "p1", "p2", "pe2"}},
	"voice": {{"p1", "p2", "pe2"}, {"p3", "pe2"}, {"p1", "p3", "pe2"}},
	"bulk":  {{"p1", "p2", "pe2"}, {"p1", "p3", "pe2"}, {"p1", "pe1", "p3", "pe2"}},
	"west":  {{"p2", "p1", "pe1"}, {"p3", "pe1"}, {"p3", "p1", "pe1"}},
}}

// modest is a size at which all tunnels fit on any link together.
const modest = 2_500_000

// A storm is a world with a bad network, and a controller that orders at random.
type storm struct {
	*world
	*rand.Rand
	terrain
	lastID uint32
}

func eachStorm(t *testing.T, refresh, restart string, test func(*storm)) {
	t.Run("flat", func(t *testing.T) { flat.eachStorm(t, refresh, restart, test) })
	t.Run("nested", func(t *testing.T) { nested.eachStorm(t, refresh, restart, test) })
}

func (in terrain) eachStorm(t *testing.T, refresh, restart string, test func(*storm)) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			keys := ""
			if seed&4 != 0 {
				keys = ", integrity: {keys: [{id: 1, algorithm: hmac-sha256, secret_file: core}]}"
			}
			s := &storm{Rand: rand.New(rand.NewPCG(seed, 0)), terrain: in, world: newWorld(t, in.file, fmt.Sprintf(
				"rsvp: {refresh: %s, refresh_reduction: %t}\nmpls: {restart_time: %s, explicit_null: %t%s}", refresh, seed&1 == 0, restart, seed&2 != 0, keys))}
			if testing.Verbose() {
				s.note = func(format string, args ...any) { t.Log(s.now.Format("04:05.000"), fmt.Sprintf(format, args...)) }
			}
			for _, name := range sorted(s.ways) {
				s.order(name, &pb.TunnelOrder{Active: s.anyLSP(name, modest)})
			}
			s.wait(time.Second)
			test(s)
			s.finish(s.net.RSVP.Lifetime())
		})
	}
}

func pick[T any](s *storm, from []T) T { return from[s.IntN(len(from))] }

func (s *storm) upTo(d time.Duration) time.Duration { return time.Duration(s.Int64N(int64(d))) }

// disturb has packets lost, duplicated and overtaken.
func (s *storm) disturb() {
	s.delays = func() (delays []time.Duration) {
		for range pick(s, []int{0, 1, 1, 1, 1, 1, 1, 2}) {
			delays = append(delays, s.upTo(pick(s, []time.Duration{time.Millisecond, time.Millisecond, 100 * time.Millisecond})))
		}
		return delays
	}
}

func (s *storm) anyLSP(tunnel string, most int64) *pb.LspOrder {
	s.lastID++
	return s.route(tunnel, s.lastID, s.Int64N(most), pick(s, s.ways[tunnel])...)
}

// revise has a tunnel's order follow its report, and then gives it a new next LSP or standby.
func (s *storm) revise(name string, most int64) {
	order := &pb.TunnelOrder{}
	if was := s.orders[name]; was != nil {
		order = proto.CloneOf(was)
	}
	report := s.head(name).reports[name]
	failed := func(l *pb.LspStatus) bool {
		return l.GetId() == order.GetNext().GetId() && l.GetState() == pb.LspState_LSP_STATE_FAILED
	}
	switch {
	case order.GetNext() != nil && report.GetCarrying() == order.GetNext().GetId():
		order.Active, order.Next = order.GetNext(), nil
	case slices.ContainsFunc(report.GetLsps(), failed):
		order.Next = nil
	}
	if order.GetNext() == nil && s.IntN(4) > 0 {
		order.Next = s.anyLSP(name, most)
	} else if s.IntN(2) == 0 && report.GetCarrying() == order.GetActive().GetId() {
		order.Standby = s.anyLSP(name, most)
	}
	s.order(name, order)
}

func TestEveryOrderComesUpAfterAStorm(t *testing.T) {
	eachStorm(t, "2s", "3s", func(s *storm) {
		s.disturb()
		for range 100 {
			r, link, tunnel := pick(s, s.routers), pick(s, sorted(s.net.Links)), pick(s, sorted(s.ways))
			switch s.IntN(16) {
			case 0:
				r.node = nil
			case 1:
				clear(r.swaps)
				clear(r.entries)
				s.start(r)
			case 2, 3, 4:
				s.start(r)
			case 5, 6:
				s.setCarrier(link, s.IntN(3) > 0)
			case 7:
				s.mute[link] = s.IntN(3) == 0
			case 8:
				s.order(tunnel, nil)
			default:
				s.revise(tunnel, pick(s, []int64{modest, 11_000_000}))
			}
			s.wait(s.upTo(pick(s, []time.Duration{3 * time.Millisecond, 300 * time.Millisecond, 3 * time.Second})))
		}

		// An order that fits stays as it is, so that the routers must recover by themselves.
		for _, name := range sorted(s.ways) {
			if s.orders[name] == nil && !isOuter(name) {
				continue
			}
			order := proto.CloneOf(cmp.Or(s.orders[name], &pb.TunnelOrder{}))
			if order.Next = nil; order.GetActive() == nil || order.GetActive().GetBandwidthBps() > modest {
				order.Active = s.anyLSP(name, modest)
			}
			s.order(name, order)
		}
		s.delays = promptly
		clear(s.mute)
		for _, link := range sorted(s.cut) {
			s.setCarrier(link, true)
		}
		for _, r := range s.routers {
			if r.node == nil {
				s.start(r)
			}
		}
		s.wait(3*longestPause + 2*s.net.RSVP.Lifetime())
		s.expectOrders()
	})
}

// expectOrders checks that the routers have the ordered LSPs, up, and no others.
func (s *storm) expectOrders() {
	want := 0
	for name, order := range s.orders {
		report := s.head(name).reports[name]
		for _, l := range []*pb.LspOrder{order.GetActive(), order.GetStandby()} {
			up := func(got *pb.LspStatus) bool {
				return got.GetId() == l.GetId() && got.GetState() == pb.LspState_LSP_STATE_UP && len(got.GetRecordedRoute()) == len(l.GetRoute())-len(ridden(l))
			}
			signaled, _ := s.linksOf(l)
			if want += signaled; l != nil && !slices.ContainsFunc(report.GetLsps(), up) {
				s.tb.Errorf("LSP %d is not up: %s", l.GetId(), describeReport(report))
			}
		}
		p := s.follow(name)
		_, crossed := s.linksOf(order.GetActive())
		if report.GetCarrying() != order.GetActive().GetId() || !p.arrived || len(p.trail)/2 != crossed {
			s.tb.Errorf("%s is reported, and %v; the order is %v", describeReport(report), p, order)
		}
	}
	for _, r := range s.routers {
		for _, l := range r.node.LinkReports() {
			if want -= int(l.GetLsps()); l.GetState() != pb.LinkState_LINK_STATE_UP {
				s.tb.Errorf("%s reports %v", r.name, l)
			}
		}
	}
	if want != 0 {
		s.tb.Errorf("the links have %d LSPs more than were ordered", -want)
	}
}

func TestChangesAndRestartsLoseNoPacket(t *testing.T) {
	eachStorm(t, "30s", "1m", func(s *storm) {
		for name := range s.ways {
			s.watched[name] = true
		}
		s.disturb()
		for range 100 {
			if r := pick(s, s.routers); s.IntN(4) == 0 {
				r.node = nil
				s.wait(s.upTo(time.Second))
				s.start(r)
			} else {
				s.revise(pick(s, sorted(s.ways)), modest)
			}
			s.wait(s.upTo(pick(s, []time.Duration{3 * time.Millisecond, 300 * time.Millisecond, 2 * time.Second})))
		}
	})
}
