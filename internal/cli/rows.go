package cli

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

var routerHeader = []string{"NAME", "ROLE", "ADDRESS", "ASN", "DEPTH", "DRAINED", "DESCRIPTION"}

func routerRow(o object) []string {
	r := o.message.(*pb.Router)
	drained := ""
	if r.GetDrain() {
		drained = "yes"
	}
	role := r.GetRole()
	if r.GetForeign() {
		role += ", foreign"
	}
	return []string{r.GetName(), role, r.GetAddress(), unlessZero(r.GetAsn()), fmt.Sprint(r.GetDepth()), drained, r.GetDescription()}
}

var linkHeader = []string{"NAME", "A", "B", "STATE", "METRIC", "DELAY", "BANDWIDTH", "BOOKED A>B", "BOOKED B>A", "AFFINITIES", "SRLGS", "REASON", "WARNING"}

func linkRow(o object) []string {
	l := o.message.(*pb.Link)
	return []string{
		l.GetName(), l.GetA(), l.GetB(), enumWord(l.GetStatus().GetState()),
		fmt.Sprint(valueOr(l.Metric, 1)), l.GetDelay(), rate(l.GetStatus().GetAToB().GetBandwidthBps()),
		poolUse(l.GetStatus().GetAToB()), poolUse(l.GetStatus().GetBToA()), commas(l.GetAffinities()), commas(l.GetSrlgs()), l.GetStatus().GetReason(),
		l.GetStatus().GetMtuWarning(),
	}
}

var vpnHeader = []string{"NAME", "IMPORT", "EXPORT", "ADMISSION", "SITES", "PRIORITIES", "RESERVED", "FLOWS", "BOOKINGS", "PE QUOTA", "DESCRIPTION"}

func vpnRow(o object) []string {
	v := o.message.(*pb.Vpn)
	target := v.GetRouteTarget()
	if v.GetGlobal() {
		target = "(global)"
	}
	reserved, flows := rate(v.GetStatus().GetAllocatedBps()), fmt.Sprint(v.GetStatus().GetFlows())
	if q := v.GetQuota(); q.GetBandwidth() != "" {
		reserved += " of " + specRate(q.GetBandwidth())
	}
	if q := v.GetQuota(); q != nil && q.Flows != nil {
		flows += fmt.Sprintf(" of %d", q.GetFlows())
	}
	maxBookings := uint32(network.DefaultMaxBookings)
	if v.MaxBookings != nil {
		maxBookings = v.GetMaxBookings()
	}
	bookings := fmt.Sprintf("%d of %d", v.GetStatus().GetBookings(), maxBookings)
	return []string{
		v.GetName(), cmp.Or(commas(v.GetImportTargets()), target), cmp.Or(commas(v.GetExportTargets()), target),
		cmp.Or(v.GetAdmission(), "backbone"), fmt.Sprint(len(v.GetSites())), granted(v.GetPreemption()),
		reserved + lent(v.GetStatus().GetLentBps()), flows, bookings, quota(v.GetPeQuota()), v.GetDescription(),
	}
}

func granted(p *pb.Preemption) string {
	if p == nil {
		return ""
	}
	text := fmt.Sprint(p.GetMinPriority())
	if p.GetMaxPriority() > p.GetMinPriority() {
		text += fmt.Sprintf("-%d", p.GetMaxPriority())
	}
	if p.GetOtherVpns() {
		text += ", over other VPNs"
	}
	return text
}

func quota(q *pb.Quota) string {
	var bounds []string
	if q.GetBandwidth() != "" {
		bounds = append(bounds, specRate(q.GetBandwidth()))
	}
	if q != nil && q.Flows != nil {
		bounds = append(bounds, counted(int(q.GetFlows()), "flow"))
	}
	return strings.Join(bounds, ", ")
}

var siteHeader = []string{"NAME", "VPN", "ROUTER", "CE", "RD", "BANDWIDTH", "CONTRACT RATE", "FROM SITE", "TO SITE", "QUOTA", "PREFIXES", "BGP"}

func siteRow(o object) []string {
	s := o.message.(*pb.Site)
	return []string{
		s.GetName(), o.vpn, s.GetRouter(), addresses(s.GetCe(), s.GetCe6()), s.GetRd(), rate(s.GetStatus().GetFromSite().GetBandwidthBps()),
		specRate(s.GetContractRate()), poolUse(s.GetStatus().GetFromSite()), poolUse(s.GetStatus().GetToSite()), quota(s.GetQuota()), commas(s.GetPrefixes()),
		sessions(s.GetStatus().GetBgp()),
	}
}

var agentHeader = []string{"NAME", "STATE", "AGE", "REVISION", "BGP PEERS", "SITES UP", "LINKS UP", "DROPS", "VERSION", "METRICS", "FORWARDING", "PROBLEMS"}

func agentRow(o object) []string {
	a := o.message.(*pb.Agent)
	s, report := a.GetStatus(), a.GetStatus().GetReport()
	if !s.GetConnected() {
		return []string{a.GetName(), "disconnected", "", "", "", "", "", "", s.GetVersion(), "", "", ""}
	}
	var forwarding string
	if report.GetForwarding() {
		forwarding = "yes"
	} else if note := report.GetForwardingNote(); note != "" {
		forwarding = "no: " + note
	}
	isUp := func(l *pb.LinkReport) bool { return l.GetState() == pb.LinkState_LINK_STATE_UP }
	return []string{
		a.GetName(), "connected", age(s.GetConnectTime()), fmt.Sprint(report.GetRevision()),
		outOf(report.GetBgpPeers(), (*pb.BgpPeerReport).GetEstablished), outOf(report.GetSites(), (*pb.SiteReport).GetUp),
		outOf(report.GetLinks(), isUp), fmt.Sprint(allDrops(report)), s.GetVersion(), report.GetHttpAddress(), forwarding, strings.Join(report.GetProblems(), "; "),
	}
}

// allDrops adds up an agent's dropped messages and packets.
func allDrops(report *pb.AgentReport) (sum uint64) {
	counters := []map[string]uint64{report.GetDrops(), report.GetPacketDrops()}
	for _, site := range report.GetSites() {
		counters = append(counters, site.GetDrops())
	}
	for _, link := range report.GetLinks() {
		counters = append(counters, link.GetDrops())
	}
	for _, byReason := range counters {
		for _, count := range byReason {
			sum += count
		}
	}
	return sum
}

var eventHeader = []string{"TIME", "TYPE", "SUBJECT", "VPN", "MESSAGE"}

func eventRow(o object) []string {
	e := o.message.(*pb.Event)
	return []string{e.GetTime().AsTime().Local().Format(time.DateTime), enumWord(e.GetType()), e.GetSubject(), e.GetVpn(), e.GetMessage()}
}

func rate(bps int64) string { return units.Bandwidth(bps).String() }

// specRate spells a spec's bandwidth as rate does.
func specRate(text string) string {
	if b, err := units.ParseBandwidth(text); err == nil {
		return b.String()
	}
	return text
}

func unlessZero(n uint32) string {
	if n == 0 {
		return ""
	}
	return fmt.Sprint(n)
}

func valueOr(optional *uint32, fallback uint32) uint32 { return *cmp.Or(optional, &fallback) }

// addresses joins a site's address and its second one, if it has two.
func addresses(first, second string) string { return strings.TrimSuffix(first+","+second, ",") }

func route(routers []string) string { return strings.Join(routers, " > ") }

func poolUse(pool *pb.PoolStatus) string {
	if pool == nil {
		return ""
	}
	text := share(pool.GetAllocatedBps(), pool.GetBandwidthBps()) + lent(pool.GetLentBps())
	if standby := pool.GetStandbyBps(); standby > 0 {
		text += ", standby: " + rate(standby)
	}
	for _, class := range pool.GetClasses() {
		// Under Russian Dolls, class type 0 is the whole link again.
		whole := class.GetAllocatedBps() == pool.GetAllocatedBps() && class.GetBandwidthBps() == pool.GetBandwidthBps()
		if class.GetAllocatedBps() > 0 && (class.GetClassType() > 0 || !whole) {
			text += fmt.Sprintf(", class %d: %s", class.GetClassType(), share(class.GetAllocatedBps(), class.GetBandwidthBps()))
		}
	}
	return text
}

// lent follows an allocation with the part of it that agents have idle.
func lent(bps int64) string {
	if bps == 0 {
		return ""
	}
	return ", lent: " + rate(bps)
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
