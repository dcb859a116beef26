package network

import (
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func TestLocation(t *testing.T) {
	at := func(text string) *pb.Network {
		return &pb.Network{Routers: []*pb.Router{{Name: "p1", Role: "p", Location: text}}}
	}
	if got := mustCompile(t, at(" +52.370,-4.9 ")).Spec.Routers[0].Location; got != "52.37, -4.9" {
		t.Errorf("the canonical form is %q", got)
	}
	for _, text := range []string{"Paris", "52", "91, 0", "0, -181", "NaN, 0", "52,37, 4,9"} {
		if len(problemsOf(t, at(text))) != 1 {
			t.Errorf("%q is not refused", text)
		}
	}
}
