package manual_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// These pages' commands are run by a test of their own.
var testedElsewhere = []string{"api.md", "tutorial.md", "voice.md"}

// What a page needs of the machine, besides what testdata/PAGE.sh sets the stage with.
var programs = map[string][]string{
	"lab.md":        {"ping", "iperf3", "tshark", "bgpd"},
	"bookings.md":   {"jq"},
	"decode.md":     {"jq"},
	"explain.md":    {"jq"},
	"operations.md": {"grpcurl"},
}

// A reader ends what runs before a block that starts a system of its own.
var startsAfresh = regexp.MustCompile(`trunkline (lab up|demo|controller) `)

func quoted(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }

// script returns nothing for a page without commands to run. testdata/shell.sh has the functions that it calls.
func (p page) script() (lines []string) {
	runs := false
	for _, b := range p.blocks() {
		if name := b.value("file"); name != "" {
			lines = append(lines, fmt.Sprintf("save %s %s", quoted(name), quoted(b.text)))
		}
		commands := b.commands()
		if startsAfresh.MatchString(strings.Join(commands, " ") + " ") {
			lines = append(lines, "end_all")
		}
		for _, command := range commands {
			verb := "run"
			if runs = true; strings.Contains(command, "# keeps running") {
				verb = "keep"
			}
			if machine := b.value("on"); machine != "" {
				command = fmt.Sprintf("ip netns exec %s bash -c %s", machine, quoted(command))
			}
			lines = append(lines, verb+" "+quoted(command))
		}
	}
	if !runs {
		return nil
	}
	return append(lines, "epilogue", "end_all")
}

// stagedScript puts before a page's script the functions that it calls, and what sets its stage.
func (p page) stagedScript(t *testing.T) string {
	t.Helper()
	shell, err := os.ReadFile("testdata/shell.sh")
	if err != nil {
		t.Fatal(err)
	}
	stage, _ := os.ReadFile(filepath.Join("testdata", strings.TrimSuffix(p.name, ".md")+".sh")) // Most pages need none.
	return string(shell) + string(stage) + strings.Join(p.script(), "\n")
}

// Each page has its own processes, mounts and network, with no way out. So its commands run as they are written, default ports and all.
func TestCommandsRun(t *testing.T) {
	for _, p := range pages(t) {
		if p.script() == nil || slices.Contains(testedElsewhere, p.name) {
			continue
		}
		t.Run(p.name, func(t *testing.T) {
			t.Parallel()
			testenv.Root(t)
			dir, bin := t.TempDir(), filepath.Dir(rig.Binary(t))
			path := []string{bin}
			for _, name := range programs[p.name] {
				path = append(path, filepath.Dir(testenv.Program(t, name)))
			}
			if err := errors.Join(os.Symlink(bin, filepath.Join(dir, "bin")), os.Symlink(testenv.Checkout(t, "deploy"), filepath.Join(dir, "deploy"))); err != nil {
				t.Fatal(err)
			}
			script := p.stagedScript(t)
			cmd := exec.CommandContext(t.Context(), "unshare", "--net", "--pid", "--mount-proc", "--kill-child", "bash", "-c", script)
			cmd.Dir, cmd.Env = dir, []string{"HOME=" + dir, "PATH=" + strings.Join(append(path, os.Getenv("PATH")), ":")}
			// A page's agent must stay out of the machine's own state directory.
			cmd.Env = append(cmd.Env, "TRUNKLINE_STATE_DIR="+filepath.Join(dir, "agent-state"))
			if strings.Contains(script, "$shared") {
				cmd.Env = append(cmd.Env, "shared="+testenv.Shared(t))
			}
			out, err := cmd.CombinedOutput()
			if t.Logf("%s", out); err != nil {
				t.Error(err)
			}
		})
	}
}
