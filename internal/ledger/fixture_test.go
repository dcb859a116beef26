package ledger

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/google/go-cmp/cmp"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/store/journalv1"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

const k = units.Kbps

// core has a short way from pe1 to pe2 through p1, and a long one through p2.
const core = `
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: pe3, role: pe, address: 192.0.2.3, asn: 65000}
  - {name: p1, role: p}
  - {name: p2, role: p}
links:
  - {a: pe1, b: p1, bandwidth: 10M}
  - {a: p1, b: pe2, bandwidth: 10M}
  - {a: pe1, b: p2, bandwidth: 10M, metric: 5}
  - {a: p2, b: pe2, bandwidth: 10M, metric: 5}
  - {a: pe3, b: p1, bandwidth: 10M}
`

// The sites of a VPN are named for it and for one of these letters.
var (
	homes    = map[byte]string{'a': "pe1", 'b': "pe2", 'c': "pe3", 'd': "pe1"}
	vpnIndex = map[string]int{"red": 1, "blue": 2}
)

func siteRD(site string) string {
	vpn, letter, _ := strings.Cut(site, "-")
	return fmt.Sprintf("65000:%d%d", vpnIndex[vpn], letter[0])
}

func siteAddress(site string) netip.Addr {
	return netip.AddrFrom4([4]byte{198, 18, site[len(site)-1], 0})
}

// vpn writes a VPN with four sites. Its own fields, and then those of its first
// sites, may be given. An access link has 10M unless it says otherwise.
func vpn(name, fields string, sites ...string) string {
	var all []string
	for i, letter := range []byte("abcd") {
		site, own := name+"-"+string(letter), ""
		if i < len(sites) {
			own = sites[i]
		}
		if !strings.HasPrefix(own, "bandwidth") {
			own = "bandwidth: 10M, " + own
		}
		all = append(all, fmt.Sprintf(`{name: %s, router: %s, address: 192.0.2.%d/30, ce: 192.0.2.%d, prefixes: [%v/24], rd: "%s", %s}`,
			site, homes[letter], 129+4*i, 130+4*i, siteAddress(site), siteRD(site), own))
	}
	return fmt.Sprintf(`vpns: [{name: %s, route_target: "65000:%d", sites: [%s], %s}]`, name, vpnIndex[name], strings.Join(all, ", "), fields)
}

// east is the tunnel that most tests need.
func east(size string) string {
	return "tunnels: [{name: east, from: pe1, to: pe2, bandwidth: " + size + "}]"
}

// tunnels writes tunnels from pe1 to pe2, each given as "name bandwidth" and any further fields.
func tunnels(specs ...string) string {
	var all []string
	for _, spec := range specs {
		parts := append(strings.SplitN(spec, " ", 3), "")
		all = append(all, fmt.Sprintf("{name: %s, from: pe1, to: pe2, bandwidth: %s, %s}", parts[0], parts[1], parts[2]))
	}
	return "tunnels: [" + strings.Join(all, ", ") + "]"
}

type testingT interface {
	Helper()
	Errorf(string, ...any)
	Fatalf(string, ...any)
}

// fixture is a ledger, the journal that an engine would keep of it, and a clock.
type fixture struct {
	*Ledger
	t       testingT
	now     time.Time
	journal []*journalv1.Record
	moves   []*pb.TunnelMove // of the last edit
	unasked []Change         // of the last step
	recalls []Way            // of the last step
}

// start applies some parts of a network file to the backbone, which has the VPNs red and blue.
func start(t testingT, parts ...string) *fixture {
	t.Helper()
	f := &fixture{t: t, now: time.UnixMilli(1_800_000_000_000)}
	empty, err := network.Compile(&pb.Network{})
	f.must(err)
	f.Ledger = New(backbone.New(empty, f.now))
	f.apply(append([]string{core, vpn("red", ""), vpn("blue", "")}, parts...)...)
	return f
}

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatalf("%v", err)
	}
}

func (f *fixture) equal(what string, got, want any) {
	f.t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		f.t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func (f *fixture) apply(parts ...string) {
	f.t.Helper()
	f.replace(f.merged(parts...))
}

func (f *fixture) merged(parts ...string) *pb.Network {
	f.t.Helper()
	spec := f.Network().Spec
	for _, text := range parts {
		file, err := netfile.Parse("test.yaml", []byte(text))
		f.must(err)
		spec = network.Merge(spec, file.Network)
	}
	return spec
}

func (f *fixture) remove(kind pb.Kind, name string) {
	f.t.Helper()
	spec, _ := network.Without(f.Network().Spec, kind, name)
	f.replace(spec)
}

func (f *fixture) replace(spec *pb.Network) {
	f.t.Helper()
	net, err := network.Compile(spec)
	f.must(err)
	plan := f.Plan(f.now, net, nil)
	f.moves = f.Backbone().Moves(plan.Backbone)
	if !slices.ContainsFunc(network.Diff(f.Network().Spec, net.Spec), func(c *pb.Change) bool { return c.GetKind() != pb.Kind_KIND_VPN }) {
		short := f.PlanVPNs(net)
		f.equal("changes by the short way", len(short.Changes), len(plan.Changes))
		plan = short
	}
	f.Commit(plan)
	f.settle()
}

// confirm plays head-ends that set up at once whatever they are ordered to, and reports whether there was any.
func (f *fixture) confirm() bool {
	b := f.Backbone()
	changed := b.Drain().Tunnels
	for _, t := range changed {
		f.journal = append(f.journal, f.stored(t))
		if next := b.Order(t, t.From).GetNext(); next != nil {
			b.HearTunnel(t.From, &pb.TunnelReport{Name: t.Name, Carrying: next.GetId()})
		}
	}
	return len(changed) > 0
}

func (f *fixture) stored(thing interface{ AppendRecord([]byte) []byte }) *journalv1.Record {
	record := &journalv1.Record{}
	f.must(proto.Unmarshal(thing.AppendRecord(nil), record))
	return record
}

// settle ends a step.
func (f *fixture) settle() {
	f.t.Helper()
	f.catchUp()
	f.now = f.now.Add(time.Second)
}

// catchUp lets the ledger and the head-ends do all that is due.
func (f *fixture) catchUp() {
	f.t.Helper()
	for f.Advance(f.now); f.confirm(); {
		f.Advance(f.now)
	}
	f.unasked = nil
	for _, c := range f.Drain() {
		if f.journal = append(f.journal, f.stored(c)); c.Cause != Asked {
			f.unasked = append(f.unasked, c)
		}
	}
	loans := f.DrainLoans()
	for _, loan := range loans.Loans {
		f.journal = append(f.journal, loan.Record())
	}
	f.recalls = loans.Recalls
	f.must(f.Check())
}

// restart goes on with the ledger that the journal gives, which must be the same.
func (f *fixture) restart() {
	f.t.Helper()
	var replay Replay
	for _, record := range f.journal {
		f.must(replay.Add(record))
	}
	claims, routes, loans := f.claims(), f.routes(), f.loans()
	var err error
	f.Ledger, err = replay.Ledger(f.Network(), f.now)
	f.must(err)
	f.settle()
	f.equal("claims after a restart", f.claims(), claims)
	f.equal("loans after a restart", f.loans(), loans)
	f.equal("routes after a restart", f.routes(), routes)
}

func (f *fixture) claims() map[string][]Claim {
	all := make(map[string][]Claim)
	for r := range f.Reservations("") {
		all[r.Name] = r.Claims()
	}
	return all
}

// routes gives the routers between each tunnel's ends, or "down".
func (f *fixture) routes() map[string]string {
	all := make(map[string]string)
	for t := range f.Backbone().Tunnels("") {
		all[t.Name] = "down"
		if path := f.Backbone().Status(t).GetPath(); path != nil {
			all[t.Name] = strings.Join(path[1:len(path)-1], " ")
		}
	}
	return all
}

// A call is a flow between two sites. Its port tells it from others.
type call struct {
	port      uint16
	from, to  string
	bandwidth units.Bandwidth
	traits    flow.Traits
	aggregate bool
	shared    bool
}

// red is a call from red-a to red-b.
func red(port uint16, bandwidth units.Bandwidth) call {
	return call{port: port, from: "red-a", to: "red-b", bandwidth: bandwidth}
}

func (c call) between(from, to string) call {
	c.from, c.to = from, to
	return c
}

func (c call) at(priority uint16) call {
	c.traits.Preemption = priority
	return c
}

func (c call) saying(traits flow.Traits) call {
	c.traits = traits
	return c
}

func (c call) id() flow.ID {
	rd, _ := rsvp.ParseRD(siteRD(c.to))
	id := flow.ID{Style: rsvp.SharedExplicit, Session: rsvp.Session{Addr: siteAddress(c.to).Next(), Port: c.port}.WithRD(rd)}
	if c.aggregate {
		id.Session.Kind = rsvp.SessionGenericAggregate
	}
	if !c.shared {
		rd, _ = rsvp.ParseRD(siteRD(c.from))
		id.Style, id.Sender = rsvp.FixedFilter, rsvp.Sender{Addr: siteAddress(c.from).Next(), Kind: id.Session.Kind.SenderKind()}.WithRD(rd)
	}
	return id
}

func (c call) ingress() Claim {
	claim := Claim{Router: homes[c.from[len(c.from)-1]], Bandwidth: c.bandwidth, From: []string{c.from}, Traits: c.traits}
	if far := c.egress().Router; far == claim.Router {
		claim.To = c.to
	} else {
		claim.Toward = far
	}
	return claim
}

func (c call) egress() Claim {
	return Claim{Router: homes[c.to[len(c.to)-1]], Bandwidth: c.bandwidth, To: c.to, Traits: c.traits}
}

// place asks as the two PEs do, the egress first. It returns the tunnel, and
// leaves in unasked what both steps did to others.
func (f *fixture) place(c call) (tunnel string, refusal *Refusal) {
	f.t.Helper()
	defer f.settle()
	if c.ingress().To == "" {
		if refusal := f.ask(c.id(), c.egress()); refusal != nil {
			return "", refusal
		}
	}
	answer := f.Hold(f.now, Request{Flow: c.id(), Claim: c.ingress()})
	return answer.Tunnel, answer.Refusal
}

// ask makes a request that cannot wait.
func (f *fixture) ask(id flow.ID, c Claim) *Refusal {
	return f.Hold(f.now, Request{Flow: id, Claim: c}).Refusal
}

// admit places calls that must succeed, and returns the tunnel of the last.
func (f *fixture) admit(calls ...call) (tunnel string) {
	f.t.Helper()
	for _, c := range calls {
		var refusal *Refusal
		if tunnel, refusal = f.place(c); refusal != nil {
			f.t.Fatalf("call %d: %v", c.port, refusal)
		}
	}
	return tunnel
}

// refuse places a call that must fail without harm to others.
func (f *fixture) refuse(c call, reason Reason, text string) Refusal {
	f.t.Helper()
	_, refusal := f.place(c)
	if refusal == nil || refusal.Reason != reason || !strings.Contains(refusal.Message, text) {
		f.t.Fatalf("call %d: got %#v, want reason %d and %q", c.port, refusal, reason, text)
	}
	f.equal("the victims of a refused call", f.fates(), "")
	return *refusal
}

func (f *fixture) book(name string, c call, twoWay bool) error {
	f.t.Helper()
	defer f.settle()
	order := Order{Name: name, From: c.from, To: c.to, TwoWay: twoWay, Bandwidth: c.bandwidth, Traits: c.traits, Lifetime: time.Minute}
	if refusal := f.Book(f.now, order).Refusal; refusal != nil {
		return refusal
	}
	return nil
}

// fates says what the last step did unasked, to flows by their ports and to bookings by their names.
func (f *fixture) fates() string {
	fates := make(map[string]bool)
	for _, c := range f.unasked {
		who, what := c.Before.Name, "dropped"
		if c.Before.Booking == nil {
			who = fmt.Sprint(c.Before.Flow.Session.Port)
		}
		switch {
		case c.Cause == Shrunk:
			what = "cut to " + c.Refusal.Available.Spec()
		case c.Cause == Moved:
			what = "moved to "
			for _, claim := range c.After.Claims() {
				what += claim.Tunnel
			}
		case c.After != nil:
			what = "dropped in part"
		}
		fates[who+" "+what] = true
	}
	return strings.Join(slices.Sorted(maps.Keys(fates)), ", ")
}

func (f *fixture) used(kind PoolKind, name string) units.Bandwidth {
	return f.Pool(PoolID{Kind: kind, Name: name}).Used
}
