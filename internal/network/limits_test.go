package network

import (
	"fmt"
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

func TestAStoredNetworkOpensAboveTheLimits(t *testing.T) {
	spec := &pb.Network{}
	for i := range MaxRouters + 1 {
		spec.Routers = append(spec.Routers, &pb.Router{Name: fmt.Sprint("p", i), Role: "p"})
	}
	if _, err := Compile(spec); !strings.Contains(fmt.Sprint(err), "the limit is 100000") {
		t.Errorf("as a new network it gives %v", err)
	}
	if _, err := CompileStored(spec); err != nil {
		t.Errorf("as a stored network it gives %v", err)
	}
}
