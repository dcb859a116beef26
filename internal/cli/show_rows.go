package cli

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// A routerTable is one that show prints. Its name is that of its field in GetRouterTableResponse.
type routerTable struct {
	table   pb.RouterTable
	about   string
	aliases []string
	header  []string
	row     func(proto.Message) []string
}

func tableOf[E proto.Message](table pb.RouterTable, about, header string, row func(E) []string, aliases ...string) *routerTable {
	return &routerTable{table, about, aliases, strings.Split(header, ", "), func(entry proto.Message) []string { return row(entry.(E)) }}
}

var routerTables = []*routerTable{
	tableOf(pb.RouterTable_ROUTER_TABLE_PEERS, "BGP sessions",
		"PEER, NAME, AS, STATE, SINCE, PREFIXES, ERROR", peerCells, "bgp"),
	tableOf(pb.RouterTable_ROUTER_TABLE_ROUTES, "VPN and global routes, its own and those from BGP",
		"RD, PREFIX, NEXT HOP, LABEL, ORIGIN, PREF, AS PATH, TARGETS", routeCells),
	tableOf(pb.RouterTable_ROUTER_TABLE_NEIGHBOURS, "RSVP neighbours, and how much state each keeps alive",
		"NEIGHBOUR, ROUTER, BY, STATE, PATHS, RESVS, REDUCTION, INTEGRITY", neighbourCells, "neighbor", "neighbors"),
	tableOf(pb.RouterTable_ROUTER_TABLE_PATHS, "the Path state of customers' flows",
		"VPN, SENDER, DESTINATION, RATE, FROM, TO, TUNNEL, STATE, EXPIRES", pathCells),
	tableOf(pb.RouterTable_ROUTER_TABLE_RESVS, "the Resv state of customers' flows",
		"VPN, SENDER, DESTINATION, FROM, ASKED, HELD, TUNNEL, EXPIRES, RESERVATION", resvCells),
	tableOf(pb.RouterTable_ROUTER_TABLE_LSPS, "the Path and Resv state of tunnels that start, pass or end there",
		"TUNNEL, LSP, HEAD, TAIL, BANDWIDTH, STATE, IN, IN LABEL, OUT, OUT LABEL", lspCells),
	tableOf(pb.RouterTable_ROUTER_TABLE_LABELS, "the labels that it has given out, and where each leads",
		"LABEL, KIND, ACTION, OUT, TUNNEL", labelCells),
	tableOf(pb.RouterTable_ROUTER_TABLE_DROPS, "the RSVP messages and packets that it has discarded, by origin and cause",
		"FROM, REASON, MESSAGES, PACKETS", dropCells),
}

const backboneCell = "(backbone)"

// prefixed is empty without a name.
func prefixed(kind, name string) string {
	if name == "" {
		return ""
	}
	return kind + " " + name
}

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

func timeLeft(until *timestamppb.Timestamp) string {
	if until == nil {
		return ""
	}
	return roughly(time.Until(until.AsTime()))
}

func peerCells(p *pb.PeerEntry) []string {
	return []string{
		p.GetAddress(), cmp.Or(p.GetSite(), p.GetRouter()), fmt.Sprint(p.GetAsn()), either(p.GetEstablished(), "established", "down"),
		age(p.GetChangeTime()), fmt.Sprint(p.GetPrefixes()), p.GetError(),
	}
}

func routeCells(r *pb.RouteEntry) []string {
	return []string{
		cmp.Or(r.GetRd(), "(global)"), r.GetPrefix(), r.GetNextHop(), fmt.Sprint(r.GetLabel()),
		cmp.Or(r.GetSite(), either(r.GetProvider(), "(provider)", backboneCell)), fmt.Sprint(r.GetLocalPref()), commas(r.GetAsPath()), commas(r.GetTargets()),
	}
}

func neighbourCells(n *pb.NeighbourEntry) []string {
	var state string
	if n.GetState() != pb.LinkState_LINK_STATE_UNSPECIFIED {
		state = strings.TrimSuffix(enumWord(n.GetState())+": "+n.GetReason(), ": ")
	}
	return []string{
		n.GetAddress(), n.GetRouter(), cmp.Or(n.GetSite(), prefixed("link", n.GetLink()), backboneCell), state,
		fmt.Sprint(n.GetPaths()), fmt.Sprint(n.GetResvs()), either(n.GetRefreshReduction(), "yes", "no"), either(n.GetIntegrity(), "yes", "no"),
	}
}

// hopCell shows who has sent a Path or Resv.
func hopCell(site, address string) string {
	return strings.TrimSpace(site + " " + cmp.Or(address, "(proxy)"))
}

func pathCells(p *pb.PathEntry) []string {
	_, sender, destination := flowCells(p.GetFlow())
	return []string{
		p.GetVpn(), sender, destination, rate(p.GetBandwidthBps()), hopCell(p.GetFromSite(), p.GetPreviousHop()),
		strings.TrimSpace(p.GetToSite() + " " + p.GetNextHop()), p.GetTunnel(), enumWord(p.GetState()), timeLeft(p.GetExpireTime()),
	}
}

func resvCells(r *pb.ResvEntry) []string {
	_, sender, destination := flowCells(r.GetFlow())
	return []string{
		r.GetVpn(), sender, destination, hopCell(r.GetToSite(), r.GetNextHop()), rate(r.GetRequestedBps()) + either(r.GetWaiting(), " (waiting)", ""),
		rate(r.GetBandwidthBps()), r.GetTunnel(), timeLeft(r.GetExpireTime()), r.GetReservation(),
	}
}

func lspCells(l *pb.LspEntry) []string {
	cells := []string{l.GetTunnel(), fmt.Sprint(l.GetId()), l.GetHead(), l.GetTail(), rate(l.GetBandwidthBps()), either(l.GetUp(), "up", "signaling")}
	for _, side := range []*pb.LspSide{l.GetIn(), l.GetOut()} {
		var label string
		if side != nil && side.Label != nil {
			label = either(rsvp.Label(side.GetLabel()) == rsvp.LabelImplicitNull, "implicit-null", fmt.Sprint(side.GetLabel()))
		}
		cells = append(cells, cmp.Or(side.GetLink(), prefixed("tunnel", side.GetTunnel())), label)
	}
	return cells
}

func labelCells(l *pb.LabelEntry) []string {
	return []string{
		fmt.Sprint(l.GetLabel()), enumWord(l.GetKind()), either(l.OutLabel == nil, "pop", fmt.Sprint("swap ", l.GetOutLabel())),
		cmp.Or(l.GetSite(), prefixed("link", l.GetLink()), prefixed("tunnel", l.GetOuterTunnel()), l.GetNextHop(), "(this router)"), l.GetTunnel(),
	}
}

func dropCells(d *pb.DropEntry) []string {
	if d.GetPackets() > 0 {
		return []string{"(data plane)", d.GetReason(), "", fmt.Sprint(d.GetPackets())}
	}
	return []string{cmp.Or(d.GetSite(), prefixed("link", d.GetLink()), backboneCell), d.GetReason(), fmt.Sprint(d.GetMessages()), ""}
}
