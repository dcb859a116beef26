package agents

import (
	"errors"
	"fmt"
	"net"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/agents/internal/metrics"
	"github.com/trunkline-sdn/trunkline/internal/listen"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
)

// listenHTTP returns nil if no metrics are to be served.
func (cfg Config) listenHTTP() (*metrics.Server, error) {
	if cfg.TLS.IsSet() && cfg.Insecure {
		return nil, errors.New("--insecure is for an agent without TLS: give one or the other")
	}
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
	secured, err := mtls.ServeWeb(cfg.TLS, log)
	if err != nil {
		return nil, err
	}
	host, _, _ := net.SplitHostPort(cfg.HTTP) // A Unix socket has none.
	l, err := listen.On(cfg.HTTP)
	if cfg.HTTPOptional && host != "" && errors.Is(err, listen.ErrInUse) {
		log.Warn("taking a free port for the metrics: give --http an address that stays the same", zap.Error(err))
		l, err = listen.On(net.JoinHostPort(host, "0"))
	}
	switch {
	case err == nil:
		return metrics.NewServer(metrics.Config{Router: cfg.Router, Listener: l, Host: host, TLS: secured, Log: log}), nil
	case cfg.HTTPOptional: // as where loopback is down
		log.Warn("serving no metrics: give --http another address", zap.Error(err))
		return nil, nil
	}
	return nil, fmt.Errorf("the metrics' address: %w", err)
}
