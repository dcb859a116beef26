// Package metric is what the controller's and the agent's Prometheus metrics have in common.
// Both keep plain numbers where they work, and turn them into metrics only for a scrape.
package metric

import (
	"net/http"
	"runtime"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/trunkline-sdn/trunkline/internal/version"
)

// maxScrapes is how many scrapes may be under way. Another is answered with 503.
const maxScrapes = 8

// Family is the series of one name.
type Family struct {
	desc *prometheus.Desc
	kind prometheus.ValueType
}

// Gauge describes a value that goes up and down. Its name gets the prefix "trunkline_".
func Gauge(name, help string, labels ...string) Family {
	return Family{prometheus.NewDesc("trunkline_"+name, help, labels, nil), prometheus.GaugeValue}
}

// Counter is Gauge for a value that only goes up.
func Counter(name, help string, labels ...string) Family {
	return Family{Gauge(name, help, labels...).desc, prometheus.CounterValue}
}

// Scrape takes the series of one scrape.
type Scrape chan<- prometheus.Metric

// Put adds one series to a scrape. If its labels do not fit, the scrape fails and says so.
func Put[N ~int | ~int64 | ~uint32 | ~uint64 | ~float64](s Scrape, f Family, value N, labels ...string) {
	m, err := prometheus.NewConstMetric(f.desc, f.kind, float64(value), labels...)
	if err != nil {
		m = prometheus.NewInvalidMetric(f.desc, err)
	}
	s <- m
}

// Flag is 1 for true and 0 for false.
func Flag(set bool) int {
	if set {
		return 1
	}
	return 0
}

var buildInfo = Gauge("build_info", "Always 1. The labels say which daemon this is, and its release.", "component", "version", "goversion")

// Handler serves a daemon's metrics, with those of Go and of the process.
func Handler(component string, collect func(Scrape), more ...prometheus.Collector) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	registry.MustRegister(more...)
	registry.MustRegister(collector(func(s Scrape) {
		Put(s, buildInfo, 1, component, version.String(), runtime.Version())
		collect(s)
	}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})
}

// A collector describes nothing beforehand, since its families come and go with the daemon's state.
type collector func(Scrape)

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) { c(out) }
