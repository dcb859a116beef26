package guard

import (
	"strconv"
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/identity"
)

func TestOverloadSparesReleasesAndQuietTenants(t *testing.T) {
	l := newLimits(0)
	enter := func(c call, want string) func() {
		t.Helper()
		leave, err := l.enter(c)
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Fatalf("%+v: got %v, want %q", c, err, want)
		}
		return leave
	}
	by := func(vpn, method string) call {
		return call{caller: identity.Caller{Role: identity.Tenant, Name: vpn}, method: method}
	}
	const create, release = pb.ReservationService_CreateReservation_FullMethodName, pb.ReservationService_DeleteReservation_FullMethodName
	var leaves []func()
	for i := range overloaded {
		leaves = append(leaves, enter(by(strconv.Itoa(i/maxOpen), create), ""))
	}
	enter(by("0", create), "64 requests under way")
	enter(by("0", release), "")
	enter(by("quiet", create), "")
	enter(by("quiet", create), "overloaded")
	enter(call{caller: identity.Anonymous, method: create}, "")
	for _, leave := range leaves {
		leave()
	}
	enter(by("quiet", create), "")
	enter(by("0", create), "")

	watch := by("0", pb.NetworkService_Watch_FullMethodName)
	watch.stream = true
	for range maxOpen {
		enter(watch, "")
	}
	enter(watch, "64 streams")
}
