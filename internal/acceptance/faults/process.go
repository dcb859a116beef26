//go:build linux

package faults

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/lab"
)

// A process is a controller or an etcd member. Agents are the lab's.
type process struct {
	*os.Process
	doomed atomic.Bool
	ended  chan struct{}
}

func (p *process) end(signal os.Signal) {
	p.doomed.Store(true)
	_ = p.Signal(signal) // It may have ended already.
	defer time.AfterFunc(patience, func() { _ = p.Kill() }).Stop()
	<-p.ended
}

func (c *cluster) process(name string) *process {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.processes[name]
}

func (c *cluster) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	// The caller's settings are for another controller, perhaps a real one.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "TRUNKLINE_") })
	cmd.Dir, cmd.Env = c.dir, append(cmd.Env, "TRUNKLINE_LAB="+c.lab.Name())
	return cmd
}

func (c *cluster) trunkline(ctx context.Context, args ...string) error {
	_, err := output(c.command(ctx, filepath.Join(c.dir, "trunkline"), args...))
	return err
}

// launch starts a party that is not running.
func (c *cluster) launch(ctx context.Context, name string) error {
	if slices.Contains(agents, name) {
		return c.trunkline(ctx, "lab", "start", name)
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx) // close ends it
	cmd := c.command(ctx, self)
	if i := slices.Index(controllers, name); i >= 0 {
		cmd = c.command(ctx, filepath.Join(c.dir, "trunkline"), "controller", "--audit-log", os.DevNull,
			"--etcd", c.urls(slices.Concat(members[i:], members[:i])), "--listen", c.url(direct(socket(name))), "--advertise", c.url(socket(name)))
	} else {
		cmd.Env = append(cmd.Env, memberVariable+"="+name)
	}
	log, err := os.OpenFile(filepath.Join(c.logs, name+".log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}

	c.mu.Lock() // so that identify knows the process before it can call
	defer c.mu.Unlock()
	if err := cmd.Start(); err != nil {
		return err
	}
	p := &process{Process: cmd.Process, ended: make(chan struct{})}
	c.processes[name] = p
	go func() {
		defer close(p.ended)
		if err := cmd.Wait(); !p.doomed.Load() {
			c.violate("%s has ended by itself (%v): see %s", name, err, log.Name())
		}
	}()
	return nil
}

// end stops a party with SIGKILL or SIGTERM, and waits for it.
func (c *cluster) end(ctx context.Context, name string, signal syscall.Signal) error {
	if slices.Contains(agents, name) {
		return c.trunkline(ctx, "lab", "stop", name, fmt.Sprintf("--kill=%t", signal == syscall.SIGKILL))
	}
	c.process(name).end(signal)
	return nil
}

func (c *cluster) agent(name string) (lab.ProcessStatus, error) {
	status, err := c.lab.Status()
	if err != nil {
		return lab.ProcessStatus{}, err
	}
	return status.Processes[slices.IndexFunc(status.Processes, func(p lab.ProcessStatus) bool { return p.Name == name })], nil
}

func (c *cluster) signal(name string, signal syscall.Signal) error {
	if p := c.process(name); p != nil {
		return p.Signal(signal)
	}
	agent, err := c.agent(name)
	if err != nil {
		return err
	} else if agent.PID == 0 {
		return fmt.Errorf("the agent of %s has ended by itself", name)
	}
	return syscall.Kill(agent.PID, signal)
}

func (c *cluster) log(name string) ([]byte, error) {
	if !slices.Contains(agents, name) {
		return os.ReadFile(filepath.Join(c.logs, name+".log"))
	}
	agent, err := c.agent(name)
	if err != nil {
		return nil, err
	}
	return os.ReadFile(agent.Log)
}

// identify names the party that has connected to a relay.
func (c *cluster) identify(conn net.Conn) string {
	var pid int
	if raw, err := conn.(syscall.Conn).SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			if peer, err := syscall.GetsockoptUcred(int(fd), syscall.SOL_SOCKET, syscall.SO_PEERCRED); err == nil {
				pid = int(peer.Pid)
			}
		})
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for name, p := range c.processes {
		if p.Pid == pid {
			return name
		}
	}
	line, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
	for _, name := range agents {
		if strings.Contains(string(line), "\x00--router\x00"+name+"\x00") {
			return name
		}
	}
	return client
}
