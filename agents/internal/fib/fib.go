// Package fib keeps a router's data plane in line with what its control plane
// knows: the configuration, the VPN routes, the LSPs, the admitted flows and the bookings. It
// decides nothing itself. A FIB belongs to one goroutine.
package fib

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/agents/internal/border"
	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	"github.com/trunkline-sdn/trunkline/agents/internal/lsp"
	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/units"
)

// FIB programs one data plane.
type FIB struct {
	plane  *dataplane.Plane
	routes *vrf.Table
	shape  bool

	net  *network.Network // nil until Configure
	self *network.Router
	// static has the labels that follow from the configuration.
	static map[rsvp.Label]dataplane.LabelEntry
	// inherited has the owners of the sites' labels from before a restart, until Configure.
	inherited []siteOwner
	// crossing has the labels of routes between ASes, and admitted the sums from peerings.
	crossing map[rsvp.Label]border.Binding
	admitted map[string]units.Bandwidth
	// recross means that the data plane may lack some of crossing.
	recross bool

	tunnels map[string]*tunnel
	byID    map[uint32]*tunnel
	ways    map[way]dataplane.TunnelID

	aggregates map[flow.ID]signaling.Grant
	policers   map[flow.ID]dataplane.ReservationID // of the aggregates

	bookings    bookings
	bookedSites bookedSites
}

// Open takes over the machine's data plane, or starts one, and gives the routing
// table and the LSPs the labels that it still has. With shape, each link is held
// to the bandwidth that the network states.
func Open(role network.Role, shape bool, routes *vrf.Table, lsps *lsp.Node) (*FIB, error) {
	var options dataplane.Options
	if role == network.P {
		options.MaxFilters = 1
	}
	plane, err := dataplane.Open(options)
	if err != nil {
		return nil, err
	}
	f := &FIB{plane: plane, routes: routes, shape: shape, aggregates: make(map[flow.ID]signaling.Grant), admitted: make(map[string]units.Bandwidth)}
	f.bookings, f.bookedSites = newBookings(), newBookedSites()
	f.recoverLabels(lsps)
	return f, nil
}

// Close lets go of the data plane, which goes on forwarding.
func (f *FIB) Close() error { return f.plane.Close() }

// Carriers reports the state of backbone interfaces.
func (f *FIB) Carriers() <-chan dataplane.Carrier { return f.plane.Carriers() }

// Sweep deletes what is left from before a restart, once all that still holds has had time to come back.
// Bookings come back only from a controller, however long that takes, so they wait for SyncBookings.
func (f *FIB) Sweep() error { return f.plane.Sweep(dataplane.Everything &^ dataplane.Bookings) }

// Problems lists what is wrong with the interfaces now.
func (f *FIB) Problems() []*dataplane.InterfaceError { return f.plane.Problems() }

// TakeRepairs returns what the data plane has put back since the last call.
func (f *FIB) TakeRepairs() []dataplane.Repair { return f.plane.TakeRepairs() }

// LinkMTU returns the MTU of the router's interface on a backbone link, or 0 if that does not work.
func (f *FIB) LinkMTU(link string) uint32 { return f.plane.MTU(f.interfaceOf(link)) }

// Configure sets the interfaces, routes and labels of a router, which the routing
// table must already reflect. Wires has the links whose ports are open. After an
// error the rest works.
func (f *FIB) Configure(net *network.Network, self *network.Router, wires map[string]lsp.Wire) error {
	var err error
	if f.self != nil {
		for _, site := range f.self.Sites {
			if now := net.Sites[site.Name]; now == nil || now.Router != self {
				err = errors.Join(err, f.plane.SetRoutes(site.Name, nil))
				delete(f.bookedSites.seenFrom, site.Name)
			}
		}
	}
	f.net, f.self = net, self
	return errors.Join(err, f.distrustInherited(), f.setLabels(), f.SetRoutes(), f.plane.Configure(f.interfaces(wires)), f.Admit(f.admitted))
}

func (f *FIB) interfaces(wires map[string]lsp.Wire) dataplane.Config {
	config := dataplane.Config{Address: f.self.Address, Borders: f.borders()}
	if !config.Address.IsValid() {
		config.Address = f.self.ID()
	}
	for _, router := range f.net.Routers {
		if router.Role == network.PE && router != f.self {
			config.PEs = append(config.PEs, router.Address)
		}
	}
	for _, link := range f.self.Links {
		if wire, open := wires[link.Name]; open {
			config.Cores = append(config.Cores, dataplane.Core{Interface: f.interfaceOf(link.Name), Neighbour: wire.Neighbour, Rate: f.rate(link.Bandwidth)})
		}
	}
	for _, s := range f.self.Sites {
		site := dataplane.Site{
			Name: s.Name, Interface: s.Interface, MTU: int(s.MTU), RSVP: !s.Transparent, DropExcess: s.VPN.DropExcess,
			Rate: f.rate(max(s.Bandwidth, s.ContractRate)), ContractRate: s.ContractRate,
		}
		for _, l := range s.Links {
			site.Links = append(site.Links, dataplane.Link{PE: l.Address.Addr(), CE: l.CE})
		}
		config.Sites = append(config.Sites, site)
	}
	return config
}

// slowestRate leaves a link on which nothing may be reserved enough for its control traffic.
const slowestRate units.Bandwidth = 64_000

func (f *FIB) rate(stated units.Bandwidth) units.Bandwidth {
	if !f.shape {
		return 0
	}
	return max(stated, slowestRate)
}

// interfaceOf returns the router's interface on a link, or "" if it has no such link.
func (f *FIB) interfaceOf(link string) string {
	if l := f.net.Links[link]; l != nil {
		near, _ := l.EndsFrom(f.self.Name)
		return near.Interface
	}
	return ""
}

// Send sends one of the router's own packets to a PE, under that PE's label.
func (f *FIB) Send(pe netip.Addr, label rsvp.Label, packet rsvp.Packet) error {
	encoded, err := packet.Append(nil)
	if err != nil {
		return fmt.Errorf("send to %v under label %d: %w", pe, label, err)
	}
	return f.plane.Send(pe, label, encoded)
}
