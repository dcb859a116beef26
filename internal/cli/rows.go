package cli

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/units"
)

var routerHeader = []string{"NAME", "ROLE", "ADDRESS", "ASN", "DESCRIPTION"}

func routerRow(o object) []string {
	r := o.message.(*pb.Router)
	asn := ""
	if r.GetAsn() != 0 {
		asn = fmt.Sprint(r.GetAsn())
	}
	return []string{r.GetName(), r.GetRole(), r.GetAddress(), asn, r.GetDescription()}
}

var linkHeader = []string{"NAME", "A", "B", "METRIC", "DELAY", "BANDWIDTH", "BOOKED A>B", "BOOKED B>A", "AFFINITIES", "SRLGS"}

func linkRow(o object) []string {
	l := o.message.(*pb.Link)
	metric := uint32(1)
	if l.Metric != nil {
		metric = l.GetMetric()
	}
	return []string{
		l.GetName(), l.GetA(), l.GetB(), fmt.Sprint(metric), l.GetDelay(), rate(l.GetStatus().GetAToB().GetBandwidthBps()),
		poolUse(l.GetStatus().GetAToB()), poolUse(l.GetStatus().GetBToA()), commas(l.GetAffinities()), commas(l.GetSrlgs()),
	}
}

var tunnelHeader = []string{"NAME", "FROM", "TO", "STATE", "BANDWIDTH", "ALLOCATED", "FLOWS", "PATH"}

func tunnelRow(o object) []string {
	t := o.message.(*pb.Tunnel)
	s := t.GetStatus()
	return []string{
		t.GetName(), t.GetFrom(), t.GetTo(), enumWord(s.GetState()), rate(s.GetBandwidthBps()),
		share(s.GetAllocatedBps(), s.GetBandwidthBps()), fmt.Sprint(s.GetFlows()), cmp.Or(route(s.GetPath()), s.GetReason()),
	}
}

var vpnHeader = []string{"NAME", "IMPORT", "EXPORT", "ADMISSION", "SITES", "DESCRIPTION"}

func vpnRow(o object) []string {
	v := o.message.(*pb.Vpn)
	return []string{
		v.GetName(), cmp.Or(commas(v.GetImportTargets()), v.GetRouteTarget()), cmp.Or(commas(v.GetExportTargets()), v.GetRouteTarget()),
		cmp.Or(v.GetAdmission(), "backbone"), fmt.Sprint(len(v.GetSites())), v.GetDescription(),
	}
}

var siteHeader = []string{"NAME", "VPN", "ROUTER", "CE", "RD", "BANDWIDTH", "FROM SITE", "TO SITE", "PREFIXES"}

func siteRow(o object) []string {
	s := o.message.(*pb.Site)
	return []string{
		s.GetName(), o.vpn, s.GetRouter(), s.GetCe(), s.GetRd(), rate(s.GetStatus().GetFromSite().GetBandwidthBps()),
		poolUse(s.GetStatus().GetFromSite()), poolUse(s.GetStatus().GetToSite()), commas(s.GetPrefixes()),
	}
}

var reservationHeader = []string{"NAME", "VPN", "KIND", "FROM", "TO", "BANDWIDTH", "STATE", "TUNNEL", "AGE", "EXPIRES"}

func reservationRow(o object) []string {
	r := o.message.(*pb.Reservation)
	var origin, from, to, expires string
	if flow := r.GetFlow(); flow != nil {
		origin = "rsvp"
		from = net.JoinHostPort(flow.GetSource(), fmt.Sprint(flow.GetSourcePort()))
		to = net.JoinHostPort(flow.GetDestination(), fmt.Sprint(flow.GetDestinationPort()))
	} else if booking := r.GetBooking(); booking != nil {
		origin, from, to = "one-way", booking.GetFromSite(), booking.GetToSite()
		if booking.GetTwoWay() {
			origin = "two-way"
		}
		expires = "in " + roughly(time.Until(booking.GetExpireTime().AsTime()))
	}
	var tunnels []string
	for _, claim := range r.GetStatus().GetClaims() {
		if name := claim.GetTunnel(); name != "" && !slices.Contains(tunnels, name) {
			tunnels = append(tunnels, name)
		}
	}
	return []string{
		r.GetName(), r.GetVpn(), origin, from, to, rate(r.GetStatus().GetBandwidthBps()),
		enumWord(r.GetStatus().GetState()), commas(tunnels), age(r.GetStatus().GetCreateTime()), expires,
	}
}

var agentHeader = []string{"NAME", "STATE", "AGE", "REVISION", "BGP PEERS", "SITES UP", "VERSION", "PROBLEMS"}

func agentRow(o object) []string {
	a := o.message.(*pb.Agent)
	s, report := a.GetStatus(), a.GetStatus().GetReport()
	if !s.GetConnected() {
		return []string{a.GetName(), "disconnected", "", "", "", "", s.GetVersion(), ""}
	}
	return []string{
		a.GetName(), "connected", age(s.GetConnectTime()), fmt.Sprint(report.GetRevision()),
		outOf(report.GetBgpPeers(), (*pb.BgpPeerReport).GetEstablished), outOf(report.GetSites(), (*pb.SiteReport).GetUp),
		s.GetVersion(), strings.Join(report.GetProblems(), "; "),
	}
}

var eventHeader = []string{"TIME", "TYPE", "SUBJECT", "VPN", "MESSAGE"}

func eventRow(o object) []string {
	e := o.message.(*pb.Event)
	return []string{e.GetTime().AsTime().Local().Format(time.DateTime), enumWord(e.GetType()), e.GetSubject(), e.GetVpn(), e.GetMessage()}
}

func rate(bps int64) string { return units.Bandwidth(bps).String() }

func route(routers []string) string { return strings.Join(routers, " > ") }

func poolUse(pool *pb.PoolStatus) string {
	if pool == nil {
		return ""
	}
	return share(pool.GetAllocatedBps(), pool.GetBandwidthBps())
}

// share rounds the percentage down, so that 100% means full.
func share(used, size int64) string {
	if used == 0 || size == 0 {
		return rate(used)
	}
	return fmt.Sprintf("%s (%d%%)", rate(used), used*100/size)
}

func commas[T any](items []T) string {
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = fmt.Sprint(item)
	}
	return strings.Join(words, ",")
}

// outOf returns how many of the items are good, as in "1/2".
func outOf[T any](items []T, good func(T) bool) string {
	n := 0
	for _, item := range items {
		if good(item) {
			n++
		}
	}
	return fmt.Sprintf("%d/%d", n, len(items))
}

// counted returns "1 link" or "2 links".
func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

func age(since *timestamppb.Timestamp) string {
	if since == nil {
		return ""
	}
	return roughly(time.Since(since.AsTime()))
}

// roughly returns a time in at most two units.
func roughly(d time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case d >= 2*day:
		return fmt.Sprintf("%dd", d.Round(day)/day)
	case d >= time.Hour:
		return units.FormatDuration(d.Round(time.Minute))
	}
	return units.FormatDuration(max(d, 0).Round(time.Second))
}

// enumWords returns an enum's values, but for the unspecified first, as people
// type them: EVENT_TYPE_TUNNEL_DOWN is "tunnel-down".
func enumWords(enum protoreflect.EnumDescriptor) []string {
	values := enum.Values()
	prefix := strings.TrimSuffix(string(values.Get(0).Name()), "UNSPECIFIED")
	var words []string
	for i := 1; i < values.Len(); i++ {
		word := strings.TrimPrefix(string(values.Get(i).Name()), prefix)
		words = append(words, strings.ReplaceAll(strings.ToLower(word), "_", "-"))
	}
	return words
}

func enumWord(e protoreflect.Enum) string {
	value := e.Descriptor().Values().ByNumber(e.Number())
	if value == nil || value.Index() == 0 {
		return "unknown"
	}
	return enumWords(e.Descriptor())[value.Index()-1]
}
