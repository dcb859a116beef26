// Package mtls is mutual TLS for gRPC and HTTP, from files that may be replaced at any
// time, and a small certificate authority that makes such files.
package mtls

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/trunkline-sdn/trunkline/internal/identity"
)

// Files names PEM files. Set all three, or none for no TLS. Packages controller
// and agents export it, so an exported field or method here is public.
type Files struct {
	// CA holds the certificates of the authorities that vouch for the other side.
	CA string
	// Cert and Key are this side's certificate chain and private key.
	Cert, Key string
}

// IsSet reports whether any file is named.
func (f Files) IsSet() bool { return f != Files{} }

// read returns what the files say now, for either side of a connection.
func (f Files) read() (*tls.Config, error) {
	if f.CA == "" || f.Cert == "" || f.Key == "" {
		return nil, errors.New("TLS needs all three of a CA, a certificate and a key")
	}
	text, err := os.ReadFile(f.CA)
	if err != nil {
		return nil, fmt.Errorf("the CA: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("the CA %s holds no PEM certificate", f.CA)
	}
	pair, err := loadPair(f.Cert, f.Key)
	if err != nil {
		return nil, err
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS13, RootCAs: roots, ClientCAs: roots, ClientAuth: tls.RequireAndVerifyClientCert,
		Certificates: []tls.Certificate{pair}, SessionTicketsDisabled: true,
		// Offered even to a server that names other CAs, so that its refusal gives the true cause.
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair, nil },
	}, nil
}

func loadPair(cert, key string) (tls.Certificate, error) {
	pair, err := tls.LoadX509KeyPair(cert, key)
	if err != nil {
		return pair, fmt.Errorf("certificate %s with key %s: %w", cert, key, err)
	}
	if end := pair.Leaf.NotAfter; time.Now().After(end) {
		return pair, fmt.Errorf("certificate %s expired at %s", cert, end.Format(time.RFC3339))
	}
	return pair, nil
}

// Serve returns the option that has a controller demand certificates, or does nothing if no file is named.
func Serve(f Files, log *zap.Logger) (grpc.ServerOption, error) {
	if !f.IsSet() {
		return grpc.EmptyServerOption{}, nil
	}
	r, err := f.open(log, false)
	if err != nil {
		return nil, err
	}
	if err := isController(r.good.Load().Certificates[0].Leaf); err != nil {
		return nil, fmt.Errorf("%s: %w", f.Cert, err)
	}
	return grpc.Creds(r), nil
}

// ServeWeb is Serve for HTTP, and returns nil if no file is named. Its user must see to certificates that expire on an open connection.
func ServeWeb(f Files, log *zap.Logger) (*tls.Config, error) {
	if !f.IsSet() {
		return nil, nil
	}
	r, err := f.open(log, false)
	if err != nil {
		return nil, err
	}
	return &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		config := r.current()
		config.NextProtos = []string{"h2", "http/1.1"}
		return config, nil
	}}, nil
}

// DialController returns the option for calling a controller, or does nothing if
// no file is named. Controllers are known by their role, whatever their address.
func DialController(f Files, log *zap.Logger) (grpc.DialOption, error) { return f.dial(log, true) }

// DialHost is DialController for a server that is known by its host name, as etcd is.
func DialHost(f Files, log *zap.Logger) (grpc.DialOption, error) { return f.dial(log, false) }

func (f Files) dial(log *zap.Logger, byRole bool) (grpc.DialOption, error) {
	if !f.IsSet() {
		return grpc.EmptyDialOption{}, nil
	}
	r, err := f.open(log, byRole)
	if err != nil {
		return nil, err
	}
	return grpc.WithTransportCredentials(r), nil
}

func isController(cert *x509.Certificate) error {
	who, err := identity.Of(cert)
	if err == nil && who.Role != identity.Controller {
		err = fmt.Errorf("the certificate is that of %v, not of a controller", who)
	}
	return err
}

// rotating is gRPC credentials that read their files for each handshake.
type rotating struct {
	credentials.TransportCredentials
	files  Files
	byRole bool
	log    *zap.Logger
	good   atomic.Pointer[tls.Config]
}

func (f Files) open(log *zap.Logger, byRole bool) (*rotating, error) {
	config, err := f.read()
	if err != nil {
		return nil, err
	}
	r := &rotating{TransportCredentials: credentials.NewTLS(config), files: f, byRole: byRole, log: log}
	r.good.Store(config)
	return r, nil
}

// current falls back on the last good files, since a certificate and its key are not replaced in one step.
func (r *rotating) current() *tls.Config {
	if config, err := r.files.read(); err != nil {
		r.log.Warn("keeping the earlier TLS files", zap.Error(err))
	} else {
		r.good.Store(config)
	}
	return r.good.Load().Clone()
}

func (r *rotating) Clone() credentials.TransportCredentials { return r }

func (r *rotating) ServerHandshake(raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, info, err := credentials.NewTLS(r.current()).ServerHandshake(raw)
	if err != nil {
		r.log.Info("refused a connection", zap.Stringer("from", raw.RemoteAddr()), zap.Error(err))
		return nil, nil, err
	}
	// A stream must not outlive its certificate. The client comes back with its newer one.
	end := info.(credentials.TLSInfo).State.PeerCertificates[0].NotAfter
	return expiring{conn, time.AfterFunc(time.Until(end), func() { _ = raw.Close() })}, info, nil
}

func (r *rotating) ClientHandshake(ctx context.Context, authority string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	config := r.current()
	if r.byRole {
		config.InsecureSkipVerify = true // VerifyConnection checks the chain, and the role in place of a host name.
		config.VerifyConnection = func(state tls.ConnectionState) error {
			leaf, between := state.PeerCertificates[0], x509.NewCertPool()
			for _, cert := range state.PeerCertificates[1:] {
				between.AddCert(cert)
			}
			if _, err := leaf.Verify(x509.VerifyOptions{Roots: config.RootCAs, Intermediates: between}); err != nil {
				return err
			}
			return isController(leaf)
		}
	}
	return credentials.NewTLS(config).ClientHandshake(ctx, authority, raw)
}

type expiring struct {
	net.Conn
	timer *time.Timer
}

func (c expiring) Close() error {
	c.timer.Stop()
	return c.Conn.Close()
}
