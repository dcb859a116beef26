// Package testenv finds what some tests need from the machine. A test that
// lacks something skips with the reason, except in CI, where it fails.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"time"
)

// Missing ends a test that cannot run on this machine.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

// Root ends a test that may not create network namespaces.
func Root(t testing.TB) {
	t.Helper()
	if runtime.GOOS != "linux" || os.Geteuid() != 0 {
		Missing(t, "needs root on Linux, for network namespaces")
	}
	probe := exec.Command(Program(t, "unshare"), "--net", "true")
	if out, err := probe.CombinedOutput(); err != nil {
		Missing(t, "needs network namespaces: %v: %s", err, out)
	}
}

// Program returns the path of an installed program. Besides PATH it looks
// where FRR keeps its daemons, and among the tools that `make tools` builds.
func Program(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{Checkout(t, "bin", name), name, "/usr/lib/frr/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, "needs %s, which is not installed", name)
	return ""
}

// Shared returns the path of a reference file in the folder "shared" beside the checkout.
func Shared(t testing.TB, elem ...string) string {
	t.Helper()
	path := Checkout(t, append([]string{"..", "shared"}, elem...)...)
	if _, err := os.Stat(path); err != nil {
		Missing(t, "needs the reference files in ../shared: %v", err)
	}
	return path
}

// Checkout returns the path of a file of this module.
func Checkout(t testing.TB, elem ...string) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return filepath.Join(append([]string{dir}, elem...)...)
		}
	}
	t.Fatal("the test does not run inside the module")
	return ""
}

// Eventually polls until check returns nil. It fails the test with the last
// error after a minute, which only a broken system needs.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(time.Minute)
	for pause := time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting: %v", err)
		}
		time.Sleep(pause)
	}
}
