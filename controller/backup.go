package controller

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/controller/internal/engine"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

// BackupSummary says what a backup holds.
type BackupSummary struct {
	// Revision is the network's.
	Revision              int64
	Routers, Reservations int
	// Replaced is set by a restore, if the store held a network.
	Replaced *Replacement
}

// contents is an image, loaded as a new leader would.
type contents struct {
	image    store.Image
	books    *ledger.Ledger
	revision int64
}

func prove(ctx context.Context, image store.Image) (contents, error) {
	books, revision, err := engine.Prove(ctx, image)
	return contents{image: image, books: books, revision: revision}, err
}

func (c contents) summary() BackupSummary {
	return BackupSummary{Revision: c.revision, Routers: len(c.books.Network().Routers), Reservations: c.books.Len()}
}

// Backup writes all that is in the store that cfg names, as of one moment, once it has proved that a controller
// could start from it. Controllers may be running. It refuses an empty store, which is most likely the wrong one.
func Backup(ctx context.Context, cfg Config, w io.Writer) (BackupSummary, error) {
	image, err := snapshot(ctx, cfg)
	if err != nil {
		return BackupSummary{}, err
	}
	stored, err := prove(ctx, image)
	if err != nil {
		return BackupSummary{}, err
	}
	summary := stored.summary()
	if summary.Routers == 0 && len(image.Revoked()) == 0 {
		return summary, fmt.Errorf("the store in %s has no routers, so nothing was saved: check that it is the one that the controller uses", cfg.StoreName())
	}
	return summary, image.Encode(w)
}

// snapshot reads the store that cfg names, whether or not controllers use it.
func snapshot(ctx context.Context, cfg Config) (store.Image, error) {
	if cfg.DataDir != "" {
		// Opening would make an empty store out of a mistyped name.
		if err := store.CheckDataDir(cfg.DataDir); errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("%s is not a controller's data directory: give the controller's --data-dir or --etcd", cfg.DataDir)
		} else if err != nil {
			return nil, fmt.Errorf("the data directory cannot be read: %w", err)
		}
	}
	db, err := openStore(ctx, cfg, cmp.Or(cfg.Logger, zap.NewNop()))
	if errors.Is(err, store.ErrInUse) {
		return store.SnapshotOf(ctx, cfg.DataDir)
	} else if err != nil {
		return nil, err
	}
	defer db.Close()
	return db.Snapshot(ctx)
}

// Restore puts a backup into the store that cfg names, whole or not at all. It checks all of the backup before it opens
// the store. No controller may be running on the store, which must be empty unless replace is set. If it is refused
// for that, the summary still says what would be replaced. Certificates that the store has revoked stay revoked.
func Restore(ctx context.Context, cfg Config, r io.Reader, replace bool) (BackupSummary, error) {
	backup, err := readBackup(ctx, r)
	if err != nil {
		return BackupSummary{}, err
	}
	db, err := openStore(ctx, cfg, cmp.Or(cfg.Logger, zap.NewNop()))
	if err != nil {
		return BackupSummary{}, err
	}
	defer db.Close()
	summary, err := summarizeRestore(ctx, backup, db.Snapshot)
	if err != nil {
		return summary, err
	}
	if r := summary.Replaced; r != nil && r.NextRevision > summary.Revision {
		backup.image.SetRevision(r.NextRevision)
	}
	return summary, db.Restore(ctx, backup.image, replace)
}

// PreviewRestore returns the summary that Restore would, and changes nothing. Controllers may be running.
func PreviewRestore(ctx context.Context, cfg Config, r io.Reader) (BackupSummary, error) {
	backup, err := readBackup(ctx, r)
	if err != nil {
		return BackupSummary{}, err
	}
	if cfg.DataDir != "" && errors.Is(store.CheckDataDir(cfg.DataDir), fs.ErrNotExist) {
		return backup.summary(), nil
	}
	return summarizeRestore(ctx, backup, func(ctx context.Context) (store.Image, error) { return snapshot(ctx, cfg) })
}

func readBackup(ctx context.Context, r io.Reader) (backup contents, err error) {
	image, err := store.DecodeImage(r)
	if err == nil {
		backup, err = prove(ctx, image)
	}
	if err != nil {
		return backup, fmt.Errorf("the backup is refused, and nothing was written: %w", err)
	}
	return backup, nil
}

func summarizeRestore(ctx context.Context, backup contents, readStore func(context.Context) (store.Image, error)) (BackupSummary, error) {
	summary := backup.summary()
	var stored contents
	image, err := readStore(ctx)
	if err == nil {
		stored, err = prove(ctx, image)
	}
	switch {
	case errors.Is(err, store.ErrUnreadable):
		summary.Replaced = &Replacement{Damage: err}
	case err != nil:
		return summary, err
	case image.Occupied():
		summary.Replaced = compareForRestore(stored, backup)
	}
	return summary, nil
}
