package lab

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// Exec replaces this process with a command inside a router or site, so the
// command has our stdio, gets our signals and gives our exit code. It returns
// only if that fails. In the command's environment, trunkline finds this lab, the controller
// of that AS, and the state directory of the lab's agents.
func (l *Lab) Exec(name string, argv []string) error {
	p, err := l.load()
	if err != nil {
		return err
	}
	n, err := p.node(name)
	if err != nil {
		return err
	}
	program, err := exec.LookPath(argv[0])
	if err != nil {
		return fmt.Errorf("cannot run %q: %w", argv[0], errors.Unwrap(err))
	}
	env := slices.DeleteFunc(os.Environ(), func(v string) bool {
		variable, _, _ := strings.Cut(v, "=")
		return slices.Contains([]string{"TRUNKLINE_LAB", "TRUNKLINE_CONTROLLER", "TRUNKLINE_STATE_DIR"}, variable)
	})
	env = append(env, "TRUNKLINE_LAB="+l.name, "TRUNKLINE_CONTROLLER="+l.socket(p.controllerOf(name)), "TRUNKLINE_STATE_DIR="+l.agentStateDir())
	return l.namespace(n.Name).inside(func() error {
		runtime.LockOSThread() // A thread with mounts of its own is never used again.
		// /sys/class/net shows the namespace of whoever mounted it. Where we may not mount, the host's stays.
		if unix.Unshare(unix.CLONE_NEWNS) == nil && unix.Mount("", "/", "none", unix.MS_SLAVE|unix.MS_REC, "") == nil {
			_ = unix.Mount("sysfs", "/sys", "sysfs", 0, "")
		}
		return fmt.Errorf("cannot run %q: %w", argv[0], unix.Exec(program, argv, env))
	})
}
