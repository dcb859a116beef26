package fib

import (
	"errors"
	"fmt"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// Splice sets or deletes the label of one funnel.
func (f *FIB) Splice(s *pb.Splice) error {
	label, link := rsvp.Label(s.GetLabel()), f.net.Links[s.GetLink()]
	switch {
	case label < network.MinFunnelLabel || label > network.MaxFunnelLabel:
		return fmt.Errorf("label %d is not a funnel's", label)
	case s.GetLink() == "":
		return f.plane.DeleteLabel(label)
	case !slices.Contains(f.self.Links, link):
		return fmt.Errorf("the funnel of label %d leaves by link %s, which the router lacks", label, network.Quote(s.GetLink()))
	}
	next := label
	near, far := link.EndsFrom(f.self.Name)
	switch {
	case !s.GetLast():
	case !f.net.MPLS.ExplicitNull:
		next = rsvp.LabelImplicitNull
	case far.Router.Address.Is6():
		next = rsvp.LabelExplicitNullIPv6
	default:
		next = rsvp.LabelExplicitNullIPv4
	}
	return f.plane.SetLabel(label, dataplane.LabelEntry{Action: dataplane.Swap, Interface: near.Interface, Labels: []rsvp.Label{next}, Owner: funnelOwner})
}

// KeepSplices deletes the labels of all funnels but some, also those from before a restart.
func (f *FIB) KeepSplices(splices []*pb.Splice) (err error) {
	kept := make(map[rsvp.Label]bool, len(splices))
	for _, s := range splices {
		kept[rsvp.Label(s.GetLabel())] = true
	}
	for label, entry := range f.plane.Labels() {
		if entry.Owner == funnelOwner && !kept[label] {
			err = errors.Join(err, f.plane.DeleteLabel(label))
		}
	}
	return err
}
