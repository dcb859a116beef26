package cli

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// dropCount is how many RSVP messages an agent has dropped for one reason since it started.
type dropCount struct {
	Router string `json:"router"`
	// Site is empty for messages from the backbone.
	Site     string `json:"site"`
	Reason   string `json:"reason"`
	Messages uint64 `json:"messages,string"`
}

// dropsOf returns an agent's counters: the backbone's, and then each site's.
func dropsOf(agent *pb.Agent) (counts []dropCount) {
	add := func(site string, byReason map[string]uint64) {
		for _, reason := range slices.Sorted(maps.Keys(byReason)) {
			counts = append(counts, dropCount{agent.GetName(), site, reason, byReason[reason]})
		}
	}
	report := agent.GetStatus().GetReport()
	add("", report.GetDrops())
	for _, site := range report.GetSites() {
		add(site.GetName(), site.GetDrops())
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
	if output != formatTable {
		return output.printValue(out, map[string]any{"drops": counts})
	}
	t := newTable(out, "ROUTER", "FROM", "REASON", "MESSAGES")
	for _, count := range counts {
		if count.Site == "" {
			count.Site = "(backbone)"
		}
		t.add(count.Router, count.Site, count.Reason, fmt.Sprint(count.Messages))
	}
	return t.flush()
}
