package acceptance_test

import (
	"bytes"
	"os"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
)

// plainPing waits for one answer to a ping that names no source.
func plainPing(t *testing.T, l *rig.Lab, from string, addresses ...string) {
	t.Helper()
	for _, address := range addresses {
		rig.Output(t, l.Exec(from, "ping", "-c", "1", "-w", "30", address))
	}
}

func TestCEsReachEachOther(t *testing.T) {
	t.Parallel()
	l := rig.Up(t, rig.Example(t, "dual-stack.yaml", ""))
	plainPing(t, l, "red-a", hostB, "2001:db8:b::10", "192.0.2.134", "2001:db8:2::2")
	plainPing(t, l, "open-a", hostB, "2001:db8:b::10", "192.0.2.142", "2001:db8:4::2")

	l.Call("red-b", "answer").Await("answering")
	l.Call("open-b", "answer").Await("answering")
	for site, addresses := range map[string][]string{"red-a": {"192.0.2.134:5004", "[2001:db8:2::2]:5004"}, "open-a": {"192.0.2.142:5004"}} {
		for _, address := range addresses {
			rig.Output(t, l.Exec(site, rig.Binary(t), "call", "place", address, "--bandwidth", "80k", "--hold", "100ms", "--timeout", "1m"))
		}
	}
}

func TestCEsReachAHubWithADefaultRoute(t *testing.T) {
	t.Parallel()
	file := rig.Example(t, "hub-and-spoke.yaml", "")
	text, err := os.ReadFile(file)
	if err == nil {
		err = os.WriteFile(file, bytes.Replace(text, []byte("198.51.100.0/24"), []byte("0.0.0.0/0"), 1), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	l := rig.Up(t, file)
	plainPing(t, l, "north", hostA, "192.0.2.130")
}

func TestCEsReachEachOtherAcrossProviders(t *testing.T) {
	t.Parallel()
	eachOption(t, func(t *testing.T, o option) {
		plainPing(t, o.up(t, nil), "red-a", hostB, "192.0.2.134")
	})
}
