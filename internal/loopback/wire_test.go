package loopback

import (
	"net/netip"
	"testing"
)

func TestIdlePortsAreNotPickedTwice(t *testing.T) {
	var systems [2]portClaims
	defer systems[0].release()
	defer systems[1].release()
	picked := map[netip.AddrPort]bool{}
	for i := range 400 { // Chance alone would give about a dozen repeats.
		port, err := systems[i%2].pick()
		if err != nil || picked[port] || port.Port() >= 32768 {
			t.Fatalf("picked %v (before: %v), %v", port, picked[port], err)
		}
		picked[port] = true
	}
}
