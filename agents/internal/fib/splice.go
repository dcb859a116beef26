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
	label := rsvp.Label(s.GetLabel())
	switch {
	case label < network.MinFunnelLabel || label > network.MaxFunnelLabel:
		return fmt.Errorf("label %d is not a funnel's", label)
	case s.GetLink() == "":
		return f.plane.DeleteLabel(label)
	}
	next, err := SplicedLabel(f.net, f.self, s)
	if err != nil {
		return err
	}
	return f.plane.SetLabel(label, dataplane.LabelEntry{Action: dataplane.Swap, Interface: f.interfaceOf(s.GetLink()), Labels: []rsvp.Label{next}, Owner: funnelOwner})
}

// SplicedLabel returns the label with which a funnel's packets leave a router.
func SplicedLabel(net *network.Network, self *network.Router, s *pb.Splice) (rsvp.Label, error) {
	link := net.Links[s.GetLink()]
	if !slices.Contains(self.Links, link) {
		return 0, fmt.Errorf("the funnel of label %d leaves by link %s, which the router lacks", s.GetLabel(), network.Quote(s.GetLink()))
	}
	switch _, far := link.EndsFrom(self.Name); {
	case !s.GetLast():
		return rsvp.Label(s.GetLabel()), nil
	case !net.MPLS.ExplicitNull:
		return rsvp.LabelImplicitNull, nil
	case far.Router.Address.Is6():
		return rsvp.LabelExplicitNullIPv6, nil
	}
	return rsvp.LabelExplicitNullIPv4, nil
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
