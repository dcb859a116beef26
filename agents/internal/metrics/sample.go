package metrics

import (
	"strings"
	"time"

	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	"github.com/trunkline-sdn/trunkline/agents/internal/inbox"
	"github.com/trunkline-sdn/trunkline/agents/internal/signaling"
	"github.com/trunkline-sdn/trunkline/agents/internal/softstate"
	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/metric"
)

// Sample is an agent's numbers at one time.
type Sample struct {
	Report                       *pb.AgentReport
	Connected                    bool
	Paths, Reservations, Tunnels int
	LocalRoutes, LearnedRoutes   int
	Outcomes                     signaling.Outcomes
	Messages                     softstate.Counts
	QueueFull, Repairs           uint64
	Bookings                     int

	taken time.Time
}

// Every label but the router's name has a fixed set of values, so the number of series is fixed too.
var (
	sampleAge    = metric.Gauge("agent_sample_age_seconds", "How long ago the agent's loop took these numbers.", "router")
	connected    = metric.Gauge("agent_connected", "Whether the agent has a stream to the controller.", "router")
	revision     = metric.Gauge("agent_revision", "The revision of the network that the agent runs.", "router")
	forwarding   = metric.Gauge("agent_forwarding", "Whether the agent forwards packets.", "router")
	problems     = metric.Gauge("agent_problems", "What keeps the agent from running its configuration.", "router")
	bgpSessions  = metric.Gauge("agent_bgp_sessions", "BGP sessions.", "router", "kind", "state")
	routes       = metric.Gauge("agent_routes", "Routes of the router's sites, and destinations that BGP has brought.", "router", "origin")
	sites        = metric.Gauge("agent_sites", "Sites and option B peerings, by whether their interface is open.", "router", "state")
	links        = metric.Gauge("agent_links", "Backbone links whose interface is open.", "router", "state")
	paths        = metric.Gauge("agent_path_states", "Path states of customers' flows.", "router")
	reservations = metric.Gauge("agent_reservations", "Reservations of customers' flows.", "router")
	bookings     = metric.Gauge("agent_bookings", "Directions of bookings that the data plane was given to protect.", "router")
	repairs      = metric.Counter("agent_repairs_total", "Parts of the data plane that something else had removed, and that were put back.", "router")
	tunnels      = metric.Gauge("agent_tunnels", "Signaled tunnels that start at, pass or end at the router.", "router")
	admissions   = metric.Counter("agent_admissions_total", "Requests for bandwidth, by what became of them.", "router", "result")
	messages     = metric.Counter("agent_rsvp_messages_total", "RSVP messages.", "router", "direction", "type")
	messageDrops = metric.Counter("agent_rsvp_drops_total", "RSVP messages that were dropped, or refused before they made state.", "router", "reason")
	packetDrops  = metric.Counter("agent_packet_drops_total", "Packets that the data plane has dropped.", "router", "reason")
)

func (s *Sample) collect(out metric.Scrape, router string) {
	metric.Put(out, sampleAge, time.Since(s.taken).Seconds(), router)
	metric.Put(out, connected, metric.Flag(s.Connected), router)
	metric.Put(out, routes, s.LocalRoutes, router, "local")
	metric.Put(out, routes, s.LearnedRoutes, router, "learned")
	metric.Put(out, paths, s.Paths, router)
	metric.Put(out, reservations, s.Reservations, router)
	metric.Put(out, tunnels, s.Tunnels, router)
	metric.Put(out, bookings, s.Bookings, router)
	metric.Put(out, repairs, s.Repairs, router)
	o := s.Outcomes
	for result, count := range map[string]uint64{"admitted": o.Admitted, "delegated": o.Delegated, "refused": o.Refused, "unanswered": o.Unanswered} {
		metric.Put(out, admissions, count, router, result)
	}
	for _, kind := range softstate.MessageTypes {
		metric.Put(out, messages, s.Messages.Received[kind], router, "received", kind.String())
		metric.Put(out, messages, s.Messages.Sent[kind], router, "sent", kind.String())
	}
	for reason, count := range s.Messages.Dropped {
		metric.Put(out, messageDrops, count, router, softstate.Drop(reason).String())
	}
	metric.Put(out, messageDrops, s.QueueFull, router, inbox.DropReason)
	collectReport(out, router, s.Report)
}

func collectReport(out metric.Scrape, router string, r *pb.AgentReport) {
	metric.Put(out, revision, r.GetRevision(), router)
	metric.Put(out, forwarding, metric.Flag(r.GetForwarding()), router)
	metric.Put(out, problems, len(r.GetProblems()), router)
	for _, reason := range dataplane.DropReasons() {
		metric.Put(out, packetDrops, r.GetPacketDrops()[reason], router, reason)
	}
	for up, state := range map[bool]string{true: "up", false: "down"} {
		metric.Put(out, sites, count(r.GetSites(), func(s *pb.SiteReport) bool { return s.GetUp() == up }), router, state)
		for internal, kind := range map[bool]string{true: "internal", false: "external"} {
			metric.Put(out, bgpSessions, count(r.GetBgpPeers(), func(p *pb.BgpPeerReport) bool {
				return p.GetEstablished() == up && (p.GetSite() == "") == internal
			}), router, kind, state)
		}
	}
	for _, state := range []pb.LinkState{pb.LinkState_LINK_STATE_UP, pb.LinkState_LINK_STATE_AVOIDED, pb.LinkState_LINK_STATE_DOWN} {
		word := strings.ToLower(strings.TrimPrefix(state.String(), "LINK_STATE_"))
		metric.Put(out, links, count(r.GetLinks(), func(l *pb.LinkReport) bool { return l.GetState() == state }), router, word)
	}
}

func count[T any](all []T, counts func(T) bool) (n int) {
	for _, item := range all {
		n += metric.Flag(counts(item))
	}
	return n
}
