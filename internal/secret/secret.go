// Package secret reads the secret of an INTEGRITY key, so that every program
// takes the same bytes from the same file. Its errors never quote a secret.
package secret

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
)

// MaxLen is the most bytes in a secret.
const MaxLen = 1024

// CheckDir returns why a path cannot be the directory of secrets, or nil.
func CheckDir(dir string) error {
	if info, err := os.Stat(dir); err != nil {
		return fmt.Errorf("the directory of secrets: %w", err)
	} else if !info.IsDir() {
		return fmt.Errorf("%q is not a directory: give --secrets-dir the directory that holds the secrets", dir)
	}
	return nil
}

// ReadFile returns a file's bytes, less the line ending and byte order mark that an editor may have added.
func ReadFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	value, err := io.ReadAll(io.LimitReader(f, 2*MaxLen))
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(value, []byte("\xff\xfe")) || bytes.HasPrefix(value, []byte("\xfe\xff")) {
		return nil, errors.New("it is in UTF-16: save it as UTF-8")
	}
	value = bytes.TrimPrefix(value, []byte("\xef\xbb\xbf"))
	value = bytes.TrimSuffix(bytes.TrimSuffix(value, []byte("\n")), []byte("\r"))
	if len(value) == 0 || len(value) > MaxLen {
		return nil, fmt.Errorf("a secret has 1 to %d bytes", MaxLen)
	}
	return value, nil
}
