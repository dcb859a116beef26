package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/loopback"
	"github.com/trunkline-sdn/trunkline/internal/netfile"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// shell runs command lines in this process, as a user would type them.
type shell struct {
	*testing.T
	stdin string
}

// withController points the test's commands at a controller of its own, and returns a function that stops it.
func withController(t *testing.T) (sh shell, stop func()) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	ready, done := make(chan string, 1), make(chan error, 1)
	config := controller.Config{DataDir: t.TempDir(), Listen: []string{"127.0.0.1:0"}, Ready: func(at []net.Addr) { ready <- at[0].String() }}
	go func() { done <- controller.Run(ctx, config) }()
	select {
	case address := <-ready:
		t.Setenv("TRUNKLINE_CONTROLLER", address)
	case err := <-done:
		t.Fatal(err)
	}
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(stop)
	return shell{T: t}, stop
}

// withTwoSites is withController, with the example network applied, unsignaled.
func withTwoSites(t *testing.T) shell {
	t.Helper()
	sh, _ := withController(t)
	sh.unsignaled(twoSitesFile(t)).ok("apply -f -")
	return sh
}

// unsignaled gives commands a network file whose tunnels are external, so that they are up without agents.
func (sh shell) unsignaled(path string) shell {
	sh.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		sh.Fatal(err)
	}
	return sh.given(strings.ReplaceAll(string(text), ", from: ", ", setup: external, from: "))
}

// withAgents points the test's commands at a whole network on loopback.
func withAgents(t *testing.T, path string) (shell, *loopback.System) {
	t.Helper()
	file, err := netfile.Read(path, nil)
	if err != nil {
		t.Fatal(err)
	}
	spec, err := file.Compile()
	if err != nil {
		t.Fatal(err)
	}
	system, err := loopback.Start(t.Context(), spec, t.TempDir(), "127.0.0.1:0", zap.NewNop())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := system.Close(); err != nil {
			t.Error(err)
		}
	})
	t.Setenv("TRUNKLINE_CONTROLLER", system.Address)
	return shell{T: t}, system
}

// withoutController points the test's commands at a socket that does not exist.
func withoutController(t *testing.T) shell {
	t.Helper()
	t.Setenv("TRUNKLINE_CONTROLLER", "unix://"+t.TempDir()+"/s")
	return shell{T: t}
}

func twoSitesFile(t *testing.T) string {
	t.Helper()
	return testenv.Checkout(t, "deploy", "networks", "two-sites.yaml")
}

func (sh shell) given(stdin string) shell { return shell{sh.T, stdin} }

// exits runs the words of line, then more as they are, and checks the exit code.
func (sh shell) exits(want int, line string, more ...string) (stdout, stderr string) {
	sh.Helper()
	var out, errs bytes.Buffer
	if code := Run(sh.Context(), append(strings.Fields(line), more...), strings.NewReader(sh.stdin), &out, &errs); code != want {
		sh.Fatalf("trunkline %s %q exits with %d, want %d\n%s%s", line, more, code, want, &out, &errs)
	}
	return out.String(), errs.String()
}

func (sh shell) ok(line string, more ...string) string {
	sh.Helper()
	stdout, _ := sh.exits(exitOK, line, more...)
	return stdout
}

// prints checks a command's whole output. The newline that opens want is not part of it.
func (sh shell) prints(line, want string) {
	sh.Helper()
	if diff := cmp.Diff(strings.TrimPrefix(want, "\n"), sh.ok(line)); diff != "" {
		sh.Errorf("trunkline %s (-want +got):\n%s", line, diff)
	}
}

// fails checks that a command exits with a code, prints nothing, and says each thing on stderr.
func (sh shell) fails(code int, line string, wants ...string) {
	sh.Helper()
	stdout, stderr := sh.exits(code, line)
	if stdout != "" || strings.Contains(stderr, "rpc error") || strings.Contains(stderr, "desc =") {
		sh.Errorf("trunkline %s prints %q and %q", line, stdout, stderr)
	}
	sh.contains(stderr, wants...)
}

func (sh shell) contains(text string, wants ...string) {
	sh.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			sh.Errorf("%q is not in:\n%s", want, text)
		}
	}
}

// at returns the value at a path of keys and indexes in a JSON document.
func (sh shell) at(document string, path ...any) any {
	sh.Helper()
	var value any
	if err := json.Unmarshal([]byte(document), &value); err != nil {
		sh.Fatalf("%v in %s", err, document)
	}
	for _, step := range path {
		if key, isKey := step.(string); isKey {
			value = value.(map[string]any)[key]
		} else {
			value = value.([]any)[step.(int)]
		}
	}
	return value
}

// liveOutput is written by a running command and read by its test.
type liveOutput struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *liveOutput) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *liveOutput) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// background is a command that runs while its test goes on.
type background struct {
	sh        shell
	output    *liveOutput
	interrupt func()
	code      chan int
}

func (sh shell) start(line string) background {
	ctx, cancel := context.WithCancel(sh.Context())
	b := background{sh, &liveOutput{}, cancel, make(chan int, 1)}
	go func() { b.code <- Run(ctx, strings.Fields(line), nil, b.output, b.output) }()
	return b
}

func (b background) await(want string) {
	b.sh.Helper()
	testenv.Eventually(b.sh, func() error {
		if got := b.output.String(); !strings.Contains(got, want) {
			return fmt.Errorf("%q is not in:\n%s", want, got)
		}
		return nil
	})
}
