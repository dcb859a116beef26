package listen

import (
	"context"
	"errors"
	"net"

	"go.uber.org/zap"
	"golang.org/x/net/netutil"
	"google.golang.org/grpc"

	"github.com/trunkline-sdn/trunkline/internal/mtls"
)

// ErrEitherOr ends the message about a flag that cannot be given together with TLS.
var ErrEitherOr = errors.New("give one or the other")

// Access is how a daemon comes to know its peers: by TLS, or else by the local user who made each connection.
type Access struct {
	// Revoked starts empty, and the daemon fills it.
	Revoked *mtls.Revoked

	tls  *mtls.Endpoint // nil without TLS
	gate *Gate          // nil with TLS
	log  *zap.Logger
}

// NewAccess uses TLS if any file is named, and otherwise a Gate with the rules in allow.
func NewAccess(files mtls.Files, allow []string, log *zap.Logger) (*Access, error) {
	err := CheckAllow(allow, files.IsSet())
	if err != nil {
		return nil, err
	}
	a := &Access{Revoked: new(mtls.Revoked), log: log}
	if files.IsSet() {
		a.tls, err = mtls.Open(files, a.Revoked, log)
	} else {
		a.gate, err = NewGate(allow)
	}
	return a, err
}

// ServeGRPC returns the option for a controller's server.
func (a *Access) ServeGRPC() (grpc.ServerOption, error) {
	if a.tls == nil {
		return grpc.EmptyServerOption{}, nil
	}
	return a.tls.ServeGRPC()
}

// DialController returns the option for calling a controller.
func (a *Access) DialController() grpc.DialOption {
	if a.tls == nil {
		return grpc.EmptyDialOption{}
	}
	return a.tls.DialController()
}

// GuardLocalUsers puts a listener behind the Gate. With TLS there is none, and the listener stays as it is.
// Even with an error, closing the result closes l.
func (a *Access) GuardLocalUsers(l net.Listener) (net.Listener, error) {
	if a.gate == nil {
		return l, nil
	}
	return a.gate.Guard(l)
}

// GuardHTTP is GuardLocalUsers with a limit on connections, and with TLS, which gRPC adds by itself.
func (a *Access) GuardHTTP(l net.Listener, maxConnections int) (net.Listener, error) {
	l, err := a.GuardLocalUsers(l)
	l = netutil.LimitListener(l, maxConnections)
	if a.tls != nil {
		l = a.tls.ServeHTTP(l)
	}
	return l, err
}

// Review closes the connections that lose their right to be open, until ctx ends. Without TLS, allow brings new rules.
func (a *Access) Review(ctx context.Context, allow <-chan []string) {
	if a.tls != nil {
		a.tls.Run(ctx)
	} else {
		a.gate.Follow(ctx, allow, a.log)
	}
}

// Expiries lists the certificates in use, if there is TLS.
func (a *Access) Expiries() []mtls.Expiry {
	if a.tls == nil {
		return nil
	}
	return a.tls.Expiries()
}

// CheckOwnCertificate fails if the daemon's own certificate is revoked.
func (a *Access) CheckOwnCertificate() error {
	if a.tls == nil {
		return nil
	}
	return a.tls.CheckOwn()
}
