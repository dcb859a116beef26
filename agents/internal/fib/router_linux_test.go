package fib

import (
	"errors"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"

	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	"github.com/trunkline-sdn/trunkline/agents/internal/lsp"
	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

const networkFile = `
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
links:
  - {name: core, a: pe1, b: pe2, bandwidth: 10M}
vpns:
  - name: red
    route_target: "65000:100"
    sites:
      - {name: red-a, router: pe1, interface: one, rd: "65000:101", bandwidth: 10M, prefixes: [198.51.100.0/25], address: 192.0.2.129/30, ce: 192.0.2.130}
      - {name: red-c, router: pe1, interface: two, rd: "65000:103", bandwidth: 10M, prefixes: [198.51.100.128/25], address: 192.0.2.133/30, ce: 192.0.2.134}
`

// A router is pe1, in a network namespace without a way out. The test's goroutine lives there.
type router struct {
	*FIB
	t *testing.T
}

func newRouter(t *testing.T) *router {
	testenv.Root(t)
	runtime.LockOSThread() // for good, so that the thread ends with the test
	ns, err := netns.New()
	r := &router{t: t}
	r.check(err)
	r.check(ns.Close())
	for _, name := range []string{"one", "two"} {
		r.check(netlink.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: name, MTU: 1500}, PeerName: name + "-ce"}))
	}
	r.restart()
	t.Cleanup(func() { r.check(r.Close()) })
	r.configure()
	return r
}

func (r *router) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// restart gives the data plane to an agent that knows nothing yet.
func (r *router) restart() {
	r.t.Helper()
	if r.FIB != nil {
		r.check(r.Close())
	}
	var err error
	r.FIB, err = Open(network.PE, false, vrf.NewTable(), lsp.New(softstate.New(time.Now(), [32]byte{})))
	r.check(err)
}

// configure applies the network file, with some old and new strings replaced.
func (r *router) configure(edits ...string) {
	r.t.Helper()
	file, err := netfile.Parse("network.yaml", []byte(strings.NewReplacer(edits...).Replace(networkFile)))
	r.check(err)
	net, err := network.Compile(file.Network)
	r.check(err)
	self := net.Routers["pe1"]
	r.routes.SetSites(self.Address, vrf.SitesOf(self))
	r.check(errors.Join(r.Configure(net, self, nil), r.Order(nil, true)))
}

func (r *router) reservations() []dataplane.Reservation {
	r.t.Helper()
	all, err := r.plane.Reservations()
	r.check(err)
	return all
}
