package topology

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/unicode/norm"

	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/network"
)

var (
	declaredEncoding = regexp.MustCompile(`^\s*<\?xml[^>]*encoding=["']([^"']+)`)
	lineEnds         = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\ufeff", "")
)

// decode returns a file as UTF-8, with "\n" at the ends of its lines.
func (r *reader) decode(data []byte) (string, error) {
	for _, magic := range []string{"PK\x03\x04", "\xd0\xcf\x11\xe0", "\x1f\x8b"} {
		if bytes.HasPrefix(data, []byte(magic)) {
			return "", errors.New("this is a workbook or an archive: save the sheet as CSV, or unpack it")
		}
	}
	charset, name := netfile.WideEncoding(data), r.options.Encoding
	if declared := declaredEncoding.FindSubmatch(data); name == "" && declared != nil && !utf8.Valid(data) {
		name = string(declared[1])
	}
	var err error
	switch {
	case charset != nil:
	case name != "":
		if charset, err = htmlindex.Get(name); err != nil {
			return "", fmt.Errorf("no encoding %s: use a name such as utf-8, windows-1250 or shift_jis", network.Quote(name))
		}
	case !utf8.Valid(data):
		charset = charmap.Windows1252
		r.note("it is not UTF-8, and is read as Windows-1252: if names look wrong, use --encoding")
	}
	if charset != nil {
		if data, err = charset.NewDecoder().Bytes(data); err != nil {
			return "", err
		}
		if bytes.ContainsRune(data, utf8.RuneError) {
			r.note("some of its bytes are no characters of its encoding: if names look wrong, use --encoding")
		}
	}
	if data = bytes.TrimRight(data, "\x00\x1a"); bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("this is not a text file: use CSV, GraphML or REPETITA")
	}
	return norm.NFC.String(lineEnds.Replace(string(data))), nil
}

// tidy makes one plain line of a text: single spaces, and nothing invisible.
func tidy(text string) string {
	return strings.Join(strings.Fields(strings.Map(func(c rune) rune {
		if unicode.IsSpace(c) || unicode.IsGraphic(c) {
			return c
		}
		return -1
	}, text)), " ")
}
