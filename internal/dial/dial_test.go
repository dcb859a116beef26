package dial

import (
	"strconv"
	"strings"
	"testing"
)

func TestSplit(t *testing.T) {
	for address, want := range map[string]string{
		"127.0.0.1:7460":    "tcp 127.0.0.1:7460",
		"[2001:db8::1]:0":   "tcp [2001:db8::1]:0",
		":7460":             "tcp :7460",
		"unix:///run/a b.s": "unix /run/a b.s",
	} {
		if network, where, err := Split(address); err != nil || network+" "+where != want {
			t.Errorf("Split(%q) = %q, %q, %v, want %s", address, network, where, err, want)
		}
	}
}

func TestBadAddressIsNamed(t *testing.T) {
	for _, address := range []string{"", "localhost", "localhost:", "localhost:65536", "2001:db8::1", "unix://", "http://localhost:7460"} {
		if _, err := Controller([]string{"127.0.0.1:1", address}); err == nil || !strings.Contains(err.Error(), strconv.Quote(address)) {
			t.Errorf("%q: got %v, want an error that names it", address, err)
		}
	}
	if _, err := Controller(nil); err == nil {
		t.Error("an empty list is accepted")
	}
}
