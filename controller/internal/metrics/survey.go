package metrics

import (
	"strings"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/controller/internal/census"
	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/metric"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
)

// Every controller has these.
var (
	leader      = metric.Gauge("leader", "Whether this controller leads.")
	stalled     = metric.Gauge("leader_stalled", "Whether this controller leads, and could not count what it has in time.")
	controllers = metric.Gauge("controllers", "Controllers that stand for election, the leader included.")
	etcdQuorum  = metric.Gauge("etcd_quorum", "Whether etcd has answered a read that needs its quorum.")
	etcdHealthy = metric.Gauge("etcd_member_healthy", "Whether a member of etcd answers, and knows of no fault.", "endpoint")
	etcdSize    = metric.Gauge("etcd_size_bytes", "The size of a member's database.", "endpoint")
	etcdQuota   = metric.Gauge("etcd_quota_bytes", "The size from which a member refuses writes.", "endpoint")
	stateSize   = metric.Gauge("store_state_bytes", "What the network and the reservations take in the store, or 0 unless this controller leads.")
	stateLimit  = metric.Gauge("store_state_limit_bytes", "The size of the state from which new reservations are refused.")

	certificateEnd      = metric.Gauge("certificate_expiry_time_seconds", "When the first of the certificates in use expires, since 1970.", "holder")
	certificatesOverdue = metric.Gauge("certificates_overdue", "Certificates in use that should have been renewed by now.", "holder")
)

// Only the leader has these.
var (
	leadTime     = metric.Gauge("leader_start_time_seconds", "When this controller took the lead, since 1970.")
	engineWait   = metric.Gauge("engine_wait_seconds", "How long this scrape's first request waited for the engine.")
	scrapeHeld   = metric.Gauge("scrape_engine_seconds", "How long this scrape held the engine, in all its turns.")
	scrapeTurn   = metric.Gauge("scrape_longest_turn_seconds", "How long this scrape held the engine at one time.")
	revision     = metric.Gauge("network_revision", "The network's revision.")
	agents       = metric.Gauge("agents", "Agents that are connected, and PEs without one.", "state")
	bgpSessions  = metric.Gauge("bgp_sessions", "BGP sessions of the connected agents.", "state")
	links        = metric.Gauge("links", "Links.", "state")
	tunnels      = metric.Gauge("tunnels", "Tunnels.", "state")
	unprotected  = metric.Gauge("tunnels_unprotected", "Tunnels that are up, and lack the standby that they are to have.")
	undersized   = metric.Gauge("tunnels_undersized", "Tunnels that are up, and have found no room for the size that the network gives them.")
	allSize      = metric.Gauge("tunnels_bandwidth_bps", "The sizes of the tunnels that carry flows, added up.")
	allUsed      = metric.Gauge("tunnels_allocated_bps", "What is claimed of all tunnels that carry flows.")
	reservations = metric.Gauge("reservations", "Reservations, made by RSVP or booked by gRPC.", "kind")
	suspended    = metric.Gauge("bookings_suspended", "Bookings that have lost their tunnels and wait for one.")
	directions   = metric.Gauge("booking_directions", "Directions of bookings that are to protect packets, by what their sending PEs do.", "state")
	admissions   = metric.Counter("admissions_total", "Requests for bandwidth that were admitted.")
	refusals     = metric.Counter("refusals_total", "Requests for bandwidth that were refused.", "reason")
	revocations  = metric.Counter("revocations_total", "Reservations that were dropped or reduced.", "reason")
	events       = metric.Counter("events_total", "Events.", "type")

	routerAgent = metric.Gauge("router_connected", "Whether a router's agent is connected.", "router")
	linkSize    = metric.Gauge("link_bandwidth_bps", "What may be booked on a link, leaving a router.", "link", "from")
	linkUsed    = metric.Gauge("link_allocated_bps", "What is booked on a link, leaving a router.", "link", "from")
	tunnelSize  = metric.Gauge("tunnel_bandwidth_bps", "A tunnel's size.", "tunnel")
	tunnelUsed  = metric.Gauge("tunnel_allocated_bps", "What is claimed of a tunnel.", "tunnel")
	siteSize    = metric.Gauge("site_bandwidth_bps", "The size of an access link, from or to its site.", "site", "direction")
	siteUsed    = metric.Gauge("site_allocated_bps", "What is claimed of an access link, from or to its site.", "site", "direction")
	vpnQuota    = metric.Gauge("vpn_quota_bps", "A VPN's quota of bandwidth, if it has one.", "vpn")
	vpnUsed     = metric.Gauge("vpn_allocated_bps", "What a VPN's senders hold.", "vpn")
	vpnFlows    = metric.Gauge("vpn_flows", "How many claims a VPN's senders hold.", "vpn")
	omitted     = metric.Gauge("objects_omitted", "Objects that have no series of their own, since there are too many.", "kind")
)

func collect(out metric.Scrape, s *census.Survey) {
	metric.Put(out, leader, metric.Flag(s.Leading))
	metric.Put(out, stalled, metric.Flag(s.Leading && s.Census == nil))
	if metric.Put(out, etcdQuorum, metric.Flag(s.Cluster.Err == nil)); s.Cluster.Err == nil {
		metric.Put(out, controllers, len(s.Cluster.Candidates))
	}
	metric.Put(out, stateSize, s.Cluster.State)
	metric.Put(out, stateLimit, s.Cluster.StateLimit)
	for _, m := range s.Cluster.Members {
		if metric.Put(out, etcdHealthy, metric.Flag(m.Err == nil), m.Endpoint); m.Size > 0 {
			metric.Put(out, etcdSize, m.Size, m.Endpoint)
		}
		if m.Quota > 0 {
			metric.Put(out, etcdQuota, m.Quota, m.Endpoint)
		}
	}
	collectCertificates(out, s.Certificates, time.Now())
	if s.Census != nil {
		collectTotals(out, s.Census)
		collectObjects(out, s.Census)
	}
}

var holders = []identity.Role{mtls.Authorities, identity.Controller, identity.Agent, identity.Admin, identity.Viewer, identity.Tenant}

// collectCertificates takes a list whose first certificate ends soonest.
func collectCertificates(out metric.Scrape, all []mtls.Expiry, now time.Time) {
	for _, holder := range holders {
		var held, overdue int
		for _, x := range all {
			if x.Holder != string(holder) {
				continue
			}
			if held == 0 {
				metric.Put(out, certificateEnd, x.End.Unix(), x.Holder)
			}
			held++
			if x.Overdue(now) {
				overdue++
			}
		}
		metric.Put(out, certificatesOverdue, overdue, string(holder))
	}
}

func collectTotals(out metric.Scrape, c *census.Census) {
	metric.Put(out, leadTime, float64(c.Tally.Began.UnixMilli())/1000)
	metric.Put(out, engineWait, c.Waited.Seconds())
	metric.Put(out, scrapeHeld, c.Held.Seconds())
	metric.Put(out, scrapeTurn, c.Longest.Seconds())
	metric.Put(out, revision, c.Revision)
	for family, counts := range map[metric.Family]map[string]uint32{
		agents:       {"connected": c.Agents.GetConnected(), "disconnected": c.Agents.GetDisconnected()},
		bgpSessions:  {"up": c.Agents.GetBgpSessionsUp(), "down": c.Agents.GetBgpSessionsDown()},
		links:        {"up": c.Links.GetUp(), "avoided": c.Links.GetAvoided(), "down": c.Links.GetDown()},
		tunnels:      {"up": c.Tunnels.GetUp(), "signaling": c.Tunnels.GetSignaling(), "down": c.Tunnels.GetDown()},
		reservations: {"flow": c.Reservations.GetFlows(), "booking": c.Reservations.GetBookings()},
		directions: {
			"enforced": c.Bookings.Enforced, "not-enforced": c.Bookings.NotEnforced,
			"signal-only": c.Bookings.SignalOnly, "unknown": c.Bookings.Unknown,
		},
	} {
		for label, count := range counts {
			metric.Put(out, family, count, label)
		}
	}
	metric.Put(out, suspended, c.Reservations.GetSuspended())
	metric.Put(out, unprotected, c.Tunnels.GetUnprotected())
	metric.Put(out, undersized, c.Undersized)
	metric.Put(out, allSize, c.Tunnels.GetBandwidthBps())
	metric.Put(out, allUsed, c.Tunnels.GetAllocatedBps())
	metric.Put(out, admissions, c.Tally.Admitted)
	putByEnum(out, refusals, c.Tally.Refused, pb.RefusalReason_name)
	putByEnum(out, revocations, c.Tally.Taken, pb.RefusalReason_name)
	putByEnum(out, events, c.Tally.Events, pb.EventType_name)
}

// putByEnum has a series for each value, so that a rate sees the first of a kind. Values are spelled as in the CLI.
func putByEnum[E ~int32](out metric.Scrape, family metric.Family, counts map[E]uint64, names map[int32]string) {
	prefix := strings.TrimSuffix(names[0], "UNSPECIFIED")
	for number, name := range names {
		if number != 0 {
			metric.Put(out, family, counts[E(number)], strings.ReplaceAll(strings.ToLower(strings.TrimPrefix(name, prefix)), "_", "-"))
		}
	}
}

func collectObjects(out metric.Scrape, c *census.Census) {
	for r := range c.Routers.All() {
		metric.Put(out, routerAgent, metric.Flag(r.Connected), r.Router)
	}
	for l := range c.LinkLoads.All() {
		metric.Put(out, linkSize, l.Size, l.Name, l.Way)
		metric.Put(out, linkUsed, l.Used, l.Name, l.Way)
	}
	for l := range c.TunnelLoads.All() {
		metric.Put(out, tunnelSize, l.Size, l.Name)
		metric.Put(out, tunnelUsed, l.Used, l.Name)
	}
	for l := range c.SiteLoads.All() {
		metric.Put(out, siteSize, l.Size, l.Name, l.Way)
		metric.Put(out, siteUsed, l.Used, l.Name, l.Way)
	}
	for l := range c.VPNLoads.All() {
		metric.Put(out, vpnUsed, l.Used, l.Name)
		if metric.Put(out, vpnFlows, l.Flows, l.Name); l.Size > 0 {
			metric.Put(out, vpnQuota, l.Size, l.Name)
		}
	}
	for kind, count := range map[string]int{
		"router": c.Routers.Omitted(), "link": c.LinkLoads.Omitted(), "tunnel": c.TunnelLoads.Omitted(), "site": c.SiteLoads.Omitted(), "vpn": c.VPNLoads.Omitted(),
	} {
		metric.Put(out, omitted, count, kind)
	}
}
