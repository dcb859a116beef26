package fib

import (
	"fmt"
	"maps"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/agents/internal/lsp"
	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

func TestSplices(t *testing.T) {
	testenv.Root(t)
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	runtime.LockOSThread() // and it ends with the test, as does its namespace
	must(unix.Unshare(unix.CLONE_NEWNET))
	file, err := netfile.Read(testenv.Checkout(t, "deploy", "networks", "funnel.yaml"), nil)
	must(err)
	net, err := file.Compile()
	must(err)
	f, err := Open(network.P, false, vrf.NewTable(), lsp.New(softstate.New(time.Now(), [32]byte{})))
	must(err)
	defer f.Close()
	must(f.Configure(net, net.Routers["p2"], nil))
	expect := func(want map[rsvp.Label]string) {
		t.Helper()
		got := map[rsvp.Label]string{}
		for label, entry := range f.plane.Labels() {
			got[label] = fmt.Sprint(entry.Labels)
		}
		if !maps.Equal(got, want) {
			t.Errorf("the swaps are %v, want %v", got, want)
		}
	}

	through, last := &pb.Splice{Label: 400_001, Link: "p1:p2"}, &pb.Splice{Label: 400_002, Link: "p2:pe2", Last: true}
	must(f.Swap([]lsp.Swap{{In: 500_000, Tunnel: 1, Out: 17}}))
	must(f.Splice(through))
	must(f.Splice(last))
	for _, bad := range []*pb.Splice{{Label: 500_000}, {Label: 400_003, Link: "nowhere"}, {Label: 400_003, Link: "p1:pe1"}} {
		if f.Splice(bad) == nil {
			t.Errorf("%v is taken", bad)
		}
	}
	expect(map[rsvp.Label]string{400_001: "[400001]", 400_002: "[]", 500_000: "[17]"})

	net.MPLS.ExplicitNull = true
	must(f.KeepSplices([]*pb.Splice{last}))
	must(f.Splice(last))
	expect(map[rsvp.Label]string{400_002: "[0]", 500_000: "[17]"})

	must(f.Splice(&pb.Splice{Label: last.GetLabel()}))
	expect(map[rsvp.Label]string{500_000: "[17]"})
}
