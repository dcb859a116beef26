package store

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/protobuf/encoding/protojson"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
)

// revocationPage is how many revocations one request reads.
const revocationPage = 2000

// AddRevocation stores a revocation, unless one of that serial is there. It needs no
// Term: revocations are only ever added, so a deposed leader's write does no harm.
func (s *Store) AddRevocation(ctx context.Context, r *pb.Revocation) error {
	text, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(r)
	if err != nil {
		return err
	}
	key := revokedPrefix + r.GetSerial()
	_, err = insist(ctx, s, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		absent := clientv3.Compare(clientv3.CreateRevision(key), "=", 0)
		return s.client.Txn(ctx).If(absent).Then(clientv3.OpPut(key, string(text))).Commit()
	})
	if err != nil {
		return fmt.Errorf("write to etcd: %w", err)
	}
	return nil
}

// RevokedSerials is a cheap way to learn which revocations are stored, since it reads only their keys.
func (s *Store) RevokedSerials(ctx context.Context) (map[string]bool, error) {
	serials := make(map[string]bool)
	err := s.newPager(revokedPrefix, revocationPage, clientv3.WithKeysOnly()).each(ctx, func(key string, _ []byte) error {
		serials[strings.TrimPrefix(key, revokedPrefix)] = true
		return nil
	})
	return serials, err
}

// Revocations returns all that are stored.
func (s *Store) Revocations(ctx context.Context) ([]*pb.Revocation, error) {
	return loadRevocations(ctx, s)
}

func loadRevocations(ctx context.Context, s source) (all []*pb.Revocation, err error) {
	err = s.scan(ctx, revokedPrefix, revocationPage, func(key string, value []byte) error {
		r, err := parseRevocation(key, value)
		all = append(all, r)
		return err
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

func parseRevocation(key string, value []byte) (*pb.Revocation, error) {
	r := &pb.Revocation{}
	if err := protojson.Unmarshal(value, r); err != nil {
		return nil, err
	}
	if r.GetSerial() == "" || key != revokedPrefix+r.GetSerial() {
		return nil, errors.New("it does not hold the serial number in its name")
	}
	return r, nil
}

// mendRevocations returns the operations that rewrite the damaged revocations which an
// image lacks. Their keys still say which certificates they are for, so those stay revoked.
func (s *Store) mendRevocations(ctx context.Context, image Image) (ops []op, err error) {
	err = s.scan(ctx, revokedPrefix, revocationPage, func(key string, value []byte) error {
		_, damage := parseRevocation(key, value)
		if damage == nil || image[key] != nil {
			return nil
		}
		serial := strings.TrimPrefix(key, revokedPrefix)
		if serial == "" || !utf8.ValidString(serial) {
			ops = append(ops, op{key: key}) // It names no certificate.
			return nil
		}
		text, err := protojson.Marshal(&pb.Revocation{Serial: serial})
		ops = append(ops, put(key, string(text)))
		return err
	})
	return ops, err
}
