// Package metrics serves an agent's Prometheus metrics. The agent publishes a
// sample every second and a scrape reads the latest, so neither ever waits for the other.
package metrics

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/listen"
	"github.com/trunkline-sdn/trunkline/internal/metric"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
)

const (
	maxHeaderBytes = 16 << 10
	timeout        = 10 * time.Second // for the handshake and the request, and again for the answer
)

// MaxConnections is what the listener must be limited to. Further ones wait in the kernel.
const MaxConnections = 64

// Config says how a Server works.
type Config struct {
	Router string
	// Listener has TLS, or else a listen.Gate guards it.
	Listener net.Listener
	// Host is the name in the address that it listens on, if that has one.
	Host string
	// TLS says whether the listener has it.
	TLS     bool
	Revoked *mtls.Revoked
	Log     *zap.Logger
}

// Server serves /metrics. Its methods are safe for concurrent use.
type Server struct {
	cfg    Config
	latest atomic.Pointer[Sample]
}

// NewServer returns a server, which needs a Publish before Serve.
func NewServer(cfg Config) *Server { return &Server{cfg: cfg} }

// Address is where it listens, as host:port or unix:///path.
func (s *Server) Address() string {
	if at := s.cfg.Listener.Addr(); at.Network() == "unix" {
		return "unix://" + at.String()
	}
	return s.cfg.Listener.Addr().String()
}

// Publish replaces what scrapes see. The sample must not be changed afterwards.
func (s *Server) Publish(sample *Sample) {
	sample.taken = time.Now()
	s.latest.Store(sample)
}

// Serve returns when ctx ends. If the listener fails before that, the agent goes on without metrics.
func (s *Server) Serve(ctx context.Context) {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", metric.Handler("agent", func(out metric.Scrape) { s.latest.Load().collect(out, s.cfg.Router) }))
	server := &http.Server{
		Handler: s.screen(mux), ConnContext: listen.RememberRemote, ErrorLog: zap.NewStdLog(s.cfg.Log),
		MaxHeaderBytes: maxHeaderBytes, ReadTimeout: timeout, WriteTimeout: timeout,
	}
	server.SetKeepAlivesEnabled(false) // So no connection outlives its certificate, or keeps a place from others.
	s.cfg.Log.Info("serving metrics", zap.String("address", s.Address()), zap.Bool("tls", s.cfg.TLS))
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(s.cfg.Listener); !errors.Is(err, http.ErrServerClosed) {
		s.cfg.Log.Error("serving no more metrics", zap.Error(err))
	}
}

func (s *Server) screen(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := s.authorize(r); err != nil {
			http.Error(w, err.Error(), http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (s *Server) authorize(r *http.Request) error {
	caller, err := s.identify(r)
	if err == nil && caller.Role != identity.Admin && caller.Role != identity.Viewer {
		err = fmt.Errorf("%v may not read the metrics", caller)
	}
	return err
}

func (s *Server) identify(r *http.Request) (identity.Caller, error) {
	if r.TLS != nil {
		cert := r.TLS.PeerCertificates[0]
		if err := s.cfg.Revoked.Check(identity.SerialOf(cert)); err != nil {
			return identity.Caller{}, err
		}
		return identity.Of(cert)
	}
	if s.cfg.Listener.Addr().Network() == "tcp" && !listen.OwnHost(r.Host, s.cfg.Host) {
		return identity.Caller{}, fmt.Errorf("without TLS, the host %.80q is refused: use an IP address, localhost, or the name in --http", r.Host)
	}
	local := listen.PeerAt(listen.RemoteOf(r.Context()))
	return local.Caller, local.Refusal
}
