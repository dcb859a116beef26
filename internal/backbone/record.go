package backbone

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/pbwire"
	"github.com/trunkline-sdn/trunkline/internal/store/journalv1"
	"github.com/trunkline-sdn/trunkline/units"
)

// AppendRecord appends what the journal must hold for a tunnel, a journalv1.Record.
// It is written field by field, since a checkpoint has millions of hops.
func (t *Tunnel) AppendRecord(b []byte) []byte {
	return pbwire.Message(b, 2, func(b []byte) []byte {
		if b = pbwire.String(b, 1, t.Name); t.Gone {
			return b
		}
		b = pbwire.Int(pbwire.Int(b, 2, t.ID), 3, t.Size)
		b = pbwire.Int(pbwire.String(b, 4, t.Reason), 8, t.lastLSP)
		b = t.Standby.appendTo(t.Next.appendTo(t.Active.appendTo(b, 5), 6), 7)
		if t.Origin == Configured {
			return b
		}
		return pbwire.Message(b, 9, t.appendBuilt)
	})
}

func (t *Tunnel) appendBuilt(b []byte) []byte {
	b = pbwire.Int(pbwire.String(pbwire.String(b, 1, t.From), 2, t.To), 3, t.ClassType)
	if t.Origin != Outer {
		return b
	}
	return pbwire.Int(pbwire.Int(pbwire.Bool(b, 4, true), 5, t.SetupPriority), 6, t.HoldPriority)
}

// stored returns an LSP unless it is gated. No router has heard of such a one, so a restart may forget it.
func (l *LSP) stored() *LSP {
	if l == nil || l.gated {
		return nil
	}
	return l
}

func (l *LSP) appendTo(b []byte, field protowire.Number) []byte {
	if l.stored() == nil {
		return b
	}
	return pbwire.Message(b, field, func(b []byte) []byte {
		b = pbwire.Bool(pbwire.Int(pbwire.Int(b, 1, l.ID), 2, l.Bandwidth), 5, l.outdated)
		if l.funnel != nil {
			b = pbwire.Int(b, 4, l.funnel.label)
		}
		for _, h := range l.Hops {
			b = pbwire.Message(b, 3, h.appendFields)
		}
		return b
	})
}

func (h Hop) appendFields(b []byte) []byte {
	if h.Outer != nil {
		return pbwire.String(b, 2, h.Outer.Name)
	}
	link := h.Link.Link
	mtus := h.Link.condition.mtus.tight(link)
	b = pbwire.String(b, 1, link.Name)
	b = pbwire.Int(b, 3, mtus[0])
	return pbwire.Int(b, 4, mtus[1])
}

// agentsReturn is how long agents take to find a controller that has restarted. A funnel
// that looked for a way sooner would find none of them, and drop its flows.
const agentsReturn = 3 * time.Second

// Load books stored tunnels, by name, onto the stored network. The two were
// written together, so anything that does not fit means damage, and is an error.
func Load(net *network.Network, records map[string]*journalv1.Tunnel, now time.Time) (*Backbone, error) {
	b := empty(net, now)
	for _, name := range slices.Sorted(maps.Keys(records)) {
		if err := b.loadTunnel(records[name]); err != nil {
			return nil, fmt.Errorf("tunnel %q does not fit the network: %w", name, err)
		}
	}
	for name := range net.Tunnels {
		if b.tunnels[name] == nil {
			return nil, fmt.Errorf("the journal has no record of tunnel %q", name)
		}
	}
	for t := range b.Tunnels("") {
		if err := b.loadLSPs(t, records[t.Name]); err != nil {
			return nil, fmt.Errorf("tunnel %q does not fit the network: %w", t.Name, err)
		}
	}
	for t := range b.Tunnels("") {
		if err := b.loadStandby(t, records[t.Name].GetStandby()); err != nil {
			return nil, fmt.Errorf("the standby of tunnel %q does not fit the network: %w", t.Name, err)
		}
	}
	if err := b.Check(); err != nil {
		return nil, fmt.Errorf("the tunnels do not fit the network: %w", err)
	}
	b.Drain()
	b.Shifted()
	return b, nil
}

func (b *Backbone) loadTunnel(stored *journalv1.Tunnel) error {
	spec, origin := b.Network.Tunnels[stored.GetName()], Configured
	if built := stored.GetBuilt(); built != nil {
		if built.GetClassType() >= network.ClassTypes || max(built.GetSetupPriority(), built.GetHoldPriority()) > weakest {
			return errors.New("its class type or a priority is out of range")
		}
		l := lane{built.GetFrom(), built.GetTo(), uint8(built.GetClassType()), built.GetOuter()}
		spec, origin = b.respecify(stored.GetName(), l, uint8(built.GetSetupPriority()), uint8(built.GetHoldPriority()))
	}
	if spec == nil {
		return errors.New("the network neither lists it nor has a policy for it")
	}
	t := b.add(spec, origin, stored.GetId())
	if t == nil || t.ID > network.MaxTunnelsPerHeadEnd {
		return errors.New("its ID is taken or out of range")
	}
	t.Size, t.Reason, t.lastLSP = units.Bandwidth(stored.GetSizeBps()), stored.GetReason(), uint16(stored.GetLastLsp())
	if t.Setup == network.Funnel && stored.GetActive() == nil && t.Size > 0 {
		t.retryAt = b.now.Add(agentsReturn)
	}
	n := b.numbers[t.From]
	n.last = max(n.last, t.ID)
	return nil
}

func (b *Backbone) loadLSPs(t *Tunnel, stored *journalv1.Tunnel) error {
	active, err := b.loadLSP(t, stored.GetActive())
	if err != nil {
		return err
	}
	b.book(t, active, nil)
	next, err := b.loadLSP(t, stored.GetNext())
	if err != nil {
		return err
	}
	if b.book(t, active, next); active != nil && next == nil {
		t.Size = min(active.Bandwidth, t.Sizing.Max) // a shrink that was gated is forgotten
	}
	return nil
}

// loadStandby leaves out one that does not serve: the tunnel had just changed, and had yet to see to it.
func (b *Backbone) loadStandby(t *Tunnel, stored *journalv1.Lsp) error {
	l, err := b.loadLSP(t, stored)
	if err == nil && l != nil && t.Active != nil && !slices.ContainsFunc(l.Hops, func(h Hop) bool { return h.Outer != nil }) && serves(t, l.Hops) {
		l.Bandwidth = t.Active.Bandwidth
		b.bookStandby(t, l)
	}
	return err
}

func (b *Backbone) loadLSP(t *Tunnel, stored *journalv1.Lsp) (*LSP, error) {
	if stored == nil {
		return nil, nil //nolint:nilnil // a tunnel need not have the LSP
	}
	l := &LSP{ID: uint16(stored.GetId()), Bandwidth: units.Bandwidth(stored.GetBandwidthBps()), outdated: stored.GetOutdated()}
	if stored.GetId() == 0 || stored.GetId() > math.MaxUint16 || l.Bandwidth < 0 || l.Bandwidth > units.MaxBandwidth {
		return nil, errors.New("an LSP's ID or bandwidth is out of range")
	}
	if t.Setup == network.Funnel {
		l.funnel = cmp.Or(b.byLabel[stored.GetFunnel()], newFunnel(t, stored.GetFunnel()))
		b.lastTree = max(b.lastTree, stored.GetFunnel())
	}
	at := t.From
	for _, hop := range stored.GetHops() {
		h := Hop{Link: b.Link(hop.GetLink(), at), Outer: b.tunnels[hop.GetTunnel()]}
		if h.Link == nil && (h.Outer == nil || h.Outer.Origin != Outer || h.Outer.From != at || t.Setup != network.Signaled || !t.mayRide(h.Outer)) {
			return nil, fmt.Errorf("nothing named %q leaves %s", hop.GetLink()+hop.GetTunnel(), at)
		}
		if h.Link != nil {
			// Every record with the link is written anew when these change, so all agree.
			h.Link.condition.mtus = interfaceMTUs{hop.GetAMtu(), hop.GetBMtu()}
		}
		_, at = h.ends()
		l.Hops = append(l.Hops, h)
	}
	if at != t.To {
		return nil, fmt.Errorf("an LSP ends at %s", at)
	}
	return l, nil
}
