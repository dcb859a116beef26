package mtls

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/internal/identity"
)

// reviewPeriod is how often the files are read, and the open connections checked against them.
const reviewPeriod = time.Second

// revokedBytes is how much a revoked caller may send: enough to be told why it is refused.
const revokedBytes = 1 << 20

// A session is what a handshake has established.
type session struct {
	dialed bool                // this side is the client
	shown  []*x509.Certificate // by the other side
	chain  []*x509.Certificate // from the other side's own to a root
	serial identity.Serial
	with   material // the roots that the chain was last checked against, and the certificate that this side showed
}

func (s *session) verify(roots *x509.CertPool) error {
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool()}
	if !s.dialed {
		options.KeyUsages = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
	}
	for _, cert := range s.shown[1:] {
		options.Intermediates.AddCert(cert)
	}
	chains, err := s.shown[0].Verify(options)
	if err != nil {
		return err
	}
	s.chain, s.with.roots = chains[0], roots
	return nil
}

// A connection lies beneath TLS, and has its session among the endpoint's until it is closed.
type connection struct {
	net.Conn
	endpoint *Endpoint
	limited  io.Reader // set for a revoked peer
	closed   bool      // guarded by the endpoint's mutex
}

func (c *connection) begin(s *session) {
	s.serial = identity.SerialOf(s.shown[0])
	if c.endpoint.revoked.Check(s.serial) != nil {
		c.limited = io.LimitReader(c.Conn, revokedBytes)
	}
	c.endpoint.mu.Lock()
	defer c.endpoint.mu.Unlock()
	if !c.closed {
		c.endpoint.sessions[c] = s
	}
}

func (c *connection) Read(b []byte) (int, error) {
	if c.limited != nil {
		return c.limited.Read(b)
	}
	return c.Conn.Read(b)
}

func (c *connection) Close() error {
	c.endpoint.mu.Lock()
	c.closed = true
	delete(c.endpoint.sessions, c)
	c.endpoint.mu.Unlock()
	return c.Conn.Close()
}

// Run closes each connection whose certificate has expired, is revoked, or has lost its CA. It returns when ctx ends.
func (e *Endpoint) Run(ctx context.Context) {
	ticker := time.NewTicker(reviewPeriod)
	defer ticker.Stop()
	for {
		select {
		case now := <-ticker.C:
			e.review(now)
		case <-ctx.Done():
			return
		}
	}
}

func (e *Endpoint) review(now time.Time) {
	files := e.current()
	e.mu.Lock()
	defer e.mu.Unlock()
	for conn, s := range e.sessions {
		cause := e.check(s, files, now)
		if cause == nil {
			continue
		}
		e.log.Info("closing a connection", zap.Stringer("peer", conn.RemoteAddr()), zap.String("serial", string(s.serial)), zap.Error(cause))
		_ = conn.Conn.Close()
		delete(e.sessions, conn)
	}
}

func (e *Endpoint) check(s *session, files material, now time.Time) error {
	if err := e.revoked.Check(s.serial); err != nil {
		return err
	}
	if s.with.roots != files.roots {
		if err := s.verify(files.roots); err != nil {
			return fmt.Errorf("its CA is no longer trusted: %w", err)
		}
	}
	for _, cert := range s.chain {
		if now.After(cert.NotAfter) {
			return errors.New("its certificate has expired")
		}
	}
	// A controller warns of the certificate that it was shown, and must get to see the renewed one.
	if own := s.with.own.Leaf; s.dialed && !own.Equal(files.own.Leaf) && own.NotAfter.Sub(now) < ExpiryNotice {
		return errors.New("the own certificate was renewed")
	}
	return nil
}
