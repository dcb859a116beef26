package dial_test

import (
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/dial"
)

func TestPlaintextStaysOnTheMachine(t *testing.T) {
	for address, local := range map[string]bool{
		"127.0.0.1:1": true, "127.8.0.1:1": true, "[::1]:1": true, "localhost:1": true, ":1": true, "0.0.0.0:1": true, "unix:///s": true,
		"192.0.2.1:1": false, "[2001:db8::1]:1": false, "[::ffff:192.0.2.1]:1": false,
	} {
		if err := dial.CheckPlaintext(t.Context(), []string{"127.0.0.1:1", address}); (err == nil) != local {
			t.Errorf("%s: %v", address, err)
		}
	}
}
