package rig

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// patience is how long an interrupted process may take to end, before it is killed.
const patience = 30 * time.Second

// Output runs a command that must succeed, and returns its stdout.
func Output(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", cmd, err, out, &stderr)
	}
	return string(out)
}

// Process is a command that runs while its test goes on.
type Process struct {
	t    testing.TB
	cmd  *exec.Cmd
	log  string // the file that has its stdout and stderr
	stop func()
}

// Start runs a command until Stop, or until the test ends.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, cmd: cmd, log: filepath.Join(t.TempDir(), "output")}
	log, err := os.Create(p.log)
	if err == nil {
		cmd.Stdout, cmd.Stderr = log, log
		err = errors.Join(cmd.Start(), log.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
	p.stop = sync.OnceFunc(func() {
		_ = cmd.Process.Signal(os.Interrupt) // It may have ended by itself.
		defer time.AfterFunc(patience, func() { _ = cmd.Process.Kill() }).Stop()
		_ = cmd.Wait() // Stop returns the exit code.
	})
	t.Cleanup(p.stop)
	return p
}

// Output is what the process has printed so far.
func (p *Process) Output() string {
	p.t.Helper()
	out, err := os.ReadFile(p.log)
	if err != nil {
		p.t.Fatal(err)
	}
	return string(out)
}

// Await waits until the process has printed a line that has all the texts.
func (p *Process) Await(texts ...string) {
	p.t.Helper()
	testenv.Eventually(p.t, func() error {
		out := p.Output()
		for line := range strings.Lines(out) {
			if !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(line, text) }) {
				return nil
			}
		}
		return fmt.Errorf("%v has printed no line with %q:\n%s", p.cmd, texts, out)
	})
}

// Stop interrupts the process, waits for it, and returns its exit code.
func (p *Process) Stop() int {
	p.stop()
	return p.cmd.ProcessState.ExitCode()
}
