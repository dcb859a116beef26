package controller

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/internal/mtls"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

func openStore(ctx context.Context, cfg Config, log *zap.Logger) (*store.Store, error) {
	if cfg.EtcdTLS.IsSet() && (len(cfg.Etcd) == 0 || slices.ContainsFunc(cfg.Etcd, func(url string) bool { return !strings.HasPrefix(url, "https://") })) {
		return nil, errors.New("TLS files for etcd need an external etcd whose URLs are all https")
	}
	switch {
	case len(cfg.Etcd) > 0 && cfg.DataDir != "":
		return nil, errors.New("a data directory is for embedded etcd: give it or external etcd, not both")
	case len(cfg.Etcd) > 0:
		secured, err := mtls.DialHost(cfg.EtcdTLS, log)
		if err != nil {
			return nil, fmt.Errorf("TLS to etcd: %w", err)
		}
		return store.Connect(cfg.Etcd, log, secured)
	case cfg.DataDir != "":
		return store.Embed(ctx, cfg.DataDir, log)
	}
	return nil, errors.New("the controller needs a data directory or external etcd")
}
