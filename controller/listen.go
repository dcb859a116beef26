package controller

import (
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/trunkline-sdn/trunkline/controller/internal/web"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/listen"
)

// checkExposure refuses to go without TLS by mistake.
func (cfg Config) checkExposure() error {
	plainEtcd := len(cfg.Etcd) > 0 && !cfg.EtcdTLS.IsSet()
	if cfg.TLS.IsSet() && cfg.Insecure && !plainEtcd {
		return fmt.Errorf("--insecure is for a controller or an etcd without TLS: %w", listen.ErrEitherOr)
	}
	if cfg.TLS.IsSet() || cfg.Insecure {
		return nil
	}
	addresses := cfg.Listen
	if cfg.HTTP != "" {
		addresses = append(slices.Clone(addresses), cfg.HTTP)
	}
	for _, address := range addresses {
		if beyond, err := listen.BeyondLoopback(address); err != nil {
			return err
		} else if beyond {
			return fmt.Errorf("%s is beyond loopback, and without TLS whoever reaches it is an admin: "+
				`run "trunkline controller" with --tls-ca, --tls-cert and --tls-key, or with --insecure`, address)
		}
	}
	return nil
}

func listenOnAll(addresses []string) ([]net.Listener, error) {
	if len(addresses) == 0 {
		addresses = []string{dial.DefaultAddress}
	}
	var listeners []net.Listener
	for _, address := range addresses {
		l, err := listen.On(address)
		if errors.Is(err, listen.ErrInUse) {
			err = fmt.Errorf("%w: is another controller, a demo or a lab running?", err)
		}
		if err != nil {
			closeAll(listeners)
			return nil, err
		}
		listeners = append(listeners, l)
	}
	return listeners, nil
}

// guardAll replaces each listener with one whose connections have a known peer.
func guardAll(access *listen.Access, api, http []net.Listener) (err error) {
	for i, l := range api {
		api[i], err = access.GuardLocalUsers(l)
		if err != nil {
			return err
		}
	}
	for i, l := range http {
		http[i], err = access.GuardHTTP(l, web.MaxConnections)
		if err != nil {
			return err
		}
	}
	return nil
}

func closeAll(listeners []net.Listener) {
	for _, l := range listeners {
		_ = l.Close()
	}
}
