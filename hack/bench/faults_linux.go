package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"slices"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/faults"
)

var trial = faults.Config{Logf: log.Printf}

func init() {
	faults.Main()
	flag.Uint64Var(&trial.Seed, "seed", 1, "faults: the `number` that picks the faults")
	flag.IntVar(&trial.Count, "count", 200, "faults: the `number` of faults")
	flag.StringVar(&trial.Only, "only", "", "faults: cause only this `kind`, such as \"kill the leader\"")
	flag.BoolVar(&trial.Unfenced, "unfenced", false, "faults: try a controller without fencing, which must fail")
	flag.StringVar(&trial.Dir, "dir", "", "faults: the `directory` for the history and the logs (default: a new temporary one)")
}

// faultTrial returns its figures even with violations, which are also its error.
func faultTrial(ctx context.Context) (_ float64, _ figures, err error) {
	if trial.Dir == "" {
		if trial.Dir, err = os.MkdirTemp("", "trunkline-trial-"); err != nil {
			return 0, nil, err
		}
		defer os.Remove(trial.Dir) // if the trial has not begun, and so left it empty
	}
	report, err := faults.Run(ctx, trial)
	if err != nil {
		return 0, nil, err
	}
	byKind := map[string][]faults.Fault{}
	for _, f := range report.Faults {
		byKind[f.Kind] = append(byKind[f.Kind], f)
	}
	kinds := figures{}
	for kind, all := range byKind {
		var bookings, calls []float64
		newTerms := 0
		for _, f := range all {
			bookings, calls = append(bookings, rounded(f.BookingGap.Seconds())), append(calls, rounded(f.CallGap.Seconds()))
			if f.NewTerm {
				newTerms++
			}
		}
		kinds[kind] = figures{
			"faults": len(all), "new_terms": newTerms,
			"median_booking_gap_s": median(bookings), "longest_booking_gap_s": slices.Max(bookings),
			"median_call_gap_s": median(calls), "longest_call_gap_s": slices.Max(calls),
		}
	}
	if len(report.Violations) > 0 {
		err = fmt.Errorf("%w: %s", errViolation, report.Violations[0])
	}
	return float64(len(report.Violations)) / float64(max(len(report.Faults), 1)), figures{
		"seed": trial.Seed, "faults": len(report.Faults), "violations": len(report.Violations), "records": trial.Dir,
		"operations": report.Operations, "operations_in_doubt": report.InDoubt, "calls_admitted": report.Admitted, "calls_refused": report.Refused,
		"errors_on_admitted_calls": report.Alarms, "packets": report.Packets, "packets_lost": report.PacketsLost, "audits": report.Audits, "kinds": kinds,
	}, err
}
