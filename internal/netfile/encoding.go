package netfile

import (
	"bytes"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = '\ufeff'

// lineEnds are those of every system, and the three more that the YAML library breaks lines at.
var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\u0085", "\n", "\u2028", "\n", "\u2029", "\n")

// toUTF8 returns the text with "\n" at the end of each line. What is not text
// becomes U+FFFD and sets damaged: that is harmless as long as it is in a comment.
func toUTF8(data []byte) (text string, damaged bool, err *fault) {
	if wide := WideEncoding(data); wide != nil {
		decoded, err := wide.NewDecoder().Bytes(data)
		if err != nil {
			return "", false, &fault{message: "the file is broken UTF-16 or UTF-32: save it as UTF-8"}
		}
		data, damaged = decoded, bytes.ContainsRune(decoded, utf8.RuneError)
	}
	data = bytes.TrimRight(data, "\x00\x1a") // padding, and DOS's end-of-file mark
	if bytes.IndexByte(data, 0) >= 0 {
		return "", false, &fault{message: "this is not a text file: a network file is YAML or JSON"}
	}
	damaged = damaged || !utf8.Valid(data)
	text = strings.Map(func(c rune) rune {
		if c != '\n' && c != '\t' && c != '\f' && unicode.IsControl(c) || c == 0xfffe || c == 0xffff {
			damaged = true
			return utf8.RuneError
		}
		return c
	}, lineEnds.Replace(string(data)))
	return text, damaged, nil
}

// WideEncoding recognises UTF-16 and UTF-32, by a byte order mark or by the zero
// bytes of the first character, which is ASCII in any network file.
func WideEncoding(data []byte) encoding.Encoding {
	if len(data) < 2 {
		return nil
	}
	start := string(data[:min(len(data), 4)])
	switch {
	case start == "\x00\x00\xfe\xff" || strings.HasPrefix(start, "\x00\x00\x00"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case start == "\xff\xfe\x00\x00" || start[1:] == "\x00\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case start[:2] == "\xfe\xff" || start[0] == 0:
		return utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	case start[:2] == "\xff\xfe" || start[1] == 0:
		return utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM)
	}
	return nil
}
