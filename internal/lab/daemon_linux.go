package lab

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
	"google.golang.org/grpc"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/dial"
	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/internal/settle"
)

const (
	stopGrace    = 10 * time.Second
	startTimeout = time.Minute
	// dyingTime is how long a process that somebody has just killed may still look alive.
	dyingTime = time.Second
)

// Stop ends the controller or a router's agent, with SIGTERM or, to stage a crash, SIGKILL.
func (l *Lab) Stop(ctx context.Context, name string, kill bool) error {
	return l.withDaemon(ctx, name, func(_ *plan, _ string, running processes) error {
		if kill {
			return running.end(ctx, 0)
		}
		return running.end(ctx, stopGrace)
	})
}

// Start runs the controller or a router's agent again, unless it is running. It
// returns once the controller answers, or the agent has its configuration.
func (l *Lab) Start(ctx context.Context, name string) error {
	return l.withDaemon(ctx, name, func(p *plan, name string, running processes) error {
		if running.wait(ctx, dyingTime) != nil {
			return context.Cause(ctx)
		}
		own := p.controllerNamed(name)
		if own != nil {
			if err := awaitAddress(ctx, own.Listen); err != nil {
				return err
			}
		}
		ctx, fail := context.WithCancelCause(ctx)
		defer fail(nil)
		ctx, cancel := withTimeout(ctx, startTimeout)
		defer cancel()
		launched := time.Now()
		if err := l.launch(p, name, fail); err != nil {
			return err
		}
		if own != nil {
			return l.await(ctx, p, own, controllerAnswers)
		}
		controller, err := l.findDaemon(p.controllerOf(name).Name)
		defer controller.close()
		if err != nil || len(controller) == 0 && !p.controllerOf(name).External {
			return err // Without a controller the agent has nothing to show yet.
		}
		return l.await(ctx, p, p.controllerOf(name), func(ctx context.Context, conn grpc.ClientConnInterface) error {
			response, err := pb.NewAgentServiceClient(conn).GetAgent(ctx, &pb.GetAgentRequest{Name: name})
			agent := response.GetAgent().GetStatus()
			if err != nil || agent.GetConnectTime().AsTime().Before(launched) {
				agent = nil // What the controller remembers of the process before does not count.
			}
			return settle.Configured(name, agent, 1)
		})
	})
}

func (l *Lab) withDaemon(ctx context.Context, name string, run func(*plan, string, processes) error) error {
	return l.change(ctx, func(p *plan) error {
		if c := p.controllerNamed(name); c != nil {
			if name = c.Name; c.External {
				return errors.New("this lab's controllers are external: it stops and starts only its agents")
			}
		}
		if names := p.daemons(); !slices.Contains(names, name) {
			return fmt.Errorf("the lab has no process %s%s: name the controller, or a router that has an agent",
				network.Quote(name), network.Suggest(name, slices.Values(names)))
		}
		running, err := l.findDaemon(name)
		if err != nil {
			return err
		}
		defer running.close()
		return run(p, name, running)
	})
}

// awaitAddress gives a controller that is dying the time to let go of its address.
func awaitAddress(ctx context.Context, address string) error {
	ctx, cancel := context.WithTimeout(ctx, 3*dyingTime)
	defer cancel()
	for {
		if _, err := freeAddress(address); err == nil || pause(ctx) != nil {
			return err
		}
	}
}

// freeAddress checks that the controller can listen at an address, and returns it with its port chosen.
func freeAddress(address string) (string, error) {
	listener, err := net.Listen("tcp", address)
	if errors.Is(err, unix.EADDRINUSE) {
		return "", fmt.Errorf("%s is taken, perhaps by a controller, a demo or another lab: stop that, or give this lab another address with --controller", address)
	}
	if err != nil {
		return "", fmt.Errorf("the lab's controller cannot listen at %s: %w: give --controller one host:port of this machine", network.Quote(address), err)
	}
	return listener.Addr().String(), listener.Close()
}

// command returns the command line of a daemon, which is this same program.
func (l *Lab) command(p *plan, name string) ([]string, error) {
	program, err := os.Executable()
	var allow []string
	for _, rule := range p.Allow {
		allow = append(allow, "--allow", rule)
	}
	if c := p.controllerNamed(name); c != nil {
		data := filepath.Join(l.dir, "data"+strings.TrimPrefix(name, Controller))
		return append([]string{program, "controller", "--data-dir", data, "--listen", c.Listen, "--listen", l.socket(c)}, allow...), err
	}
	argv := []string{program, "agent", "--router", name, "--controller", l.socket(p.controllerOf(name)), "--shape", "--state-dir", l.agentStateDir()}
	if p.SecretsDir != "" {
		argv = append(argv, "--secrets-dir", p.SecretsDir)
	}
	return append(argv, allow...), err
}

// exited says that a daemon ended while it was awaited.
type exited struct {
	daemon string
	agent  bool
	state  *os.ProcessState
}

func (e *exited) Error() string {
	if !e.agent {
		return fmt.Sprintf("the %s ended (%v)", e.daemon, e.state)
	}
	return fmt.Sprintf("the agent of %s ended (%v)", e.daemon, e.state)
}

// launch starts a daemon that outlives this process. Should it end first, onExit is told.
func (l *Lab) launch(p *plan, name string, onExit func(error)) error {
	argv, err := l.command(p, name)
	if err != nil {
		return err
	}
	log, err := os.OpenFile(l.logFile(p, name), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()

	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = "/", log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	// The caller's settings are for another controller, perhaps a real one.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "TRUNKLINE_") })
	cmd.Env = append(cmd.Env, l.markPrefix()+name)
	if p.SudoUID != "" { // The lab stays its user's, whoever starts a daemon again.
		cmd.Env = append(cmd.Env, "SUDO_UID="+p.SudoUID)
	}
	// Whoever waits for a pipe that we inherited must not wait for the daemon. Linux before 5.11 cannot do this.
	_ = unix.CloseRange(3, math.MaxUint32, unix.CLOSE_RANGE_CLOEXEC)

	agent := p.controllerNamed(name) == nil
	if !agent {
		err = l.startOnHost(cmd)
	} else {
		err = l.namespace(name).inside(cmd.Start)
	}
	if err != nil {
		return err
	}
	go func() {
		_ = cmd.Wait()
		onExit(&exited{name, agent, cmd.ProcessState})
	}()
	return nil
}

func (l *Lab) startOnHost(cmd *exec.Cmd) error {
	namespaces, err := l.namespaces()
	if err != nil {
		return err
	}
	if here, _ := inodeOf("/proc/thread-self/ns/net"); inodesOf(namespaces)[here] {
		return errors.New("the controller runs on the host: start it from outside the lab")
	}
	return cmd.Start()
}

func withTimeout(ctx context.Context, limit time.Duration) (context.Context, context.CancelFunc) {
	return context.WithTimeoutCause(ctx, limit, fmt.Errorf("not ready after %v", limit))
}

// await asks a controller until a check passes. When ctx ends first, the
// error says what was missing and how the log of the process at fault ends.
func (l *Lab) await(ctx context.Context, p *plan, c *controller, check func(context.Context, grpc.ClientConnInterface) error) error {
	missing := &settle.Pending{Router: c.Name, Reason: "the " + c.Name + " does not answer"}
	for {
		err := l.call(ctx, c, check)
		if err == nil {
			return nil
		}
		errors.As(err, &missing)
		if cause := pause(ctx); cause != nil {
			if ended := (*exited)(nil); errors.As(cause, &ended) {
				return fmt.Errorf("%w%s", ended, l.logTail(p, ended.daemon))
			}
			return fmt.Errorf("%w: %w%s", cause, missing, l.logTail(p, missing.Router))
		}
	}
}

// call runs a function on a connection to the lab's own socket, where no other controller can be.
func (l *Lab) call(ctx context.Context, c *controller, run func(context.Context, grpc.ClientConnInterface) error) error {
	conn, err := dial.Controller(strings.Split(l.socket(c), ","))
	if err != nil {
		return err
	}
	defer conn.Close()
	return run(ctx, conn)
}

func controllerAnswers(ctx context.Context, conn grpc.ClientConnInterface) error {
	_, err := pb.NewNetworkServiceClient(conn).ListRouters(ctx, &pb.ListRoutersRequest{PageSize: 1})
	return err
}

// logTail returns the last lines of a daemon's log, to follow an error.
func (l *Lab) logTail(p *plan, daemon string) string {
	const maxLines, maxBytes = 15, 8192
	file, err := os.Open(l.logFile(p, daemon))
	if err != nil {
		return ""
	}
	defer file.Close()
	_, _ = file.Seek(-maxBytes, io.SeekEnd) // A shorter log is read from its start.
	data, _ := io.ReadAll(io.LimitReader(file, maxBytes))
	text := strings.TrimSpace(strings.ReplaceAll(string(data), "\t", "  "))
	if text == "" {
		return ""
	}
	lines := strings.Split(text, "\n")
	return fmt.Sprintf("\n%s ends with:\n  %s", filepath.Base(file.Name()), strings.Join(lines[max(0, len(lines)-maxLines):], "\n  "))
}
