package mtls

import (
	"crypto/rand"
	"strings"

	"software.sslmate.com/src/go-pkcs12"
)

// Bundle writes the certificate and its key to one PKCS #12 file beside them, under a new password. Browsers import no other form.
func (f Files) Bundle() (path, password string, err error) {
	pair, err := loadPair(f.Cert, f.Key)
	if err != nil {
		return "", "", err
	}
	path, password = strings.TrimSuffix(f.Cert, ".crt")+".p12", rand.Text()
	// Apple's keychain is reported to refuse the newer encodings. The password's 128 random bits make up for the weak key derivation.
	content, err := pkcs12.LegacyDES.Encode(pair.PrivateKey, pair.Leaf, nil, password)
	if err != nil {
		return "", "", err
	}
	return path, password, replace(path, content, 0o600)
}
