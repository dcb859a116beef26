package service

import (
	"context"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

const (
	// maxRevocations keeps the list within one answer of gRPC's usual size.
	maxRevocations = 20_000
	// revocationPeriod is how often a controller looks for revocations that another has stored.
	revocationPeriod = time.Second
)

// RevocationList is this controller's copy of the revocations in etcd. It never forgets one.
type RevocationList struct {
	store   *store.Store
	revoked *mtls.Revoked

	// writing is held while etcd is read or written, so that readers of the copy never wait for that.
	writing  sync.Mutex
	bySerial map[string]*pb.Revocation

	mu    sync.Mutex
	all   []*pb.Revocation // in the order in which they were learnt
	grown chan struct{}    // closed when all grows
}

func newRevocationList(db *store.Store, revoked *mtls.Revoked) *RevocationList {
	return &RevocationList{store: db, revoked: revoked, bySerial: make(map[string]*pb.Revocation), grown: make(chan struct{})}
}

// Follow keeps the copy current until ctx ends.
func (l *RevocationList) Follow(ctx context.Context, log *zap.Logger) {
	for {
		if err := l.Sync(ctx); err != nil && ctx.Err() == nil {
			log.Debug("cannot read the revocations", zap.Error(err)) // The election reports the same fault.
		}
		select {
		case <-time.After(revocationPeriod):
		case <-ctx.Done():
			return
		}
	}
}

// Sync reads the revocations that the copy lacks, and stores those that etcd lacks. It must succeed before each term's first call.
func (l *RevocationList) Sync(ctx context.Context) error {
	// Comparing comes before the lock, so that a request that waits for a lost etcd holds up no other.
	serials, err := l.store.RevokedSerials(ctx)
	if err != nil || l.hasExactly(serials) {
		return err
	}
	l.writing.Lock()
	defer l.writing.Unlock()
	stored, err := l.store.Revocations(ctx)
	if err != nil {
		return err
	}
	l.learn(stored...)
	return l.putBack(ctx, stored)
}

// hasExactly reports whether the copy has these serials and no others. Their number would
// not tell, since an etcd that went back may have lost one revocation and gained another.
func (l *RevocationList) hasExactly(serials map[string]bool) bool {
	known, _ := l.since(0)
	isLost := func(r *pb.Revocation) bool { return !serials[r.GetSerial()] }
	return len(known) == len(serials) && !slices.ContainsFunc(known, isLost)
}

// putBack stores again the revocations that etcd has lost, as it does when an older snapshot of it is restored.
func (l *RevocationList) putBack(ctx context.Context, stored []*pb.Revocation) error {
	present := make(map[string]bool, len(stored))
	for _, r := range stored {
		present[r.GetSerial()] = true
	}
	for serial, r := range l.bySerial {
		if present[serial] {
			continue
		}
		if err := l.store.AddRevocation(ctx, r); err != nil {
			return err
		}
	}
	return nil
}

// add returns the revocation that is in force, which is r unless there was one before.
func (l *RevocationList) add(ctx context.Context, r *pb.Revocation) (*pb.Revocation, error) {
	l.writing.Lock()
	defer l.writing.Unlock()
	if earlier := l.bySerial[r.GetSerial()]; earlier != nil {
		return earlier, nil
	}
	if len(l.bySerial) >= maxRevocations {
		return nil, status.Errorf(codes.ResourceExhausted, "%d certificates are revoked, which is the limit: change the CA instead", maxRevocations)
	}
	if err := l.store.AddRevocation(ctx, r); err != nil {
		return nil, status.Errorf(codes.Unavailable, "the revocation may not be stored, so try again: %v", err)
	}
	l.learn(r)
	return r, nil
}

func (l *RevocationList) learn(revocations ...*pb.Revocation) {
	l.mu.Lock()
	defer l.mu.Unlock()
	before := len(l.all)
	for _, r := range revocations {
		if l.bySerial[r.GetSerial()] == nil {
			l.bySerial[r.GetSerial()] = r
			l.all = append(l.all, r)
			l.revoked.Add(identity.Serial(r.GetSerial()))
		}
	}
	if len(l.all) > before {
		close(l.grown)
		l.grown = make(chan struct{})
	}
}

// since returns all revocations but the first n, which must not be changed, and a channel that is closed when there are more.
func (l *RevocationList) since(n int) ([]*pb.Revocation, <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clip(l.all[n:]), l.grown
}
