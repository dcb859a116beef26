package cli

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

var reservationHeader = []string{"NAME", "VPN", "KIND", "SITES", "FROM", "TO", "MATCH", "BANDWIDTH", "STATE", "ENFORCEMENT", "TUNNEL", "PACKETS", "AGE", "EXPIRES", "TRAITS", "WHY NOT ENFORCED"}

func reservationRow(o object) []string {
	r := o.message.(*pb.Reservation)
	var origin, from, to, enforcement, expires string
	if flow := r.GetFlow(); flow != nil {
		origin, from, to = flowCells(flow)
	} else if booking := r.GetBooking(); booking != nil {
		origin = "one-way"
		if booking.GetTwoWay() {
			origin = "two-way"
		}
		enforcement = enumWord(r.GetStatus().GetEnforcement())
		expires = "in " + roughly(time.Until(booking.GetExpireTime().AsTime()))
	}
	var tunnels []string
	var traits *pb.Traits
	for _, claim := range r.GetStatus().GetClaims() {
		if name := claim.GetTunnel(); name != "" && !slices.Contains(tunnels, name) {
			tunnels = append(tunnels, name)
		}
		// The sending side's are those that the flow was mapped by.
		if traits == nil || len(claim.GetFromSites()) > 0 {
			traits = claim.GetTraits()
		}
	}
	return []string{
		r.GetName(), r.GetVpn(), origin, sitesOf(r), from, to, matchWords(r), rate(r.GetStatus().GetBandwidthBps()),
		enumWord(r.GetStatus().GetState()), enforcement, commas(tunnels), policed(r.GetStatus().GetCounters()),
		age(r.GetStatus().GetCreateTime()), expires, unusualTraits(traits), r.GetStatus().GetEnforcementReason(),
	}
}

// matchWords describes the packets that a booking protects, as in "udp to 203.0.113.10/32 port 5004".
// It is empty for a flow and for a hold-only booking.
func matchWords(r *pb.Reservation) string {
	if r.GetBooking() == nil || r.GetBooking().GetHoldOnly() {
		return ""
	}
	match := r.GetBooking().GetMatch()
	words := []string{
		match.GetProtocol(),
		matchEnd("from", match.GetSource(), match.GetSourcePort()),
		matchEnd("to", match.GetDestination(), match.GetPort()),
	}
	if claims := r.GetStatus().GetClaims(); len(claims) > 0 && claims[0].GetTraits() != nil && claims[0].GetTraits().Dscp != nil {
		words = append(words, fmt.Sprintf("dscp %d", claims[0].GetTraits().GetDscp()))
	}
	words = slices.DeleteFunc(words, func(word string) bool { return word == "" })
	return cmp.Or(strings.Join(words, " "), "all packets")
}

func matchEnd(preposition, prefix, ports string) string {
	var text string
	if prefix != "" {
		text += " " + prefix
	}
	if ports != "" {
		text += " port " + ports
	}
	if text == "" {
		return ""
	}
	return preposition + text
}

// sitesOf returns the sending and receiving sites, with "?" for an end at which no PE has a claim.
func sitesOf(r *pb.Reservation) string {
	if b := r.GetBooking(); b != nil {
		return b.GetFromSite() + " > " + b.GetToSite()
	}
	var from []string
	var to string
	for _, claim := range r.GetStatus().GetClaims() {
		from, to = append(from, claim.GetFromSites()...), cmp.Or(to, claim.GetToSite())
	}
	slices.Sort(from)
	return siteArrow(from, to)
}

func siteArrow(from []string, to string) string {
	return cmp.Or(commas(from), "?") + " > " + cmp.Or(to, "?")
}

// sortReservations orders by VPN, sites, destination, source and age. The API's order is by name, which is a hash.
func sortReservations(objects []object) {
	type key struct {
		vpn, sites string
		to, from   netip.AddrPort
		created    time.Time
	}
	end := func(address string, port uint32) netip.AddrPort {
		addr, _ := netip.ParseAddr(address) // a booking has none
		return netip.AddrPortFrom(addr, uint16(port))
	}
	keys := make(map[object]*key, len(objects))
	for _, o := range objects {
		r := o.message.(*pb.Reservation)
		f := r.GetFlow()
		keys[o] = &key{
			r.GetVpn(), sitesOf(r), end(f.GetDestination(), f.GetDestinationPort()), end(f.GetSource(), f.GetSourcePort()),
			r.GetStatus().GetCreateTime().AsTime(),
		}
	}
	slices.SortStableFunc(objects, func(x, y object) int {
		a, b := keys[x], keys[y]
		return cmp.Or(strings.Compare(a.vpn, b.vpn), strings.Compare(a.sites, b.sites), a.to.Compare(b.to), a.from.Compare(b.from), a.created.Compare(b.created))
	})
}

// policed shows the packets within a reservation, and those beyond it if there were any.
func policed(c *pb.FlowCounters) string {
	if c == nil {
		return ""
	}
	text := fmt.Sprint(c.GetPackets())
	if n := c.GetDemotedPackets(); n > 0 {
		text += fmt.Sprintf(", %d demoted", n)
	}
	if n := c.GetDroppedPackets(); n > 0 {
		text += fmt.Sprintf(", %d dropped", n)
	}
	return text
}

var sharedStyles = map[pb.Style]string{pb.Style_STYLE_SHARED_EXPLICIT: "(shared, SE)", pb.Style_STYLE_WILDCARD_FILTER: "(shared, WF)"}

// flowCells shows of each end what tells its kind of flow from others.
func flowCells(f *pb.Flow) (kind, from, to string) {
	kind, from, to = enumWord(f.GetKind()), f.GetSource(), f.GetDestination()
	switch f.GetKind() {
	case pb.FlowKind_FLOW_KIND_IPSEC:
		from += fmt.Sprintf(" spi %#x", f.GetSpi())
		to += fmt.Sprintf(" vport %d", f.GetDestinationPort())
	case pb.FlowKind_FLOW_KIND_AGGREGATE:
		to += fmt.Sprintf(" dscp %d", f.GetDscp())
	case pb.FlowKind_FLOW_KIND_GENERIC_AGGREGATE:
		to += fmt.Sprintf(" phb %#04x vport %d", f.GetPhb(), f.GetDestinationPort())
		if extended := net.ParseIP(f.GetExtendedPort()); extended != nil && !extended.IsUnspecified() {
			to += " extended " + f.GetExtendedPort()
		}
	default:
		kind, to = "rsvp", net.JoinHostPort(to, fmt.Sprint(f.GetDestinationPort()))
		if f.FlowLabel != nil {
			from += fmt.Sprintf(" label %#x", f.GetFlowLabel())
		} else {
			from = net.JoinHostPort(from, fmt.Sprint(f.GetSourcePort()))
		}
	}
	return kind, cmp.Or(sharedStyles[f.GetStyle()], from), to
}

// unusualTraits lists what sets a flow apart from plain Controlled-Load at priority 0.
func unusualTraits(t *pb.Traits) string {
	var words []string
	if t.GetService() == pb.Service_SERVICE_GUARANTEED {
		words = append(words, enumWord(t.GetService()))
	}
	if t != nil && t.Dscp != nil {
		words = append(words, fmt.Sprintf("dscp %d", t.GetDscp()))
	}
	if t.GetPreemptionPriority() > 0 {
		words = append(words, fmt.Sprintf("priority %d", t.GetPreemptionPriority()))
	}
	if t.GetDefendingPriority() > t.GetPreemptionPriority() {
		words = append(words, fmt.Sprintf("defending %d", t.GetDefendingPriority()))
	}
	if t.GetApplication() != "" {
		// A customer chose this text, so it is quoted, and cut short of flooding the table.
		words = append(words, network.Quote(t.GetApplication()))
	}
	return strings.Join(words, ", ")
}
