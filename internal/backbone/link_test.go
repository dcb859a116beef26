package backbone

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/units"
)

// A class type's unreserved bandwidth is exactly the most that breaks no
// constraint once the weaker tunnels are gone (RFC 4125 §3, RFC 4127 §4).
func TestUnreservedMeetsTheDefinition(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		te := network.TE{Model: network.Model(rapid.IntRange(0, 1).Draw(t, "model")), Reservable: 100}
		for c := range rapid.IntRange(1, network.ClassTypes).Draw(t, "classes") {
			most := 100
			if te.Model == network.RDM && c > 0 {
				most = int(te.Constraints[c-1])
			}
			te.Constraints = append(te.Constraints, units.Bandwidth(most-rapid.IntRange(0, most).Draw(t, "less")))
		}
		if te.Model == network.RDM {
			te.Reservable = te.Constraints[0]
		}
		link := &Link{Direction: network.Direction{Link: &network.Link{TE: te}}}
		link.open()
		for range 20 {
			class, priority := uint8(rapid.IntRange(0, len(te.Constraints)-1).Draw(t, "class")), rapid.Uint8Max(weakest).Draw(t, "priority")
			for extra := range units.Bandwidth(2) {
				trial := &Link{Direction: link.Direction, held: &byPriority{weakest: link.held[priority]}}
				trial.held[weakest][class] += link.unreserved(class, priority) + extra
				status := trial.Status()
				least := status.GetBandwidthBps() - status.GetAllocatedBps()
				for _, c := range status.GetClasses() {
					least = min(least, c.GetBandwidthBps()-c.GetAllocatedBps())
				}
				if len(te.Constraints) == 1 {
					least = min(least, int64(te.Constraints[0])-status.GetAllocatedBps())
				}
				if least != -int64(extra) {
					t.Fatalf("with %d more than is unreserved, the fullest constraint has %d free", extra, least)
				}
			}
			link.held.add(class, priority, min(link.unreserved(class, weakest), units.Bandwidth(rapid.IntRange(1, 20).Draw(t, "size"))))
		}
	})
}
