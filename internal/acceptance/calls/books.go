package calls

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/units"
)

// Books counts reservations by what they hold. A key has the VPN, the state and
// each PE's claim, the ingress first, as in "red active, pe1 80 kb/s red-a east, pe2 80 kb/s red-b".
type Books map[string]int

func booksOf(list []*pb.Reservation) Books {
	books := Books{}
	for _, r := range list {
		state := strings.TrimPrefix(r.GetStatus().GetState().String(), "RESERVATION_STATE_")
		key := r.GetVpn() + " " + strings.ToLower(state)
		for _, c := range r.GetStatus().GetClaims() {
			claim := fmt.Sprintln(c.GetRouter(), units.Bandwidth(c.GetBandwidthBps()), strings.Join(c.GetFromSites(), " "), c.GetTunnel(), c.GetToSite())
			key += ", " + strings.Join(strings.Fields(claim), " ")
		}
		books[key]++
	}
	return books
}

// Await waits until list returns these reservations and no others, and returns them.
func (want Books) Await(t testing.TB, list func() []*pb.Reservation) (got []*pb.Reservation) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if got = list(); !maps.Equal(booksOf(got), want) {
			return fmt.Errorf("the reservations are\n%#v, want\n%#v", booksOf(got), want)
		}
		return nil
	})
	return got
}
