package census

import (
	"fmt"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/identity"
	"github.com/trunkline-sdn/trunkline/internal/mtls"
)

// certificates names those that expire soon. It is a warning only if the network itself would fail with one.
func (s *Survey) certificates(found *concerns, now time.Time) {
	for _, x := range s.Certificates {
		if x.Revoked {
			found.add(certificateRevoked, x.Name, func() string {
				return "the certificate of " + x.Name + " is revoked, so that controller cannot lead or pass calls on: give it a new one"
			})
		}
		if x.NotRenewed != nil {
			found.add(certificateNotRenewed, x.Name, func() string {
				return fmt.Sprintf("%s keeps its earlier certificate, but would lose it in a restart, so replace the files: %v", x.Name, x.NotRenewed)
			})
		}
		if x.End.Sub(now) >= mtls.ExpiryNotice {
			continue
		}
		k := certificateExpiring
		vital := x.Holder == string(identity.Controller) || x.Holder == string(identity.Agent) || x.Holder == mtls.Authorities
		if vital && x.Overdue(now) {
			k = certificateOverdue
		}
		advice := `renew it with "trunkline certs"`
		if x.Holder == mtls.Authorities {
			advice = "change to a new CA"
		}
		found.add(k, x.Name, func() string {
			return fmt.Sprintf("the certificate of %s expires at %s: %s", x.Name, x.End.UTC().Format(time.RFC3339), advice)
		})
	}
}
