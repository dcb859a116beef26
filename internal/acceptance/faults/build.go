//go:build linux

package faults

import (
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

const (
	module     = "github.com/trunkline-sdn/trunkline"
	importSkew = `import "` + module + `/internal/acceptance/faults/skew"`

	fencedFile       = "internal/store/commit.go"
	fenced, unfenced = ".If(t.fence()...)", ".If()"
)

var (
	clockedDirs   = []string{"agents", "controller", "internal/store"}
	clockCall     = regexp.MustCompile(`\btime\.(Now|Since|Until)\(`)
	packageClause = regexp.MustCompile(`(?m)^package \w+`)
)

// build makes dir/trunkline from today's source, with a wall clock that signals can
// move, and perhaps without fencing. The changes are an overlay, so that no release has a switch for either.
func build(ctx context.Context, dir string, withoutFence bool) error {
	out, err := output(exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", module))
	if err != nil {
		return fmt.Errorf("a trial must run inside Trunkline's source: %w", err)
	}
	root := strings.TrimSpace(out)
	changed := map[string]string{
		filepath.Join(root, "cmd/trunkline/skew.go"): "package main\n" + importSkew + "\nfunc init() { skew.Obey() }\n",
	}
	for _, tree := range clockedDirs {
		if err := swapClock(filepath.Join(root, tree), changed); err != nil {
			return err
		}
	}
	if withoutFence {
		if err := removeFence(filepath.Join(root, fencedFile), changed); err != nil {
			return err
		}
	}

	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for path, text := range changed {
		overlay.Replace[path] = filepath.Join(dir, fmt.Sprintf("overlay-%d.go", len(overlay.Replace)))
		if err := os.WriteFile(overlay.Replace[path], []byte(text), 0o600); err != nil {
			return err
		}
	}
	index, err := json.Marshal(overlay)
	if err == nil {
		err = os.WriteFile(filepath.Join(dir, "overlay.json"), index, 0o600)
	}
	if err == nil {
		_, err = output(exec.CommandContext(ctx, "go", "build", "-buildvcs=false", "-overlay", filepath.Join(dir, "overlay.json"), "-o", dir, module+"/cmd/trunkline"))
	}
	return err
}

// swapClock has the Go files of a tree read the clock of package skew. Their lines keep their numbers.
func swapClock(tree string, changed map[string]string) error {
	before := len(changed)
	err := filepath.WalkDir(tree, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		source, err := os.ReadFile(path)
		if clockCall.Match(source) {
			text := clockCall.ReplaceAllString(string(source), "skew.$1(")
			at := packageClause.FindStringIndex(text)[1]
			changed[path] = text[:at] + "; " + importSkew + text[at:] + "\nvar _, _ = time.Now, skew.Now\n"
		}
		return err
	})
	if err == nil && len(changed) == before {
		return fmt.Errorf("nothing under %s matches %v any more, so its clock cannot be moved", tree, clockCall)
	}
	return err
}

func removeFence(path string, changed map[string]string) error {
	text, ok := changed[path]
	if !ok {
		source, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		text = string(source)
	}
	if strings.Count(text, fenced) != 1 {
		return fmt.Errorf("%s does not have %q just once any more, so the fence cannot be removed", path, fenced)
	}
	changed[path] = strings.Replace(text, fenced, unfenced, 1)
	return nil
}

func output(cmd *exec.Cmd) (string, error) {
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%v: %w\n%s", cmd, err, &stderr)
	}
	return string(out), nil
}
