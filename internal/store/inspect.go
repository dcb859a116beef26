package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// inspectTimeout is how long Inspect waits for each answer.
const inspectTimeout = 2 * time.Second

// Cluster is how etcd and the election look from one controller.
type Cluster struct {
	// Own is the address that this controller advertises.
	Own      string
	Embedded bool
	Members  []Member
	// Err says why a read that needs the quorum has failed.
	Err error
	// Candidates are the addresses of the controllers that stand for election. The first has won.
	Candidates []string
	// State is about how many bytes the live state takes, or 0 unless this controller leads. StateLimit is the most that it may.
	State, StateLimit int64
	// Full says why the store takes no new reservations.
	Full error
}

// Member is one of the endpoints of etcd that the store was given.
type Member struct {
	Endpoint string
	// Err says why it does not answer, or what it says is wrong.
	Err error
	// Size is that of its database, in bytes. Quota is the one that it reports, or else the store's. Both are 0 if it does not say its size.
	Size, Quota int64
}

// Inspect asks etcd how it is. It returns within inspectTimeout.
func (s *Store) Inspect(ctx context.Context) Cluster {
	ctx, cancel := context.WithTimeout(ctx, inspectTimeout)
	defer cancel()
	endpoints := []string{"embedded"}
	if s.embedded == nil {
		endpoints = slices.Compact(slices.Sorted(slices.Values(s.members.config.Endpoints)))
	}
	c := Cluster{Own: s.address, Embedded: s.embedded != nil, Members: make([]Member, len(endpoints))}
	c.State, c.StateLimit = s.space.state.Load(), s.space.StateLimit()
	if c.State > 0 {
		c.Full = s.space.CheckGrowth(0)
	}
	var asking sync.WaitGroup
	for i, endpoint := range endpoints {
		asking.Go(func() { c.Members[i] = s.inspectMember(ctx, endpoint) })
	}
	if resp, err := s.get(ctx, electionPrefix+"/", clientv3.WithPrefix(), clientv3.WithSort(clientv3.SortByCreateRevision, clientv3.SortAscend)); err != nil {
		c.Err = silence(ctx, errors.Unwrap(err))
	} else {
		for _, kv := range resp.Kvs {
			c.Candidates = append(c.Candidates, strings.ToValidUTF8(string(kv.Value), "?"))
		}
	}
	asking.Wait()
	return c
}

func (s *Store) inspectMember(ctx context.Context, endpoint string) Member {
	resp, err := s.client.Status(ctx, endpoint)
	if errors.Is(err, rpctypes.ErrPermissionDenied) {
		// etcd 3.6 tells its status only to the root role. A read shows that the member works, though not how full it is.
		err = s.members.probeMember(ctx, endpoint)
		if err == nil {
			return Member{Endpoint: endpoint}
		}
	}
	if err != nil {
		return Member{Endpoint: endpoint, Err: silence(ctx, err)}
	}
	m := Member{Endpoint: endpoint, Size: resp.DbSize, Quota: resp.DbSizeQuota}
	if m.Quota <= 0 {
		m.Quota = s.space.quota()
	}
	if len(resp.Errors) > 0 {
		m.Err = errors.New(strings.TrimSpace(strings.Join(resp.Errors, "; ")))
	}
	return m
}

func silence(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return fmt.Errorf("no answer within %v", inspectTimeout)
	}
	return err
}

// TimeWrites has each write to the journal tell how long it took. It must come before Lead.
func (s *Store) TimeWrites(observe func(time.Duration)) { s.timeWrite = observe }
