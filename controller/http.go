package controller

import (
	"errors"
	"net"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/reflection"

	"github.com/trunkline-sdn/trunkline/controller/internal/guard"
	"github.com/trunkline-sdn/trunkline/controller/internal/web"
	"github.com/trunkline-sdn/trunkline/internal/listen"
)

// listenHTTP returns no listener if HTTP is not to be served.
func (cfg Config) listenHTTP(log *zap.Logger) ([]net.Listener, error) {
	if cfg.HTTP == "" {
		return nil, nil
	}
	listeners, err := listenOnAll([]string{cfg.HTTP})
	if cfg.HTTPOptional && errors.Is(err, listen.ErrInUse) {
		log.Warn("serving no web page and no metrics: give --http another address", zap.Error(err))
		return nil, nil
	}
	return listeners, err
}

// newSite builds what HTTP serves. A handler that is no method of the API is
// added here with Mount, under a name that the guard's table of roles lists.
func (cfg Config) newSite(door *guard.Guard, chain interceptors, log *zap.Logger) *web.Server {
	host, _, _ := net.SplitHostPort(cfg.HTTP) // A Unix socket has none.
	return web.New(web.Config{Host: host, Guard: door, Unary: chain.unary, Stream: chain.stream, Log: log})
}

// bothServers offers the HTTP side each service that the gRPC server gets.
type bothServers struct {
	reflection.GRPCServer
	site *web.Server
}

func (b bothServers) RegisterService(service *grpc.ServiceDesc, impl any) {
	b.GRPCServer.RegisterService(service, impl)
	b.site.RegisterService(service, impl)
}
