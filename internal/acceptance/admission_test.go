package acceptance_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/testing/protocmp"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// The addresses of the hosts at each VPN's sites a and b.
const hostA, hostB = "198.51.100.10", "203.0.113.10"

// withoutCounters is for comparisons: counters come from the agents, if those answer in time.
var withoutCounters = cmp.Options{protocmp.IgnoreFields(&pb.ReservationStatus{}, "counters"), protocmp.IgnoreFields(&pb.TunnelStatus{}, "counters")}

// fullBooks is what two-sites.yaml holds with so many voice calls.
func fullBooks(red, blue int) calls.Books {
	return calls.Books{
		"red active, pe1 80 kb/s red-a east, pe2 80 kb/s red-b":    red,
		"blue active, pe1 80 kb/s blue-a east, pe2 80 kb/s blue-b": blue,
	}
}

// customer runs "trunkline call" at both sites of a VPN. All use the same addresses and ports.
type customer struct {
	lab    *rig.Lab
	vpn    string
	answer *rig.Process
	port   int
}

func newCustomer(l *rig.Lab, vpn string) *customer {
	// It persists, so that a call outlasts a controller that a busy machine makes late.
	c := &customer{lab: l, vpn: vpn, port: 5000, answer: l.Call(vpn+"-b", "answer --persist --refresh 5s -o json")}
	c.answer.Await(`"listening"`)
	return c
}

func (c *customer) place(count int) *rig.Process {
	line := fmt.Sprintf("place %s:%d --from %s --bandwidth 80k --count %d --timeout 1m -o json", hostB, c.port, hostA, count)
	c.port += count
	return c.lab.Call(c.vpn+"-a", line)
}

// admitted places calls, which last until the process is stopped.
func (c *customer) admitted(count int) *rig.Process {
	p := c.place(count)
	p.Await(fmt.Sprintf(`"summary":{"calls":%d,"reserved":%[1]d}`, count))
	return p
}

// refused places one call, which must get ResvErr 1/2 from a PE's address, and hangs up.
func (c *customer) refused(by string) {
	session := fmt.Sprintf("%s:%d", hostB, c.port)
	p := c.place(1)
	c.answer.Await(`"refused"`, session, `"code":1,"value":2,"node":"`+by+`"`)
	p.Stop()
	c.answer.Await(`"withdrawn"`, session)
}

// hasBothRoutes reports whether each of a PE's sites has its own routes and those of the other site: a prefix and a CE's address.
func hasBothRoutes(r *pb.AgentReport) bool {
	return !slices.ContainsFunc(r.GetSites(), func(s *pb.SiteReport) bool { return s.GetRoutes() != 4 })
}

func TestTwoSites(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, testenv.Shared(t, "networks", "two-sites.yaml"))
	captures := l.CaptureAll()
	fillTwoSites(t, l)
	judge(t, captures, vpnForms, path, resv, resvErr, pathTear, resvConf)
}

func TestTwoSitesThroughFRR(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, testenv.Checkout(t, "deploy", "networks", "reflector.yaml"))
	captures := l.CaptureAll()
	l.Reflector("rr", 65000, "")
	l.AwaitAgents(func(r *pb.AgentReport) bool {
		peers := r.GetBgpPeers()
		return len(peers) == 1 && peers[0].GetAddress() == "192.0.2.21" && hasBothRoutes(r)
	})
	fillTwoSites(t, l)
	judge(t, captures, vpnForms, path, resv, resvErr, pathTear, resvConf)
}

func fillTwoSites(t *testing.T, l *rig.Lab) {
	t.Helper()
	var tunnels pb.ListTunnelsResponse
	l.Read(&tunnels, "get tunnels")
	if got := tunnels.GetTunnels()[0].GetStatus().GetPath(); !slices.Equal(got, []string{"pe1", "p2", "pe2"}) {
		t.Errorf("the tunnel runs along %v, want it through p2", got)
	}

	// Blue fills its access link, at the egress PE. Red fills the tunnel, at the ingress PE.
	const egressPE, ingressPE = "192.0.2.133", "192.0.2.1"
	blue, red := newCustomer(l, "blue"), newCustomer(l, "red")
	blue.admitted(4)
	lastBlue := blue.admitted(1)
	blue.refused(egressPE)
	red.admitted(19)
	lastRed := red.admitted(1)
	red.refused(ingressPE)
	l.Holds(fullBooks(20, 5))

	hangUp := func(p *rig.Process) {
		t.Helper()
		if code := p.Stop(); code != 0 {
			t.Errorf("a call ends with exit code %d:\n%s", code, p.Output())
		}
	}
	hangUp(lastBlue)
	l.Holds(fullBooks(20, 4))
	blue.admitted(1)
	blue.refused(egressPE)
	before := l.Holds(fullBooks(20, 5))

	l.Run("lab stop controller --kill")
	l.Run("lab start controller")
	// The times of creation show that these were read from etcd, and not stated anew by the agents.
	if diff := cmp.Diff(before, l.Reservations(), protocmp.Transform(), withoutCounters); diff != "" {
		t.Errorf("the reservations (-before +after the kill):\n%s", diff)
	}
	l.AwaitAgents(func(*pb.AgentReport) bool { return true })
	red.refused(ingressPE)
	hangUp(lastRed)
	l.Holds(fullBooks(19, 5))
	red.admitted(1)
	l.Holds(fullBooks(20, 5))
}
