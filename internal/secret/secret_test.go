package secret

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestReadFile(t *testing.T) {
	longest := strings.Repeat("x", MaxLen)
	for _, test := range []struct{ file, secret, fault string }{
		{file: "open sesame", secret: "open sesame"},
		{file: " open sesame \n", secret: " open sesame "},
		{file: "\xef\xbb\xbf" + longest + "\r\n", secret: longest},
		{file: "\x00\xff\n\n", secret: "\x00\xff\n"},
		{file: "\r\n", fault: "1 to 1024 bytes"},
		{file: longest + "x", fault: "1 to 1024 bytes"},
		{file: "\xff\xfex\x00", fault: "UTF-16"},
	} {
		path := filepath.Join(t.TempDir(), "key")
		if err := os.WriteFile(path, []byte(test.file), 0o600); err != nil {
			t.Fatal(err)
		}
		got, err := ReadFile(path)
		if string(got) != test.secret || (err == nil) != (test.fault == "") || err != nil && !strings.Contains(err.Error(), test.fault) {
			t.Errorf("%q gives %q and %v", test.file, got, err)
		}
	}
}
