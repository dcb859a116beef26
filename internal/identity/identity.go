// Package identity says who is calling: how a certificate names a role, and how
// a standby tells the leader on whose behalf it calls. It grants nothing.
package identity

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"google.golang.org/grpc/metadata"
)

// Role is what a caller may do.
type Role string

// The roles.
const (
	Admin      Role = "admin"
	Viewer     Role = "viewer"
	Tenant     Role = "tenant"
	Agent      Role = "agent"
	Controller Role = "controller"
)

const (
	scheme  = "trunkline"
	maxName = 256
	// ForwardedKey is the request metadata in which a controller names the original caller.
	ForwardedKey = "trunkline-caller-bin"
	// ForwardedUserKey holds the User of that caller's Credential.
	ForwardedUserKey = "trunkline-user-bin"
	// ForwardedSerialKey holds its Serial.
	ForwardedSerialKey = "trunkline-serial"
)

// Caller is a role and a name. A tenant's name is that of its VPN, and an agent's that of its router.
type Caller struct {
	Role Role
	Name string
}

// Anonymous is whoever reaches an address beyond loopback that --insecure has opened.
var Anonymous = Caller{Admin, "anonymous"}

func (c Caller) String() string { return string(c.Role) + ":" + c.Name }

// Parse reads ROLE:NAME.
func Parse(text string) (Caller, error) {
	role, name, _ := strings.Cut(text, ":")
	switch Role(role) {
	case Admin, Viewer, Tenant, Agent, Controller:
	default:
		return Caller{}, fmt.Errorf("%.80q has no role: write admin:NAME, viewer:NAME, tenant:VPN, agent:ROUTER or controller:NAME", text)
	}
	if name == "" || len(name) > maxName || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return Caller{}, fmt.Errorf("%.80q needs a printable name of 1 to %d bytes after %q", text, maxName, role+":")
	}
	return Caller{Role(role), name}, nil
}

// URI is the caller as a certificate's subject alternative name: trunkline://ROLE/NAME.
func (c Caller) URI() *url.URL {
	return &url.URL{Scheme: scheme, Host: string(c.Role), Path: "/" + c.Name}
}

// Of returns whom a certificate names. It does not verify the certificate.
func Of(cert *x509.Certificate) (Caller, error) {
	var named []string
	for _, uri := range cert.URIs {
		if uri.Scheme == scheme {
			named = append(named, uri.Host+":"+strings.TrimPrefix(uri.Path, "/"))
		}
	}
	if len(named) != 1 {
		return Caller{}, errors.New("the certificate must have exactly one URI of the form trunkline://ROLE/NAME")
	}
	return Parse(named[0])
}

type contextKey struct{}

// NewContext returns the context of a call by c.
func NewContext(ctx context.Context, c Caller) context.Context {
	return context.WithValue(ctx, contextKey{}, c)
}

// FromContext returns the caller, or one without a role.
func FromContext(ctx context.Context) Caller {
	c, _ := ctx.Value(contextKey{}).(Caller)
	return c
}

// Forward returns the context in which to pass a call on to the leader. It names the
// caller and its credential in the outgoing metadata, in place of any that are named there.
func Forward(ctx context.Context) context.Context {
	md, _ := metadata.FromOutgoingContext(ctx)
	md = md.Copy()
	md.Set(ForwardedKey, FromContext(ctx).String())
	credential, _ := ctx.Value(credentialKey{}).(Credential)
	md.Set(ForwardedUserKey, credential.User)
	md.Set(ForwardedSerialKey, string(credential.Serial))
	return metadata.NewOutgoingContext(ctx, md)
}
