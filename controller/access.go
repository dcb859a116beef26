package controller

import (
	"context"
	"errors"
	"net"

	"go.uber.org/zap"
	"golang.org/x/net/netutil"
	"google.golang.org/grpc"

	"github.com/trunkline-sdn/trunkline/controller/internal/web"
	"github.com/trunkline-sdn/trunkline/internal/listen"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
)

// access is how connections come to have a known peer: by TLS, or else by the local user who made them.
type access struct {
	tls  *mtls.Endpoint // nil without TLS
	gate *listen.Gate   // nil with TLS

	revoked  *mtls.Revoked
	serve    grpc.ServerOption
	toLeader grpc.DialOption
}

func (cfg Config) newAccess(log *zap.Logger) (*access, error) {
	a := &access{revoked: new(mtls.Revoked), serve: grpc.EmptyServerOption{}, toLeader: grpc.EmptyDialOption{}}
	var err error
	if !cfg.TLS.IsSet() {
		a.gate, err = listen.NewGate(cfg.Allow)
		return a, err
	}
	if len(cfg.Allow) > 0 {
		return nil, errors.New("--allow is for a controller without TLS: with TLS, each caller's certificate gives its role")
	}
	a.tls, err = mtls.Open(cfg.TLS, a.revoked, log)
	if err != nil {
		return nil, err
	}
	a.toLeader = a.tls.DialController()
	a.serve, err = a.tls.ServeGRPC()
	return a, err
}

// secureAPI leaves TLS to gRPC, which does its own handshakes.
func (a *access) secureAPI(listeners []net.Listener) (err error) {
	if a.gate == nil {
		return nil
	}
	for i, l := range listeners {
		listeners[i], err = a.gate.Guard(l)
		if err != nil {
			return err
		}
	}
	return nil
}

func (a *access) secureHTTP(listeners []net.Listener) error {
	if err := a.secureAPI(listeners); err != nil {
		return err
	}
	for i, l := range listeners {
		listeners[i] = netutil.LimitListener(l, web.MaxConnections)
		if a.tls != nil {
			listeners[i] = a.tls.ServeHTTP(listeners[i])
		}
	}
	return nil
}

// review closes the connections that lose their right to be open, until ctx ends.
func (a *access) review(ctx context.Context, allow <-chan []string, log *zap.Logger) {
	if a.tls != nil {
		a.tls.Run(ctx)
	} else {
		a.gate.Follow(ctx, allow, log)
	}
}

func (a *access) expiries() []mtls.Expiry {
	if a.tls == nil {
		return nil
	}
	return a.tls.Expiries()
}
