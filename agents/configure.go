package agents

import (
	"errors"
	"fmt"
	"net/netip"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/routing"
	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

const bgpPort = 179

// configure takes the agent's part of the network. If that cannot be read, the one before stays.
func (a *agent) configure(config *pb.AgentConfig) {
	net, err := network.Compile(config.GetNetwork())
	if err == nil && net.Routers[a.name] == nil {
		err = errors.New("it lacks this router")
	}
	if a.configErr = nil; err != nil {
		a.configErr = fmt.Errorf("the configuration of revision %d cannot be used: %w", config.GetRevision(), err)
		a.log.Error("keeping the configuration in use", zap.Error(a.configErr))
		return
	}
	a.revision, a.net, a.tunnels = config.GetRevision(), net, signaling.TunnelsOf(net, config.GetNetwork().GetTunnels())
	self := net.Routers[a.name]
	a.serve(self)
	a.sockets.want(self)
	a.configureBGP()
	a.log.Info("configured", zap.Int64("revision", a.revision), zap.Int("sites", len(self.Sites)))
}

// retire ends all service, for a router that has left the network.
func (a *agent) retire() {
	bare := *a.net.Routers[a.name]
	bare.Sites = nil
	a.serve(&bare)
	a.sockets.want(nil)
	if err := a.bgp.Advertise(nil); err != nil {
		a.log.Warn("routes were not withdrawn", zap.Error(err))
	}
	a.net, a.bgpErr = nil, nil
}

// serve gives the routing table and the RSVP node a router's sites.
func (a *agent) serve(self *network.Router) {
	a.routes.SetSites(self.Address, vrf.SitesOf(self))
	a.secrets.forget()
	a.node.Configure(signaling.Config{Network: a.net, Router: self, Tunnels: a.tunnels, Secure: a.secrets.secure})
	a.flush() // the teardowns leave before their ports close
}

func (a *agent) configureBGP() {
	self := a.net.Routers[a.name]
	config := routing.Config{
		Address: self.Address, ASN: self.ASN, Listen: a.bgpEndpoint(self.Address), HoldTime: a.net.BGP.HoldTime,
		// Peers keep our routes over a restart for as long as they keep our RSVP state.
		RestartTime: min(rsvp.Lifetime(a.net.RSVP.Refresh), routing.MaxRestartTime),
	}
	for _, p := range a.net.Peers(a.name) {
		config.Peers = append(config.Peers, routing.Peer{Address: p.Address, Endpoint: a.bgpEndpoint(p.Address), Client: p.Client})
	}
	err := a.bgp.Configure(config)
	if err == nil {
		err = a.bgp.Advertise(a.routes.Advertised())
	}
	if err != nil && a.bgpErr == nil {
		a.log.Error("BGP is not running; trying again", zap.Error(err))
	}
	a.bgpErr = err
}

func (a *agent) bgpEndpoint(router netip.Addr) netip.AddrPort {
	if a.loopback != nil {
		return a.loopback.Routers[router]
	}
	return netip.AddrPortFrom(router, bgpPort)
}
