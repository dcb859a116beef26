//go:build stock

package manual_test

import (
	"regexp"
	"slices"
	"strconv"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// The tutorial's customers are on VLANs, so it runs on Debian's kernel. Its call and its booking must come through a flood without loss.
func TestTutorialOnStockKernel(t *testing.T) {
	all := pages(t)
	tutorial := all[slices.IndexFunc(all, func(p page) bool { return p.name == "tutorial.md" })]
	for _, program := range []string{"iperf3", "jq", "ping", "sysctl"} {
		testenv.Program(t, program)
	}
	g := rig.NewGuest(t)
	g.Build("trunkline", "./cmd/trunkline", "build")
	out := g.Run(rig.Kernel61, "export HOME=/tmp\n"+tutorial.stagedScript(t))

	find := func(pattern string) string {
		match := regexp.MustCompile(`(?m)` + pattern).FindStringSubmatch(out)
		if match == nil {
			t.Fatalf("the output lacks %s", pattern)
		}
		return match[1]
	}
	find(`^kernel (6\.1\.)`)
	if dropped, _ := strconv.Atoi(find(`^flood (\d+)`)); dropped < 100 {
		t.Errorf("the flood has lost only %d packets, so the link was not full", dropped)
	}
	// iperf3 may stop counting before the last packets, so it must have counted 1,000 or more of the 1,100 without a gap.
	if whole := regexp.MustCompile(` 0/1\d{3} \(0%\) +receiver`).FindAllString(out, -1); len(whole) != 2 {
		t.Errorf("%d of the two streams have arrived whole", len(whole))
	}
	var list pb.ListReservationsResponse
	if err := protojson.Unmarshal([]byte(find(`^reservations (.*)`)), &list); err != nil || len(list.GetReservations()) != 2 {
		t.Fatalf("want two reservations, have %v: %v", &list, err)
	}
	for _, r := range list.GetReservations() {
		status := r.GetStatus()
		enforced := r.GetBooking() == nil || status.GetEnforcement() == pb.Enforcement_ENFORCEMENT_ENFORCED
		if counted := status.GetCounters(); counted.GetPackets() < 1000 || counted.GetDemotedPackets() > 0 || !enforced {
			t.Errorf("not all its packets were protected: %v", r)
		}
	}
}
