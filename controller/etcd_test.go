package controller

import (
	"strings"
	"testing"

	"go.uber.org/zap"
)

func TestBadEtcdURLsAreRefusedWithoutTheirPassword(t *testing.T) {
	const password = "12345"
	for urls, want := range map[string]string{
		"http://ann:12345@192.0.2.1:2379":                      "etcd at http://192.0.2.1:2379 is beyond loopback",
		"192.0.2.1:2379":                                       "--insecure",
		"http://127.0.0.1:1,http://192.0.2.1":                  "--insecure",
		"https://ann:12345@127.0.0.1:1,http://127.0.0.1:2":     "for all members or for none",
		"http://ann:12345@127.0.0.1:1,http://bo:x@127.0.0.1:2": "different users",
		"http://ann:12345,6@127.0.0.1:1":                       "URL 2",
		"http://ann:12345/6@127.0.0.1:1":                       "URL 1",
		"http://ann:12345#6@127.0.0.1:1":                       "URL 1",
		"http://ann:12345%@127.0.0.1:1":                        "URL 1",
		"http://12345@127.0.0.1:1":                             "--etcd-password-file",
		"ann:12345@127.0.0.1:1":                                "--etcd-password-file",
		"htps://ann:12345@127.0.0.1:1":                         "https://HOST:PORT",
		"unix://ann:12345@socket":                              "URL 1",
	} {
		_, err := openStore(t.Context(), Config{Etcd: strings.Split(urls, ",")}, zap.NewNop())
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), password) {
			t.Errorf("%s: got %v, want %q", urls, err, want)
		}
	}
}

func TestEtcdTransportsThatAreAllowed(t *testing.T) {
	for text, insecure := range map[string]bool{
		"http://127.0.0.1:2379/": false, "[::1]:2379": false, "unix:///run/etcd": false, "https://192.0.2.1:2379": false, "http://192.0.2.1:2379": true,
	} {
		u, err := parseEtcdURL(text)
		if err == nil {
			err = checkTransport(t.Context(), Config{Insecure: insecure}, u, u)
		}
		if err != nil {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func FuzzParseEtcdURL(f *testing.F) {
	f.Add("https://ann:secret@[2001:db8::1]:2379/")
	f.Fuzz(func(t *testing.T, text string) {
		if u, err := parseEtcdURL(text); err == nil && !strings.HasPrefix(u.endpoint, "unix") && strings.Contains(u.endpoint, "@") {
			t.Errorf("%q is shown as %q", text, u.endpoint)
		}
	})
}
