package acceptance_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

const (
	srefresh, challenge, response = "15", "25", "26"

	// The links have keys of their own, which sign their Hellos.
	signedBackbone = `rsvp:
  refresh: 1s
  integrity: &signed
    keys: [{id: 7, algorithm: hmac-sha256, secret_file: backbone}]
mpls:
  integrity: *signed
`
)

// RFC 6016 §7.1 and §7.2.
func TestSignedSummariesKeepACallAlive(t *testing.T) {
	t.Parallel()
	const secret = "known only to the provider"
	secrets := t.TempDir()
	check(t, os.WriteFile(filepath.Join(secrets, "backbone"), []byte(secret+"\n"), 0o600))
	l := rig.Up(t, rig.Example(t, "two-sites.yaml", signedBackbone), "--secrets-dir", secrets)
	captures := l.CaptureAll()
	// PEs shake hands when they start. After a restart, pe1 must also accept pe2's new sequence numbers.
	l.Run("lab stop pe2 --kill")
	l.Run("lab start pe2")
	l.AwaitAgents(hasBothRoutes)
	line := calls.NewLine(t, l.Host("red-a"), hostA, l.Host("red-b"), hostB)
	call := line.Place(calls.Voice).Admitted()

	// State lives 5.25 periods, and refreshes are at least 0.45 apart, so so many outlast it.
	const summaries = 13
	core := captures[slices.IndexFunc(captures, func(c *rig.Capture) bool { return c.Link.A == "pe1" && c.Link.B == "p1" })]
	var decoded string
	testenv.Eventually(t, func() error {
		out, _ := l.Command("decode", core.File).Output() // The last frame may be half written.
		decoded = string(out)
		if n := min(strings.Count(decoded, "Srefresh  192.0.2.1 "), strings.Count(decoded, "Srefresh  192.0.2.2 ")); n < summaries {
			return fmt.Errorf("%d summaries each way in:\n%s", n, decoded)
		}
		return nil
	})
	line.Sender.Spared(call, host.Unreserved)
	line.Receiver.Spared(call, host.Withdrawn)
	l.Holds(calls.Books{"red active, pe1 80 kb/s red-a east, pe2 80 kb/s red-b": 1})
	call.HangUp()
	l.Holds(calls.Books{})
	for _, want := range []string{"VPN-IPv4 SESSION (1/19)", "rd 65000:102, address " + hostB, "VPN-IPv4 FILTER_SPEC (10/14)"} {
		if !strings.Contains(decoded, want) {
			t.Errorf("trunkline decode does not show %q in:\n%s", want, decoded)
		}
	}

	count := map[string]int{}
	for _, frame := range judge(t, captures, vpnForms, path, resv, pathTear) {
		// RFC 2747 §4.3: only a challenge goes unsigned. Of a Bundle, type 12, each message inside is signed.
		var want []string
		for kind := range strings.SplitSeq(frame.Get("rsvp.msg"), ",") {
			if count[kind]++; kind != challenge && kind != "12" {
				want = append(want, "00:00:00:00:00:07")
			}
		}
		if keys := frame.Get("rsvp.integrity.key_identifier"); keys != strings.Join(want, ",") {
			t.Errorf("messages of the types %s have the keys %q", frame.Get("rsvp.msg"), keys)
		}
	}
	if count[response] == 0 || count[srefresh] <= count[path]+count[resv] {
		t.Errorf("the backbone's messages by type are %v, want a handshake, and summaries in place of refreshes", count)
	}

	shown := l.Run("get network -o yaml") + l.Run("get agents -o json") + l.Run("get events")
	for _, p := range l.Processes {
		log, err := os.ReadFile(p.Log)
		check(t, err)
		shown += string(log)
	}
	if strings.Contains(shown, secret) {
		t.Error("the secret shows in output or logs")
	}
}
