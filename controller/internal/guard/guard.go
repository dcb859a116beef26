// Package guard stands before every call, by gRPC or HTTP. It finds out who is
// calling, refuses what that role may not call, limits each caller, and records changes.
// Which objects a tenant or an agent may touch is for the services to say.
package guard

import (
	"context"
	"io"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/trunkline-sdn/trunkline/internal/identity"
)

// Config says how a Guard works.
type Config struct {
	// Open makes every caller an admin, for a server without TLS.
	Open bool
	// Rate is how many calls a second each tenant, viewer and agent may make. Zero means DefaultRate.
	Rate uint32
	// Audit, unless nil, receives the audit log.
	Audit io.Writer
	Log   *zap.Logger
}

// Guard holds the interceptors. They must come before any that acts on a call.
type Guard struct {
	open   bool
	limits *limits
	audit  *audit
}

// New returns a Guard.
func New(cfg Config) *Guard {
	return &Guard{open: cfg.Open, limits: newLimits(cfg.Rate), audit: &audit{out: newSink(cfg.Audit), log: cfg.Log}}
}

// A call is one use of a method.
type call struct {
	method string
	stream bool
	caller identity.Caller
	from   string // the address of the connection
	via    string // the controller that passed it on, if one did
	forged bool   // it names another caller, and only a controller may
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

func (g *Guard) pass(ctx context.Context, c call, req any, handler grpc.UnaryHandler) (any, error) {
	if err := g.identify(ctx, &c); err != nil {
		return nil, err
	}
	// Limits come first, so that denied calls cannot flood the audit log.
	leave, err := g.limits.enter(c)
	if err != nil {
		return nil, err
	}
	defer leave()
	if err := authorize(c); err != nil {
		g.audit.denied(c, err)
		return nil, err
	}
	return g.audit.around(identity.NewContext(ctx, c.caller), c, req, handler)
}

func (g *Guard) identify(ctx context.Context, c *call) (err error) {
	var session credentials.TLSInfo
	if p, ok := peer.FromContext(ctx); ok {
		c.from = p.Addr.String()
		session, _ = p.AuthInfo.(credentials.TLSInfo)
	}
	if g.open {
		c.caller = identity.Anonymous
		return nil
	}
	if len(session.State.VerifiedChains) == 0 {
		return status.Error(codes.Unauthenticated, "a certificate is required")
	}
	if c.caller, err = identity.Of(session.State.VerifiedChains[0][0]); err != nil {
		return status.Error(codes.Unauthenticated, err.Error())
	}
	switch named := metadata.ValueFromIncomingContext(ctx, identity.ForwardedKey); {
	case len(named) == 0:
	case len(named) > 1 || c.caller.Role != identity.Controller:
		c.forged = true
	default:
		c.via = c.caller.String()
		if c.caller, err = identity.Parse(named[0]); err != nil {
			return status.Errorf(codes.Unauthenticated, "the forwarded caller: %v", err)
		}
	}
	return nil
}
