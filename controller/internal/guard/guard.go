// Package guard stands before every call, by gRPC or HTTP. It finds out who is
// calling, refuses what that role may not call, limits each caller, and records changes.
// Which objects a tenant or an agent may touch is for the services to say.
package guard

import (
	"context"
	"io"

	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
)

// Config says how a Guard works.
type Config struct {
	// Rate is how many calls a second each tenant, viewer and agent may make. Zero means DefaultRate.
	Rate uint32
	// Audit, unless nil, receives the audit log.
	Audit io.Writer
	// Revoked is the certificates that may call nothing.
	Revoked *mtls.Revoked
	Log     *zap.Logger
}

// Guard holds the interceptors. They must come before any that acts on a call.
type Guard struct {
	revoked *mtls.Revoked
	limits  *limits
	audit   *audit
}

// New returns a Guard.
func New(cfg Config) *Guard {
	return &Guard{revoked: cfg.Revoked, limits: newLimits(cfg.Rate), audit: newAudit(cfg.Audit, cfg.Log)}
}

// A call is one use of a method.
type call struct {
	method     string
	stream     bool
	caller     identity.Caller
	credential identity.Credential
	from       string // the address of the connection
	via        string // the controller that passed it on, if one did
	// refusal is why the caller may call nothing at all.
	refusal error
}

// Unary is a grpc.UnaryServerInterceptor.
func (g *Guard) Unary(ctx context.Context, req any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	return g.pass(ctx, call{method: info.FullMethod}, req, handler)
}

// Stream is a grpc.StreamServerInterceptor.
func (g *Guard) Stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	_, err := g.pass(stream.Context(), call{method: info.FullMethod, stream: true}, nil, func(ctx context.Context, _ any) (any, error) {
		return nil, handler(server, identified{stream, ctx})
	})
	return err
}

type identified struct {
	grpc.ServerStream
	ctx context.Context
}

func (s identified) Context() context.Context { return s.ctx }

// Screen refuses a call as Unary would, but before its request is decoded. A call that it lets by must still pass Unary.
func (g *Guard) Screen(ctx context.Context, method string) error {
	leave, err := g.admit(ctx, &call{method: method})
	if err == nil {
		leave()
	}
	return err
}

func (g *Guard) admit(ctx context.Context, c *call) (leave func(), err error) {
	g.identify(ctx, c)
	// Limits come first, so that denied calls cannot flood the audit log.
	leave, err = g.limits.enter(*c)
	if err != nil {
		return nil, err
	}
	if err := authorize(*c); err != nil {
		g.audit.denied(*c, err)
		leave()
		return nil, err
	}
	return leave, nil
}

func (g *Guard) pass(ctx context.Context, c call, req any, handler grpc.UnaryHandler) (any, error) {
	leave, err := g.admit(ctx, &c)
	if err != nil {
		return nil, err
	}
	defer leave()
	ctx = identity.WithCredential(identity.NewContext(ctx, c.caller), c.credential)
	return g.audit.around(ctx, c, req, handler)
}
