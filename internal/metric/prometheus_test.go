package metric_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestPromtoolAcceptsTheRules(t *testing.T) {
	t.Parallel()
	for _, args := range [][]string{
		{"check", "config", testenv.Checkout(t, "deploy", "monitoring", "prometheus.yml")}, // and its rules
		{"test", "rules", filepath.Join("testdata", "alerts_test.yml")},
	} {
		if out, err := exec.Command(testenv.Program(t, "promtool"), args...).CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", args, err, out)
		}
	}
}

// startPrometheus runs the example's configuration, with the daemons' addresses and a quicker pace.
func startPrometheus(t *testing.T, program string, d daemons) (address string) {
	dir := t.TempDir()
	config := strings.NewReplacer(
		"15s", "1s", "alerts.yml", testenv.Checkout(t, "deploy", "monitoring", "alerts.yml"),
		"127.0.0.1:7461", d.controller, "127.0.0.1:7462", strings.Join(slices.Collect(maps.Values(d.agents)), `", "`),
	).Replace(readFile(t, "deploy", "monitoring", "prometheus.yml"))
	check(t, os.WriteFile(filepath.Join(dir, "config.yml"), []byte(config), 0o600))
	log, err := os.Create(filepath.Join(dir, "log"))
	check(t, err)
	defer log.Close()
	cmd := exec.CommandContext(t.Context(), program, "--config.file=config.yml", "--storage.tsdb.path=data", "--web.listen-address=127.0.0.1:0")
	cmd.Dir, cmd.Stderr = dir, log
	check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // The test's end kills it.
	testenv.Eventually(t, func() error {
		text, err := os.ReadFile(log.Name())
		found := regexp.MustCompile(`"Listening on".* address=(\S+)`).FindSubmatch(text)
		if found == nil {
			return fmt.Errorf("no address is logged (%w):\n%s", err, text)
		}
		address = string(found[1])
		return nil
	})
	return address
}

// evaluate returns the labels of each series in a query's result.
func evaluate(prometheus, expr string) (series []map[string]string, err error) {
	resp, err := http.PostForm("http://"+prometheus+"/api/v1/query", url.Values{"query": {expr}})
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	var answer struct {
		Error string
		Data  struct {
			Result []struct{ Metric map[string]string }
		}
	}
	if err := json.NewDecoder(resp.Body).Decode(&answer); err != nil {
		return nil, err
	} else if answer.Error != "" {
		return nil, fmt.Errorf("%s: %s", expr, answer.Error)
	}
	for _, result := range answer.Data.Result {
		series = append(series, result.Metric)
	}
	return series, nil
}

func TestEveryPanelHasDataInPrometheus(t *testing.T) {
	t.Parallel()
	program := testenv.Program(t, "prometheus")
	prometheus := startPrometheus(t, program, startDaemons(t))
	for _, q := range dashboardQueries(t) {
		testenv.Eventually(t, func() error {
			series, err := evaluate(prometheus, q.expr)
			if err != nil {
				return err
			} else if len(series) == 0 {
				return fmt.Errorf("%s has no data", q.where)
			}
			for _, label := range templateLabel.FindAllStringSubmatch(q.template, -1) {
				if series[0][label[1]] == "" {
					return fmt.Errorf("%s has no label %s for its legend: %v", q.where, label[1], series[0])
				}
			}
			return nil
		})
	}
	// How fast this machine is must not matter.
	for _, q := range alertQueries(t) {
		testenv.Eventually(t, func() error {
			series, err := evaluate(prometheus, q.expr)
			if err == nil && len(series) > 0 && !strings.HasSuffix(q.where, "Slow") {
				return fmt.Errorf("%s would fire on a sound network: %v", q.where, series)
			}
			return err
		})
	}
}
