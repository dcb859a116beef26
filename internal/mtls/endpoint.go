package mtls

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"sync"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/trunkline-sdn/trunkline/internal/identity"
)

// Endpoint is one daemon's side of all its TLS connections. It reads its files again for each
// handshake, and while Run does, it closes the connections that a handshake would now refuse.
type Endpoint struct {
	files   Files
	revoked *Revoked
	log     *zap.Logger

	reading sync.Mutex
	good    material
	fault   string // the last that was logged
	refused error  // why the certificate in the files is not in use, although it could be read
	serving bool   // as a controller

	mu       sync.Mutex
	sessions map[*connection]*session
}

// material is what the files hold.
type material struct {
	roots *x509.CertPool
	own   tls.Certificate
}

// Open fails unless all three files are sound.
func Open(f Files, revoked *Revoked, log *zap.Logger) (*Endpoint, error) {
	if f.CA == "" || f.Cert == "" || f.Key == "" {
		return nil, errors.New("TLS needs all three of a CA, a certificate and a key")
	}
	roots, err := loadRoots(f.CA)
	if err != nil {
		return nil, err
	}
	own, err := loadPair(f.Cert, f.Key)
	if err != nil {
		return nil, err
	}
	return &Endpoint{files: f, revoked: revoked, log: log, good: material{roots, own}, sessions: make(map[*connection]*session)}, nil
}

// current falls back on the last good files, since a certificate and its key are not replaced
// in one step. The CA is read apart from them, so that no fault of theirs delays its removal.
func (e *Endpoint) current() material {
	e.reading.Lock()
	defer e.reading.Unlock()
	roots, rootsErr := loadRoots(e.files.CA)
	if rootsErr == nil && !roots.Equal(e.good.roots) { // A session tells by the pointer whether they have changed.
		e.good.roots = roots
	}
	own, ownErr := loadPair(e.files.Cert, e.files.Key)
	e.refused = nil
	if ownErr == nil {
		e.refused = e.renew(own)
	}
	err := errors.Join(rootsErr, ownErr, e.refused)
	if err != nil && err.Error() != e.fault {
		e.log.Warn("keeping the earlier TLS files", zap.Error(err))
	}
	e.fault = fmt.Sprint(err)
	return e.good
}

// CheckOwn fails if the certificate that the endpoint shows is revoked.
func (e *Endpoint) CheckOwn() error {
	return e.revoked.Check(identity.SerialOf(e.current().own.Leaf))
}

func (m material) config() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13, RootCAs: m.roots, ClientCAs: m.roots, ClientAuth: tls.RequireAndVerifyClientCert,
		Certificates: []tls.Certificate{m.own}, SessionTicketsDisabled: true,
		// Offered even to a server that names other CAs, so that its refusal gives the true cause.
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &m.own, nil },
	}
}

// serverConfig lets a revoked caller finish its handshake. TLS could tell it only "bad
// certificate", where the refusal of its first call gives the cause and an audit line.
func (e *Endpoint) serverConfig(conn *connection) *tls.Config {
	m := e.current()
	config := m.config()
	config.VerifyConnection = func(state tls.ConnectionState) error {
		conn.begin(&session{chain: state.VerifiedChains[0], shown: state.PeerCertificates, with: m})
		return nil
	}
	return config
}

// ServeGRPC returns the option that has a controller demand certificates.
func (e *Endpoint) ServeGRPC() (grpc.ServerOption, error) {
	if err := isController(e.current().own.Leaf); err != nil {
		return nil, fmt.Errorf("%s: %w", e.files.Cert, err)
	}
	e.reading.Lock()
	defer e.reading.Unlock()
	e.serving = true
	return grpc.Creds(e.credentials(false)), nil
}

// DialController is the function of that name, for connections that Run looks after.
func (e *Endpoint) DialController() grpc.DialOption {
	return grpc.WithTransportCredentials(e.credentials(true))
}

// ServeHTTP adds TLS to a listener. The handlers must refuse a caller that is revoked.
func (e *Endpoint) ServeHTTP(l net.Listener) net.Listener { return httpListener{l, e} }

type httpListener struct {
	net.Listener
	endpoint *Endpoint
}

func (l httpListener) Accept() (net.Conn, error) {
	raw, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	conn := &connection{Conn: raw, endpoint: l.endpoint}
	return tls.Server(conn, &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		config := l.endpoint.serverConfig(conn)
		config.NextProtos = []string{"h2", "http/1.1"}
		return config, nil
	}}), nil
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
	endpoint *Endpoint
	byRole   bool
}

func (e *Endpoint) credentials(byRole bool) rotating {
	return rotating{TransportCredentials: credentials.NewTLS(nil), endpoint: e, byRole: byRole}
}

func (r rotating) Clone() credentials.TransportCredentials { return r }

func (r rotating) ServerHandshake(raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn := &connection{Conn: raw, endpoint: r.endpoint}
	secured, info, err := credentials.NewTLS(r.endpoint.serverConfig(conn)).ServerHandshake(conn)
	if err != nil {
		r.endpoint.log.Info("refused a connection", zap.Stringer("from", raw.RemoteAddr()), zap.Error(err))
	}
	return secured, info, err
}

func (r rotating) ClientHandshake(ctx context.Context, authority string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	m := r.endpoint.current()
	config := m.config()
	if !r.byRole {
		return credentials.NewTLS(config).ClientHandshake(ctx, authority, raw)
	}
	conn := &connection{Conn: raw, endpoint: r.endpoint}
	config.InsecureSkipVerify = true // VerifyConnection checks the chain, and the role in place of a host name.
	config.VerifyConnection = func(state tls.ConnectionState) error {
		s := &session{dialed: true, shown: state.PeerCertificates, with: m}
		if err := s.verify(m.roots); err != nil {
			return err
		}
		conn.begin(s)
		return errors.Join(isController(s.chain[0]), r.endpoint.revoked.Check(identity.SerialOf(s.chain[0])))
	}
	return credentials.NewTLS(config).ClientHandshake(ctx, authority, conn)
}
