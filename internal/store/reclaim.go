package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
)

const (
	// measurePeriod is how often the leader asks etcd for its size.
	measurePeriod = time.Second
	// historyGrace is how long the entries that a checkpoint has cut stay in etcd's history, for a backup that is under way.
	historyGrace = 5 * time.Second
	// fullPeriod is how often all history is dropped while etcd is nearly full.
	fullPeriod = time.Minute
	// reclaimTimeout bounds a compaction or defragmentation, which go over the whole database.
	reclaimTimeout = 5 * time.Minute
)

// Reclaim keeps the term's Space up to date, and frees what etcd holds beyond the journal, until ctx ends.
// Unlike the term's other methods, it may run beside Write.
func (t *Term) Reclaim(ctx context.Context) {
	s := t.store
	measure := time.NewTicker(measurePeriod)
	defer measure.Stop()
	var (
		cut          int64 // etcd's revision at the end of the latest checkpoint
		graceOver    <-chan time.Time
		lastWhenFull time.Time
	)
	for {
		select {
		case cut = <-t.cuts:
			graceOver = time.After(historyGrace)
		case <-graceOver:
			s.reclaim(ctx, cut)
		case <-measure.C:
			s.measure(ctx)
			if s.space.isNearlyFull(s.space.file.Load()) && time.Since(lastWhenFull) > fullPeriod {
				lastWhenFull = time.Now()
				s.reclaim(ctx, s.revision.Load())
			}
		case <-ctx.Done():
			return
		}
	}
}

// measure updates the Space. If etcd does not say, the last sizes stand.
func (s *Store) measure(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	status, err := s.inUse.Status(ctx, "")
	if err != nil {
		return
	}
	s.space.file.Store(status.DbSize)
	s.space.used.Store(status.DbSizeInUse)
	s.space.reported.Store(max(status.DbSizeQuota, 0))
}

// compact lets etcd forget its history as a checkpoint ends. While there is room, that is only up to the checkpoint
// before, or after a term's first, up to the start of the term. Staying one behind spares whoever is reading at this moment.
func (t *Term) compact(ctx context.Context) {
	s := t.store
	revision := t.compactTo
	t.compactTo = t.written
	s.measure(ctx)
	if s.space.used.Load() >= s.space.quota()/4 {
		revision = t.written
	}
	var opts []clientv3.CompactOption
	if s.embedded == nil && s.space.used.Load() >= s.space.quota()/2 {
		// etcd compacts in the background, and the next writes could reach its quota before it is done.
		opts = append(opts, clientv3.WithCompactPhysical())
	}
	_, err := insist(ctx, s, func(ctx context.Context) (*clientv3.CompactResponse, error) {
		return s.client.Compact(ctx, revision, opts...)
	})
	s.reportCompaction(ctx, err)
	select {
	case <-t.cuts: // Reclaim needs only the latest.
	default:
	}
	t.cuts <- t.written
}

func (s *Store) reportCompaction(ctx context.Context, err error) {
	switch {
	case err == nil || errors.Is(err, rpctypes.ErrCompacted) || ctx.Err() != nil:
	case errors.Is(err, rpctypes.ErrPermissionDenied):
		s.warnOfCompaction.Do(func() {
			s.log.Warn("etcd lets only its root role compact: run it with --auto-compaction-retention 5m, or its history fills its quota")
		})
	default:
		s.log.Warn("etcd's history was not compacted; the next checkpoint tries again", zap.Error(err))
	}
}

// reclaim drops the history before a revision, and shrinks an embedded etcd's file if that is worth a pause.
func (s *Store) reclaim(ctx context.Context, revision int64) {
	s.reportCompaction(ctx, s.dropHistory(ctx, revision))
	// etcd counts pages as free only at its next write, and an idle leader makes none.
	_ = s.writeOnce(ctx)
	s.measure(ctx)
	if s.embedded == nil || !s.space.isWorthDefragmenting() {
		return
	}
	before := s.space.file.Load()
	if err := s.embedded.etcd.Server.Defragment(); err != nil {
		s.log.Warn("etcd's file was not shrunk", zap.Error(err))
		return
	}
	s.measure(ctx)
	s.log.Info("shrank etcd's file", zap.String("from", bytesText(before)), zap.String("to", bytesText(s.space.file.Load())))
}

// writeOnce has etcd write to its file, and changes no key.
func (s *Store) writeOnce(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	lease, err := s.client.Grant(ctx, 1)
	if err == nil {
		_, err = s.client.Revoke(ctx, lease.ID)
	}
	return err
}

// isWorthDefragmenting is false under steady churn, when the free pages will soon be used again.
// Writes wait while the pages in use are copied.
func (p *Space) isWorthDefragmenting() bool {
	file, used := p.file.Load(), p.used.Load()
	if p.isNearlyFull(file) {
		return used <= file/2
	}
	return used <= file/8 && file >= p.quota()/16
}

// dropHistory returns once the history before a revision is gone from etcd's file.
func (s *Store) dropHistory(ctx context.Context, revision int64) error {
	ctx, cancel := context.WithTimeout(ctx, reclaimTimeout)
	defer cancel()
	_, err := s.client.Compact(ctx, revision, clientv3.WithCompactPhysical())
	if errors.Is(err, rpctypes.ErrCompacted) {
		return nil
	}
	return err
}

// clearAlarm does for an etcd that has reached its quota what an operator would do with etcdctl.
func (s *Store) clearAlarm(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, reclaimTimeout)
	defer cancel()
	// An embedded etcd is held to no quota any more, and Reclaim shrinks it while the controller leads.
	if s.embedded == nil {
		s.log.Warn("etcd has reached its quota: dropping its history, and defragmenting its members")
		now, err := s.get(ctx, formatKey)
		if err != nil {
			return err
		}
		if err := s.dropHistory(ctx, now.Header.Revision); err != nil {
			return fmt.Errorf("compact: %w", err)
		}
		for _, endpoint := range s.members.config.Endpoints {
			if err := s.defragment(ctx, endpoint); err != nil {
				return fmt.Errorf("defragment %s: %w", endpoint, err)
			}
		}
	}
	alarms, err := s.client.AlarmList(ctx)
	if err != nil {
		return err
	}
	for _, alarm := range alarms.Alarms {
		if alarm.Alarm != etcdserverpb.AlarmType_NOSPACE {
			continue
		}
		if _, err := s.client.AlarmDisarm(ctx, (*clientv3.AlarmMember)(alarm)); err != nil {
			return fmt.Errorf("disarm the alarm: %w", err)
		}
	}
	return nil
}

// defragment shrinks the file of one member, unless that is away, has little to gain, or another controller has just done it.
func (s *Store) defragment(ctx context.Context, endpoint string) error {
	asking, cancel := context.WithTimeout(ctx, inspectTimeout)
	defer cancel()
	status, err := s.client.Status(asking, endpoint)
	if err != nil || status.DbSizeInUse > status.DbSize/20*19 {
		return nil // A member that comes back full raises the alarm again.
	}
	_, err = s.client.Defragment(ctx, endpoint)
	return err
}
