//go:build linux

package faults

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/url"
	"os"
	"strings"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
)

const (
	// memberVariable makes this program the etcd member that it names.
	memberVariable = "TRUNKLINE_FAULTS_MEMBER"
	// quota is small, so that it is soon filled. The timing is as etcd has it by default.
	quota = 16 << 20
)

// Main turns a process that a trial has started into an etcd member. In any other it returns at once.
func Main() {
	if name := os.Getenv(memberVariable); name != "" {
		log.Fatal(serveMember(name))
	}
}

// etcd takes the "host" of a unix URL for a socket in its working directory.
func peerSocket(member string) string { return member + "-peer:1" }

func serveMember(name string) error {
	at := func(socket string) []url.URL { return []url.URL{{Scheme: "unix", Host: socket}} }
	cfg := embed.NewConfig()
	cfg.Name, cfg.Dir, cfg.LogLevel, cfg.EnableGRPCGateway, cfg.QuotaBackendBytes = name, name+".data", "warn", false, quota
	cfg.ListenPeerUrls, cfg.AdvertisePeerUrls = at(direct(peerSocket(name))), at(peerSocket(name))
	cfg.ListenClientUrls, cfg.AdvertiseClientUrls = at(direct(socket(name))), at(socket(name))
	var peers []string
	for _, member := range members {
		peers = append(peers, member+"=unix://"+peerSocket(member))
	}
	cfg.InitialCluster = strings.Join(peers, ",")
	etcd, err := embed.StartEtcd(cfg)
	if err != nil {
		return err
	}
	return <-etcd.Err()
}

// A term is a spell of one controller as leader.
type term struct{ name, key string }

// leader returns the term that etcd knows of.
func (c *cluster) leader(ctx context.Context) (found term, err error) {
	err = eventually(ctx, func(ctx context.Context) (err error) {
		found, err = c.elected(ctx)
		return err
	})
	return found, err
}

func (c *cluster) elected(ctx context.Context) (term, error) {
	resp, err := c.etcd[members[0]].Get(ctx, "/trunkline/leader/", clientv3.WithFirstCreate()...)
	if err != nil {
		return term{}, err
	}
	for _, name := range controllers {
		if len(resp.Kvs) > 0 && string(resp.Kvs[0].Value) == c.url(socket(name)) {
			return term{name, string(resp.Kvs[0].Key)}, nil
		}
	}
	return term{}, errors.New("no controller is elected")
}

// raftLeader returns the index of the member that leads etcd.
func (c *cluster) raftLeader(ctx context.Context) (index int, err error) {
	err = eventually(ctx, func(ctx context.Context) error {
		for i, name := range members {
			if status, err := c.etcd[name].Status(ctx, c.etcd[name].Endpoints()[0]); err == nil && status.Leader == status.Header.MemberId {
				index = i
				return nil
			}
		}
		return errors.New("etcd has no leader")
	})
	return index, err
}

// fill writes one key over and over, until its history has used up the quota.
func (c *cluster) fill(ctx context.Context) error {
	ballast := strings.Repeat("x", 1<<20)
	return eventually(ctx, func(ctx context.Context) error {
		for {
			if _, err := c.etcd[members[0]].Put(ctx, "/ballast", ballast); errors.Is(err, rpctypes.ErrNoSpace) {
				return nil
			} else if err != nil {
				return fmt.Errorf("fill etcd: %w", err)
			}
		}
	})
}
