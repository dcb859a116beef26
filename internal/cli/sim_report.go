package cli

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/trunkline-sdn/trunkline/internal/sim"
)

// simReport runs scenarios and shows their results.
type simReport struct {
	format *format
	// rows returns a result's rows, each with the same cells.
	rows    func(*sim.Result) [][]simCell
	plotDir string
}

// A simCell has a value for people, and one in full for CSV. One that lacks either is left out there.
type simCell struct {
	heading, shown string
	key            string
	exact          any
}

func addSimReportFlags(cmd *cobra.Command) *simReport {
	r := &simReport{format: addOutputFlag(cmd, formatCSV)}
	addChoiceFlag(cmd, &r.rows, "by", "run", "what a table or CSV has a row for", map[string]func(*sim.Result) [][]simCell{
		"run": simRunRows, "demand": simDemandRows, "router": simRouterRows,
	})
	cmd.Flags().StringVar(&r.plotDir, "plot", "", "write blocking.svg, efficiency.svg and state.svg to this `directory`")
	return r
}

func (r *simReport) run(cmd *cobra.Command, scenarios []sim.Scenario) error {
	if cmd.Flags().Changed("by") && *r.format != formatTable && *r.format != formatCSV {
		return usagef("--by is for tables and CSV: %s has the demands and the routers anyway", *r.format)
	}
	if r.plotDir != "" {
		if err := os.MkdirAll(r.plotDir, 0o777); err != nil {
			return err
		}
	}
	bar := progressBar{out: io.Discard}
	if file, ok := cmd.ErrOrStderr().(*os.File); ok && isTerminal(file) {
		bar.out = file
	}
	var results []*sim.Result
	for i, s := range scenarios {
		result, err := sim.Run(cmd.Context(), s, func(done float64) { bar.show((float64(i) + done) / float64(len(scenarios))) })
		if bar.clear(); err != nil {
			return err
		}
		for _, warning := range result.Warnings {
			if !slices.ContainsFunc(results, func(r *sim.Result) bool { return slices.Contains(r.Warnings, warning) }) {
				printLine(cmd.ErrOrStderr(), "warning: %s", warning)
			}
		}
		results = append(results, result)
	}
	return errors.Join(r.print(cmd.OutOrStdout(), results), r.plot(results))
}

func (r *simReport) print(out io.Writer, results []*sim.Result) error {
	switch {
	case *r.format == formatTable || *r.format == formatCSV:
	case len(results) == 1:
		return r.format.printValue(out, results[0])
	default:
		return r.format.printValue(out, map[string]any{"runs": results})
	}
	var lines [][]string
	for _, result := range results {
		for _, row := range r.rows(result) {
			var headings, values []string
			for _, c := range append([]simCell{{"POLICY", result.Policy, "policy", result.Policy}, {"LOAD", fmt.Sprint(result.Load), "load", result.Load}}, row...) {
				if *r.format == formatCSV && c.key != "" {
					headings, values = append(headings, c.key), append(values, exactly(c.exact))
				} else if *r.format == formatTable && c.heading != "" {
					headings, values = append(headings, c.heading), append(values, c.shown)
				}
			}
			if lines == nil {
				lines = append(lines, headings)
			}
			lines = append(lines, values)
		}
	}
	if *r.format == formatCSV {
		return csv.NewWriter(out).WriteAll(lines)
	}
	t := newTable(out)
	for _, line := range lines {
		t.add(line...)
	}
	return t.flush()
}

func exactly(value any) string {
	if f, ok := value.(float64); ok {
		return strconv.FormatFloat(f, 'f', -1, 64)
	}
	return printable(fmt.Sprint(value))
}

func blockingCells(erlangs float64, b sim.Blocked) []simCell {
	return []simCell{
		{"ERLANGS", fmt.Sprintf("%.7g", erlangs), "erlangs", erlangs},
		{"CALLS", fmt.Sprint(b.Calls), "calls", b.Calls},
		{key: "blocked", exact: b.Blocked},
		{"BLOCKING", fmt.Sprintf("%.3f%%", 100*b.Blocking), "blocking", b.Blocking},
		{"95% INTERVAL", fmt.Sprintf("%.3f-%.3f%%", 100*b.BlockingLow, 100*b.BlockingHigh), "blocking_low", b.BlockingLow},
		{key: "blocking_high", exact: b.BlockingHigh},
	}
}

func simRunRows(r *sim.Result) [][]simCell {
	lsps, flows := r.Busiest(nil)
	return [][]simCell{append(blockingCells(r.Erlangs, r.Blocked), []simCell{
		{"DROPPED", fmt.Sprint(r.Dropped), "dropped", r.Dropped},
		{"EFFICIENCY", fmt.Sprintf("%.1f%%", 100*r.Efficiency), "efficiency", r.Efficiency},
		{key: "link_efficiency", exact: r.LinkEfficiency},
		{"RESIZES", fmt.Sprint(r.Resizes), "resizes", r.Resizes},
		{"MOST LSPS", fmt.Sprintf("%.1f", lsps), "most_lsps", lsps},
		{key: "most_flows", exact: flows},
		{key: "tunnels", exact: r.Tunnels},
		{key: "tunnels_built", exact: r.TunnelsBuilt},
		{key: "waited", exact: r.Waited},
		{key: "mean_wait_seconds", exact: r.MeanWaitSeconds},
		{key: "link_failures", exact: r.LinkFailures},
		{key: "seconds", exact: r.Seconds},
		{key: "seed", exact: r.Seed},
		{heading: "BLOCKED BY", shown: commas(slices.Sorted(maps.Keys(r.Refusals)))},
	}...)}
}

func simDemandRows(r *sim.Result) (rows [][]simCell) {
	for _, d := range r.Demands {
		rows = append(rows, append([]simCell{
			{"FROM", d.From, "from", d.From}, {"TO", d.To, "to", d.To}, {"RATE", d.Rate.String(), "rate_bps", int64(d.Rate)},
		}, blockingCells(d.Erlangs, d.Blocked)...))
	}
	return rows
}

func simRouterRows(r *sim.Result) (rows [][]simCell) {
	for _, s := range r.Routers {
		rows = append(rows, []simCell{
			{"ROUTER", s.Name, "router", s.Name}, {"ROLE", s.Role, "role", s.Role},
			{"LSPS", fmt.Sprintf("%.1f", s.LSPs), "lsps", s.LSPs}, {"PEAK", fmt.Sprint(s.PeakLSPs), "peak_lsps", s.PeakLSPs},
			{"FLOWS", fmt.Sprintf("%.1f", s.Flows), "flows", s.Flows},
		})
	}
	return rows
}

func (r *simReport) plot(results []*sim.Result) error {
	if r.plotDir == "" {
		return nil
	}
	write := func(name string, chart sim.Chart) error {
		return os.WriteFile(filepath.Join(r.plotDir, name), chart.SVG(), 0o666)
	}
	return errors.Join(
		write("blocking.svg", sim.BlockingChart(results)),
		write("efficiency.svg", sim.EfficiencyChart(results)),
		write("state.svg", sim.StateChart(results)))
}

// progressBar redraws one line of a terminal.
type progressBar struct {
	out   io.Writer
	shown string
}

func (b *progressBar) show(done float64) {
	const width = 40
	full := int(done * width)
	if line := fmt.Sprintf("[%s%s] %3d%%", strings.Repeat("#", full), strings.Repeat(".", width-full), int(100*done)); line != b.shown {
		b.shown = line
		fmt.Fprint(b.out, "\r", line)
	}
}

func (b *progressBar) clear() {
	fmt.Fprint(b.out, "\r", strings.Repeat(" ", len(b.shown)), "\r")
	b.shown = ""
}
