// Package textfile turns the bytes of a user's file into text. It owns the one policy for that:
// UTF-8, or UTF-16 by its byte order mark, or the encoding that the user names. It guesses nothing.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Encoding is the character set of files that are not UTF-8 and have no byte order mark. Nil refuses them.
type Encoding = encoding.Encoding

// EncodingNamed returns the encoding of a name such as "windows-1250".
func EncodingNamed(name string) (Encoding, error) {
	named, err := htmlindex.Get(name)
	if err != nil {
		return nil, errors.New("use a name such as windows-1252, windows-1250, macintosh, shift_jis or utf-16le")
	}
	return named, nil
}

// Read returns the bytes of the file at path, or of stdin if path is "-". It stops one byte
// past the limit, so that the caller can tell a file that is too large.
func Read(path string, stdin io.Reader, limit int64) ([]byte, error) {
	if path == "-" {
		return io.ReadAll(io.LimitReader(stdin, limit+1))
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, limit+1))
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// Decode returns a file's text, with "\n" at the end of each line. An error starts with the name and the line.
func Decode(name string, data []byte, named Encoding) (string, error) {
	// One --encoding serves all the files of a command, so it must leave those in UTF-8 alone.
	isUTF8 := utf8.Valid(data) && bytes.IndexByte(data, 0) < 0
	if isUTF8 || named == nil {
		named = utf.UTF8
	}
	decoded, _, err := transform.Bytes(utf.BOMOverride(named.NewDecoder()), data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", name, err)
	}
	text := lineEnds.Replace(string(decoded))
	for i, c := range text {
		// A decoder writes U+FFFD for bytes that it does not know.
		undecodable := c == utf8.RuneError && !isUTF8
		if undecodable || unicode.IsControl(c) && !unicode.IsSpace(c) {
			return "", fmt.Errorf("%s:%d: %s", name, 1+strings.Count(text[:i], "\n"), cause(data, c))
		}
	}
	return text, nil
}

// cause says why a file that has the character c is not text, and what to do.
func cause(data []byte, c rune) string {
	for _, magic := range []string{"PK\x03\x04", "\xd0\xcf\x11\xe0", "\x1f\x8b"} {
		if bytes.HasPrefix(data, []byte(magic)) {
			return "this is a workbook or an archive, not text: save a sheet as CSV, or unpack the archive"
		}
	}
	switch c {
	case utf8.RuneError:
		return "this line is not UTF-8, nor in an encoding that was named: save the file as UTF-8, or name its character set, as in --encoding windows-1252"
	case 0:
		return "the file has zero bytes, so it is not UTF-8 text: save it as UTF-8, or give --encoding utf-16le if it is UTF-16 without a byte order mark"
	}
	return fmt.Sprintf("this line has the control character %U: remove it", c)
}
