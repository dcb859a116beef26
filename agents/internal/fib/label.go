package fib

import (
	"errors"
	"fmt"
	"hash/fnv"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	"github.com/trunkline-sdn/trunkline/agents/internal/lsp"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// The owner of a label entry tells the next run of the agent what it was for.
const (
	lspOwnerFormat  = "lsp %x"
	siteOwnerFormat = "site %s %x %x"
	funnelOwner     = "funnel"
)

// A siteOwner is a site as far as it decides what the site may reach.
type siteOwner struct {
	vrf.Holder
	imports uint64
}

func ownerOf(site *network.Site) siteOwner {
	h := fnv.New64a()
	fmt.Fprint(h, site.Import)
	return siteOwner{vrf.Holder{Site: site.Name, RD: site.RD}, h.Sum64()}
}

func (f *FIB) recoverLabels(lsps *lsp.Node) {
	for label, entry := range f.plane.Labels() {
		var tag uint64
		var site siteOwner
		var rd []byte
		if _, err := fmt.Sscanf(entry.Owner, lspOwnerFormat, &tag); err == nil {
			lsps.Recover(label, tag)
		} else if _, err := fmt.Sscanf(entry.Owner, siteOwnerFormat, &site.Site, &rd, &site.imports); err == nil {
			copy(site.RD[:], rd)
			f.routes.Recover(site.Holder, label)
			f.inherited = append(f.inherited, site)
		}
	}
}

// distrustInherited ends at once the routes from before a restart if a site has
// changed meanwhile, since they could lead it into a VPN that it has left.
func (f *FIB) distrustInherited() error {
	changed := slices.ContainsFunc(f.inherited, func(old siteOwner) bool {
		site := f.net.Sites[old.Site]
		return site == nil || ownerOf(site) != old
	})
	if f.inherited = nil; !changed {
		return nil
	}
	var err error
	for label, entry := range f.plane.Labels() {
		if entry.Action == dataplane.Deliver && f.routes.Label(entry.Site) != label {
			err = errors.Join(err, f.plane.DeleteLabel(label))
		}
	}
	return errors.Join(err, f.plane.Sweep(dataplane.Routes|dataplane.Reservations))
}

// setLabels sets the labels that follow from the configuration.
func (f *FIB) setLabels() (err error) {
	want := make(map[rsvp.Label]dataplane.LabelEntry)
	if f.self.Role == network.PE {
		want[vrf.ControlLabel] = dataplane.LabelEntry{Action: dataplane.Control}
	}
	for _, site := range f.self.Sites {
		o := ownerOf(site)
		want[f.routes.Label(site.Name)] = dataplane.LabelEntry{
			Action: dataplane.Deliver, Site: site.Name, Owner: fmt.Sprintf(siteOwnerFormat, o.Site, o.RD[:], o.imports),
		}
	}
	for _, link := range f.self.Links {
		if near, _ := link.EndsFrom(f.self.Name); near.Label != 0 {
			want[near.Label] = dataplane.LabelEntry{Action: dataplane.Swap, Interface: near.Interface}
		}
	}
	for label := range f.static {
		if _, stays := want[label]; !stays {
			err = errors.Join(err, f.plane.DeleteLabel(label))
		}
	}
	for label, entry := range want {
		err = errors.Join(err, f.plane.SetLabel(label, entry))
	}
	f.static = want
	return err
}

// Swap sets and deletes the labels of LSPs in transit.
func (f *FIB) Swap(swaps []lsp.Swap) (err error) {
	for _, s := range swaps {
		if out := f.interfaceOf(s.Link); out == "" && s.Tunnel == 0 {
			err = errors.Join(err, f.plane.DeleteLabel(s.In))
		} else {
			err = errors.Join(err, f.plane.SetLabel(s.In, dataplane.LabelEntry{
				Action: dataplane.Swap, Interface: out, Tunnel: dataplane.TunnelID(s.Tunnel), Labels: []rsvp.Label{s.Out},
				Owner: fmt.Sprintf(lspOwnerFormat, s.Tag),
			}))
		}
	}
	return err
}
