package dataplane

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/trunkline-sdn/trunkline/units"
)

// MaxInterfaces bounds the sites, core interfaces and borders of a router together.
const MaxInterfaces = 8192

// Config is the router and all its interfaces.
type Config struct {
	// Address is the router's own. It ends MPLS-in-UDP and labelled control messages.
	Address netip.Addr
	Cores   []Core
	Sites   []Site
	Borders []Border
	// PEs are the routers to which packets may go as MPLS-in-UDP.
	PEs []netip.Addr
}

// Core is an Ethernet interface to one neighbouring router. Plain IP that
// arrives there goes to the kernel. Its MTU must leave room for labels.
type Core struct {
	Interface string
	// Neighbour is the other end's address on the link, whose MAC the kernel finds.
	// Without one, the interface sends labelled packets only as MPLS-in-UDP.
	Neighbour netip.Addr
	// Rate, unless 0, shapes what is sent to so many bits of IP a second.
	Rate units.Bandwidth
}

// Site is an Ethernet interface to a CE. The plane finds the CE's MAC by itself.
type Site struct {
	// Name has at most 63 bytes.
	Name      string
	Interface string
	// Links has one entry for each address family.
	Links []Link
	// MTU, unless 0 or above the interface's, bounds the IP packets sent to the CE.
	MTU int
	// RSVP hands the site's RSVP to packet sockets. Without it, RSVP is data (RFC 6016 §6).
	RSVP bool
	// DropExcess drops what exceeds a reservation. Otherwise that travels best effort.
	DropExcess bool
	// Rate, unless 0, shapes what is sent to so many bits of IP a second.
	Rate units.Bandwidth
	// ContractRate, unless 0, bounds all that the site sends. Reserved packets have the first claim on it.
	ContractRate units.Bandwidth
}

// Link is one address family of an access link.
type Link struct{ PE, CE netip.Addr }

// Carrier is the state of an interface. One that does not exist is down.
type Carrier struct {
	Interface string
	Up        bool
}

// InterfaceError says why one interface does not forward, or not as it should.
type InterfaceError struct {
	Interface string
	Err       error
	// Above has the interfaces of the sites and links that sit on it, and so suffer too.
	Above []string
}

func (e *InterfaceError) Error() string { return fmt.Sprintf("interface %q: %v", e.Interface, e.Err) }
func (e *InterfaceError) Unwrap() error { return e.Err }

// Configure sets the router's address and interfaces, and releases all other
// interfaces. A faulty Config changes nothing. An interface that cannot be set up
// is among the Problems until it can be. Entries that name a site stay when it goes.
func (p *Plane) Configure(c Config) error {
	if err := c.check(); err != nil {
		return err
	}
	return p.locked(func() error {
		p.settings.Address = c.Address.As16()
		if err := p.saveSettings(); err != nil {
			return fmt.Errorf("set the router's address: %w", err)
		}
		for _, core := range c.Cores {
			p.coreID(core.Interface)
		}
		for _, site := range c.Sites {
			p.siteID(site.Name)
		}
		for _, border := range c.Borders {
			p.coreID(border.Interface)
		}
		return errors.Join(p.allowances.configure(c.Borders), p.setContracts(c.Sites), p.host.configure(c))
	})
}

// Carriers reports each interface's state once it is configured, and then
// each change. For a slow reader only an interface's latest state is kept. Close
// closes the channel.
func (p *Plane) Carriers() <-chan Carrier { return p.host.carriers }

// Problems lists what is wrong with the interfaces now, in order of their names.
func (p *Plane) Problems() []*InterfaceError { return p.host.listProblems() }

// A Repair is a part of an interface's set-up that something else had undone, and that is back.
type Repair struct{ Interface, Part string }

// maxRepairs bounds the repairs that wait for TakeRepairs. Further ones are made, and not told of.
const maxRepairs = 1024

// TakeRepairs returns the repairs since the last call.
func (p *Plane) TakeRepairs() []Repair { return p.host.takeRepairs() }

// MTU returns that of a core interface, or 0 if it does not work.
func (p *Plane) MTU(iface string) uint32 { return p.host.mtu(idOfCore(iface)) }

func (c Config) check() error {
	if !isUnicast(c.Address) {
		return fmt.Errorf("the router needs a unicast address, not %v", c.Address)
	}
	if n := len(c.Cores) + len(c.Sites) + len(c.Borders); n > MaxInterfaces {
		return fmt.Errorf("%d interfaces are more than the limit of %d", n, MaxInterfaces)
	}
	interfaces, sites := map[string]bool{}, map[portID]bool{}
	claim := func(name string, rate units.Bandwidth) error {
		switch {
		case name == "" || len(name) > 15:
			return fmt.Errorf("the interface name %q must have 1 to 15 bytes", name)
		case interfaces[name]:
			return fmt.Errorf("interface %q is named twice", name)
		case rate != 0 && rate < minShapedRate:
			return fmt.Errorf("interface %q: a rate of %d bit/s is below the least, %d", name, int64(rate), minShapedRate)
		}
		interfaces[name] = true
		return nil
	}
	for _, core := range c.Cores {
		if err := claim(core.Interface, core.Rate); err != nil {
			return err
		}
		if core.Neighbour.IsValid() && !isUnicast(core.Neighbour) {
			return fmt.Errorf("interface %q: the neighbour %v is not a unicast address", core.Interface, core.Neighbour)
		}
	}
	for _, b := range c.Borders {
		if err := errors.Join(claim(b.Interface, b.Rate), b.check()); err != nil {
			return fmt.Errorf("the border on %q: %w", b.Interface, err)
		}
	}
	for _, s := range c.Sites {
		if sites[idOfSite(s.Name)] {
			return fmt.Errorf("site %q is named twice", s.Name)
		}
		sites[idOfSite(s.Name)] = true
		if err := errors.Join(claim(s.Interface, s.Rate), s.check()); err != nil {
			return fmt.Errorf("site %q: %w", s.Name, err)
		}
	}
	return nil
}

const (
	minShapedRate = 1000
	// minMTU is what every IPv4 link carries (RFC 791 §3.2).
	minMTU = 68
	maxMTU = 0xffff
)

func checkMTU(mtu int) error {
	if mtu != 0 && (mtu < minMTU || mtu > maxMTU) {
		return fmt.Errorf("the MTU %d is not between %d and %d", mtu, minMTU, maxMTU)
	}
	return nil
}

func (s Site) check() error {
	if s.Name == "" || len(s.Name) > maxName {
		return fmt.Errorf("its name must have 1 to %d bytes", maxName)
	}
	if len(s.Links) == 0 || len(s.Links) > 2 || len(s.Links) == 2 && s.Links[0].PE.Is4() == s.Links[1].PE.Is4() {
		return errors.New("it needs an IPv4 link, an IPv6 link, or one of each")
	}
	for _, l := range s.Links {
		if err := checkEnds(l.PE, l.CE); err != nil {
			return err
		}
	}
	if s.ContractRate < 0 {
		return errors.New("its contract rate is negative")
	}
	return checkMTU(s.MTU)
}

func checkEnds(a, b netip.Addr) error {
	if !isUnicast(a) || !isUnicast(b) || a.Is4() != b.Is4() || a == b {
		return fmt.Errorf("%v and %v are not two unicast addresses of one family", a, b)
	}
	return nil
}

func isUnicast(a netip.Addr) bool {
	return a.IsValid() && !a.IsUnspecified() && !a.IsMulticast() && !a.Is4In6()
}
