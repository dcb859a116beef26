// Bench measures Trunkline against its targets. Each benchmark tells of its
// progress on stderr, and ends with one JSON line that holds its ratio and raw figures.
//
//	go run ./hack/bench NAME...
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"maps"
	"math"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"
)

type benchmark struct {
	about string
	// target says what the ratio should be.
	target string
	run    func(context.Context) (ratio float64, raw figures, err error)
}

// figures are named with their units, as in "outage_ms".
type figures map[string]any

// errViolation marks a run whose figures are good, and show that Trunkline is at fault.
var errViolation = errors.New("a promise is broken")

var benchmarks = map[string]benchmark{
	"admission":  {"durable decisions a second, over etcd's transactions a second from 64 clients", "at least 20", admission},
	"agent":      {"heap for each of 1,000,000 flows in an agent's core, over 1.5 KiB; and 100,000 on the wire (needs root)", "at most 1", agent},
	"latency":    {"the median time from Resv to Resv, over that of one etcd write (needs root)", "at most 3; delegated_ratio below 0.5", latency},
	"setup":      {"calls a second through two agents, over etcd's transactions a second (needs root)", "at least 2; delegated_ratio at least 4", setup},
	"codec":      {"allocations for each Path that is decoded and encoded", "0", codec},
	"cspf":       {"path searches a second, over those of gonum's Dijkstra", "at least 25", cspf},
	"scale":      {"decisions a second with 1,000,000 reservations, over those with a tenth of everything", "at least 0.7; heap_bytes_per_reservation at most 400", scale},
	"failover":   {"the time to the next admission, over 5 s after a kill and 1 s after a stop, with 1,000,000 reservations", "at most 1", failover},
	"reading":    {"a booking's 99th percentile under the worst reading load, over that without any", "at most 2", reading},
	"reroute":    {"the time to move the tunnels of the busiest link, among 100,000, over 1 s", "at most 1, with decisions meanwhile", reroute},
	"faults":     {"violations for each fault, among three controllers and three etcd members (needs root)", "0", faultTrial},
	"forwarding": {"packet rate with 100,000 flows, over that of Linux's IP forwarding (needs root)", "at least 0.8; calls_beside_bookings and booked_packets at least 0.9", forwarding},
	"protection": {"the longest interruption by a cut under a protected tunnel, over 50 ms (needs root)", "below 1", protection},
}

func main() {
	log.SetFlags(log.Ltime)
	if dir := os.Getenv(etcdDirVariable); dir != "" {
		if err := serveEtcd(dir); err != nil {
			log.Fatalf("etcd: %v", err)
		}
		return
	}
	all, names := slices.Sorted(maps.Keys(benchmarks)), os.Args[1:]
	if i := slices.IndexFunc(names, func(word string) bool { return strings.HasPrefix(word, "-") }); i >= 0 {
		_ = flag.CommandLine.Parse(names[i:]) // It exits on an error.
		names = append(names[:i:i], flag.Args()...)
	}
	if slices.Equal(names, []string{"all"}) {
		names = all
	}
	if len(names) == 0 || slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(all, name) }) {
		fmt.Fprintln(os.Stderr, `Usage: go run ./hack/bench NAME... [FLAG...], where NAME is "all" or among:`)
		for _, name := range all {
			fmt.Fprintf(os.Stderr, "  %-12s%s\n", name, benchmarks[name].about)
		}
		flag.PrintDefaults()
		os.Exit(2)
	}
	// One that lacks root or its topology does not keep the others from running.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var failed []string
	for _, name := range names {
		if err := measure(ctx, name); err != nil {
			log.Printf("%s: %v", name, err)
			failed = append(failed, name)
		}
		if ctx.Err() != nil {
			break
		}
	}
	if stop(); len(failed) > 0 {
		log.Fatalf("failed: %s", strings.Join(failed, ", "))
	}
}

func measure(ctx context.Context, name string) error {
	ratio, raw, err := benchmarks[name].run(ctx)
	if err != nil && !errors.Is(err, errViolation) {
		return err
	}
	maps.Copy(raw, figures{"benchmark": name, "ratio": rounded(ratio), "target": benchmarks[name].target, "cpus": runtime.NumCPU()})
	return errors.Join(err, json.NewEncoder(os.Stdout).Encode(raw))
}

func rounded(x float64) float64 { return math.Round(x*1000) / 1000 }

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
