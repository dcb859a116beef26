package guard

import (
	"context"
	"crypto/x509"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/listen"
)

// identify finds out who is calling: by the certificate, or else by the local user, or by what a standby says.
func (g *Guard) identify(ctx context.Context, c *call) {
	from, known := peer.FromContext(ctx)
	if !known {
		c.refusal = status.Error(codes.Unauthenticated, "the call came by no connection")
		return
	}
	c.from = from.Addr.String()
	var mayForward bool
	if session, _ := from.AuthInfo.(credentials.TLSInfo); len(session.State.VerifiedChains) > 0 {
		g.identifyCertificate(c, session.State.VerifiedChains[0][0])
		mayForward = c.caller.Role == identity.Controller
	} else {
		local := listen.PeerAt(from.Addr)
		identifyLocal(c, local)
		mayForward = local.MayForward
	}
	named := metadata.ValueFromIncomingContext(ctx, identity.ForwardedKey)
	switch {
	case c.refusal != nil, len(named) == 0:
	case len(named) > 1 || !mayForward:
		c.refusal = status.Errorf(codes.PermissionDenied, "%v may not call on behalf of another", c.caller)
	default:
		g.identifyForwarded(ctx, c, named[0])
	}
}

func (g *Guard) identifyCertificate(c *call, cert *x509.Certificate) {
	c.credential.Serial = identity.SerialOf(cert)
	caller, err := identity.Of(cert)
	if err != nil {
		c.refusal = status.Error(codes.Unauthenticated, err.Error())
		return
	}
	c.caller = caller
	g.refuseRevoked(c)
}

func identifyLocal(c *call, local listen.Peer) {
	c.caller = local.Caller
	c.credential.User = local.User
	if local.Refusal != nil {
		c.refusal = status.Error(codes.PermissionDenied, local.Refusal.Error())
	}
}

// identifyForwarded checks the caller's serial again, since a standby learns of a revocation later than the leader.
func (g *Guard) identifyForwarded(ctx context.Context, c *call, named string) {
	caller, err := identity.Parse(named)
	if err != nil {
		c.refusal = status.Errorf(codes.Unauthenticated, "the forwarded caller: %v", err)
		return
	}
	forwarded := func(key string) string { return strings.Join(metadata.ValueFromIncomingContext(ctx, key), ",") }
	c.via = c.caller.String()
	c.caller = caller
	c.credential = identity.Credential{User: forwarded(identity.ForwardedUserKey), Serial: identity.Serial(forwarded(identity.ForwardedSerialKey))}
	g.refuseRevoked(c)
}

func (g *Guard) refuseRevoked(c *call) {
	if err := g.revoked.Check(c.credential.Serial); err != nil {
		c.refusal = status.Errorf(codes.Unauthenticated, "%v: %v", c.caller, err)
	}
}
