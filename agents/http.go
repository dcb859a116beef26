package agents

import (
	"errors"
	"fmt"
	"net"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/metrics"
	"github.com/trunkline-sdn/trunkline/internal/listen"
)

// listenHTTP returns nil if no metrics are to be served.
func (cfg Config) listenHTTP(access *listen.Access) (*metrics.Server, error) {
	if cfg.HTTP == "" {
		return nil, nil
	}
	if beyond, err := listen.BeyondLoopback(cfg.HTTP); err != nil {
		return nil, err
	} else if beyond && !cfg.TLS.IsSet() && !cfg.Insecure {
		return nil, fmt.Errorf("%s is beyond loopback, and without TLS whoever reaches it reads the metrics: "+
			`run "trunkline agent" with --tls-ca, --tls-cert and --tls-key, or with --insecure`, cfg.HTTP)
	}
	log := cfg.Logger.With(zap.String("router", cfg.Router))
	host, _, _ := net.SplitHostPort(cfg.HTTP) // A Unix socket has none.
	l, err := listen.On(cfg.HTTP)
	if cfg.HTTPOptional && host != "" && errors.Is(err, listen.ErrInUse) {
		log.Warn("taking a free port for the metrics: give --http an address that stays the same", zap.Error(err))
		l, err = listen.On(net.JoinHostPort(host, "0"))
	}
	if err == nil {
		l, err = access.GuardHTTP(l, metrics.MaxConnections)
		if err != nil {
			_ = l.Close()
		}
	}
	switch {
	case err == nil:
		return metrics.NewServer(metrics.Config{Router: cfg.Router, Listener: l, Host: host, TLS: cfg.TLS.IsSet(), Revoked: access.Revoked, Log: log}), nil
	case cfg.HTTPOptional: // as where loopback is down
		log.Warn("serving no metrics: give --http another address", zap.Error(err))
		return nil, nil
	}
	return nil, fmt.Errorf("the metrics' address: %w", err)
}
