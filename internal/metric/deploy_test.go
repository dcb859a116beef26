package metric_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/common/model"
	"go.yaml.in/yaml/v3"
)

// A query is some PromQL, and the text in which its result's labels are used.
type query struct{ where, expr, template string }

func alertQueries(t *testing.T) (queries []query) {
	var file struct {
		Groups []struct {
			Rules []struct {
				Alert, Expr string
				Annotations struct{ Summary, Description string }
			}
		}
	}
	check(t, yaml.Unmarshal([]byte(readFile(t, "deploy", "monitoring", "alerts.yml")), &file))
	for _, group := range file.Groups {
		for _, rule := range group.Rules {
			queries = append(queries, query{rule.Alert, rule.Expr, rule.Annotations.Summary + rule.Annotations.Description})
		}
	}
	return queries
}

// dashboardQueries fills in Grafana's variables. One that is itself a query becomes the PromQL that it stands for.
func dashboardQueries(t *testing.T) (queries []query) {
	var dashboard struct {
		Templating struct {
			List []struct{ Name, Type, Query string }
		}
		Panels []struct {
			Title   string
			Targets []struct{ Expr, LegendFormat string }
		}
	}
	check(t, json.Unmarshal([]byte(readFile(t, "deploy", "monitoring", "dashboard.json")), &dashboard))
	values := []string{"$__rate_interval", "1m"}
	for _, v := range dashboard.Templating.List {
		if v.Type == "query" {
			values = append(values, "$"+v.Name, ".*")
			expr := regexp.MustCompile(`^label_values\((\w+), (\w+)\)$`).ReplaceAllString(v.Query, "count by ($2) ($1)")
			queries = append(queries, query{where: "the variable " + v.Name, expr: expr})
		}
	}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, query{"the panel " + panel.Title, strings.NewReplacer(values...).Replace(target.Expr), target.LegendFormat})
		}
	}
	return queries
}

// exported has, by metric and label, the values that were seen.
type exported map[string]map[string][]string

func (e exported) add(m model.Metric) {
	name := string(m[model.MetricNameLabel])
	if e[name] == nil {
		e[name] = map[string][]string{}
	}
	for label, value := range m {
		if label != model.MetricNameLabel {
			e[name][string(label)] = append(e[name][string(label)], string(value))
		}
	}
}

var (
	// Of PromQL's words, those before a bracket are functions.
	selector      = regexp.MustCompile(`([a-zA-Z_]\w*)\s*(\(|\{[^}]*\})?`)
	matcher       = regexp.MustCompile(`(\w+)\s*(=~|!~|!=|=)\s*"([^"]*)"`)
	grouping      = regexp.MustCompile(`\b(?:by|on|without|ignoring|group_left|group_right)\s*\(([^)]*)\)`)
	duration      = regexp.MustCompile(`\[[^\]]*\]`)
	templateLabel = regexp.MustCompile(`\{\{\s*(?:\$labels\.)?(\w+)\s*\}\}`)
	word          = regexp.MustCompile(`\w+`)
)

// faults lists each metric, label and label value that a query uses and the daemons lack.
func (e exported) faults(q query) (faults []string) {
	labels := []string{"job", "instance"} // Prometheus adds these.
	for _, found := range selector.FindAllStringSubmatch(duration.ReplaceAllString(grouping.ReplaceAllString(q.expr, ""), ""), -1) {
		name, rest := found[1], found[2]
		if rest == "(" || slices.Contains([]string{"and", "or", "unless", "bool"}, name) {
			continue
		}
		if e[name] == nil {
			faults = append(faults, "no metric "+name)
		}
		labels = slices.AppendSeq(labels, maps.Keys(e[name]))
		for _, m := range matcher.FindAllStringSubmatch(rest, -1) {
			for value := range strings.SplitSeq(m[3], "|") {
				if !slices.ContainsFunc(e[name][m[1]], regexp.MustCompile("^"+value+"$").MatchString) {
					faults = append(faults, fmt.Sprintf("%s has no %s=%q", name, m[1], value))
				}
			}
		}
	}
	for _, found := range append(grouping.FindAllStringSubmatch(q.expr, -1), templateLabel.FindAllStringSubmatch(q.template, -1)...) {
		for _, label := range word.FindAllString(found[1], -1) {
			if !slices.Contains(labels, label) {
				faults = append(faults, "no label "+label)
			}
		}
	}
	return faults
}

func TestRulesDashboardAndManualUseWhatIsExported(t *testing.T) {
	t.Parallel()
	d, e := startDaemons(t), exported{}
	for _, sample := range append(scrape(t, d.controller), scrape(t, d.agents["pe1"])...) {
		e.add(sample.Metric)
	}
	// These daemons have no TLS. The controller's tests see this metric served.
	e.add(model.Metric{model.MetricNameLabel: "trunkline_certificate_expiry_time_seconds", "holder": "controller"})
	t.Run("manual", func(t *testing.T) { checkManual(t, e) })

	for _, job := range regexp.MustCompile(`job_name: (\S+)`).FindAllStringSubmatch(readFile(t, "deploy", "monitoring", "prometheus.yml"), -1) {
		e.add(model.Metric{model.MetricNameLabel: "up", "job": model.LabelValue(job[1])})
	}
	for _, code := range []model.LabelValue{"Internal", "Unknown", "DataLoss"} { // A sound controller has no series for these.
		e.add(model.Metric{model.MetricNameLabel: "trunkline_calls_total", "code": code})
	}
	queries := append(alertQueries(t), dashboardQueries(t)...)
	if len(queries) < 50 {
		t.Fatalf("only %d queries were found", len(queries))
	}
	for _, q := range queries {
		if faults := e.faults(q); faults != nil {
			t.Errorf("%s: %s", q.where, strings.Join(faults, "; "))
		}
	}
	wrong := query{expr: `sum by (stat) (rate(trunkline_link[5m]) + trunkline_links{state=~"up|gone", tunnel="east"})`, template: "{{ $labels.vpn }}"}
	if faults := e.faults(wrong); len(faults) != 5 {
		t.Errorf("of five faults in a query, these are found: %q", faults)
	}
}

// checkManual wants a row for each metric, with all its labels and only such values as it has, and no other metric named anywhere.
func checkManual(t *testing.T, e exported) {
	manual, quoted := readFile(t, "docs", "monitoring.md"), regexp.MustCompile("`([^`]+)`")
	histograms := regexp.MustCompile(`_(bucket|sum|count)$`)
	for name, labels := range e {
		if !strings.HasPrefix(name, "trunkline_") || strings.HasSuffix(name, "_sum") || strings.HasSuffix(name, "_count") {
			continue
		}
		row := regexp.MustCompile("(?m)^\\|[^|]*`" + histograms.ReplaceAllString(name, "") + "`[^|]*\\|([^|]*)\\|").FindStringSubmatch(manual)
		if row == nil {
			t.Errorf("%s has no row", name)
			continue
		}
		listed := map[string]bool{"le": true, "router": strings.HasPrefix(name, "trunkline_agent_")}
		for part := range strings.SplitSeq(row[1], ";") { // "`label`: `value`, `value`"
			words := quoted.FindAllStringSubmatch(part, -1)
			for i, w := range words {
				if label := words[0][1]; labels[label] == nil || i > 0 && !slices.Contains(labels[label], w[1]) {
					t.Errorf("%s lacks %s", name, part)
				}
				listed[words[0][1]] = true
			}
		}
		for label := range labels {
			if !listed[label] {
				t.Errorf("the row of %s lacks the label %s", name, label)
			}
		}
	}
	for _, name := range regexp.MustCompile(`\btrunkline_\w+`).FindAllString(manual, -1) {
		if e[name] == nil && e[name+"_bucket"] == nil {
			t.Errorf("no daemon exports %s", name)
		}
	}
	for _, alert := range alertQueries(t) {
		if !strings.Contains(manual, "`"+strings.TrimPrefix(alert.where, "Trunkline")+"`") {
			t.Errorf("%s is not listed", alert.where)
		}
	}
}
