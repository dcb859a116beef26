// Package mtls is mutual TLS for gRPC and HTTP, from files that may be replaced at any
// time, and a small certificate authority that makes such files.
package mtls

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"os"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/trunkline-sdn/trunkline/internal/secret"
)

// Files names PEM files. Set all three, or none for no TLS. Packages controller
// and agents export it, so an exported field or method here is public.
type Files struct {
	// CA holds the certificates of the authorities that vouch for the other side.
	CA string
	// Cert and Key are this side's certificate chain and private key. A key that every user can read is refused.
	Cert, Key string
}

// IsSet reports whether any file is named.
func (f Files) IsSet() bool { return f != Files{} }

// DialController returns the option for calling a controller, or does nothing if
// no file is named. Controllers are known by their role, whatever their address.
func DialController(f Files, log *zap.Logger) (grpc.DialOption, error) { return f.dial(log, true) }

// DialHost is DialController for a server that is known by its host name, as etcd is.
func DialHost(f Files, log *zap.Logger) (grpc.DialOption, error) { return f.dial(log, false) }

func (f Files) dial(log *zap.Logger, byRole bool) (grpc.DialOption, error) {
	if !f.IsSet() {
		return grpc.EmptyDialOption{}, nil
	}
	e, err := Open(f, new(Revoked), log)
	if err != nil {
		return nil, err
	}
	return grpc.WithTransportCredentials(e.credentials(byRole)), nil
}

func loadRoots(path string) (*x509.CertPool, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("the CA: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("the CA %s holds no PEM certificate", path)
	}
	return roots, nil
}

func loadPair(cert, key string) (tls.Certificate, error) {
	var pair tls.Certificate
	err := secret.CheckPrivate(key)
	if err == nil {
		pair, err = tls.LoadX509KeyPair(cert, key)
	}
	if err != nil {
		return pair, fmt.Errorf("certificate %s with key %s: %w", cert, key, err)
	}
	if end := pair.Leaf.NotAfter; time.Now().After(end) {
		return pair, fmt.Errorf("certificate %s expired at %s", cert, end.Format(time.RFC3339))
	}
	return pair, nil
}

// maxCertificateFile is far more than any chain takes.
const maxCertificateFile = 1 << 20

// ReadCertificate returns the first certificate in a PEM file. It verifies nothing.
func ReadCertificate(path string) (*x509.Certificate, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxCertificateFile))
	if err != nil {
		return nil, err
	}
	for {
		var block *pem.Block
		block, text = pem.Decode(text)
		if block == nil {
			return nil, fmt.Errorf("%s holds no PEM certificate", path)
		}
		if block.Type != "CERTIFICATE" {
			continue
		}
		cert, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		return cert, nil
	}
}
