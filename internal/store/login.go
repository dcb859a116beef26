package store

import (
	"context"
	"errors"
	"sync/atomic"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
)

// Login returns the options with which Connect acts as a user of etcd.
//
// The login of etcd's own client does not fit. It waits for the cluster before it returns a client, and has
// etcd hash the password again for each stream, of which a controller opens several a second.
func Login(user, password string) []grpc.DialOption {
	l := &login{request: &etcdserverpb.AuthenticateRequest{Name: user, Password: password}}
	return []grpc.DialOption{grpc.WithChainUnaryInterceptor(l.unary), grpc.WithChainStreamInterceptor(l.stream)}
}

type login struct {
	request *etcdserverpb.AuthenticateRequest
	// token is nil before the first login, and empty if etcd has authentication off.
	token atomic.Pointer[string]
}

func (l *login) unary(ctx context.Context, method string, req, resp any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	if method == etcdserverpb.Auth_Authenticate_FullMethodName {
		return invoke(ctx, method, req, resp, conn, opts...)
	}
	if l.token.Load() != nil {
		err := invoke(l.withToken(ctx), method, req, resp, conn, opts...)
		if !isStaleToken(err) && !errors.Is(rpctypes.Error(err), rpctypes.ErrUserEmpty) {
			return err
		}
	}
	granted, err := etcdserverpb.NewAuthClient(conn).Authenticate(ctx, l.request, grpc.WaitForReady(true))
	if err != nil && !errors.Is(rpctypes.Error(err), rpctypes.ErrAuthNotEnabled) {
		return err
	}
	l.token.Store(new(granted.GetToken()))
	return invoke(l.withToken(ctx), method, req, resp, conn, opts...)
}

// stream never logs in, since the probes of the member in use keep the token fresh.
func (l *login) stream(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, opts ...grpc.CallOption) (grpc.ClientStream, error) {
	return open(l.withToken(ctx), desc, conn, method, opts...)
}

func (l *login) withToken(ctx context.Context) context.Context {
	if token := l.token.Load(); token != nil && *token != "" {
		return metadata.AppendToOutgoingContext(ctx, rpctypes.TokenFieldNameGRPC, *token)
	}
	return ctx
}

// isStaleToken reports whether etcd has refused a request that it would take after a new login.
func isStaleToken(err error) bool {
	err = rpctypes.Error(err)
	return errors.Is(err, rpctypes.ErrInvalidAuthToken) || errors.Is(err, rpctypes.ErrAuthOldRevision)
}
