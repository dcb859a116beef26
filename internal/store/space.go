package store

import (
	"fmt"
	"sync/atomic"

	"github.com/dustin/go-humanize"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

const (
	// DefaultQuota is the same as etcd's own.
	DefaultQuota = 2 << 30
	// MinQuota has room for a few of the largest writes.
	MinQuota = 16 << 20
	// quotaPerState is how much larger the quota is than the most live state. As a checkpoint ends, the journal has
	// up to four times the state: two checkpoints, and as many changes after each. The rest is for history and half-filled pages.
	quotaPerState = 6
	// pageReserve is for the pages that etcd copies at each write, which hold several large entries whatever the size of the state.
	pageReserve = 8 << 20
	// nearlyFull is the percentage of its quota from which an external etcd takes no more state.
	nearlyFull = 80
	// WriteOverhead is about what etcd stores for each write, besides the bytes of its batch.
	WriteOverhead = 256
)

// Space is the store's quota, and how much of it is taken. Any goroutine may use it.
//
// An etcd that has reached its quota refuses even the write that releases a reservation,
// and the lease that a leader needs. So growth is refused much earlier, while there is room for checkpoints.
type Space struct {
	// embedded means that etcd enforces no quota itself, so a checkpoint always has room.
	embedded bool
	// configured is from SetQuota, and reported is from an external etcd. Each is 0 if it is not known.
	configured, reported atomic.Int64
	// file is the size of etcd's database, and used is the part of it that is not free for reuse.
	file, used atomic.Int64
	// state is the size of the live state, as the leader has estimated it.
	state atomic.Int64
}

// SetQuota sets the quota in bytes. With 0, it is what an external etcd reports, or else DefaultQuota.
func (s *Store) SetQuota(quota int64) { s.space.configured.Store(quota) }

// Space returns that of the term's store.
func (t *Term) Space() *Space { return &t.store.space }

func (p *Space) quota() int64 {
	configured, reported := p.configured.Load(), p.reported.Load()
	switch {
	case configured > 0 && reported > 0:
		return min(configured, reported)
	case configured > 0 || reported > 0:
		return max(configured, reported)
	}
	return DefaultQuota
}

func (p *Space) isNearlyFull(size int64) bool { return size >= p.quota()/100*nearlyFull }

// StateLimit is the most live state, in bytes.
func (p *Space) StateLimit() int64 { return max(p.quota()-pageReserve, pageReserve) / quotaPerState }

// SetState notes the size of the live state.
func (p *Space) SetState(size int) { p.state.Store(int64(size)) }

// CheckGrowth returns why the live state may not grow by some bytes, or nil.
func (p *Space) CheckGrowth(growth int) error {
	state, used := p.state.Load(), p.used.Load()
	problem := "the store is full"
	if growth > 0 {
		problem = "the store has no room for " + bytesText(int64(growth)) + " more"
	}
	switch {
	case state+int64(growth) > p.StateLimit():
		return fmt.Errorf("%s: the network and the reservations take %s, and may take %s of the quota of %s: "+
			"release reservations, or raise %s", problem, bytesText(state), bytesText(p.StateLimit()), bytesText(p.quota()), p.quotaFlags())
	case !p.embedded && p.isNearlyFull(used+int64(growth)):
		return fmt.Errorf("%s: etcd uses %s of its quota of %s: have it compact its history, or raise %s",
			problem, bytesText(used), bytesText(p.quota()), p.quotaFlags())
	}
	return nil
}

func (p *Space) quotaFlags() string {
	switch {
	case p.embedded:
		return "--etcd-quota"
	case p.reported.Load() > 0 && p.configured.Load() == 0:
		return "etcd's --quota-backend-bytes"
	}
	return "both etcd's --quota-backend-bytes and the controller's --etcd-quota"
}

// FitsCheckpoint reports whether a checkpoint of some bytes could end. One that fills etcd on its way only adds to the journal.
func (p *Space) FitsCheckpoint(size int) bool {
	quotaIsGuessed := p.configured.Load() == 0 && p.reported.Load() == 0
	return p.embedded || quotaIsGuessed || p.used.Load()+int64(size) < p.quota()
}

// NetworkSize is about how many bytes a network takes in etcd.
func NetworkSize(spec *pb.Network) int {
	// An object's JSON is about twice its wire form, and it has a key.
	const jsonFactor, keyBytes = 2, 100
	size := jsonFactor * proto.Size(spec)
	for range network.Objects(spec) {
		size += keyBytes
	}
	return size
}

func bytesText(n int64) string { return humanize.IBytes(uint64(n)) }
