package secret

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func write(t *testing.T, content string, mode fs.FileMode) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "key")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Chmod(path, mode); err != nil {
		t.Fatal(err)
	}
	return path
}

// says reports whether an error has the text, or is nil if the text is empty.
func says(err error, text string) bool {
	if err == nil {
		return text == ""
	}
	return text != "" && strings.Contains(err.Error(), text)
}

func TestReadFile(t *testing.T) {
	longest := strings.Repeat("x", MaxLen)
	for _, test := range []struct{ file, secret, fault string }{
		{file: "open sesame", secret: "open sesame"},
		{file: "open sesame\n", secret: "open sesame"},
		{file: "\xef\xbb\xbf" + longest + "\r\n", secret: longest},
		{file: "\x00\n\xff\n", secret: "\x00\n\xff"},
		{file: "sesame \n", fault: "ends with a space"},
		{file: "sesame\t", fault: "ends with a tab"},
		{file: "sesame\n\n", fault: "ends with a blank line"},
		{file: "sesame\r\n\r\n", fault: "ends with a blank line"},
		{file: "sesame\u00a0\n", fault: "ends with an invisible character"},
		{file: "sesame\u200b\n", fault: "ends with an invisible character"},
		{file: " sesame\n", fault: "starts with a space"},
		{file: "\nsesame\n", fault: "starts with a blank line"},
		{file: "\r\n", fault: "1 to 1024 bytes"},
		{file: longest + "x", fault: "1 to 1024 bytes"},
		{file: "\xff\xfex\x00", fault: "UTF-16"},
	} {
		got, err := ReadFile(write(t, test.file, 0o600))
		if string(got) != test.secret || !says(err, test.fault) || says(err, "sesame") {
			t.Errorf("%q gives %q and %v", test.file, got, err)
		}
	}
}

func TestOnlyPrivateFilesAreRead(t *testing.T) {
	for mode, fault := range map[fs.FileMode]string{
		0o400: "", 0o600: "", 0o640: "",
		0o644: "every user can read", 0o604: "every user can read", 0o602: "every user can write",
	} {
		path := write(t, "sesame", mode)
		link := filepath.Join(t.TempDir(), "link")
		if err := os.Symlink(path, link); err != nil {
			t.Fatal(err)
		}
		for _, name := range []string{path, link} {
			if _, err := ReadFile(name); !says(err, fault) {
				t.Errorf("ReadFile with mode %04o: %v", mode, err)
			}
			if err := CheckPrivate(name); !says(err, fault) {
				t.Errorf("CheckPrivate with mode %04o: %v", mode, err)
			}
		}
	}
}

// Whatever white space an editor adds to a file, the secret stays the same or is refused.
func FuzzParse(f *testing.F) {
	f.Add([]byte("sesame"))
	f.Add([]byte("\xef\xbb\xbfsesame\r\n"))
	f.Fuzz(func(t *testing.T, content []byte) {
		want, err := parse(content)
		if err != nil {
			return
		}
		for _, added := range []string{" ", "\t", "\n", "\r\n", " \n", "\n\n"} {
			got, err := parse([]byte(string(content) + added))
			if err == nil && !bytes.Equal(got, want) {
				t.Errorf("%q gives %q, but with %q after it %q", content, want, added, got)
			}
		}
	})
}
