package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// There are no pid files, which go stale. The lab's daemons carry a mark in
// their environment, and any other process of the lab is in one of its namespaces.
const markVariable = "TRUNKLINE_LAB_PROCESS"

// killWait is how long a process may take to die of SIGKILL.
const killWait = 30 * time.Second

// markPrefix is a daemon's mark, less its name. It names the /run that the lab
// lives in, since containers with labs of the same name may share our view of processes.
func (l *Lab) markPrefix() string {
	run, _ := inodeOf("/run")
	return fmt.Sprintf("%s=%d.%d/%s/", markVariable, run.device, run.number, l.name)
}

// procFile returns the zero-separated strings of a file about a process. A zombie has none.
func procFile(pid int, name string) []string {
	data, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, name))
	if err != nil || len(data) == 0 {
		return nil
	}
	return strings.Split(strings.TrimSuffix(string(data), "\x00"), "\x00")
}

// daemonName returns the name in a process's mark, or "". Anybody can set a variable, so only root's count.
func daemonName(pid int, markPrefix string) string {
	var st unix.Stat_t
	if unix.Stat(fmt.Sprintf("/proc/%d", pid), &st) != nil || st.Uid != 0 {
		return ""
	}
	for _, variable := range procFile(pid, "environ") {
		if name, marked := strings.CutPrefix(variable, markPrefix); marked {
			return name
		}
	}
	return ""
}

// process is a hold on one process. Unlike its pid, it never comes to mean another.
type process struct {
	pid   int
	pidfd int
}

type processes []process

// findProcesses returns the other processes that match. The caller closes them.
func findProcesses(match func(pid int) bool) (processes, error) {
	entries, err := os.ReadDir("/proc")
	if err != nil {
		return nil, err
	}
	var found processes
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil || pid == os.Getpid() || !match(pid) {
			continue
		}
		pidfd, err := unix.PidfdOpen(pid, 0)
		switch {
		case errors.Is(err, unix.ESRCH) || errors.Is(err, unix.EINVAL): // It has just ended.
		case err != nil:
			found.close()
			return nil, fmt.Errorf("holding process %d, which needs Linux 5.3: %w", pid, err)
		case match(pid): // The pid may have changed hands before we held it.
			found = append(found, process{pid, pidfd})
		default:
			_ = unix.Close(pidfd)
		}
	}
	return found, nil
}

func (l *Lab) findDaemon(name string) (processes, error) {
	prefix := l.markPrefix()
	return findProcesses(func(pid int) bool { return daemonName(pid, prefix) == name })
}

// findAll returns the lab's daemons, and whatever else runs in its namespaces.
func (l *Lab) findAll(namespaces []namespace) (processes, error) {
	prefix, ours := l.markPrefix(), inodesOf(namespaces)
	return findProcesses(func(pid int) bool {
		id, ok := inodeOf(fmt.Sprintf("/proc/%d/ns/net", pid))
		return ok && ours[id] || daemonName(pid, prefix) != ""
	})
}

func (ps processes) close() {
	for _, p := range ps {
		_ = unix.Close(p.pidfd)
	}
}

func (ps processes) signal(signal unix.Signal) {
	for _, p := range ps {
		_ = unix.PidfdSendSignal(p.pidfd, signal, nil, 0) // It fails for one that has ended; wait tells.
	}
}

// wait returns nil once all have ended, with every thread gone and every file closed.
func (ps processes) wait(ctx context.Context, limit time.Duration) error {
	ctx, cancel := context.WithTimeoutCause(ctx, limit, errors.New("it still runs"))
	defer cancel()
	for _, p := range ps {
		for {
			if n, _ := unix.Poll([]unix.PollFd{{Fd: int32(p.pidfd), Events: unix.POLLIN}}, 25); n > 0 {
				break
			}
			if ctx.Err() != nil {
				return fmt.Errorf("ending process %d: %w", p.pid, context.Cause(ctx))
			}
		}
	}
	return nil
}

// end stops processes with SIGTERM, and with SIGKILL once their grace is over.
func (ps processes) end(ctx context.Context, grace time.Duration) error {
	if grace > 0 {
		ps.signal(unix.SIGTERM)
		ps.signal(unix.SIGCONT)
		if ps.wait(ctx, grace) == nil {
			return nil
		}
	}
	ps.signal(unix.SIGKILL)
	return ps.wait(context.WithoutCancel(ctx), killWait)
}
