package lab

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// baseline is set in each new namespace, which would otherwise inherit the host's choices.
var baseline = []string{
	"ipv4/ip_forward=0",
	"ipv4/conf/all/rp_filter=0", "ipv4/conf/default/rp_filter=2",
	"ipv4/conf/all/arp_ignore=0", "ipv4/conf/default/arp_ignore=0",
	"ipv4/conf/all/send_redirects=0", "ipv4/conf/default/send_redirects=0",
	// IPv6 is on only where there is an address for it, and even there configures nothing by itself.
	"ipv6/conf/default/disable_ipv6=1", "ipv6/conf/default/addr_gen_mode=1",
	"ipv6/conf/default/accept_ra=0", "ipv6/conf/default/accept_dad=0",
	// A bridge is a wire here, and must pass even packets that netfilter would mend or drop.
	"bridge/bridge-nf-call-iptables=0", "bridge/bridge-nf-call-ip6tables=0", "bridge/bridge-nf-call-arptables=0",
}

// build makes the plan's namespaces, links and routes.
func (l *Lab) build(ctx context.Context, p *plan) error {
	if err := shareNamespaceDir(); err != nil {
		return fmt.Errorf("preparing %s: %w", namespaceDir, err)
	}
	hops := map[string][]hop{}
	var steps []func() error
	steps = append(steps, func() error { return l.wiring().create(func() error { return sysctl(baseline...) }) })
	for _, n := range p.Nodes {
		steps = append(steps, func() error { return l.namespace(n.Name).create(n.prepare) })
	}
	for i, c := range p.Cables {
		for side, e := range c.Ends {
			hops[e.Node] = append(hops[e.Node], hop{&p.Cables[i], side})
		}
		steps = append(steps, func() error { return l.wiring().inside(func() error { return l.lay(c) }) })
	}
	for _, n := range p.Nodes {
		steps = append(steps, func() error { return l.namespace(n.Name).inside(func() error { return n.connect(hops[n.Name]) }) })
	}
	for _, step := range steps {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err := step(); err != nil {
			return err
		}
	}
	if err := l.awaitCarrier(ctx, p.Cables); err != nil {
		return err
	}
	return l.route(ctx, p, nil)
}

// prepare sets up a node's new namespace, which has no links yet.
func (n node) prepare() error {
	settings := []string{"ipv4/ip_forward=1", "ipv6/conf/all/forwarding=1"}
	if n.Role == roleSite {
		settings = []string{
			"ipv4/conf/all/arp_announce=2", // ARP speaks for the CE, whichever address sends.
			"ipv4/conf/all/accept_local=1", // A hub that owns 0.0.0.0/0 still hears others.
			"ipv6/ip_nonlocal_bind=1",      // IPv6 does not count local routes when binding.
		}
	}
	if err := sysctl(slices.Concat(baseline, settings)...); err != nil {
		return err
	}
	lo, err := netlink.LinkByName("lo")
	if err != nil {
		return err
	}
	if err := netlink.LinkSetUp(lo); err != nil || !n.Address.IsValid() {
		return err
	}
	return addAddress(lo, hostPrefix(n.Address))
}

// lay makes a cable, from inside the wiring namespace.
func (l *Lab) lay(c cable) error {
	snooping := false // With it, a bridge sends IGMP of its own.
	bridge := &netlink.Bridge{LinkAttrs: c.linkAttrs(c.bridge()), MulticastSnooping: &snooping}
	if err := netlink.LinkAdd(bridge); err != nil {
		return fmt.Errorf("adding the bridge of %s: %w", c.Name, err)
	}
	for side, e := range c.Ends {
		peer, err := netns.GetFromPath(l.namespace(e.Node).path())
		if err != nil {
			return err
		}
		veth := netlink.NewVeth(c.linkAttrs(c.port(side)))
		veth.Index, veth.MasterIndex = c.portIndex(side), bridge.Index
		veth.PeerName, veth.PeerHardwareAddr, veth.PeerNamespace = e.Interface, c.mac(side), netlink.NsFd(peer)
		err = netlink.LinkAdd(veth)
		_ = peer.Close()
		if err != nil {
			return fmt.Errorf("adding interface %s to %s: %w", e.Interface, e.Node, err)
		}
	}
	return nil
}

func (c cable) linkAttrs(name string) netlink.LinkAttrs {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.Flags, attrs.MTU = name, net.FlagUp, c.MTU
	return attrs
}

// connect brings up a node's interfaces, from inside its namespace.
func (n node) connect(hops []hop) error {
	for _, h := range hops {
		if err := h.bringUp(); err != nil {
			return fmt.Errorf("interface %s: %w", h.near().Interface, err)
		}
	}
	if n.Role == roleSite {
		return n.routeSite(nil)
	}
	return nil
}

func (h hop) bringUp() error {
	e := h.near()
	link, err := netlink.LinkByName(e.Interface)
	if err != nil {
		return err
	}
	if err := disableOffloads(e.Interface); err != nil {
		return err
	}
	var settings []string
	if h.cable.Access && len(e.Addresses) == 0 {
		// Sites overlap in address, so their packets are the agent's alone. The PE's
		// kernel neither forwards them nor answers ARP, and on an interface
		// without an address the reverse-path filter drops what is left.
		conf := "ipv4/conf/" + e.Interface
		settings = append(settings, conf+"/forwarding=0", conf+"/arp_ignore=8", conf+"/rp_filter=1")
	}
	if e.addressLike(netip.IPv6Unspecified()).IsValid() {
		settings = append(settings, "ipv6/conf/"+e.Interface+"/disable_ipv6=0")
	}
	if err := sysctl(settings...); err != nil {
		return err
	}
	if err := netlink.LinkSetUp(link); err != nil {
		return err
	}
	for _, address := range e.Addresses {
		if err := addAddress(link, address); err != nil {
			return err
		}
	}
	if h.cable.Access {
		return nil
	}
	// All namespaces share one limit on learnt neighbours, which a large backbone would pass.
	for _, address := range h.far().Addresses {
		err := netlink.NeighSet(&netlink.Neigh{
			LinkIndex: link.Attrs().Index, State: netlink.NUD_PERMANENT,
			IP: address.Addr().AsSlice(), HardwareAddr: h.cable.mac(1 - h.side),
		})
		if err != nil {
			return fmt.Errorf("adding the neighbour %v: %w", address.Addr(), err)
		}
		if !address.IsSingleIP() {
			continue
		}
		// No subnet leads to it. The metric leaves the route to a router's own address, which may be the same, ahead.
		route := &netlink.Route{LinkIndex: link.Attrs().Index, Dst: ipNet(address), Scope: netlink.SCOPE_LINK, Priority: h.cable.portIndex(0)}
		if err := netlink.RouteAdd(route); err != nil {
			return fmt.Errorf("adding the route to the neighbour %v: %w", address.Addr(), err)
		}
	}
	return nil
}

func addAddress(link netlink.Link, address netip.Prefix) error {
	if err := netlink.AddrReplace(link, &netlink.Addr{IPNet: ipNet(address)}); err != nil {
		return fmt.Errorf("adding the address %v: %w", address, err)
	}
	return nil
}

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

// disableOffloads makes an interface send what a wire would carry: frames
// within the MTU, whose checksums are filled in.
func disableOffloads(name string) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	type ethtoolValue struct{ command, on uint32 }
	for _, command := range []uint32{
		unix.ETHTOOL_STSO, unix.ETHTOOL_SGSO, unix.ETHTOOL_SGRO, unix.ETHTOOL_SSG, unix.ETHTOOL_STXCSUM, unix.ETHTOOL_SRXCSUM,
	} {
		request := struct { // struct ifreq
			name [unix.IFNAMSIZ]byte
			data *ethtoolValue
			_    [24]byte
		}{data: &ethtoolValue{command: command, on: 0}}
		copy(request.name[:], name)
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
			return fmt.Errorf("turning offloads off: %w", errno)
		}
	}
	return nil
}

// awaitCarrier returns once cables pass frames, which the kernel arranges a
// little after their interfaces are set up.
func (l *Lab) awaitCarrier(ctx context.Context, cables []cable) error {
	ctx, cancel := context.WithTimeoutCause(ctx, time.Minute, errors.New("an interface has no carrier: was it set down by hand?"))
	defer cancel()
	await := func(ns namespace, name string) error {
		return ns.inside(func() error {
			for {
				link, err := netlink.LinkByName(name)
				if err != nil || link.Attrs().OperState == netlink.OperUp {
					return err
				}
				if err := pause(ctx); err != nil {
					return err
				}
			}
		})
	}
	for _, c := range cables {
		for side, e := range c.Ends {
			if err := await(l.wiring(), c.port(side)); err != nil {
				return err
			}
			if err := await(l.namespace(e.Node), e.Interface); err != nil {
				return err
			}
		}
	}
	return nil
}
