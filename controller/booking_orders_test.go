package controller_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

func TestEachSendingPEIsOrderedItsDirection(t *testing.T) {
	f := startBothWays(t)
	pe1, pe2 := f.agent("pe1"), f.agent("pe2")
	req := redBooking(&pb.PacketMatch{Destination: "203.0.113.0/25", Protocol: "udp", Port: "5004"})
	req.TwoWay, req.Traits = true, &pb.Traits{Dscp: new(uint32(0))}
	name := f.create(req).GetName()
	f.equal("pe1's orders", pe1.bookedOrders(), map[orderKey]*pb.BookingOrder{{name, "red-a"}: {
		Name: name, FromSite: "red-a", ToSite: "red-b", BandwidthBps: 1000, Tunnel: "east", Dscp: new(uint32(0)), Match: req.GetMatch(),
	}})
	f.equal("pe2's orders", pe2.bookedOrders(), map[orderKey]*pb.BookingOrder{{name, "red-b"}: {
		Name: name, FromSite: "red-b", ToSite: "red-a", BandwidthBps: 1000, Tunnel: "west", Dscp: new(uint32(0)),
		Match: &pb.PacketMatch{Source: "203.0.113.0/25", Protocol: "udp", SourcePort: "5004"},
	}})
	redB := map[string]*pb.BookedSite{"red-b": {Name: "red-b", NextHop: "192.0.2.2", Rd: "65000:102"}}
	f.equal("pe1's sites", pe1.booked.sites, redB)

	// None of these changes a direction.
	f.create(&pb.CreateReservationRequest{FromSite: "blue-a", ToSite: "blue-b", Bandwidth: "1k", HoldOnly: true})
	_, err := f.RenewReservation(f.ctx, &pb.RenewReservationRequest{Name: name})
	f.must(err)
	pe1.says(&pb.AgentReport{Revision: f.network().GetRevision()})
	f.must(f.editRed(false, func(v *pb.Vpn) { v.Description = "edited" }))
	pe1.heard()
	f.equal("the config has the same tunnels", pe1.config.GetSameTunnels(), true)
	f.equal("the sites that came with it", pe1.booked.sites, redB)
	f.equal("the orders that pe1 has got", pe1.booked.received, 1)

	_, err = f.RenewReservation(f.ctx, &pb.RenewReservationRequest{Name: name, Lifetime: "1s"})
	f.must(err)
	for _, a := range []*agentStream{pe1, pe2} {
		a.until(func() bool { return len(a.booked.orders) == 0 })
	}
}

func TestSitesThatShareAnRDAreToldApart(t *testing.T) {
	f := startTwoSites(t)
	pe1 := f.agent("pe1")
	f.book("red-a", "red-b", "1k")
	f.must(f.editRed(false, func(v *pb.Vpn) {
		v.Sites = append(v.Sites, &pb.Site{Name: "red-c", Router: "pe2", Rd: "65000:102", Address: "192.0.2.137/30", Ce: "192.0.2.138", Bandwidth: "1M"})
	}))
	pe1.heard()
	f.equal("the site", pe1.booked.sites["red-b"], &pb.BookedSite{
		Name: "red-b", NextHop: "192.0.2.2", Rd: "65000:102", SharesRd: true, Ces: []string{"192.0.2.134"}, Prefixes: []string{"203.0.113.0/24"},
	})
}

func TestBookingThatWaitedFollowsItsTunnel(t *testing.T) {
	f := startAuto(t, "two-sites.yaml", `{policies: [{}]}`)
	pe1 := f.agent("pe1")
	answered := make(chan error, 1)
	go func() { answered <- f.bookCall(nil) }()
	pe1.setUp(built)
	pe1.until(func() bool { return len(pe1.booked.orders) == 1 })
	f.equal("the tunnel is up by then", pe1.orders[built].GetUp(), true)
	f.must(<-answered)
}

func TestManyBookingsComeInSeveralMessages(t *testing.T) {
	f := startTwoSites(t)
	const callers, each = 100, 42
	var running sync.WaitGroup
	for range callers {
		running.Go(func() {
			for range each {
				if _, err := f.CreateReservation(f.ctx, &pb.CreateReservationRequest{FromSite: "red-a", ToSite: "red-b", Bandwidth: "1"}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	running.Wait()
	f.equal("orders before bookings_synced", len(f.agent("pe1").booked.orders), callers*each)
	f.equal("orders at the receiver's PE", len(f.agent("pe2").booked.orders), 0)
}

// The stored booking is long past its end, and a running leader would end it at once.
// So the test loads the store as a leader does, and looks at what an agent's connect is answered from.
func TestBookingOfFormat1IsProtected(t *testing.T) {
	f := &fixture{t: t}
	file, err := os.ReadFile(filepath.Join("testdata", "format1", "calls.backup"))
	f.must(err)
	image, err := store.DecodeImage(bytes.NewReader(file))
	f.must(err)
	books, _, err := engine.Prove(t.Context(), image)
	f.must(err)
	f.must(books.Check())

	blue := ledger.SitePair{From: "blue-a", To: "blue-b"}
	f.equal("the pairs of pe1", books.BookedPairs("pe1"), []ledger.SitePair{blue})
	want := []ledger.Direction{{SitePair: blue, Bandwidth: 80e3, Tunnel: "east"}}
	for r := range books.PairBookings(blue) {
		if got := r.Directions(); !slices.Equal(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

// A bookingWorld makes random changes, while agents follow their streams.
type bookingWorld struct {
	*fixture
	random *rand.Rand
	agents map[string]*agentStream
}

var worldPEs = []string{"pe1", "pe2", "pe3"}

func oneOf[T any](w *bookingWorld, choices ...T) T { return choices[w.random.IntN(len(choices))] }

// edit forces a network in which site s2 may have moved or gone, and each tunnel has some size or is missing.
func (w *bookingWorld) edit() {
	spec := w.parse(`
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: pe3, role: pe, address: 192.0.2.3, asn: 65000}
links: [{a: pe1, b: pe2, bandwidth: 10M}, {a: pe2, b: pe3, bandwidth: 10M}]
vpns: [{name: red, route_target: "65000:100", preemption: {max_priority: 3}}]`)
	for i, router := range []string{"pe1", "pe2", oneOf(w, "pe1", "pe1", "pe2", "pe3", "")} {
		if router != "" {
			spec.Vpns[0].Sites = append(spec.Vpns[0].Sites, &pb.Site{
				Name: fmt.Sprint("s", i), Router: router, Rd: fmt.Sprint("65000:", i+1), Bandwidth: "500k",
				Address: fmt.Sprintf("192.0.2.%d/30", 129+4*i), Ce: fmt.Sprint("192.0.2.", 130+4*i),
			})
		}
	}
	for _, from := range worldPEs {
		for _, to := range worldPEs {
			for _, suffix := range []string{"a", "b"} {
				if size := oneOf(w, "100k", "300k", "600k", "600k", ""); from != to && size != "" {
					spec.Tunnels = append(spec.Tunnels, &pb.Tunnel{Name: from + to + suffix, From: from, To: to, Bandwidth: size, Setup: "external"})
				}
			}
		}
	}
	_, err := w.ApplyNetwork(w.ctx, &pb.ApplyNetworkRequest{Network: spec, Prune: true, Force: true})
	w.must(err)
}

func (w *bookingWorld) bookSomething() {
	sites := w.random.Perm(3)
	req := &pb.CreateReservationRequest{
		FromSite: fmt.Sprint("s", sites[0]), ToSite: fmt.Sprint("s", sites[1]), Bandwidth: oneOf(w, "20k", "90k"), TwoWay: oneOf(w, false, true),
		Match:  oneOf(w, nil, &pb.PacketMatch{Port: "5004"}, &pb.PacketMatch{Protocol: "tcp", SourcePort: "80-81", Destination: "192.0.2.128/25"}),
		Traits: &pb.Traits{Dscp: oneOf(w, nil, new(uint32(46))), PreemptionPriority: w.random.Uint32N(4)},
	}
	req.HoldOnly = req.Match == nil && oneOf(w, false, true)
	switch _, err := w.CreateReservation(w.ctx, req); status.Code(err) {
	case codes.OK, codes.ResourceExhausted, codes.FailedPrecondition, codes.NotFound:
	default:
		w.must(err)
	}
}

func (w *bookingWorld) reconnect(routers ...string) {
	for _, router := range routers {
		w.agents[router] = w.agent(router)
	}
}

func (w *bookingWorld) step() {
	var err error
	switch all, n := w.reservations(), w.random.IntN(100); {
	case n < 65 || len(all) == 0:
		w.bookSomething()
	case n < 73:
		_, err = w.DeleteReservation(w.ctx, &pb.DeleteReservationRequest{Name: oneOf(w, all...).GetName()})
	case n < 80:
		_, err = w.RenewReservation(w.ctx, &pb.RenewReservationRequest{Name: oneOf(w, all...).GetName()})
	case n < 93:
		w.edit()
	case n < 99:
		w.reconnect(oneOf(w, worldPEs...))
	default:
		w.restart()
		w.reconnect(worldPEs...)
	}
	w.must(err)
}

// compare works out each agent's orders from what the API lists.
func (w *bookingWorld) compare() {
	sites := map[string]*pb.Site{}
	for _, site := range w.vpn("red").GetSites() {
		sites[site.GetName()] = site
	}
	want := map[string]map[orderKey]*pb.BookingOrder{"pe1": {}, "pe2": {}, "pe3": {}}
	for _, r := range w.reservations() {
		if r.GetBooking().GetHoldOnly() {
			continue
		}
		for _, c := range r.GetStatus().GetClaims() {
			from, m := c.GetFromSites()[0], r.GetBooking().GetMatch()
			if m != nil && from != r.GetBooking().GetFromSite() {
				m = &pb.PacketMatch{Source: m.Destination, Destination: m.Source, Protocol: m.Protocol, SourcePort: m.Port, Port: m.SourcePort}
			}
			want[sites[from].GetRouter()][orderKey{r.GetName(), from}] = &pb.BookingOrder{
				Name: r.GetName(), FromSite: from, ToSite: c.GetToSite(), BandwidthBps: c.GetBandwidthBps(), Tunnel: c.GetTunnel(), Match: m, Dscp: c.GetTraits().Dscp,
			}
		}
	}
	for router, a := range w.agents {
		w.equal("the orders of "+router, a.bookedOrders(), want[router])
		for _, order := range a.booked.orders {
			to := sites[order.GetToSite()]
			w.equal("a site at "+router, a.booked.sites[to.GetName()], &pb.BookedSite{Name: to.GetName(), Rd: to.GetRd(), NextHop: "192.0.2." + to.GetRouter()[2:]})
		}
	}
}

func TestAgentsEndWithTheLedgersDirections(t *testing.T) {
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := &bookingWorld{fixture: start(t), random: rand.New(rand.NewPCG(seed, 0)), agents: map[string]*agentStream{}}
			w.edit()
			w.reconnect(worldPEs...)
			for step := 0; step < 300 && !t.Failed(); step++ {
				w.step()
				if step%3 == 2 {
					w.compare()
				}
			}
		})
	}
}
