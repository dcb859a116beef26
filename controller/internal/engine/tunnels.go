package engine

import (
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/backbone"
)

// announceTunnels hands the backbone's changes to the journal, the watchers and the event log.
func (s *State) announceTunnels(c backbone.Changes) {
	for _, t := range c.Tunnels {
		s.round.batch.Append(t)
		s.touch(pb.Kind_KIND_TUNNEL, t.Name)
	}
	for _, name := range c.Shown {
		s.touch(pb.Kind_KIND_TUNNEL, name)
	}
	for _, name := range c.Links {
		s.touch(pb.Kind_KIND_LINK, name)
	}
	for _, event := range c.Events {
		s.report(event)
	}
}

// order sends agents their orders for the tunnels that are alive, with the splices, or for those that are not.
func (s *State) order(c backbone.Changes, alive bool) {
	tunnels := s.Ledger.Backbone()
	for _, t := range c.Tunnels {
		if t.Alive() != alive || t.Gone && tunnels.Tunnel(t.Name) != nil { // the order for its namesake says it all
			continue
		}
		for _, router := range [...]string{t.From, t.To} {
			if a := s.agents[router]; a != nil {
				s.tell(a, &pb.ConnectResponse{Tunnels: []*pb.TunnelOrder{tunnels.Order(t, router)}})
			}
		}
	}
	for _, splice := range c.Splices {
		if a := s.agents[splice.Router]; a != nil && alive {
			s.tell(a, &pb.ConnectResponse{Splices: []*pb.Splice{splice.Splice}})
		}
	}
}
