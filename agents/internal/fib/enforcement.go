package fib

import (
	"cmp"
	"fmt"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// Enforcement reports whether the router has all its bookings, and between which sites it cannot protect them.
func (f *FIB) Enforcement() (synced bool, unenforced []*pb.UnenforcedPair) {
	if len(f.bookings.pairs) == 0 {
		return f.bookings.synced, nil
	}
	reasons := make(map[sitePair]string)
	for g, err := range f.bookings.refused {
		reasons[g.sitePair] = "the data plane has refused a booking: " + err.Error()
	}
	faults := make(map[string]error)
	for _, problem := range f.plane.Problems() {
		faults[problem.Interface] = problem
	}
	for pair := range f.bookings.pairs {
		site := f.net.Sites[pair.from]
		switch {
		case site != nil && faults[site.Interface] != nil:
			reasons[pair] = faults[site.Interface].Error()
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
	return f.bookings.synced, unenforced
}
