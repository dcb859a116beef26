package mtls

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/identity"
)

const (
	authorityLifetime = 10 * 365 * 24 * time.Hour
	clockSkew         = time.Hour // how far behind a peer's clock may be
)

// Authority is a CA that keeps its own files, and those that it issues, in one directory.
type Authority struct {
	// IsNew means that OpenAuthority has just made the CA.
	IsNew bool

	dir  string
	pair tls.Certificate
}

// OpenAuthority reads ca.crt and ca.key in dir, and makes them if both are missing.
func OpenAuthority(dir string) (*Authority, error) {
	a := &Authority{dir: dir}
	own := a.files("ca")
	a.IsNew = missing(own.Cert) && missing(own.Key)
	if a.IsNew {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return nil, err
		}
		err := a.write(own, &x509.Certificate{
			Subject: pkix.Name{CommonName: "Trunkline CA"}, NotAfter: time.Now().Add(authorityLifetime),
			IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign,
		})
		if err != nil {
			return nil, err
		}
	}
	var err error
	if a.pair, err = loadPair(own.Cert, own.Key); err != nil {
		return nil, err
	}
	if !a.pair.Leaf.IsCA {
		return nil, fmt.Errorf("%s is not the certificate of a CA", own.Cert)
	}
	return a, nil
}

func missing(path string) bool {
	_, err := os.Lstat(path)
	return errors.Is(err, fs.ErrNotExist)
}

func (a *Authority) files(name string) Files {
	base := filepath.Join(a.dir, url.PathEscape(name))
	return Files{CA: filepath.Join(a.dir, "ca.crt"), Cert: base + ".crt", Key: base + ".key"}
}

// AgentHost is the host name in every agent's certificate, for Prometheus to check. No machine
// has it (RFC 6761 §6.4), so a router's key cannot pass for a controller's or for a website's.
const AgentHost = "agent.trunkline.invalid"

// Issue writes ROLE-NAME.crt and ROLE-NAME.key, in place of any earlier ones.
// Only a controller's certificate gets the hosts. Without any, it keeps those of the certificate that
// it replaces, or else gets loopback's. An agent's can serve too, but only as AgentHost.
func (a *Authority) Issue(who identity.Caller, lifetime time.Duration, hosts ...string) (Files, error) {
	cert := &x509.Certificate{
		Subject: pkix.Name{CommonName: who.String()}, URIs: []*url.URL{who.URI()}, NotAfter: time.Now().Add(lifetime),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}
	if end := a.pair.Leaf.NotAfter; cert.NotAfter.After(end) {
		return Files{}, fmt.Errorf("the certificate would outlast its CA, which ends at %s", end.Format(time.RFC3339))
	}
	files := a.Files(who)
	if who.Role == identity.Controller {
		if len(hosts) == 0 {
			var err error
			hosts, err = hostsToKeep(files.Cert)
			if err != nil {
				return Files{}, err
			}
		}
		cert.ExtKeyUsage = append(cert.ExtKeyUsage, x509.ExtKeyUsageServerAuth)
		for _, host := range hosts {
			if ip := net.ParseIP(host); ip != nil {
				cert.IPAddresses = append(cert.IPAddresses, ip)
			} else {
				cert.DNSNames = append(cert.DNSNames, host)
			}
		}
	}
	if who.Role == identity.Agent {
		cert.ExtKeyUsage, cert.DNSNames = append(cert.ExtKeyUsage, x509.ExtKeyUsageServerAuth), []string{AgentHost}
	}
	return files, a.write(files, cert)
}

// Files returns where Issue puts a caller's files.
func (a *Authority) Files(who identity.Caller) Files {
	return a.files(string(who.Role) + "-" + who.Name)
}

func hostsToKeep(path string) ([]string, error) {
	if missing(path) {
		return []string{"localhost", "127.0.0.1", "::1"}, nil
	}
	earlier, err := ReadCertificate(path)
	if err != nil {
		return nil, fmt.Errorf("cannot keep the earlier certificate's host names, so give them with --host: %w", err)
	}
	hosts := earlier.DNSNames
	for _, ip := range earlier.IPAddresses {
		hosts = append(hosts, ip.String())
	}
	return hosts, nil
}

// write gives a certificate a new key and signs it. The CA's own signs itself.
func (a *Authority) write(files Files, cert *x509.Certificate) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	parent, signer := a.pair.Leaf, a.pair.PrivateKey
	if cert.IsCA {
		parent, signer = cert, key
	}
	cert.NotBefore = time.Now().Add(-clockSkew)
	signed, err := x509.CreateCertificate(rand.Reader, cert, parent, key.Public(), signer)
	if err != nil {
		return err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	if err := replace(files.Key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), 0o600); err != nil {
		return err
	}
	return replace(files.Cert, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}), 0o644)
}

// replace never lets a reader see half a file.
func replace(path string, content []byte, mode fs.FileMode) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".new-*")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.Write(content)
	if err := errors.Join(err, file.Chmod(mode), file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
