// Package secret reads the files that hold INTEGRITY keys, BGP passwords and private keys, so
// that every program takes the same bytes from the same file. Its errors never quote a secret.
package secret

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"unicode"
	"unicode/utf8"
)

// MaxLen is the most bytes in a secret.
const MaxLen = 1024

// CheckDir returns why a path cannot be the directory of secrets, or nil.
func CheckDir(dir string) error {
	info, err := os.Stat(dir)
	if err != nil {
		return fmt.Errorf("the directory of secrets: %w", err)
	}
	if !info.IsDir() {
		return fmt.Errorf("%q is not a directory: give --secrets-dir the directory that holds the secrets", dir)
	}
	return nil
}

// CheckPrivate returns an error that names the file if it is missing, or if its mode lets every user read or write it.
// The file's group may have access, so that root can own what a daemon reads.
func CheckPrivate(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	return checkMode(path, info.Mode())
}

func checkMode(path string, mode fs.FileMode) error {
	const othersRead, othersWrite = 0o004, 0o002
	// A pipe or a terminal stores nothing that another user could read later.
	if !mode.IsRegular() || mode&(othersRead|othersWrite) == 0 {
		return nil
	}
	access := "read"
	if mode&othersRead == 0 {
		access = "write"
	}
	return fmt.Errorf("every user can %s %s, whose mode is %04o: make it private with \"chmod o-rwx\"", access, path, mode.Perm())
}

// ReadFile returns the secret in a private file: its bytes, less the line ending and byte order mark that an editor may have added.
func ReadFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	err = checkMode(path, info.Mode())
	if err != nil {
		return nil, err
	}
	content, err := io.ReadAll(io.LimitReader(f, 2*MaxLen))
	if err != nil {
		return nil, err
	}
	return parse(content)
}

func parse(content []byte) ([]byte, error) {
	if bytes.HasPrefix(content, []byte("\xff\xfe")) || bytes.HasPrefix(content, []byte("\xfe\xff")) {
		return nil, errors.New("it is in UTF-16: save it as UTF-8")
	}
	value := bytes.TrimPrefix(content, []byte("\xef\xbb\xbf"))
	value = bytes.TrimSuffix(value, []byte("\n"))
	value = bytes.TrimSuffix(value, []byte("\r"))
	if len(value) == 0 || len(value) > MaxLen {
		return nil, fmt.Errorf("a secret has 1 to %d bytes", MaxLen)
	}
	// Nobody can tell whether the other side counts such a character, so to keep it and to drop it are both guesses.
	first, _ := utf8.DecodeRune(value)
	if isInvisible(first) {
		return nil, fmt.Errorf("it starts with %s, which would make it another secret: remove that", describe(first))
	}
	last, _ := utf8.DecodeLastRune(value)
	if isInvisible(last) {
		return nil, fmt.Errorf("it ends with %s, which would make it another secret: remove that", describe(last))
	}
	return value, nil
}

// isInvisible covers white space, and format characters such as the zero-width space that comes with text from a web page.
func isInvisible(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

func describe(invisible rune) string {
	switch invisible {
	case '\n', '\r':
		return "a blank line"
	case ' ':
		return "a space"
	case '\t':
		return "a tab"
	}
	return "an invisible character"
}
