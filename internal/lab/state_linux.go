package lab

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

func (l *Lab) planFile() string { return filepath.Join(l.dir, "plan.json") }

// agentStateDir keeps the lab's agents out of the machine's own state directory. Each has its own file there.
func (l *Lab) agentStateDir() string { return filepath.Join(l.dir, "agents") }

// socket returns where agents reach a controller. For an external one that may be several addresses, with commas.
func (l *Lab) socket(c *controller) string {
	if c.External {
		return c.Listen
	}
	return "unix://" + filepath.Join(l.dir, c.Name+".sock")
}

func (l *Lab) logFile(p *plan, daemon string) string {
	if p.controllerNamed(daemon) != nil {
		return filepath.Join(l.dir, daemon+".log")
	}
	return filepath.Join(l.dir, "agent-"+daemon+".log")
}

func needRoot() error {
	if os.Geteuid() != 0 {
		return errors.New(`the lab needs root, for network namespaces: use sudo, or try "trunkline demo", which needs none`)
	}
	return nil
}

// commandLine returns how to run a lab command on this lab.
func (l *Lab) commandLine(words string) string {
	if l.name != DefaultName {
		words += " --lab " + l.name
	}
	return `"trunkline lab ` + words + `"`
}

// save records the plan. Its presence says that the namespaces are all built.
func (l *Lab) save(p *plan) error {
	data, err := json.Marshal(p)
	if err != nil {
		return err
	}
	if err := os.WriteFile(l.planFile()+".new", data, 0o600); err != nil {
		return err
	}
	return os.Rename(l.planFile()+".new", l.planFile())
}

// load returns the plan of a lab that is up.
func (l *Lab) load() (*plan, error) {
	if err := needRoot(); err != nil {
		return nil, err
	}
	data, err := os.ReadFile(l.planFile())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("lab %q is not up: start it with %s", l.name, l.commandLine("up FILE"))
	}
	p := &plan{}
	if err == nil {
		err = json.Unmarshal(data, p)
	}
	if err == nil && len(p.Controllers) == 0 {
		err = errors.New("it names no controller")
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w: remove the lab with %s", l.planFile(), err, l.commandLine("down"))
	}
	return p, nil
}

// makeDir creates the lab's directory, and fails with fs.ErrExist if it is there.
func (l *Lab) makeDir() error {
	for {
		if err := os.MkdirAll(filepath.Dir(l.dir), 0o755); err != nil {
			return err
		}
		// The last other lab to go down takes the parent with it.
		if err := os.Mkdir(l.dir, 0o700); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
}

// lock waits until no other command is changing the lab. The kernel lets go
// of the lock when its holder dies, so none is ever stale.
func (l *Lab) lock(ctx context.Context) (unlock func(), err error) {
	dir, err := os.Open(l.dir)
	if err != nil {
		return nil, err
	}
	for {
		err := unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB)
		if err == nil {
			return func() { _ = dir.Close() }, nil
		}
		if errors.Is(err, unix.EWOULDBLOCK) {
			err = pause(ctx)
		}
		if err != nil {
			_ = dir.Close()
			return nil, fmt.Errorf("waiting for another command on lab %q: %w", l.name, err)
		}
	}
}

// change runs a function on the plan of a lab that is up, under its lock.
func (l *Lab) change(ctx context.Context, run func(*plan) error) error {
	if _, err := l.load(); err != nil {
		return err
	}
	unlock, err := l.lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	p, err := l.load() // The command that held the lock may have been "down".
	if err != nil {
		return err
	}
	return run(p)
}

// pause separates two looks at something that is awaited.
func pause(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(25 * time.Millisecond):
		return nil
	}
}
