package engine

import (
	"context"
	"fmt"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/ledger"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/store"
)

// Replica is what a standby knows of the stored state. It does beforehand all of
// a take-over's work that it can. One goroutine at a time may use it.
type Replica struct {
	follower *store.Follower
	replay   ledger.Replay
	stored   *pb.Network // what net was compiled from
	net      *network.Network
	netErr   error
	netSize  int
}

// NewReplica returns a replica that has read nothing yet.
func NewReplica(db *store.Store) *Replica {
	r := &Replica{}
	r.follower = db.Follow(r.replay.Add, func() { r.replay = ledger.Replay{} })
	return r
}

// CatchUp reads what is new. Its errors are those of store.Follower.CatchUp.
func (r *Replica) CatchUp(ctx context.Context) error {
	if err := r.follower.CatchUp(ctx); err != nil {
		return err
	}
	r.compile(r.follower.Network()) // one that was read during an edit may be invalid, and is then read again
	return nil
}

func (r *Replica) compile(stored *pb.Network) {
	if stored != r.stored {
		r.stored = stored
		r.net, r.netErr = network.CompileStored(stored)
		r.netSize = store.NetworkSize(stored)
	}
}

// books makes the ledger of what was replayed. It may be called only once.
func (r *Replica) books(contents store.Contents) (*ledger.Ledger, error) {
	if r.compile(contents.Network); r.netErr != nil {
		return nil, fmt.Errorf("%w: the network: %w", store.ErrUnreadable, r.netErr)
	}
	books, err := r.replay.Ledger(r.net, time.Now())
	if err != nil {
		return nil, fmt.Errorf("%w: %w", store.ErrUnreadable, err)
	}
	return books, nil
}

// Prove loads an image as a new leader would.
func Prove(ctx context.Context, image store.Image) (books *ledger.Ledger, revision int64, err error) {
	r := &Replica{}
	contents, err := image.Load(ctx, r.replay.Add)
	if err != nil {
		return nil, 0, err
	}
	books, err = r.books(contents)
	return books, contents.Revision, err
}
