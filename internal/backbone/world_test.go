package backbone_test

import (
	"fmt"
	"hash/fnv"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/store/journalv1"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

var epoch = time.UnixMilli(1_800_000_000_000)

// A world is a ledger with its backbone, the journal that an engine would keep, routers that obey, and a clock.
type world struct {
	// maxPacket is the largest packet that the next calls state.
	maxPacket uint32

	*ledger.Ledger
	routers
	t   testing.TB
	now time.Time
	log []string

	journal map[string]*journalv1.Record // the last of each name
	calls   map[string]*call             // by the names that the ledger has for them
	waiting map[*request]struct{}
	seen    map[string]int // counts kinds of event
}

// A call is a flow from the site of one PE to that of another, as its ingress PE knows it.
type call struct {
	name, from, to string
	traits         flow.Traits
	id             flow.ID
	holds          units.Bandwidth
}

func newWorld(t testing.TB) *world {
	w := &world{
		t: t, now: epoch, routers: newRouters(),
		journal: make(map[string]*journalv1.Record), calls: make(map[string]*call), waiting: make(map[*request]struct{}), seen: make(map[string]int),
	}
	empty, err := network.Compile(&pb.Network{})
	w.must(err)
	w.Ledger = ledger.New(backbone.New(empty, w.now))
	return w
}

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.failf("%v", err)
	}
}

func (w *world) failf(format string, args ...any) {
	w.t.Helper()
	w.t.Fatalf("%s\n%s\nFAULT at %v: %s", strings.Join(w.log, "\n"), w.describe(), w.now.Sub(epoch), fmt.Sprintf(format, args...))
}

func (w *world) notef(format string, args ...any) {
	w.log = append(w.log, fmt.Sprintf("%.3f ", w.now.Sub(epoch).Seconds())+fmt.Sprintf(format, args...))
}

func (w *world) topology(name string) string {
	text, err := os.ReadFile(filepath.Join("testdata", "networks", name+".yaml"))
	w.must(err)
	return string(text)
}

// merged adds a part of a network file to the network. Each PE gets a site.
func (w *world) merged(text string) *pb.Network {
	file, err := netfile.Parse("test.yaml", []byte(text))
	w.must(err)
	spec := network.Merge(w.Network().Spec, file.Network)
	if len(spec.GetVpns()) > 0 {
		return spec
	}
	vpn := &pb.Vpn{Name: "red", RouteTarget: "65000:1", Preemption: &pb.Preemption{MaxPriority: new(uint32(9))}}
	for i, r := range spec.GetRouters() {
		if r.GetRole() == "pe" {
			vpn.Sites = append(vpn.Sites, &pb.Site{
				Name: siteAt(r.GetName()), Router: r.GetName(), Bandwidth: "1G", Rd: fmt.Sprint("65000:", i+1), Prefixes: []string{fmt.Sprintf("198.18.%d.0/24", i)},
				Address: fmt.Sprintf("203.0.113.%d/30", 4*i+1), Ce: fmt.Sprintf("203.0.113.%d", 4*i+2),
			})
		}
	}
	spec.Vpns = append(spec.Vpns, vpn)
	return spec
}

func siteAt(pe string) string { return "at-" + pe }

// edit replaces the network, unless the new one is not valid.
func (w *world) edit(spec *pb.Network) error {
	net, err := network.Compile(spec)
	if err != nil {
		return err
	}
	fresh := slices.DeleteFunc(slices.Sorted(maps.Keys(net.Routers)), func(name string) bool { return w.Network().Routers[name] != nil })
	w.Commit(w.Plan(w.now, net, nil))
	w.publish()
	for _, name := range fresh {
		w.Backbone().SetAgent(name, !w.away[name])
	}
	w.configure(func(string) bool { return true })
	w.step()
	return nil
}

func (w *world) optimize() {
	w.Commit(w.Plan(w.now, w.Network(), func(*backbone.Tunnel) bool { return true }))
	w.step()
}

// step ends an event as the engine does.
func (w *world) step() {
	for range 100 {
		w.Advance(w.now)
		w.publish()
		if w.verify(); !w.due() {
			return
		}
	}
	w.failf("the ledger never finishes what is due")
}

func (w *world) publish() {
	changes := w.Backbone().Drain()
	for _, e := range changes.Events {
		kind := strings.ToLower(strings.TrimPrefix(e.GetType().String(), "EVENT_TYPE_"))
		w.seen[kind]++
		w.notef("%s %s: %s", kind, e.GetSubject(), e.GetMessage())
	}
	for _, s := range changes.Splices {
		w.orderSplice(s.Router, s.Splice)
	}
	for _, t := range changes.Tunnels {
		w.journal["tunnel "+t.Name] = w.record(t)
		w.order(t)
	}
	for _, c := range w.Drain() {
		r := c.Before
		if r == nil {
			r = c.After
		}
		record := &journalv1.Record{}
		if err := proto.Unmarshal(c.AppendRecord(nil), record); err != nil {
			w.t.Fatal(err)
		}
		w.journal["reservation "+r.Name] = record
		w.follow(r.Name, c)
	}
}

// follow tells a call what was done to it unasked.
func (w *world) follow(name string, c ledger.Change) {
	if known := w.calls[name]; known != nil {
		if name = known.name; c.After == nil {
			known.holds = 0
		}
	}
	switch c.Cause {
	case ledger.Dropped:
		w.seen["dropped"]++
		w.notef("call %s dropped: %v", name, c.Refusal)
	case ledger.Suspended:
		w.seen["suspended"]++
		w.notef("booking %s suspended: %v", name, c.Refusal)
	case ledger.Restored:
		w.seen["restored"]++
		w.notef("booking %s restored on %s", name, c.After.Claims()[0].Tunnel)
	case ledger.Moved:
		w.seen["moved"]++
		w.notef("call %s moved to %s", name, c.After.Claims()[0].Tunnel)
	}
}

// wait lets time pass, and wakes the ledger only when it has asked for that.
func (w *world) wait(d time.Duration) {
	end := w.now.Add(d)
	for steps := 0; ; steps++ {
		next, due := w.NextDeadline()
		errand := len(w.errands) > 0 && (!due || w.errands[0].at.Before(next) && next.After(w.now))
		if errand {
			next, due = w.errands[0].at, true
		}
		if !due || next.After(end) {
			break
		}
		if next.After(w.now) {
			w.now, steps = next, 0
		}
		if steps > 500 {
			w.failf("time stands still")
		}
		if w.Backbone().SetTime(w.now); errand {
			run := w.errands[0].run
			w.errands = w.errands[1:]
			run()
		}
		w.step()
	}
	w.now = end
	w.Backbone().SetTime(w.now)
	for r := range w.waiting {
		if !w.now.Before(r.since.Add(ledger.MaxWait)) {
			w.failf("call %s has no answer", r.name)
		}
	}
}

// restart goes on with a controller that knows only the journal. The agents connect again.
func (w *world) restart() {
	w.Ledger = w.replay()
	clear(w.waiting)
	for _, router := range slices.Sorted(maps.Keys(w.Network().Routers)) {
		if !w.away[router] {
			w.connect(router)
		}
	}
	w.step()
}

func (w *world) replay() *ledger.Ledger {
	var replay ledger.Replay
	for _, record := range w.journal {
		w.must(replay.Add(record))
	}
	l, err := replay.Ledger(w.Network(), w.now)
	if err != nil {
		w.failf("the journal cannot be loaded: %v", err)
	}
	return l
}

// newCall returns the call that has these names.
func (w *world) newCall(name, from, to string) *call {
	port := fnv.New32a()
	_, _ = port.Write([]byte(name))
	address := func(pe string) netip.Addr { return w.Network().Sites[siteAt(pe)].Prefixes[0].Addr().Next() }
	id := flow.ID{Style: rsvp.FixedFilter, Session: rsvp.Session{Addr: address(to), Port: uint16(port.Sum32())}.WithRD(w.Network().Sites[siteAt(to)].RD)}
	id.Sender = rsvp.Sender{Addr: address(from), Kind: id.Session.Kind.SenderKind()}.WithRD(w.Network().Sites[siteAt(from)].RD)
	if w.calls[id.Name()] == nil {
		w.calls[id.Name()] = &call{name: name, from: from, to: to, id: id}
	}
	return w.calls[id.Name()]
}

// A request is a call's wish for a bandwidth, or an order for a booking.
type request struct {
	w         *world
	name      string
	call      *call // nil in an order
	bandwidth units.Bandwidth
	since     time.Time
}

func (w *world) hold(c *call, bandwidth units.Bandwidth) {
	r := &request{w, c.name, c, bandwidth, w.now}
	claim := ledger.Claim{Router: c.from, Bandwidth: bandwidth, From: []string{siteAt(c.from)}, Toward: c.to, Traits: c.traits}
	r.begin(w.Hold(w.now, ledger.Request{Flow: c.id, Claim: claim, Reply: r}))
}

func (w *world) book(name, from, to string, bandwidth units.Bandwidth, traits flow.Traits) {
	r := &request{w, name, nil, bandwidth, w.now}
	r.begin(w.Book(w.now, ledger.Order{
		Name: name, From: siteAt(from), To: siteAt(to), TwoWay: true, Bandwidth: bandwidth, Lifetime: 20 * time.Second, Traits: traits, Reply: r,
	}))
}

func (r *request) begin(answer ledger.Answer) {
	if r.w.waiting[r] = struct{}{}; answer.Waits {
		r.w.seen["waited"]++
		r.w.notef("call %s waits", r.name)
	} else {
		r.Answer(answer)
	}
	r.w.step()
}

func (r *request) Answer(answer ledger.Answer) {
	w := r.w
	if _, waits := w.waiting[r]; !waits || answer.Waits || w.now.Sub(r.since) > ledger.MaxWait {
		w.failf("call %s is answered twice, late, or not for good", r.name)
	}
	delete(w.waiting, r)
	w.publish()
	if answer.Refusal != nil {
		w.seen["refused"]++
		reason := map[ledger.Reason]string{ledger.NoBandwidth: "no bandwidth", ledger.NoRoute: "no route"}[answer.Refusal.Reason]
		w.notef("call %s refused (%s): %v", r.name, reason, answer.Refusal)
		return
	}
	tunnels, grows := []string{answer.Tunnel}, !answer.Existed
	if r.call != nil {
		grows, r.call.holds = r.bandwidth > r.call.holds, r.bandwidth
	} else {
		tunnels = []string{answer.Booking.Claims()[0].Tunnel, answer.Booking.Claims()[1].Tunnel}
	}
	if r.bandwidth > 0 {
		w.seen["admitted"]++
		w.notef("call %s admitted on %s", r.name, strings.Join(tunnels, " and "))
	}
	for _, name := range tunnels {
		if grows {
			w.verifyConfirmed(w.Backbone().Tunnel(name))
		}
	}
}

// describe lists the tunnels, and the link directions that hold anything.
func (w *world) describe() string {
	var lines []string
	b, spec := w.Backbone(), func(bps int64) string { return units.Bandwidth(bps).Spec() }
	for t := range b.Tunnels("") {
		s := b.Status(t)
		line := fmt.Sprintf("tunnel %s %s %s/%s %s", t.Name, strings.ToLower(strings.TrimPrefix(s.GetState().String(), "TUNNEL_STATE_")),
			spec(s.GetAllocatedBps()), spec(s.GetBandwidthBps()), s.GetRoute())
		if next := s.GetNext(); next != nil {
			line += fmt.Sprintf(" next %s %v", spec(next.GetBandwidthBps()), next.GetPath())
		}
		if s.GetStandby() != nil {
			line += fmt.Sprintf(" standby %v", s.GetStandby().GetPath())
		}
		if line = strings.TrimSpace(line); s.GetReason() != "" {
			line += " -- " + s.GetReason()
		}
		lines = append(lines, line)
	}
	var booked []string
	for _, d := range w.Network().Directions() {
		if s := b.Link(d.Link.Name, d.From).Status(); s.GetStandbyBps() > 0 {
			booked = append(booked, fmt.Sprintf("%s>%s %s (%s spare)", d.From, d.To, spec(s.GetAllocatedBps()), spec(s.GetStandbyBps())))
		} else if s.GetAllocatedBps() > 0 {
			booked = append(booked, fmt.Sprintf("%s>%s %s", d.From, d.To, spec(s.GetAllocatedBps())))
		}
	}
	if slices.Sort(booked); booked == nil {
		booked = []string{"nothing"}
	}
	return strings.Join(append(lines, "booked: "+strings.Join(booked, ", ")), "\n")
}

func (w *world) record(t *backbone.Tunnel) *journalv1.Record {
	record := new(journalv1.Record)
	w.must(proto.Unmarshal(t.AppendRecord(nil), record))
	return record
}
