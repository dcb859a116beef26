// Package web is the controller's HTTP side: the web page, and the API's read-only
// methods as JSON. It has no rules of its own about callers. Each request becomes
// a call, and passes the same interceptors as one that came by gRPC.
package web

import (
	"context"
	"errors"
	"net"
	"net/http"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/trunkline-sdn/trunkline/controller/internal/guard"
	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/listen"
)

const (
	maxHeaderBytes    = 64 << 10
	maxRequestBytes   = 4 << 20
	maxRequestObjects = 50_000
	maxRequestValues  = 500_000
	headerTimeout     = 10 * time.Second // for the handshake too
	readTimeout       = 30 * time.Second
	writeTimeout      = 30 * time.Second // for an answer, or one line of a stream
	callTimeout       = time.Minute
	idleTimeout       = 2 * time.Minute
)

// MaxConnections is what the listener must be limited to. Further ones wait in the kernel.
const MaxConnections = 1024

// Config says how a Server works.
type Config struct {
	// Host is the name in the address that it listens on, if that has one.
	Host  string
	Guard *guard.Guard
	// Unary and Stream are the gRPC server's interceptors, the guard's among them.
	Unary  []grpc.UnaryServerInterceptor
	Stream []grpc.StreamServerInterceptor
	Log    *zap.Logger
}

// Server serves HTTP. Register services and mount handlers before Serve.
type Server struct {
	cfg     Config
	mux     *http.ServeMux
	methods map[string]http.HandlerFunc // by their full gRPC names
}

// New returns a Server without any of the API's methods.
func New(cfg Config) *Server {
	s := &Server{cfg: cfg, mux: http.NewServeMux(), methods: make(map[string]http.HandlerFunc)}
	s.mux.HandleFunc("GET /api/{service}/{method}", s.call)
	s.mux.HandleFunc("POST /api/{service}/{method}", s.call)
	s.Mount("GET /api/caller", guard.Page, http.HandlerFunc(tellCaller))
	s.mountFiles()
	return s
}

// Mount adds a handler that this controller serves itself, whether or not it leads.
// It is for the roles that the guard lists under method, and within their limits.
func (s *Server) Mount(pattern, method string, handler http.Handler) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		_, err := s.cfg.Guard.Unary(r.Context(), nil, &grpc.UnaryServerInfo{FullMethod: method}, func(ctx context.Context, _ any) (any, error) {
			handler.ServeHTTP(w, r.WithContext(ctx))
			return nil, nil
		})
		if err != nil {
			fail(w, err)
		}
	})
}

// tellCaller lets the page ask only for what its user may see.
func tellCaller(w http.ResponseWriter, r *http.Request) {
	caller := identity.FromContext(r.Context())
	answer(w, http.StatusOK, map[string]string{"role": string(caller.Role), "name": caller.Name})
}

// Serve takes a listener that has TLS, or that a listen.Gate guards. It returns nil once ctx has ended.
// Requests under way end with it, since none changes anything.
func (s *Server) Serve(ctx context.Context, l net.Listener) error {
	server := &http.Server{
		Handler:           s.screen(s.mux, l.Addr()),
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ConnContext:       listen.RememberRemote,
		ErrorLog:          zap.NewStdLog(s.cfg.Log),
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
	}
	defer server.Close()
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(l); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
