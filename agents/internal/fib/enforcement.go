package fib

import (
	"cmp"
	"fmt"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// Enforcement reports whether the router has all its bookings, and between which sites it cannot protect them.
func (f *FIB) Enforcement() (synced bool, unenforced []*pb.UnenforcedPair) {
	b := &f.bookings
	synced = b.syncedEpoch == b.epoch && b.epoch > 0
	if len(b.pairs) == 0 {
		return synced, nil
	}
	faults := f.interfaceFaults()
	reasons := make(map[sitePair]string)
	for name, riders := range b.riders {
		if reason := f.tunnelFault(name, faults); reason != "" {
			for g := range riders {
				// The least of several reasons stands, so that the report does not change with the maps' order.
				reasons[g.sitePair] = min(cmp.Or(reasons[g.sitePair], reason), reason)
			}
		}
	}
	for g, err := range b.refused {
		reasons[g.sitePair] = "the data plane has refused a booking: " + err.Error()
	}
	for pair := range b.pairs {
		site := f.net.Sites[pair.from]
		switch {
		case site != nil && faults[site.Interface] != "":
			reasons[pair] = faults[site.Interface]
		case !f.bookedSites.seenFrom[pair.from].reaches[pair.to]:
			reasons[pair] = fmt.Sprintf("no route of %s leads to %s", pair.from, pair.to)
		}
	}
	for pair, reason := range reasons {
		unenforced = append(unenforced, &pb.UnenforcedPair{FromSite: pair.from, ToSite: pair.to, Reason: reason})
	}
	slices.SortFunc(unenforced, func(a, b *pb.UnenforcedPair) int {
		return cmp.Or(cmp.Compare(a.GetFromSite(), b.GetFromSite()), cmp.Compare(a.GetToSite(), b.GetToSite()))
	})
	return synced, unenforced
}

// interfaceFaults says for each interface what is wrong with it, or with one beneath it.
func (f *FIB) interfaceFaults() map[string]string {
	faults := make(map[string]string)
	for _, problem := range f.plane.Problems() {
		for _, iface := range append([]string{problem.Interface}, problem.Above...) {
			faults[iface] = problem.Error()
		}
	}
	return faults
}

// tunnelFault says why a tunnel would not protect packets now. Bookings that need none have the name "".
func (f *FIB) tunnelFault(name string, interfaceFaults map[string]string) string {
	t := f.tunnels[name]
	switch {
	case name == "":
		return ""
	case t == nil || t.entry.Link == "":
		return fmt.Sprintf("tunnel %s has no way out of its head-end", name)
	}
	return interfaceFaults[f.interfaceOf(t.entry.Link)]
}
