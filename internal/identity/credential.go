package identity

import (
	"context"
	"crypto/x509"
	"fmt"
	"math/big"
	"regexp"
	"strings"
)

// Credential is what a caller was recognised by. One field is set, or none for an anonymous caller.
type Credential struct {
	// User is the name of a local user, or the uid of one who has none.
	User string
	// Serial is that of the caller's certificate.
	Serial Serial
}

type credentialKey struct{}

// WithCredential adds the caller's credential to the context of a call, for Forward.
func WithCredential(ctx context.Context, c Credential) context.Context {
	return context.WithValue(ctx, credentialKey{}, c)
}

// Serial is a certificate's serial number as "openssl x509 -serial" prints it: whole bytes in upper-case hexadecimal.
type Serial string

// maxSerialBytes leaves room for CAs that exceed the 20 bytes of RFC 5280 §4.1.2.2.
const maxSerialBytes = 32

// SerialOf returns a certificate's serial number.
func SerialOf(cert *x509.Certificate) Serial { return formatSerial(cert.SerialNumber) }

func formatSerial(n *big.Int) Serial {
	if n.Sign() == 0 {
		return "00"
	}
	return Serial(fmt.Sprintf("%X", n.Bytes()))
}

var (
	hexSerial = regexp.MustCompile(`^(?:serial=|0[xX])?([[:xdigit:]]{1,64}|[[:xdigit:]]{2}(?::[[:xdigit:]]{2}){1,31})$`)
	// A serial of 20 bytes has 40 hexadecimal digits, so a longer run without a letter is decimal.
	decimalSerial = regexp.MustCompile(`^[1-9][0-9]{40,48}$`)
)

// ParseSerial reads a serial number in hexadecimal, with or without colons, or a long one in decimal.
func ParseSerial(text string) (Serial, error) {
	n := new(big.Int)
	if decimalSerial.MatchString(text) {
		n.SetString(text, 10)
		return formatSerial(n), nil
	}
	found := hexSerial.FindStringSubmatch(text)
	if found == nil {
		return "", fmt.Errorf(`%.80q is not a serial number: write up to %d bytes in hexadecimal, as in the audit log or from "openssl x509 -serial"`, text, maxSerialBytes)
	}
	n.SetString(strings.ReplaceAll(found[1], ":", ""), 16)
	return formatSerial(n), nil
}
