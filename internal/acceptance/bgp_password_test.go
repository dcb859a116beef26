package acceptance_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

const bgpPassword = "known-only-to-the-routers"

func writeBGPPassword(t *testing.T) (secrets, file string) {
	t.Helper()
	secrets = t.TempDir()
	file = filepath.Join(secrets, "bgp.key")
	check(t, os.WriteFile(file, []byte(bgpPassword+"\n"), 0o600))
	return secrets, file
}

func awaitOutput(t *testing.T, l *rig.Lab, command, want string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if out := l.Run(command); !strings.Contains(out, want) {
			return fmt.Errorf("%s lacks %q:\n%s", command, want, out)
		}
		return nil
	})
}

func sessionIsUp(r *pb.AgentReport) bool {
	peers := r.GetBgpPeers()
	return len(peers) == 1 && peers[0].GetEstablished() && hasBothRoutes(r)
}

func TestOutsideReflectorNeedsThePassword(t *testing.T) {
	t.Parallel()
	secrets, _ := writeBGPPassword(t)
	file := rig.Example(t, "two-sites.yaml", "")
	example, err := os.ReadFile(testenv.Checkout(t, "deploy", "networks", "reflector.yaml"))
	check(t, err)
	signed := strings.Replace(string(example), "\nbgp:\n", "\nbgp:\n  secret_file: bgp.key\n", 1)
	check(t, os.WriteFile(file, []byte(signed), 0o600))
	l := rig.Up(t, file, "--secrets-dir", secrets)

	// An agent that ignored the password would have a session with this one.
	unsigned := l.Reflector("rr", 65000, "")
	awaitOutput(t, l, "show pe1 bgp", "another password")
	unsigned.Stop()

	l.Reflector("rr", 65000, bgpPassword)
	l.AwaitAgents(sessionIsUp)
	calls.NewLine(t, l.Host("red-a"), hostA, l.Host("red-b"), hostB).Place(calls.Voice).Admitted()
}

func TestCallOutlastsChangesOfTheMeshPassword(t *testing.T) {
	t.Parallel()
	secrets, file := writeBGPPassword(t)
	l := rig.Up(t, rig.Example(t, "two-sites.yaml", ""), "--secrets-dir", secrets)
	line := calls.NewLine(t, l.Host("red-a"), hostA, l.Host("red-b"), hostB)
	call := line.Place(calls.Voice).Admitted()

	check(t, os.Chmod(file, 0o644))
	l.Run("apply -f", rig.Example(t, "two-sites.yaml", "bgp: {secret_file: bgp.key}\n"))
	awaitOutput(t, l, "get agents", "every user can read")
	l.AwaitAgents(func(r *pb.AgentReport) bool { return !sessionIsUp(r) })

	check(t, os.Chmod(file, 0o600))
	l.AwaitAgents(sessionIsUp)
	line.Sender.Spared(call, host.Unreserved)
	line.Receiver.Spared(call, host.Withdrawn)
	l.Holds(calls.Books{"red active, pe1 80 kb/s red-a east, pe2 80 kb/s red-b": 1})
}
