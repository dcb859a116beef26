package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"

	"go.etcd.io/bbolt"
	"go.etcd.io/etcd/client/pkg/v3/fileutil"
	"go.etcd.io/etcd/server/v3/embed"
	"go.etcd.io/etcd/server/v3/etcdserver/api/v3client"
	"go.etcd.io/etcd/server/v3/storage/datadir"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// CompactionBatch is how many keys etcd should compact at a time. It reads their values while it holds
// all writes up, and with its default of 1,000 those can be 500 MB of journal.
const CompactionBatch = 100

// ErrInUse means that a data directory is locked.
var ErrInUse = errors.New("another controller uses the data directory")

// CheckDataDir returns nil if a controller has made its store in a directory. Otherwise the error is that of os.Stat.
func CheckDataDir(dir string) error {
	_, err := os.Stat(filepath.Join(dir, "etcd"))
	return err
}

// embedded is an etcd of one member inside this process. It listens nowhere.
type embedded struct {
	dir  string
	etcd *embed.Etcd
	lock *fileutil.LockedFile
}

// Embed starts etcd in this process, with its files under dir.
func Embed(ctx context.Context, dir string, log *zap.Logger) (*Store, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("data directory: %w", err)
	}
	// etcd would wait for ever on a directory that is in use.
	lock, err := fileutil.TryLockFile(filepath.Join(dir, "lock"), os.O_WRONLY|os.O_CREATE, 0o600)
	if errors.Is(err, fileutil.ErrLocked) {
		return nil, fmt.Errorf("%w %s: stop it, or choose another directory", ErrInUse, dir)
	} else if err != nil {
		return nil, fmt.Errorf("data directory: %w", err)
	}

	cfg := embed.NewConfig()
	cfg.Dir = filepath.Join(dir, "etcd")
	cfg.ListenPeerUrls, cfg.ListenClientUrls, cfg.AdvertiseClientUrls = nil, nil, nil
	cfg.TickMs, cfg.ElectionMs = 20, 200 // a lone member has nobody to wait for
	// A write can be 1 MiB. By default etcd keeps 5,000 of them in memory for
	// followers, of which there are none, and 10,000 in its log on disk.
	cfg.SnapshotCatchUpEntries, cfg.SnapshotCount = 1, 1000
	cfg.CompactionBatchLimit = CompactionBatch
	cfg.QuotaBackendBytes = -1 // Space keeps the quota, and unlike etcd goes on taking releases.
	cfg.ZapLoggerBuilder = embed.NewZapLoggerBuilder(errorsOnly(log.Named("etcd")))
	var etcd *embed.Etcd
	err = checkDiskSpace(dir)
	if err == nil {
		err = checkDatabase(datadir.ToBackendFileName(cfg.Dir))
	}
	if err == nil {
		etcd, err = embed.StartEtcd(cfg)
	}
	if err != nil {
		_ = lock.Close()
		return nil, fmt.Errorf("start etcd in %s: %w", cfg.Dir, err)
	}
	e := &embedded{dir: dir, etcd: etcd, lock: lock}
	select {
	case <-etcd.Server.ReadyNotify():
		client := v3client.New(etcd.Server)
		return &Store{client: client, embedded: e, inUse: client.Maintenance, space: Space{embedded: true}, log: log}, nil
	case <-etcd.Server.StopNotify():
		err = fmt.Errorf("etcd in %s stopped as it started: see the log", cfg.Dir)
	case <-ctx.Done():
		err = ctx.Err()
	}
	e.stop()
	return nil, err
}

// checkDiskSpace finds the full disk at which etcd would panic as it makes its file.
func checkDiskSpace(dir string) error {
	const needed = 256 << 10
	probe := filepath.Join(dir, "probe")
	defer func() { _ = os.Remove(probe) }()
	return os.WriteFile(probe, make([]byte, needed), 0o600)
}

// checkDatabase finds the damage at which etcd would panic as it opens its file.
func checkDatabase(path string) (err error) {
	if info, err := os.Stat(path); err != nil || info.Size() == 0 {
		return nil // etcd makes the file, or says why it cannot
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true)) // a file that is cut short faults where it is mapped
	defer func() {
		if cause := recover(); cause != nil || err != nil && !errors.Is(err, os.ErrPermission) {
			err = fmt.Errorf("%s is damaged (%v): restore a backup into a new directory", path, cmp.Or(cause, any(err)))
		}
	}()
	db, err := bbolt.Open(path, 0, &bbolt.Options{ReadOnly: true})
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(func(tx *bbolt.Tx) error {
		return tx.ForEach(func(_ []byte, b *bbolt.Bucket) error { return b.ForEach(func(_, _ []byte) error { return nil }) })
	})
}

func (e *embedded) stop() {
	e.etcd.Close()
	_ = e.lock.Close()
}

// errorsOnly drops etcd's running commentary, which is about clusters.
func errorsOnly(log *zap.Logger) *zap.Logger {
	return log.WithOptions(zap.IncreaseLevel(max(log.Level(), zapcore.ErrorLevel)),
		zap.WrapCore(func(core zapcore.Core) zapcore.Core { return withoutFalseAlarm{core} }))
}

// withoutFalseAlarm drops the error that a new etcd logs when it is ready before
// its first flush to disk. It tries again by itself a few seconds later.
type withoutFalseAlarm struct{ zapcore.Core }

func (c withoutFalseAlarm) With(fields []zapcore.Field) zapcore.Core {
	return withoutFalseAlarm{c.Core.With(fields)}
}

func (c withoutFalseAlarm) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	if !c.Enabled(entry.Level) {
		return checked
	}
	return checked.AddCore(entry, c)
}

func (c withoutFalseAlarm) Write(entry zapcore.Entry, fields []zapcore.Field) error {
	for _, field := range fields {
		if err, ok := field.Interface.(error); ok && strings.HasSuffix(err.Error(), "schema version: missing term information") {
			return nil
		}
	}
	// Through Check, which is where the core beneath samples.
	c.Core.Check(entry, nil).Write(fields...)
	return nil
}
