// Package rig lets a test use Trunkline as an operator would: it builds the
// binary, brings up labs, runs commands in them, and has tshark read their
// links. Only tests may import it, and their TestMain must call Main.
package rig

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

var binary struct {
	once sync.Once
	dir  string
	err  error
}

// Main runs a package's tests, and then removes the binary that they shared.
func Main(m *testing.M) {
	if binary.dir, binary.err = os.MkdirTemp("", "trunkline-rig-"); binary.err == nil {
		defer os.RemoveAll(binary.dir)
	}
	m.Run()
}

// Binary returns the path of trunkline, which it builds at the first call.
func Binary(t testing.TB) string {
	t.Helper()
	if binary.dir == "" {
		t.Fatalf("the binary has no directory (%v): does TestMain call rig.Main?", binary.err)
	}
	path, checkout := filepath.Join(binary.dir, "trunkline"), testenv.Checkout(t)
	binary.once.Do(func() { binary.err = build(checkout, path) })
	if binary.err != nil {
		t.Fatal(binary.err)
	}
	return path
}

func build(checkout, path string) error {
	// "go test" reuses a result until something changes that the test itself has
	// looked at. It cannot see what the compiler reads, so the sources are listed here.
	err := filepath.WalkDir(checkout, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && (entry.Name() == "bin" || strings.HasPrefix(entry.Name(), ".")) {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		return err
	}
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", path, "./cmd/trunkline")
	cmd.Dir = checkout
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("build trunkline: %w\n%s", err, out)
	}
	return nil
}
