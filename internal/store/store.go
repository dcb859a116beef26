// Package store keeps the controller's state in etcd: the operator's objects,
// one readable key each, and a journal of reservations and tunnel placements.
// It owns the stored format, which docs/storage.md describes, and the election
// that decides who may write. It does not interpret what it stores.
package store

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
)

// Format is the version of the stored layout that this build reads and writes.
const Format = 1

const (
	root           = "/trunkline/"
	formatKey      = root + "format"
	electionPrefix = root + "leader"
	revisionKey    = root + "revision"
	networkPrefix  = root + "network/"
	journalPrefix  = root + "journal/"
	checkpointKey  = root + "checkpoint"
	stagedPrefix   = root + "staged/"
	committedKey   = root + "committed"
	revokedPrefix  = root + "revoked/"
)

// requestTimeout bounds each request to etcd.
const requestTimeout = 10 * time.Second

// ErrUnreadable marks stored data that is damaged or in another format.
// Trying again will not help, and nothing has been overwritten.
var ErrUnreadable = errors.New("stored data cannot be read")

func unreadable(key string, cause error) error {
	return fmt.Errorf("%w: etcd key %.300q: %w", ErrUnreadable, key, cause)
}

// Store is a connection to etcd.
type Store struct {
	client   *clientv3.Client
	embedded *embedded // nil with an external cluster
	members  *members  // nil with embedded etcd
	// inUse reaches the member in use, whatever endpoint it is given.
	inUse   clientv3.Maintenance
	space   Space
	log     *zap.Logger
	address string // see Advertise
	// timeWrite, unless nil, is told of each write.
	timeWrite func(time.Duration)
	// unrevoked is the lease of a term that could not reach etcd as it ended, or 0.
	unrevoked atomic.Int64
	// revision is etcd's, from a recent answer.
	revision atomic.Int64

	warnOfCompaction sync.Once
}

// Connect uses an external etcd cluster. It does not wait for the cluster to answer.
// The endpoints appear in logs and metrics, so they must hold no password: see Login.
func Connect(endpoints []string, log *zap.Logger, opts ...grpc.DialOption) (*Store, error) {
	// By default, gRPC waits up to two minutes to try a member that has long been away.
	prompt := grpc.WithConnectParams(grpc.ConnectParams{
		Backoff:           backoff.Config{BaseDelay: retryPause, Multiplier: 1.6, Jitter: 0.3, MaxDelay: time.Second},
		MinConnectTimeout: 5 * time.Second,
	})
	// HTTPS_PROXY is set for the Internet, and must not take the store's traffic there.
	direct := grpc.WithNoProxy()
	config := clientv3.Config{
		Endpoints:            endpoints,
		DialOptions:          append([]grpc.DialOption{prompt, direct}, opts...),
		DialKeepAliveTime:    10 * time.Second,
		DialKeepAliveTimeout: 5 * time.Second,
		Logger:               zap.NewNop(), // its failures come back as errors
	}
	client, err := clientv3.New(config)
	if err != nil {
		return nil, fmt.Errorf("etcd at %s: %w", strings.Join(endpoints, ", "), err)
	}
	inUse := clientv3.NewMaintenanceFromMaintenanceClient(clientv3.RetryMaintenanceClient(client, client.ActiveConnection()), client)
	return &Store{client: client, members: useMembers(client, config, log), inUse: inUse, log: log}, nil
}

// Close ends the connection, and stops an embedded etcd.
func (s *Store) Close() {
	_ = s.client.Close() // the error only repeats that requests were cancelled
	if s.embedded != nil {
		s.embedded.stop()
	} else {
		s.members.watch.Wait()
	}
}

func (s *Store) get(ctx context.Context, key string, opts ...clientv3.OpOption) (*clientv3.GetResponse, error) {
	before := s.revision.Load()
	resp, err := insist(ctx, s, func(ctx context.Context) (*clientv3.GetResponse, error) { return s.client.Get(ctx, key, opts...) })
	if err != nil {
		return nil, fmt.Errorf("read %q from etcd: %w", key, err)
	}
	latest := s.revision.CompareAndSwap(before, resp.Header.Revision)
	if latest && resp.Header.Revision < before {
		s.log.Warn("etcd has gone back in time, as when its snapshot is restored: later edits, bookings and revocations are lost",
			zap.Int64("from", before), zap.Int64("to", resp.Header.Revision))
	}
	return resp, nil
}

// number reads a key that holds a decimal number, and returns 0 if it is absent.
func (s *Store) number(ctx context.Context, key string) (int64, error) {
	resp, err := s.get(ctx, key)
	if err != nil || len(resp.Kvs) == 0 {
		return 0, err
	}
	return parseNumber(key, resp.Kvs[0].Value)
}

func parseNumber(key string, value []byte) (int64, error) {
	n, err := strconv.ParseInt(string(value), 10, 64)
	if err != nil || n <= 0 {
		return 0, unreadable(key, errors.New("it is not a positive number"))
	}
	return n, nil
}

// checkFormat refuses data that this build does not know. It reports whether
// the store has been given a format yet.
func (s *Store) checkFormat(ctx context.Context) (formatted bool, err error) {
	format, err := s.number(ctx, formatKey)
	if err != nil {
		return false, err
	}
	return format != 0, refuseNewer(format)
}

func refuseNewer(format int64) error {
	if format > Format {
		return unreadable(formatKey, fmt.Errorf("the data has format %d and this build reads format %d: run a newer release", format, Format))
	}
	return nil
}

// A source has stored keys: it is etcd, or an Image of it.
type source interface {
	number(ctx context.Context, key string) (int64, error)
	scan(ctx context.Context, prefix string, page int64, visit func(key string, value []byte) error) error
}

func sequenceKey(prefix string, n int64) string { return fmt.Sprintf("%s%020d", prefix, n) }
