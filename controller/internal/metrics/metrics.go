// Package metrics serves the controller's Prometheus metrics. Calls and writes are
// timed as they happen. All else comes from a survey, which is made only for a scrape.
package metrics

import (
	"context"
	"net/http"
	"path"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/trunkline-sdn/trunkline/controller/internal/census"
	"github.com/trunkline-sdn/trunkline/internal/metric"
)

// scrapeTimeout is more than a survey and the one before it can take.
const scrapeTimeout = 15 * time.Second

var buckets = []float64{.0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10}

// Metrics is safe for concurrent use.
type Metrics struct {
	calls     *prometheus.CounterVec
	durations *prometheus.HistogramVec
	writes    prometheus.Histogram
	methods   sync.Map // of *method, by its full name. Only the server's own get here.
}

// A method spares its usual call the search for its series.
type method struct {
	name     string
	ok       prometheus.Counter
	duration prometheus.Observer
}

// New returns metrics that have counted nothing.
func New() *Metrics {
	return &Metrics{
		calls: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "trunkline_calls_total", Help: "Unary calls of the API, by gRPC and HTTP.",
		}, []string{"method", "code"}),
		durations: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "trunkline_call_duration_seconds", Help: "How long unary calls of the API took.", Buckets: buckets,
		}, []string{"method"}),
		writes: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "trunkline_etcd_write_duration_seconds", Help: "How long the leader's writes to etcd took.", Buckets: buckets,
		}),
	}
}

// Unary is a grpc.UnaryServerInterceptor.
func (m *Metrics) Unary(ctx context.Context, req any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	if !strings.HasPrefix(info.FullMethod, "/trunkline.") {
		return handler(ctx, req)
	}
	began := time.Now()
	resp, err := handler(ctx, req)
	called := m.method(info.FullMethod)
	if called.duration.Observe(time.Since(began).Seconds()); err == nil {
		called.ok.Inc()
	} else {
		m.calls.WithLabelValues(called.name, status.Code(err).String()).Inc()
	}
	return resp, err
}

func (m *Metrics) method(fullName string) *method {
	found, known := m.methods.Load(fullName)
	if !known {
		name := path.Base(fullName)
		found, _ = m.methods.LoadOrStore(fullName, &method{name, m.calls.WithLabelValues(name, codes.OK.String()), m.durations.WithLabelValues(name)})
	}
	return found.(*method)
}

// Wrote notes a write to etcd.
func (m *Metrics) Wrote(took time.Duration) { m.writes.Observe(took.Seconds()) }

// Handler serves the metrics. Scrapes that are under way end with ctx.
func (m *Metrics) Handler(ctx context.Context, surveyor *census.Surveyor) http.Handler {
	return metric.Handler("controller", func(out metric.Scrape) {
		ctx, cancel := context.WithTimeout(ctx, scrapeTimeout)
		defer cancel()
		if survey, err := surveyor.Survey(ctx); err != nil {
			out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		} else {
			collect(out, survey)
		}
	}, m.calls, m.durations, m.writes)
}
