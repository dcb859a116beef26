package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// dropCount is how much an agent has dropped for one reason: RSVP messages
// from a site, a link or other PEs, or else packets in its data plane.
type dropCount struct {
	Router   string `json:"router"`
	Site     string `json:"site"`
	Link     string `json:"link"`
	Reason   string `json:"reason"`
	Messages uint64 `json:"messages,string"`
	Packets  uint64 `json:"packets,string"`
}

// dropsOf returns an agent's counters: the backbone's, each site's, each link's, and the data plane's.
func dropsOf(agent *pb.Agent) (counts []dropCount) {
	router, report := agent.GetName(), agent.GetStatus().GetReport()
	add := func(site, link string, byReason map[string]uint64) {
		for _, reason := range slices.Sorted(maps.Keys(byReason)) {
			counts = append(counts, dropCount{Router: router, Site: site, Link: link, Reason: reason, Messages: byReason[reason]})
		}
	}
	add("", "", report.GetDrops())
	for _, site := range report.GetSites() {
		add(site.GetName(), "", site.GetDrops())
	}
	for _, link := range report.GetLinks() {
		add("", link.GetName(), link.GetDrops())
	}
	for _, reason := range slices.Sorted(maps.Keys(report.GetPacketDrops())) {
		counts = append(counts, dropCount{Router: router, Reason: reason, Packets: report.GetPacketDrops()[reason]})
	}
	return counts
}

func showDrops(ctx context.Context, c *client, out io.Writer, output format, router, site string) error {
	// An empty table must mean that nothing was dropped, and not that a name was mistyped.
	if site != "" {
		q, _ := newQuery(siteKind, site, nil)
		if _, err := q.get(ctx, c); err != nil {
			return err
		}
	}
	q, _ := newQuery(agentKind, router, nil)
	agents, err := q.fetch(ctx, c)
	if err != nil {
		return err
	}
	counts := []dropCount{}
	for _, agent := range agents {
		for _, count := range dropsOf(agent.message.(*pb.Agent)) {
			if matches(site, count.Site) {
				counts = append(counts, count)
			}
		}
	}
	if !output.isTable() {
		return output.printValue(out, map[string]any{"drops": counts})
	}
	t := newTable(out, "ROUTER", "FROM", "REASON", "MESSAGES", "PACKETS")
	for _, count := range counts {
		switch {
		case count.Packets > 0:
			t.add(count.Router, "(data plane)", count.Reason, "", fmt.Sprint(count.Packets))
		case count.Link != "":
			t.add(count.Router, "link "+count.Link, count.Reason, fmt.Sprint(count.Messages), "")
		default:
			t.add(count.Router, cmp.Or(count.Site, "(backbone)"), count.Reason, fmt.Sprint(count.Messages), "")
		}
	}
	return t.flush()
}
