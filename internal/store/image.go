package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/trunkline-sdn/trunkline/internal/store/journalv1"
)

// ErrOccupied means that a restore would overwrite data, and was not told to.
var ErrOccupied = errors.New("the store already holds a network")

// Image is all stored data at one moment, by key, without the election and the redo log.
type Image map[string][]byte

// Snapshot reads the store at one revision. It writes nothing, and a leader may go on meanwhile.
func (s *Store) Snapshot(ctx context.Context) (Image, error) {
	const attempts = 5
	for attempt := 1; ; attempt++ {
		image, err := s.snapshot(ctx)
		if !errors.Is(err, rpctypes.ErrCompacted) || attempt == attempts {
			return image, err
		}
	}
}

func (s *Store) snapshot(ctx context.Context) (Image, error) {
	now, err := s.get(ctx, formatKey)
	if err != nil {
		return nil, err
	}
	image := Image{}
	err = s.newPager(root, objectPage, clientv3.WithRev(now.Header.Revision)).each(ctx, func(key string, value []byte) error {
		if !strings.HasPrefix(key, electionPrefix) {
			image[key] = value
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if len(image) == 0 {
		return Image{formatKey: []byte(strconv.Itoa(Format))}, nil // No controller has run on it.
	}
	if err := image.checkFormat(ctx); err != nil {
		return nil, err
	}
	// A large write may be under way. The image gets all of it or none, as the next leader would.
	steps, err := unsettled(ctx, image)
	for _, o := range slices.Concat(steps...) {
		image.perform(o)
	}
	return image, err
}

// Occupied reports whether a restore over the image would discard anything.
func (m Image) Occupied() bool {
	for key := range m {
		if replaceable(key) {
			return true
		}
	}
	return false
}

// SetRevision gives the image's network another revision.
func (m Image) SetRevision(revision int64) { m[revisionKey] = strconv.AppendInt(nil, revision, 10) }

// Revoked returns the serials of the revoked certificates, in order.
func (m Image) Revoked() (serials []string) {
	for key := range m {
		if serial, ok := strings.CutPrefix(key, revokedPrefix); ok {
			serials = append(serials, serial)
		}
	}
	slices.Sort(serials)
	return serials
}

func (m Image) perform(o op) {
	switch {
	case o.value != "":
		m[o.key] = []byte(o.value)
	case o.end == "":
		delete(m, o.key)
	default:
		maps.DeleteFunc(m, func(key string, _ []byte) bool { return o.key <= key && key < o.end })
	}
}

func (m Image) number(_ context.Context, key string) (int64, error) {
	if value, ok := m[key]; ok {
		return parseNumber(key, value)
	}
	return 0, nil
}

func (m Image) scan(ctx context.Context, prefix string, _ int64, visit func(key string, value []byte) error) error {
	for _, key := range slices.Sorted(maps.Keys(m)) {
		if !strings.HasPrefix(key, prefix) {
			continue
		}
		if err := visit(key, m[key]); err != nil {
			return unreadable(key, err)
		}
	}
	return ctx.Err()
}

func (m Image) checkFormat(ctx context.Context) error {
	format, err := m.number(ctx, formatKey)
	if err == nil && format == 0 {
		err = unreadable(formatKey, errors.New("it is missing"))
	}
	return errors.Join(err, refuseNewer(format))
}

// Load reads the image as Term.Resume reads etcd.
func (m Image) Load(ctx context.Context, replay func(*journalv1.Record) error) (Contents, error) {
	if err := m.checkFormat(ctx); err != nil {
		return Contents{}, err
	}
	for key := range m {
		if !belongsInImage(key) {
			return Contents{}, unreadable(key, errors.New("it is no key that this build knows"))
		}
	}
	if _, err := loadRevocations(ctx, m); err != nil {
		return Contents{}, err
	}
	c, err := readObjects(ctx, m)
	if err != nil {
		return c, err
	}
	first, err := m.number(ctx, checkpointKey)
	if err != nil {
		return c, err
	}
	journal := cursor{next: max(first, 1), replay: replay}
	err = m.scan(ctx, journalPrefix, journalPage, journal.visit)
	c.JournalBytes = journal.bytes
	return c, err
}

func belongsInImage(key string) bool {
	if key == formatKey || key == revisionKey || key == checkpointKey {
		return true
	}
	return strings.HasPrefix(key, networkPrefix) || strings.HasPrefix(key, journalPrefix) || strings.HasPrefix(key, revokedPrefix)
}

// replaceable reports whether a restore discards a key. It keeps revocations, so that an old backup lets no stolen key in again.
func replaceable(key string) bool {
	return key != formatKey && !strings.HasPrefix(key, electionPrefix) && !strings.HasPrefix(key, revokedPrefix)
}

// Restore makes the store hold an image that has loaded well, and besides it only the revocations that it
// had, whole or not at all. It writes as a leader does, so no controller may be running.
func (s *Store) Restore(ctx context.Context, image Image, replace bool) error {
	if s.embedded == nil {
		candidates, err := s.get(ctx, electionPrefix+"/", clientv3.WithPrefix(), clientv3.WithCountOnly())
		if err != nil {
			return err
		}
		if candidates.Count > 0 {
			return fmt.Errorf("controllers are running on this etcd (%d): stop them all first; one that was killed counts for %v more", candidates.Count, externalLease)
		}
	}
	term, err := s.Lead(ctx)
	if err != nil {
		return err
	}
	defer term.Resign()
	err = term.settle(ctx)
	if replace && errors.Is(err, ErrUnreadable) {
		err = term.txn(ctx, carryOut(nil)[0])
	}
	if err != nil {
		return err
	}
	var old []string
	err = s.newPager(root, objectPage, clientv3.WithKeysOnly()).each(ctx, func(key string, _ []byte) error {
		if replaceable(key) {
			old = append(old, key)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if len(old) > 0 && !replace {
		return ErrOccupied
	}
	mended, err := s.mendRevocations(ctx, image)
	if err != nil {
		return err
	}
	return term.commit(ctx, append(image.replacing(old), mended...))
}

// replacing returns the operations that put the image in the place of some keys.
// Its journal is numbered past theirs, with a gap, so that a controller that
// starts meanwhile cannot take one journal for the sequel of the other.
func (m Image) replacing(old []string) []op {
	var last int64
	for _, key := range old {
		if n, err := strconv.ParseInt(strings.TrimPrefix(key, journalPrefix), 10, 63); err == nil {
			last = max(last, n)
		}
	}
	next := last + 2
	ops := []op{put(checkpointKey, strconv.FormatInt(next, 10))}
	kept := map[string]bool{checkpointKey: true}
	for _, key := range slices.Sorted(maps.Keys(m)) {
		value := m[key]
		if strings.HasPrefix(key, journalPrefix) {
			key = sequenceKey(journalPrefix, next)
			next++
		}
		if !kept[key] {
			ops, kept[key] = append(ops, put(key, string(value))), true
		}
	}
	for _, key := range old {
		if !kept[key] {
			ops = append(ops, op{key: key})
		}
	}
	return ops
}
