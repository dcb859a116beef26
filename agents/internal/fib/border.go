package fib

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/trunkline-sdn/trunkline/agents/internal/border"
	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// borderOwner starts the owner of a label of package border. The two parts of its tag follow.
const borderOwner = "border "

// RecoverBorders gives a table the labels that the data plane still has, and deletes those of peerings that have gone.
func (f *FIB) RecoverBorders(table *border.Table) (err error) {
	for label, entry := range f.plane.Labels() {
		var tag border.Tag
		if text, ok := strings.CutPrefix(entry.Owner, borderOwner); ok {
			tag.Speaker = text[copy(tag.Destination[:], text):]
			if !table.Recover(tag, label) {
				err = errors.Join(err, f.plane.DeleteLabel(label))
			}
		}
	}
	return err
}

func (f *FIB) borders() (borders []dataplane.Border) {
	for _, g := range f.self.Peerings {
		if g.Option != network.OptionB {
			continue
		}
		b := dataplane.Border{Interface: g.Access.Interface, Own: g.Local, Neighbour: g.Peer, MTU: int(g.Access.MTU), Messages: g.Access.Limits.Rate}
		if b.Policed = g.Mode == network.Admitting; b.Policed {
			b.Rate = f.rate(g.Access.Bandwidth)
		}
		borders = append(borders, b)
	}
	return borders
}

// Cross sets the labels and detours of a plan, and deletes those of the plan before.
func (f *FIB) Cross(plan border.Plan) (err error) {
	detours := make(map[netip.Addr]dataplane.Detour, len(plan.Detours))
	for to, way := range plan.Detours {
		detours[to] = dataplane.Detour{Interface: InterfaceOf(way.Over), ASBR: way.To, Label: way.Label}
	}
	before := f.crossing
	for label := range before {
		if _, stays := plan.Labels[label]; !stays {
			err = errors.Join(err, f.plane.DeleteLabel(label))
		}
	}
	var refused error // one stands for all, as a full table may refuse very many
	for label, binding := range plan.Labels {
		if old, set := before[label]; set && old == binding && !f.recross {
			continue
		}
		if failed := f.plane.SetLabel(label, entryOf(binding)); failed != nil {
			refused = failed
		}
	}
	f.crossing, f.recross = plan.Labels, refused != nil
	return errors.Join(err, refused, f.plane.SetDetours(detours))
}

// DeleteLabels deletes labels from before a restart that nobody has claimed.
func (f *FIB) DeleteLabels(labels []rsvp.Label) (err error) {
	for _, label := range labels {
		err = errors.Join(err, f.plane.DeleteLabel(label))
	}
	return err
}

func entryOf(b border.Binding) dataplane.LabelEntry {
	e := dataplane.LabelEntry{
		From: InterfaceOf(b.From), Signaling: b.Signaling, Owner: fmt.Sprintf("%s%s%s", borderOwner, b.Tag.Destination[:], b.Tag.Speaker),
	}
	switch {
	case b.Site != "":
		e.Action, e.Site = dataplane.Deliver, b.Site
	case b.Own && b.From != nil:
		e.Action, e.Address = dataplane.Control, b.From.Local
	case b.Own:
		return dataplane.LabelEntry{Action: dataplane.Pop}
	default:
		e.Action, e.Interface, e.PE, e.Labels = dataplane.Swap, InterfaceOf(b.Over), b.To, []rsvp.Label{b.Label}
		if b.From != nil && b.To.IsValid() {
			e.Sender = senderBehind(b.From, b.RD)
		}
	}
	return e
}

// senderBehind stands for a site in the filters of the flows that come by a peering. VPNs share
// addresses, so it includes the RD of the route that they follow. No site's name has a space.
func senderBehind(g *network.Peering, rd rsvp.RD) string { return g.Name + " " + rd.String() }

// InterfaceOf returns the interface of a peering's link, or "" if there is no peering or no link.
func InterfaceOf(g *network.Peering) string {
	switch {
	case g == nil || g.Option == network.Multihop:
		return ""
	case g.Option == network.OptionB:
		return g.Access.Interface
	}
	near, _ := g.Link.EndsFrom(g.Router.Name)
	return near.Interface
}

// Admit polices what some peerings bring as reserved to the sums that are admitted from them.
func (f *FIB) Admit(sums map[string]units.Bandwidth) (err error) {
	for name, sum := range sums {
		if g := f.net.Peerings[name]; g != nil && g.Option == network.OptionB {
			f.admitted[name], err = sum, errors.Join(err, f.plane.SetAdmitted(g.Access.Interface, sum))
		} else {
			delete(f.admitted, name)
		}
	}
	return err
}
