package rig

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/lab"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

var labs atomic.Int64

// Lab is a lab of one test's own. Any number can be up at once.
type Lab struct {
	// Status is how the lab was when it came up.
	lab.Status
	t testing.TB
}

// Up builds a lab from a network file, and takes it down when the test ends.
// If the test has failed, the daemons' logs are shown first. The flags are those of "lab up".
func Up(t testing.TB, file string, flags ...string) *Lab {
	t.Helper()
	testenv.Root(t)
	l := &Lab{t: t, Status: lab.Status{Name: fmt.Sprintf("rig-%d-%d", os.Getpid(), labs.Add(1)), Controller: "127.0.0.1:0"}}
	up := l.Command("lab up", append(flags, file)...)
	t.Cleanup(l.down)
	Output(t, up)
	if err := json.Unmarshal([]byte(l.Run("lab status -o json")), &l.Status); err != nil {
		t.Fatal(err)
	}
	return l
}

// Example returns a copy of a file of deploy/networks, with more YAML at its end.
func Example(t testing.TB, name, more string) string {
	t.Helper()
	text, err := os.ReadFile(testenv.Checkout(t, "deploy", "networks", name))
	path := filepath.Join(t.TempDir(), name)
	if err == nil {
		err = os.WriteFile(path, append(text, more...), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func (l *Lab) down() {
	for _, p := range l.Processes {
		if l.t.Failed() {
			log, _ := os.ReadFile(p.Log)
			l.t.Logf("the log of %s ends with:\n%s", p.Name, log[max(0, len(log)-4000):])
		}
	}
	l.Run("lab down")
}

// Command is trunkline, pointed at this lab, with the words of line and then more as they are.
func (l *Lab) Command(line string, more ...string) *exec.Cmd {
	l.t.Helper()
	cmd := exec.Command(Binary(l.t), append(strings.Fields(line), more...)...)
	cmd.Env = append(os.Environ(), "TRUNKLINE_LAB="+l.Name, "TRUNKLINE_CONTROLLER="+l.Controller)
	return cmd
}

// Run runs a Command that must succeed, and returns its stdout.
func (l *Lab) Run(line string, more ...string) string {
	l.t.Helper()
	return Output(l.t, l.Command(line, more...))
}

// Exec is a program inside a router or site.
func (l *Lab) Exec(node, program string, args ...string) *exec.Cmd {
	l.t.Helper()
	return l.Command("lab exec "+node+" --", append([]string{program}, args...)...)
}

// Call starts "trunkline call" inside a site, with the words of line.
func (l *Lab) Call(site, line string) *Process {
	l.t.Helper()
	return Start(l.t, l.Exec(site, Binary(l.t), strings.Fields("call "+line)...))
}

// Read runs a Command with "-o json", and decodes what it prints.
func (l *Lab) Read(into proto.Message, line string, more ...string) {
	l.t.Helper()
	if err := protojson.Unmarshal([]byte(l.Run(line, append(more, "-o", "json")...)), into); err != nil {
		l.t.Fatalf("trunkline %s: %v", line, err)
	}
}

// Holds waits until the controller has these reservations and no others, and returns them.
func (l *Lab) Holds(want calls.Books) []*pb.Reservation {
	l.t.Helper()
	return want.Await(l.t, l.Reservations)
}

// Reservations returns all that the controller has now.
func (l *Lab) Reservations() []*pb.Reservation {
	l.t.Helper()
	var list pb.ListReservationsResponse
	l.Read(&list, "get reservations")
	return list.GetReservations()
}

// AwaitAgents waits until every agent is connected, and those of the PEs pass a check.
func (l *Lab) AwaitAgents(ready func(*pb.AgentReport) bool) {
	l.t.Helper()
	testenv.Eventually(l.t, func() error {
		var list pb.ListAgentsResponse
		l.Read(&list, "get agents")
		for _, agent := range list.GetAgents() {
			if report := agent.GetStatus().GetReport(); report == nil || l.node(agent.GetName()).Role == "pe" && !ready(report) {
				return fmt.Errorf("an agent is not ready: %v", agent)
			}
		}
		return nil
	})
}
