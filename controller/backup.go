package controller

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

// BackupSummary says what a backup holds.
type BackupSummary struct {
	// Revision is the network's.
	Revision              int64
	Routers, Reservations int
}

// Backup writes all that is in the store that cfg names, as of one moment, once
// it has proved that a controller could start from it. With external etcd,
// controllers may be running; a data directory must not be in use.
func Backup(ctx context.Context, cfg Config, w io.Writer) (BackupSummary, error) {
	if cfg.DataDir != "" {
		// Opening would make an empty store out of a mistyped name.
		if _, err := os.Stat(filepath.Join(cfg.DataDir, "etcd")); err != nil {
			return BackupSummary{}, fmt.Errorf("%s is not a controller's data directory: %w", cfg.DataDir, err)
		}
	}
	db, err := openStore(ctx, cfg, cmp.Or(cfg.Logger, zap.NewNop()))
	if err != nil {
		return BackupSummary{}, err
	}
	defer db.Close()
	image, err := db.Snapshot(ctx)
	if err != nil {
		return BackupSummary{}, err
	}
	summary, err := prove(ctx, image)
	if err != nil {
		return summary, err
	}
	return summary, image.Encode(w)
}

// Restore puts a backup into the store that cfg names, whole or not at all. It
// checks all of the backup before it opens the store. No controller may be
// running on the store, which must be empty unless replace is set.
func Restore(ctx context.Context, cfg Config, r io.Reader, replace bool) (BackupSummary, error) {
	var summary BackupSummary
	image, err := store.DecodeImage(r)
	if err == nil {
		summary, err = prove(ctx, image)
	}
	if err != nil {
		return summary, fmt.Errorf("the backup is refused, and nothing was written: %w", err)
	}
	db, err := openStore(ctx, cfg, cmp.Or(cfg.Logger, zap.NewNop()))
	if err != nil {
		return summary, err
	}
	defer db.Close()
	return summary, db.Restore(ctx, image, replace)
}

// prove loads an image as a new leader would.
func prove(ctx context.Context, image store.Image) (BackupSummary, error) {
	books, revision, err := engine.Prove(ctx, image)
	if err != nil {
		return BackupSummary{}, err
	}
	return BackupSummary{Revision: revision, Routers: len(books.Network().Routers), Reservations: books.Len()}, nil
}
