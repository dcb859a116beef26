package agents

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/fib"
	"github.com/trunkline-sdn/trunkline/agents/internal/lsp"
	"github.com/trunkline-sdn/trunkline/agents/internal/ports"
	"github.com/trunkline-sdn/trunkline/agents/internal/routing"
	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

const bgpPort = ports.BGPPort

// configure takes the agent's part of the network, and the orders that come
// with it. If the network cannot be read, the one before stays.
func (a *agent) configure(response *pb.ConnectResponse) {
	config, orders := response.GetConfig(), response.GetTunnels()
	net, err := network.CompileStored(config.GetNetwork())
	if err == nil && net.Routers[a.name] == nil {
		err = errors.New("it lacks this router")
	}
	if a.configErr = nil; err != nil {
		a.configErr = fmt.Errorf("the configuration of revision %d cannot be used: %w", config.GetRevision(), err)
		a.log.Error("keeping the configuration in use", zap.Error(a.configErr))
		return
	}
	self := net.Routers[a.name]
	if a.self != nil && a.self.Role != self.Role {
		a.retire()
	}
	a.revision, a.net, a.self = config.GetRevision(), net, self
	if a.orders == nil || !config.GetSameTunnels() {
		a.orders = make(map[string]*pb.TunnelOrder, len(orders))
		for _, order := range orders {
			a.orders[order.GetName()] = order
		}
	}
	a.fatal = a.forwarding.start(self.Role, a.routes, a.lsps)
	// The routes must name the booked sites from their first writing on, or a restart would unprotect their packets.
	a.forwarding.do(func(f *fib.FIB) error { return f.SetBookedSites(response.GetBookedSites()) })
	a.serve()
	if self.Role == network.PE {
		a.configureBGP()
	}
	a.log.Info("configured", zap.Int64("revision", a.revision), zap.Int("sites", len(self.Sites)), zap.Int("links", len(self.Links)))
}

// retire ends all service, for a router that has left the network or changes its role.
func (a *agent) retire() {
	bare := *a.self
	bare.Sites, bare.Links, bare.Peerings, bare.SignalingAddress = nil, nil, nil, netip.Addr{}
	a.self, a.orders = &bare, nil
	a.serve()
	a.splice(nil, true)
	a.flush()
	a.sockets.want(nil, nil)
	if a.borders.EndRecovery(); bare.Role == network.PE {
		a.configureBGP() // with no routes and no multihop peers
	}
	a.forwarding.stop()
	a.net, a.self = nil, nil
	a.bgpErr, a.passwordErr = nil, nil
}

// serve brings every part but the backbone's BGP in line with the configuration, the secrets and the ports that can be opened.
func (a *agent) serve() {
	a.secrets.forget()
	a.dismissCustomers()
	if a.self.Role == network.PE {
		a.routes.SetSites(a.self.Address, a.sites())
		// Without a data plane nothing takes a label off. Peers that find no route answer by IP.
		if a.routes.ClearSignaling(); a.forwarding.fib != nil {
			a.routes.SetSignaling(a.self, a.net.RSVP.ControlTargets)
		}
		a.servePeerings()
		a.node.Configure(signaling.Config{Network: a.net, Router: a.self, Tunnels: signaling.TunnelsUp(maps.Values(a.orders)), Secure: a.secrets.secure})
		a.send() // the teardowns leave before their ports close
	}
	a.sockets.want(a.net, a.self)
	a.sockets.guard.Configure(edgesOf(a.self))
	a.paceSites()
	wires := a.sockets.wires()
	a.lsps.Configure(lsp.Config{Network: a.net, Router: a.self, Wires: wires, Security: a.secrets.secure(allLinks, a.net.MPLS.Integrity)})
	a.forwarding.configure(a.net, a.self, wires)
	for iface, up := range a.carriers {
		a.setCarrier(iface, up)
	}
	a.carryOut(slices.Collect(maps.Values(a.orders)), true)
	a.serveCustomers()
	a.tellCustomers()
}

// paceSites keeps the sites' and peerings' RSVP to a tenth of the slowest shaped link. What it causes
// in the backbone is served first there, so a flood would shut out Hellos and reserved packets.
func (a *agent) paceSites() {
	if !a.forwarding.shape || len(a.self.Links) == 0 {
		return
	}
	slowest := slices.MinFunc(a.self.Links, func(x, y *network.Link) int { return cmp.Compare(x.Bandwidth, y.Bandwidth) })
	sites := make(map[string]bool, len(a.self.Sites))
	for _, site := range a.self.Sites {
		sites[site.Name] = true
	}
	for _, g := range a.self.Peerings {
		sites[g.Name] = true
	}
	a.inbox.Pace(sites, slowest.Bandwidth/10)
}

// order takes new orders for some tunnels.
func (a *agent) order(orders []*pb.TunnelOrder) {
	if a.net == nil || len(orders) == 0 {
		return
	}
	flowsCare := false // most orders only resize
	for _, order := range orders {
		flowsCare = flowsCare || signaling.TunnelOf(order) != signaling.TunnelOf(a.orders[order.GetName()])
		if a.orders[order.GetName()] = order; order.GetId() == 0 {
			delete(a.orders, order.GetName())
		}
	}
	if a.carryOut(orders, false); flowsCare && a.self.Role == network.PE {
		a.node.SetTunnels(signaling.TunnelsUp(maps.Values(a.orders)))
	}
}

func (a *agent) carryOut(orders []*pb.TunnelOrder, all bool) {
	a.lsps.Order(orders, all)
	a.forwarding.do(func(f *fib.FIB) error { return f.Order(orders, all) })
}

func (a *agent) setCarrier(iface string, up bool) {
	a.setPeeringCarrier(iface, up)
	a.setSiteCarrier(iface, up)
	a.carriers[iface] = up
	for _, link := range a.self.Links {
		if near, _ := link.EndsFrom(a.name); near.Interface == iface {
			a.lsps.SetCarrier(link.Name, up)
		}
	}
}

func (a *agent) configureBGP() {
	self := a.self
	config := routing.Config{
		Address: self.Address, ASN: self.ASN, Listen: a.bgpEndpoint(self.Address), HoldTime: a.net.BGP.HoldTime,
		RestartTime: a.restartTime(), Peers: a.borders.multihopPeers(),
	}
	password := a.internalPassword()
	for _, p := range a.net.Peers(a.name) {
		config.Peers = append(config.Peers, routing.Peer{Address: p.Address, Endpoint: a.bgpEndpoint(p.Address), Client: p.Client, Secret: password})
	}
	err := cmp.Or(a.bgp.Configure(config), a.advertise())
	if err != nil && a.bgpErr == nil {
		a.log.Error("BGP is not running; trying again", zap.Error(err))
	}
	a.bgpErr = err
}

// internalPassword returns that of internal BGP. If its file is refused, it is one that no peer has. That keeps
// the sessions down, as removing the peers would, but leaves both sides their routes while the file is mended.
func (a *agent) internalPassword() routing.Password {
	password, err := a.secrets.password(a.net.BGP.SecretFile)
	a.passwordErr = err
	if err != nil {
		return routing.Password(rand.Text())
	}
	return password
}

func (a *agent) bgpEndpoint(router netip.Addr) netip.AddrPort {
	if a.loopback != nil {
		return a.loopback.Routers[router]
	}
	return netip.AddrPortFrom(router, bgpPort)
}
