package store

import (
	"context"
	"fmt"
	"strings"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/store/journalv1"
)

// fixture is a store on a real etcd. As that is embedded, each new term deposes the one before.
type fixture struct {
	*Store
	t   *testing.T
	dir string
}

func open(t *testing.T) *fixture {
	t.Helper()
	f := &fixture{t: t, dir: t.TempDir()}
	f.embed()
	t.Cleanup(func() { f.Close() })
	return f
}

func (f *fixture) embed() {
	f.t.Helper()
	s, err := Embed(f.t.Context(), f.dir, zap.NewNop())
	f.must(err)
	f.Store = s
}

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// state is what a term finds: the revision, each router's description, and each tunnel's latest reason.
type state struct {
	Revision int64
	Routers  map[string]string
	Tunnels  map[string]string
}

func (f *fixture) tryLead() (*Term, state, error) {
	found := state{Routers: map[string]string{}, Tunnels: map[string]string{}}
	term, err := f.Lead(f.t.Context())
	if err != nil {
		return nil, found, err
	}
	contents, err := term.Load(f.t.Context(), func(r *journalv1.Record) error {
		if tunnel := r.GetTunnel(); tunnel.GetReason() == "" {
			delete(found.Tunnels, tunnel.GetName())
		} else {
			found.Tunnels[tunnel.GetName()] = tunnel.GetReason()
		}
		return nil
	})
	found.Revision = contents.Revision
	for _, router := range contents.Network.GetRouters() {
		found.Routers[router.GetName()] = router.GetDescription()
	}
	return term, found, err
}

func (f *fixture) lead() (*Term, state) {
	f.t.Helper()
	term, found, err := f.tryLead()
	f.must(err)
	return term, found
}

func (f *fixture) write(term *Term, b *Batch) {
	f.t.Helper()
	f.must(term.Write(f.t.Context(), b))
}

// keys returns all that is stored under a prefix, but for the election.
func (f *fixture) keys(prefix string) map[string]string {
	f.t.Helper()
	all := map[string]string{}
	f.must(f.scan(f.t.Context(), prefix, 100, func(key string, value []byte) error {
		if !strings.HasPrefix(key, electionPrefix) {
			all[key] = string(value)
		}
		return nil
	}))
	return all
}

func (f *fixture) wipe() {
	f.t.Helper()
	_, err := f.client.Delete(f.t.Context(), root, clientv3.WithPrefix())
	f.must(err)
}

// record is a tunnel's state. Without a reason, the tunnel is gone.
func record(name, reason string) *journalv1.Record {
	return &journalv1.Record{State: &journalv1.Record_Tunnel{Tunnel: &journalv1.Tunnel{Name: name, Reason: reason}}}
}

func batchOf(records ...*journalv1.Record) *Batch {
	b := &Batch{}
	for _, r := range records {
		b.Record(r)
	}
	return b
}

// routers are those numbered from first up to end. Without a description, they are deleted.
func routers(first, end int, description string) (objects []network.Object) {
	for i := first; i < end; i++ {
		o := network.Object{Kind: pb.Kind_KIND_ROUTER, Name: fmt.Sprint("r", i)}
		if description != "" {
			o.Message = &pb.Router{Name: o.Name, Description: description}
		}
		objects = append(objects, o)
	}
	return objects
}

// Load reads everything, and hands replay the journal's records, oldest first.
// It must come before the term's first Write.
func (t *Term) Load(ctx context.Context, replay func(*journalv1.Record) error) (Contents, error) {
	return t.Resume(ctx, t.store.Follow(replay, func() {}))
}
