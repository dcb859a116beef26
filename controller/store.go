package controller

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/internal/store"
)

func openStore(ctx context.Context, cfg Config, log *zap.Logger) (db *store.Store, err error) {
	switch {
	case cfg.EtcdQuota != 0 && cfg.EtcdQuota < store.MinQuota:
		return nil, fmt.Errorf("etcd's quota must be at least %d MiB", store.MinQuota>>20)
	case len(cfg.Etcd) > 0 && cfg.DataDir != "":
		return nil, errors.New("a data directory is for embedded etcd: give it or external etcd, not both")
	case len(cfg.Etcd) > 0:
		db, err = connectToEtcd(ctx, cfg, log)
	case cfg.EtcdTLS.IsSet():
		return nil, errEtcdTLS
	case cfg.DataDir != "":
		db, err = embedEtcd(ctx, cfg.DataDir, log)
	default:
		return nil, errors.New("the controller needs a data directory or external etcd")
	}
	if err != nil {
		return nil, err
	}
	db.SetQuota(cfg.EtcdQuota)
	return db, nil
}

func embedEtcd(ctx context.Context, dir string, log *zap.Logger) (*store.Store, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, fmt.Errorf("data directory: %w", err)
	}
	if errors.Is(store.CheckDataDir(dir), fs.ErrNotExist) {
		log.Info("making a new, empty store", zap.String("directory", dir))
	} else {
		log.Info("opening the store", zap.String("directory", dir))
	}
	return store.Embed(ctx, dir, log)
}

// StoreName is the data directory, or etcd's URLs without any password.
func (cfg Config) StoreName() string {
	if len(cfg.Etcd) == 0 {
		dir, err := filepath.Abs(cfg.DataDir)
		if err != nil {
			return cfg.DataDir
		}
		return dir
	}
	var endpoints []string
	for _, text := range cfg.Etcd {
		u, err := parseEtcdURL(text)
		if err != nil {
			return "etcd" // Any of the URLs may hold a part of a password.
		}
		endpoints = append(endpoints, u.endpoint)
	}
	return "etcd at " + strings.Join(endpoints, ", ")
}
