package mtls

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"slices"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/internal/identity"
)

// renew takes the certificate that the files hold, unless peers would refuse it. The caller holds e.reading.
func (e *Endpoint) renew(next tls.Certificate) error {
	if slices.EqualFunc(next.Certificate, e.good.own.Certificate, bytes.Equal) {
		return nil
	}
	// Peers may trust another CA than this side does, so the own CA counts only if it vouches for the certificate in use.
	if vouches(e.good.roots, e.good.own) && !vouches(e.good.roots, next) {
		return fmt.Errorf("the CA in %s does not vouch for the new %s, which is from another CA or not valid yet", e.files.CA, e.files.Cert)
	}
	if err := isController(next.Leaf); e.serving && err != nil {
		return fmt.Errorf("%s: %w", e.files.Cert, err)
	}
	e.log.Info("using a new certificate", zap.String("file", e.files.Cert),
		zap.String("serial", string(identity.SerialOf(next.Leaf))), zap.Time("expires", next.Leaf.NotAfter))
	e.good.own = next
	return nil
}

// vouches reports whether a chain leads to one of the roots.
func vouches(roots *x509.CertPool, pair tls.Certificate) bool {
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}}
	for _, der := range pair.Certificate[1:] {
		cert, err := x509.ParseCertificate(der)
		if err != nil {
			return false
		}
		options.Intermediates.AddCert(cert)
	}
	_, err := pair.Leaf.Verify(options)
	return err == nil
}

// refusal returns why the certificate in the files was not taken when they were last read, or nil.
func (e *Endpoint) refusal() error {
	e.reading.Lock()
	defer e.reading.Unlock()
	return e.refused
}
