package whatif

import (
	"context"
	"testing"

	"github.com/trunkline-sdn/trunkline/controller/internal/trial"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func outsetOf(t *testing.T, example string) outset {
	net := must(must(netfile.Read(testenv.Checkout(t, "deploy", "networks", example), nil)).Compile())
	return must(newOutset(t.Context(), must(trial.Open(t.Context(), must(Build(t.Context(), net, backbone.Extent{}))))))
}

// Of 4 links and 4 routers, the tunnel is on 2 and 3.
func TestRankingThatIsCutShortCountsWhatIsLeft(t *testing.T) {
	o := outsetOf(t, "two-sites.yaml")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if r := o.rank(ctx, 2); r.GetUntried() != 5 || r.GetTried() != 3 || r.GetHarmless() != 3 || len(r.GetFailures()) > 0 {
		t.Errorf("got %v", r)
	}
}

func TestFailuresThatAreSparedACopyAreHarmless(t *testing.T) {
	spared := 0
	for _, example := range []string{"two-sites.yaml", "classes.yaml", "protected.yaml", "segment-routing.yaml", "inter-as-b.yaml"} {
		o := outsetOf(t, example)
		for _, s := range o.suspects() {
			if s.used {
				continue
			}
			if spared++; len(must(o.fail(t.Context(), s.GetFailure())).tunnels) > 0 {
				t.Errorf("in %s, %v changes tunnels", example, s.GetFailure())
			}
		}
	}
	if spared == 0 {
		t.Error("none is spared")
	}
}
