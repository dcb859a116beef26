package rig

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// The Debian 12 packages that stand for its stock kernels.
const (
	Kernel61  = "linux-image-amd64"
	Kernel612 = "linux-image-6.12-amd64"
)

// guestDied is the exit status of a guest that stopped before its script did, as an emulator on a busy machine sometimes does.
const guestDied = 125

// Guest is a folder for an emulated machine without a network card, which sees it as /mnt.
type Guest struct {
	t   testing.TB
	Dir string
}

// NewGuest ends a test on a machine that cannot boot one.
func NewGuest(t testing.TB) *Guest {
	t.Helper()
	if runtime.GOARCH != "amd64" {
		testenv.Missing(t, "needs an amd64 machine, whose programs the guest runs")
	}
	testenv.Shared(t, "tools", "guest")
	for _, program := range []string{"qemu-system-x86_64", "busybox", "cpio", "depmod", "apt-cache"} {
		testenv.Program(t, program)
	}
	return &Guest{t, t.TempDir()}
}

// Build has a go command, such as "build", make a package into a program in the folder.
func (g *Guest) Build(name, pkg string, command ...string) {
	g.t.Helper()
	cmd := exec.Command("go", append(command, "-buildvcs=false", "-o", filepath.Join(g.Dir, name), pkg)...)
	cmd.Dir, cmd.Env = testenv.Checkout(g.t), append(os.Environ(), "CGO_ENABLED=0")
	Output(g.t, cmd)
}

// Write puts a file into the folder.
func (g *Guest) Write(name, text string) {
	g.t.Helper()
	if err := os.WriteFile(filepath.Join(g.Dir, name), []byte(text), 0o600); err != nil {
		g.t.Fatal(err)
	}
}

// Run boots the kernel that a Debian package stands for, and returns what a script, which must succeed, prints there.
func (g *Guest) Run(kernel, script string) string {
	g.t.Helper()
	g.Write("run.sh", script)
	depends, err := exec.Command("apt-cache", "depends", kernel).Output()
	image := regexp.MustCompile(`Depends: (linux-image-\S+)`).FindSubmatch(depends)
	if image == nil {
		testenv.Missing(g.t, "needs Debian's package %s in apt's lists (%v)", kernel, err)
	}
	for tries := 1; ; tries++ {
		cmd := exec.Command(testenv.Shared(g.t, "tools", "guest"), g.Dir)
		cmd.Env = append(os.Environ(), "KERNEL="+string(image[1]), "LIMIT=1320")
		out, err := cmd.CombinedOutput()
		g.t.Logf("%s", out)
		if exit, failed := errors.AsType[*exec.ExitError](err); failed && exit.ExitCode() == guestDied && tries < 2 {
			continue
		}
		if err != nil {
			g.t.Fatalf("on %s: %v", image[1], err)
		}
		return string(out)
	}
}
