package agents

import (
	"maps"
	"slices"

	"github.com/trunkline-sdn/trunkline/agents/internal/fib"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// splice takes the router's parts in some funnels. If they are all that it has, any other ends.
func (a *agent) splice(splices []*pb.Splice, all bool) {
	if a.net == nil {
		return
	}
	if all {
		clear(a.unspliced)
		clear(a.splices)
		a.forwarding.do(func(f *fib.FIB) error { return f.KeepSplices(splices) })
	}
	for _, s := range splices {
		if a.unspliced[s.GetLabel()], a.splices[s.GetLabel()] = s, s; s.GetLink() == "" {
			delete(a.splices, s.GetLabel())
		}
	}
	if len(splices) > 0 {
		a.finishSplices()
	}
}

// finishSplices tells the controller of each splice that the data plane takes,
// which lets packets into its funnel. The others are tried again.
func (a *agent) finishSplices() {
	var done []*pb.Splice
	for _, label := range slices.Sorted(maps.Keys(a.unspliced)) {
		var err error
		s := a.unspliced[label]
		a.forwarding.do(func(f *fib.FIB) error {
			err = f.Splice(s)
			return err
		})
		if err == nil {
			done = append(done, s)
			delete(a.unspliced, label)
		}
	}
	if a.stream != nil && len(done) > 0 {
		a.stream.Send(&pb.ConnectRequest{Splices: done})
	}
}
