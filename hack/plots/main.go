// Plots runs the simulator's experiments, and rewrites the plots and the tables of docs/simulator.md.
// Run it from the root of the checkout.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/sim"
	"github.com/trunkline-sdn/trunkline/units"
)

const page = "docs/simulator.md"

// A figure is a chart, and a table whose first row is its headings.
type figure struct {
	chart sim.Chart
	table [][]string
}

func main() {
	abilene := flag.String("abilene", "../shared/topologies/Abilene.graphml", "the Internet Topology Zoo's `file` of the Abilene backbone")
	only := flag.String("only", "", "redo just this `figure`: blocking, efficiency or state")
	flag.Parse()
	done := false
	for _, e := range []struct {
		name string
		run  func() (figure, error)
	}{{"blocking", func() (figure, error) { return blocking(*abilene) }}, {"efficiency", efficiency}, {"state", state}} {
		if *only != "" && *only != e.name {
			continue
		}
		log.Print("simulating for ", e.name)
		f, err := e.run()
		if err == nil {
			err = f.write(e.name)
		}
		if done = true; err != nil {
			log.Fatal(err)
		}
	}
	if !done {
		log.Fatalf("there is no figure %q", *only)
	}
}

// write saves the chart, and puts the table between the page's two comments that name the figure.
func (f figure) write(name string) error {
	text, err := os.ReadFile(page)
	if err != nil {
		return err
	}
	begin, end := "<!-- "+name+" -->\n", "<!-- /"+name+" -->"
	before, rest, _ := strings.Cut(string(text), begin)
	_, after, found := strings.Cut(rest, end)
	if !found {
		return fmt.Errorf("%s lacks the comments %q and %q", page, begin, end)
	}
	var table strings.Builder
	for i, row := range f.table {
		if fmt.Fprintf(&table, "| %s |\n", strings.Join(row, " | ")); i == 0 {
			fmt.Fprintf(&table, "|%s\n", strings.Repeat("---|", len(row)))
		}
	}
	if err := os.WriteFile(filepath.Join(filepath.Dir(page), "simulator-"+name+".svg"), f.chart.SVG(), 0o666); err != nil {
		return err
	}
	return os.WriteFile(page, []byte(before+begin+"\n"+table.String()+"\n"+end+after), 0o666)
}

// scenario has the defaults of "trunkline sim".
func scenario(net *network.Network, policy string, calls uint64, demands []sim.Demand) sim.Scenario {
	p, err := sim.ParsePolicy(policy)
	if err != nil {
		panic(err)
	}
	return sim.Scenario{
		Network: net, Policy: p, Demands: demands, Load: 1, Calls: calls, Seed: 1,
		WarmUp: sim.SettlingTime(demands), SignalingDelay: 10 * time.Millisecond,
	}
}

// allPairs offers the same load from each PE to each other.
func allPairs(net *network.Network, erlangs float64, rate units.Bandwidth) (demands []sim.Demand) {
	for from, to := range net.Meshed() {
		demands = append(demands, sim.Demand{From: from, To: to, Erlangs: erlangs, Rate: rate, Holding: 3 * time.Minute})
	}
	return demands
}

func runAll(scenarios []sim.Scenario) ([]*sim.Result, error) {
	results := make([]*sim.Result, len(scenarios))
	group, ctx := errgroup.WithContext(context.Background())
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, s := range scenarios {
		group.Go(func() (err error) {
			results[i], err = sim.Run(ctx, s, nil)
			return err
		})
	}
	return results, group.Wait()
}

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }
