//go:build linux

package faults

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestMain(m *testing.M) {
	Main()
	m.Run()
}

// try keeps the records of a trial if its test fails.
func try(t *testing.T, cfg Config) (*Report, string) {
	t.Helper()
	testenv.Root(t)
	dir, err := os.MkdirTemp("", "trunkline-trial-") //nolint:usetesting // it may outlive the test
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the history and the logs are in %s", dir)
		} else if err := os.RemoveAll(dir); err != nil {
			t.Error(err)
		}
	})
	cfg.Dir, cfg.Logf = dir, t.Logf
	report, err := Run(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	return report, dir
}

func TestEveryKindOfFault(t *testing.T) {
	t.Parallel()
	report, _ := try(t, Config{Seed: 1, Count: len(kinds)})
	for _, violation := range report.Violations {
		t.Error(violation)
	}
	if len(report.Faults) != len(kinds) || report.InDoubt == 0 || report.Refused == 0 || report.Packets == 0 {
		t.Errorf("the trial has not tried all that it should: %+v", report)
	}
}

func TestWithoutFencingTheCheckFails(t *testing.T) {
	t.Parallel()
	report, dir := try(t, Config{Seed: 1, Count: 2, Only: "depose the leader", Unfenced: true})
	if !slices.ContainsFunc(report.Violations, func(v string) bool { return strings.Contains(v, "not linearizable") }) {
		t.Errorf("the violations are %q", report.Violations)
	}
	if pages, _ := filepath.Glob(filepath.Join(dir, "*.html")); len(pages) == 0 {
		t.Error("no page shows the violation")
	}
}
