package mtls

import (
	"fmt"
	"sync"

	"github.com/trunkline-sdn/trunkline/internal/identity"
)

// Revoked is a set of revoked certificates, which only grows. Its zero value is empty, and it is safe for concurrent use.
type Revoked struct{ serials sync.Map }

// Add revokes a certificate.
func (r *Revoked) Add(serial identity.Serial) { r.serials.Store(serial, struct{}{}) }

// Check fails if a certificate is revoked.
func (r *Revoked) Check(serial identity.Serial) error {
	if _, revoked := r.serials.Load(serial); revoked {
		return fmt.Errorf(`the certificate %s is revoked: make a new one with "trunkline certs"`, serial)
	}
	return nil
}
