package mtls

import (
	"cmp"
	"crypto/x509"
	"slices"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/identity"
)

// ExpiryNotice is how long before its end a certificate is worth a mention.
const ExpiryNotice = 30 * 24 * time.Hour

// Authorities is the Holder of a CA's certificate.
const Authorities = "ca"

// Expiry says when a certificate in use ends.
type Expiry struct {
	// Holder is a role, or Authorities.
	Holder string
	// Name is ROLE:NAME, or a CA's subject.
	Name   string
	Serial identity.Serial
	Start  time.Time
	End    time.Time
	// Own marks the endpoint's own certificate. Only that one can be Revoked, since no other stays in use then.
	Own, Revoked bool
	// NotRenewed, on the own certificate, says why the one that has replaced it in the files is not used.
	NotRenewed error
}

// Overdue reports whether a certificate should have been renewed by now. One that is
// issued for days or hours is overdue only in the last third of its life.
func (x Expiry) Overdue(now time.Time) bool {
	lifetime := x.End.Sub(x.Start) - clockSkew // Issue dates each certificate back by that much.
	return x.End.Sub(now) < min(ExpiryNotice, max(lifetime, clockSkew)/3)
}

// Expiries lists the own certificate, those of the open connections, and their CAs. The first ends soonest.
func (e *Endpoint) Expiries() []Expiry {
	own := e.current().own.Leaf
	inUse := map[string]*x509.Certificate{string(own.Signature): own}
	e.mu.Lock()
	for _, s := range e.sessions {
		for _, cert := range s.chain {
			inUse[string(cert.Signature)] = cert
		}
	}
	e.mu.Unlock()

	var all []Expiry
	for _, cert := range inUse {
		x := Expiry{Serial: identity.SerialOf(cert), Start: cert.NotBefore, End: cert.NotAfter}
		x.Own = cert.Equal(own)
		x.Revoked = x.Own && e.revoked.Check(x.Serial) != nil
		if x.Own {
			x.NotRenewed = e.refusal()
		}
		if who, err := identity.Of(cert); err == nil {
			x.Holder, x.Name = string(who.Role), who.String()
		} else if cert.IsCA {
			x.Holder, x.Name = Authorities, cert.Subject.String()
		} else {
			continue // It names no role, and so can call nothing.
		}
		all = append(all, x)
	}
	slices.SortFunc(all, func(a, b Expiry) int { return cmp.Or(a.End.Compare(b.End), cmp.Compare(a.Serial, b.Serial)) })
	return all
}
