package signaling

import (
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

var dawn = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// A world is PEs, the wires between them and a ledger, on one virtual clock.
// It checks on every packet and decision what must always hold.
type world struct {
	tb     testing.TB
	now    time.Time
	events []event // in order of time
	starts uint64  // seeds each PE that starts

	file    string          // in testdata
	spec    map[string]any  // what that has, as edited
	severed map[string]bool // the peerings whose links carry nothing
	ledger  *ledger.Ledger
	pes     []*pe
	// unconfirmed are the tunnels whose head-ends have been ordered to set up an LSP.
	unconfirmed []*backbone.Tunnel
	// kept are the messages that CEs refresh, by the state that each is about.
	kept map[string]*speech

	// delays says when each copy of a packet arrives. With none it is lost.
	delays func(from, to string) []time.Duration
	// lag is how long a message to or from the controller takes.
	lag func() time.Duration
	// log is nil unless the test keeps a transcript.
	log *transcript
	// unchecked leaves the checks out, for a benchmark.
	unchecked bool
	// watch, unless nil, is called after each event of a PE.
	watch func()
	// asked is what lentOnce has last seen each claim wait for.
	asked map[*claim]Demand
	// forced means that the ledger has done something that no PE asked for.
	forced bool
}

type event struct {
	at time.Time
	do func()
}

// A pe is what an agent is made of, less its sockets.
type pe struct {
	name     string
	layer    *softstate.Layer
	routes   *vrf.Table
	node     *Node
	stream   *stream                    // nil without a controller
	grants   map[flow.ID]Grant          // what its data plane was told
	inflows  map[string]units.Bandwidth // and what it polices peerings to
	peerings map[string]bool            // all that it has had

	silent  bool // BGP has withdrawn its routes
	learned map[vrf.Key][]vrf.Route
}

// unedited is the network of testdata/network.yaml, and each PE's view of it.
// To compile those is most of the work in a short test, so worlds share them.
var unedited = struct {
	net   *network.Network
	views map[string]*network.Network
}{views: make(map[string]*network.Network)}

func newWorld(tb testing.TB, edits ...string) *world { return worldOf(tb, "network", edits...) }

func worldOf(tb testing.TB, file string, edits ...string) *world {
	w := &world{
		tb: tb, file: file, severed: make(map[string]bool), now: dawn, kept: make(map[string]*speech), asked: make(map[*claim]Demand),
		delays: func(_, _ string) []time.Duration { return []time.Duration{0} },
		lag:    func() time.Duration { return 0 },
	}
	if unedited.net == nil && file == "network" {
		unedited.net = w.edit(nil)
	}
	net := unedited.net
	if len(edits) > 0 || file != "network" {
		net = w.edit(edits)
	}
	w.ledger = ledger.New(backbone.New(net, w.now))
	w.advance()
	for _, name := range slices.Sorted(maps.Keys(net.Routers)) {
		if net.Routers[name].Role == network.PE {
			w.pes = append(w.pes, &pe{name: name, peerings: make(map[string]bool)})
			w.start(w.pe(name))
		}
	}
	w.converge()
	w.wait(0)
	return w
}

func (w *world) must(err error) {
	if err != nil {
		w.tb.Helper()
		w.tb.Fatalf("at %v: %v", w.now.Sub(dawn), err)
	}
}

func (w *world) net() *network.Network { return w.ledger.Network() }

func (w *world) pe(name string) *pe {
	i := slices.IndexFunc(w.pes, func(p *pe) bool { return p.name == name })
	if i < 0 {
		w.tb.Fatalf("there is no PE %q", name)
	}
	return w.pes[i]
}

// start gives a PE a new agent, which knows nothing of the one before.
func (w *world) start(p *pe) {
	var seed [32]byte
	w.starts++
	binary.BigEndian.PutUint64(seed[:], w.starts)
	p.layer, p.routes, p.learned = softstate.New(w.now, seed), vrf.NewTable(), nil
	p.node, p.grants = New(p.layer, p.routes), make(map[flow.ID]Grant)
	p.inflows = make(map[string]units.Bandwidth)
	w.connect(p)
}

// secure makes each key's secret from the name of its file.
func secure(_ string, spec network.Integrity) softstate.Security {
	s := softstate.Security{Window: spec.Window, Handshake: spec.Handshake}
	for _, k := range spec.Keys {
		s.Keys = append(s.Keys, softstate.Key{Key: rsvp.Key{ID: k.ID, Algorithm: k.Algorithm, Secret: []byte(k.SecretFile)}, Start: k.Start, End: k.End})
	}
	return s
}

func (w *world) after(d time.Duration, do func()) {
	at := w.now.Add(d)
	i := len(w.events)
	for i > 0 && w.events[i-1].at.After(at) {
		i--
	}
	w.events = slices.Insert(w.events, i, event{at, do})
}

// maxBurst is how many events one instant may have. More is a loop.
const maxBurst = 200_000

// wait lets time pass, and everything happen that is due by then.
func (w *world) wait(d time.Duration) {
	end := w.now.Add(d)
	for burst := 0; ; burst++ {
		next, due := end.Add(1), (*pe)(nil)
		if len(w.events) > 0 {
			next = w.events[0].at
		}
		for _, p := range w.pes {
			if at, ok := p.layer.NextDeadline(); ok && at.Before(next) {
				next, due = at, p
			}
		}
		at, ok := w.ledger.NextDeadline()
		ledgerDue := ok && at.Before(next)
		if ledgerDue {
			next = at
		}
		if next.After(end) {
			w.now = end
			return
		}
		if next.After(w.now) {
			w.now, burst = next, 0
		} else if burst > maxBurst {
			w.tb.Fatalf("at %v the work never ends", w.now.Sub(dawn))
		}
		if ledgerDue {
			w.advance()
			continue
		}
		if due != nil {
			w.act(due, func() {})
			continue
		}
		e := w.events[0]
		w.events[0], w.events = event{}, w.events[1:]
		e.do()
	}
}

// act gives a PE one event, as the agent's loop does.
func (w *world) act(p *pe, do func()) {
	p.layer.Advance(w.now)
	do()
	for _, packet := range p.layer.Drain() {
		w.carry(p, packet)
	}
	out := p.node.Drain()
	for _, g := range out.Grants {
		if p.grants[g.Flow] = g; len(g.Sources) == 0 || w.unchecked {
			delete(p.grants, g.Flow)
		}
	}
	for name, sum := range out.Inflows {
		if p.inflows[name] = sum; sum == 0 {
			delete(p.inflows, name)
		}
	}
	if w.tell(p, out); w.watch != nil {
		w.watch()
	}
}

func (w *world) deliver(to *pe, port string, packet rsvp.Packet, delays []time.Duration) {
	for _, d := range delays {
		w.after(d, func() {
			arrived := packet
			arrived.Payload = slices.Clone(packet.Payload)
			w.act(to, func() { to.layer.Receive(port, arrived) })
			clear(arrived.Payload) // so that state which points into a packet shows
		})
	}
}

// A sighting is one message of a packet.
type sighting struct {
	rsvp.Message
	encoded []byte
}

// inspect decodes a PE's packet, and applies the rules for the side that it leaves on.
func inspect(p softstate.Packet, toSite, relays bool) ([]sighting, error) {
	if _, err := p.Append(nil); err != nil {
		return nil, err
	}
	parts := [][]byte{p.Payload}
	if outer := new(rsvp.Message); outer.Decode(p.Payload) == nil && outer.Type == rsvp.Bundle {
		parts = outer.Bundle
	}
	seen := make([]sighting, len(parts))
	for i, encoded := range parts {
		m := &seen[i].Message
		seen[i].encoded = encoded
		err := m.Decode(encoded)
		isError := m.Type == rsvp.PathErr || m.Type == rsvp.ResvErr // these echo what could not be read
		toReceiver := m.Type == rsvp.Path || m.Type == rsvp.PathTear || m.Type == rsvp.ResvConf
		switch {
		case err != nil && !isError:
			return nil, fmt.Errorf("a PE sent a %v that cannot be read: %w", m.Type, err)
		case toSite && (p.Via.IsValid() || m.HasVPN() || m.Hop.Kind != rsvp.HopPlain || m.Error.Interface != rsvp.InterfaceID{}):
			return nil, fmt.Errorf("%s was sent a %v with an object of the backbone", p.Link, m.Type)
		case p.RouterAlert != (toSite && toReceiver):
			return nil, fmt.Errorf("a %v to %v has Router Alert %v", m.Type, p.Dst, p.RouterAlert)
		case !toSite && m.Hop.IsValid() && m.Hop.Addr != p.Src && (!relays || !toReceiver || m.Hop.Kind != rsvp.HopVPN):
			return nil, fmt.Errorf("a %v from %v names the hop %v", m.Type, p.Src, m.Hop)
		}
	}
	return seen, nil
}

// drain lets every CE fall silent, and checks that all bandwidth, state and timers then go.
func (w *world) drain() {
	w.tb.Helper()
	w.log = nil
	clear(w.kept)
	w.delays = func(_, _ string) []time.Duration { return []time.Duration{0} }
	for _, p := range w.pes {
		if p.stream == nil {
			w.connect(p)
		}
	}
	w.wait(time.Minute)
	if len(w.net().RSVP.Integrity.Keys) > 0 {
		w.apply("rsvp.integrity:") // with keys, a PE greets its peers for ever
	}
	for name, g := range w.net().Peerings {
		if g.Spec.GetIntegrity() != nil {
			w.apply("peerings." + name + ".integrity:")
		}
	}
	w.wait(24 * time.Hour)
	for r := range w.ledger.Reservations("") {
		w.tb.Errorf("the ledger still has %v: %+v", r.Flow, r.Claims())
	}
	for _, loan := range w.ledger.Loans(nil) {
		w.tb.Errorf("the ledger still has the loan %+v", *loan)
	}
	if pools := w.pools(); len(pools) > 0 {
		w.tb.Errorf("bandwidth is still in use: %v", pools)
	}
	for _, p := range w.pes {
		if left := p.state(); left != "" {
			w.tb.Errorf("%s still has %s", p.name, left)
		}
		if len(p.grants)+len(p.inflows) > 0 {
			w.tb.Errorf("%s still grants %v and %v", p.name, p.grants, p.inflows)
		}
		if at, ok := p.layer.NextDeadline(); ok {
			w.tb.Errorf("%s still has a timer, due in %v", p.name, at.Sub(w.now))
		}
		n := p.node
		if len(n.shares) > 0 {
			w.tb.Errorf("%s still has shares: %v", p.name, w.shares())
		}
		for _, port := range append(slices.Collect(maps.Values(n.sites)), n.core) {
			if port.state != 0 {
				w.tb.Errorf("%s counts %d states on port %q", p.name, port.state, port.Name())
			}
		}
		if a := &n.admission; n.sessions.len()+len(n.portUses)+len(a.statements)+len(a.released) > 0 {
			w.tb.Errorf("%s still has sessions %v, ports %v, statements %v and releases %v", p.name, n.sessions, n.portUses, a.statements, a.released)
		}
	}
}

// state counts what a PE remembers, or is empty.
func (p *pe) state() string {
	if p.node.paths.len()+p.node.admission.claims.len() == 0 {
		return ""
	}
	return fmt.Sprintf("paths %d, reservations %d", p.node.paths.len(), p.node.admission.claims.len())
}

// drops lists a PE's counters.
func (p *pe) drops() []string {
	var lines []string
	for _, port := range append([]string{Core}, slices.Sorted(maps.Keys(p.node.sites))...) {
		counts := p.layer.Drops(port)
		for _, reason := range slices.Sorted(maps.Keys(counts)) {
			lines = append(lines, strings.Join(strings.Fields(fmt.Sprintf("%s %s %s %d", p.name, port, reason, counts[reason])), " "))
		}
	}
	return lines
}

// ceOf returns the address of a site's router, in another's family if it has that.
func ceOf(site *network.Site, like netip.Addr) (ce, pe netip.Addr) {
	link, ok := site.Link(like)
	if !ok {
		link = site.Links[0]
	}
	return link.CE, link.Address.Addr()
}
