package agents

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/inbox"
	"github.com/trunkline-sdn/trunkline/agents/internal/ports"
	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// sockets keeps a port open for the core and for each site.
type sockets struct {
	log      *zap.Logger
	loopback *Loopback
	inbox    *inbox.Inbox
	byName   map[string]*socket
}

type socket struct {
	wiring
	site *network.Site // nil for the core
	port ports.Port    // nil while it cannot be opened
	err  error
}

// wiring is all that a port is opened from. When it changes, the port is opened anew.
type wiring struct {
	loopback   netip.Addr
	attachment network.Attachment
}

func newSockets(log *zap.Logger, loopback *Loopback, box *inbox.Inbox) *sockets {
	return &sockets{log: log, loopback: loopback, inbox: box, byName: make(map[string]*socket)}
}

// want opens the ports of a router, and closes all others. With nil it closes all.
func (s *sockets) want(router *network.Router) {
	wanted := make(map[string]*socket)
	if router != nil {
		wanted[signaling.Core] = &socket{wiring: wiring{loopback: router.Address}}
		for _, site := range router.Sites {
			wanted[site.Name] = &socket{wiring: wiring{attachment: site.Attachment()}, site: site}
		}
	}
	for name, old := range s.byName {
		if next := wanted[name]; next != nil && next.wiring == old.wiring {
			wanted[name] = old
		} else if old.port != nil {
			_ = old.port.Close()
			s.inbox.Forget(name)
		}
	}
	s.byName = wanted
	s.mend()
}

// mend opens the ports that are missing or have died.
func (s *sockets) mend() {
	for name, sock := range s.byName {
		if sock.port != nil {
			if sock.port.Err() == nil {
				continue
			}
			s.log.Warn("a port has died", zap.String("port", describePort(name)), zap.Error(sock.port.Err()))
			_ = sock.port.Close()
		}
		port, err := s.open(sock, func(packet rsvp.Packet) { s.inbox.Put(name, packet) })
		if err != nil {
			if sock.err == nil {
				s.log.Error("a port cannot be opened; trying again", zap.String("port", describePort(name)), zap.Error(err))
			}
			port = nil
		}
		sock.port, sock.err = port, err
	}
}

func (s *sockets) open(sock *socket, deliver ports.Deliver) (ports.Port, error) {
	site := sock.site
	switch {
	case site == nil && s.loopback != nil:
		return ports.OpenCoreUDP(sock.loopback, s.loopback.Routers, deliver)
	case site == nil:
		return ports.OpenCore(sock.loopback, deliver)
	case s.loopback != nil:
		return ports.OpenSiteUDP(s.loopback.Sites[site.Name], deliver)
	}
	var links []ports.Link
	for _, l := range site.Links {
		links = append(links, ports.Link(l))
	}
	return ports.OpenSite(site.Interface, links, deliver)
}

// send loses what it cannot send, as a link would. RSVP's refreshes make up for it.
func (s *sockets) send(name string, packet rsvp.Packet) {
	if !s.isOpen(name) {
		return
	}
	if err := s.byName[name].port.Send(packet); err != nil {
		s.log.Warn("a packet was not sent", zap.String("port", describePort(name)), zap.Stringer("to", packet.Dst), zap.Error(err))
	}
}

func (s *sockets) isOpen(name string) bool {
	sock := s.byName[name]
	return sock != nil && sock.port != nil
}

func (s *sockets) problems() []string {
	var problems []string
	for _, name := range slices.Sorted(maps.Keys(s.byName)) {
		if err := s.byName[name].err; err != nil {
			problems = append(problems, fmt.Sprintf("%s: %v", describePort(name), err))
		}
	}
	return problems
}

func describePort(name string) string {
	if name == signaling.Core {
		return "the backbone"
	}
	return "site " + name
}
