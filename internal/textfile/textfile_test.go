package textfile

import (
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"
)

func decode(t *testing.T, data, encoding string) (string, error) {
	t.Helper()
	if encoding == "" {
		return Decode("f", []byte(data), nil)
	}
	named, err := EncodingNamed(encoding)
	if err != nil {
		t.Fatal(err)
	}
	return Decode("f", []byte(data), named)
}

func TestDecode(t *testing.T) {
	for _, test := range []struct{ name, data, encoding string }{
		{"UTF-8", "Łó\n", ""},
		{"UTF-8 with a mark and CRLF", "\ufeffŁó\r\n", ""},
		{"CR", "Łó\r", ""},
		{"UTF-16LE", "\xff\xfe\x41\x01\xf3\x00\n\x00", ""},
		{"UTF-16BE", "\xfe\xff\x01\x41\x00\xf3\x00\n", ""},
		{"UTF-16 without a mark", "\x41\x01\xf3\x00\n\x00", "utf-16le"},
		{"a code page", "\xa3\xf3\n", "windows-1250"},
		{"UTF-8 beside a file in a code page", "Łó\n", "windows-1250"},
		{"UTF-16 beside a file in a code page", "\xff\xfe\x41\x01\xf3\x00\n\x00", "windows-1250"},
	} {
		if got, err := decode(t, test.data, test.encoding); got != "Łó\n" {
			t.Errorf("%s gives %q, %v", test.name, got, err)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for _, test := range []struct{ data, encoding, start, advice string }{
		{"a\r\n\xa3\xf3d\x9f", "", "f:2: ", "--encoding windows-1252"},
		{"\ufeffa\n\xa3", "", "f:2: ", "not UTF-8"},
		{"a\n\x81", "shift_jis", "f:2: ", "nor in an encoding that was named"},
		{"\xff\xfea\x00\x00\xd8b\x00", "", "f:1: ", "save the file as UTF-8"},
		{"a\x00b\x00", "", "f:1: ", "--encoding utf-16le"},
		{"\xff\xfe\x00\x00a\x00\x00\x00", "", "f:1: ", "save it as UTF-8"},
		{"PK\x03\x04", "", "f:1: ", "workbook"},
		{"a\n\n\x1b[2J", "", "f:3: ", "U+001B"},
	} {
		_, err := decode(t, test.data, test.encoding)
		if got := fmt.Sprint(err); !strings.HasPrefix(got, test.start) || !strings.Contains(got, test.advice) {
			t.Errorf("%q gives %s", test.data, got)
		}
	}
	if _, err := EncodingNamed("klingon"); err == nil {
		t.Error("an unknown encoding is accepted")
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00"))
	f.Add([]byte("\ufeff\ufffd\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		text, _ := Decode("f", data, nil)
		if !utf8.ValidString(text) || strings.ContainsAny(text, "\x00\r") {
			t.Errorf("got %q", text)
		}
	})
}
