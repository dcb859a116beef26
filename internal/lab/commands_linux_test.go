package lab_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/trunkline-sdn/trunkline/internal/cli"
	"github.com/trunkline-sdn/trunkline/internal/lab"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// asProgram makes the test binary be trunkline, also for the daemons that it starts.
const asProgram = "LAB_TEST_AS_PROGRAM"

// stuckAgents makes agents hang at their start, so that "lab up" cannot finish.
const stuckAgents = "LAB_TEST_STUCK_AGENTS"

func TestMain(m *testing.M) {
	if os.Getenv(stuckAgents) != "" && os.Args[1] == "agent" {
		fmt.Println("stuck")
		time.Sleep(time.Hour)
	}
	if os.Getenv(asProgram) != "" {
		os.Exit(cli.Main())
	}
	m.Run()
}

// user runs trunkline as separate processes, on a lab of the test's own.
type user struct {
	*testing.T
	lab        string
	controller string
	file       string
}

func newUser(t *testing.T) *user {
	t.Helper()
	testenv.Root(t)
	u := &user{t, fmt.Sprintf("%.20s-%d", t.Name(), os.Getpid()), "127.0.0.1:0", testenv.Checkout(t, "deploy", "networks", "two-sites.yaml")}
	t.Cleanup(u.downLeavesNothing)
	return u
}

func (u *user) command(line string, more ...string) *exec.Cmd {
	program, err := os.Executable()
	if err != nil {
		u.Fatal(err)
	}
	cmd := exec.Command(program, append(strings.Fields(line), more...)...)
	cmd.Env = append(os.Environ(), asProgram+"=1", "TRUNKLINE_LAB="+u.lab, "TRUNKLINE_CONTROLLER="+u.controller)
	return cmd
}

// run checks a command's exit code and that its output has a text. It returns
// only once the output is closed, so a daemon that held it would hang the test.
func (u *user) run(code int, want, line string, more ...string) string {
	u.Helper()
	cmd := u.command(line, more...)
	out, _ := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != code || !strings.Contains(string(out), want) {
		u.Fatalf("trunkline %s: %v, want %d and %q in:\n%s", line, cmd.ProcessState, code, want, out)
	}
	return string(out)
}

// start returns once a command has written a line to stderr.
func (u *user) start(cmd *exec.Cmd) {
	u.Helper()
	stderr, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err == nil {
		_, err = bufio.NewReader(stderr).ReadString('\n')
	}
	if err != nil {
		u.Fatal(err)
	}
}

func (u *user) status() lab.Status {
	u.Helper()
	var status lab.Status
	if err := json.Unmarshal([]byte(u.run(0, "", "lab status -o json")), &status); err != nil {
		u.Fatal(err)
	}
	return status
}

// runningPID returns the pid of the controller, at index 0, or of an agent.
func (u *user) runningPID(index int) int {
	u.Helper()
	process := u.status().Processes[index]
	if process.PID <= 0 {
		u.Fatalf("%s is %s", process.Name, process.State)
	}
	return process.PID
}

func (u *user) downLeavesNothing() {
	u.run(0, "is down", "lab down")
	u.nothingIsLeft()
}

func (u *user) nothingIsLeft() {
	u.Helper()
	left, _ := filepath.Glob("/run/netns/trunkline." + u.lab + "*")
	dirs, _ := filepath.Glob("/run/trunkline/" + u.lab)
	commandLines, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range commandLines {
		if text, _ := os.ReadFile(path); bytes.Contains(text, []byte("/run/trunkline/"+u.lab+"/")) {
			left = append(left, string(text))
		}
	}
	if left = append(left, dirs...); len(left) > 0 {
		u.Errorf("left behind: %q", left)
	}
}

func TestLifeOfALab(t *testing.T) {
	u := newUser(t)
	u.run(1, "is not up", "lab status")
	u.run(0, "is up: 4 routers", "lab up", u.file)
	u.controller = u.status().Controller
	u.run(1, "already up", "lab up", u.file)
	u.run(0, "pe1 > p2 > pe2", "get tunnels")
	u.run(0, "agent --router pe2", "lab status")

	u.run(7, "eth0\nlo\n", "lab exec red-a -- sh -c", "ls /sys/class/net | grep -x -e eth0 -e lo -e red-a; exit 7")
	u.run(0, "red-a\n", "lab exec pe1 -- ls /sys/class/net")
	u.run(0, "east", "lab exec pe1 --", u.command("").Path, "get", "tunnels")
	u.run(1, "not found", "lab exec pe1 -- no-such-program")
	u.run(1, `did you mean "red-a"?`, "lab exec redd-a -- true")
	cat := u.command("lab exec p1 -- cat")
	cat.Stdin = strings.NewReader("through")
	if out, err := cat.Output(); string(out) != "through" {
		t.Errorf("cat gives %q, %v", out, err)
	}

	var pcap bytes.Buffer
	capture := u.command("lab capture pe1 p1 -w -")
	capture.Stdout = &pcap
	u.start(capture)

	u.run(0, "", "reserve red-a red-b --bandwidth 80k")
	if err := syscall.Kill(u.runningPID(0), syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	u.run(0, "", "lab start controller")
	u.run(0, "80 kb/s", "get reservations")

	u.run(1, "no process", "lab stop red-a")
	u.run(0, "", "lab stop p2 --kill")
	u.run(0, "", "lab start p2")
	u.run(0, "yes", "get agent p2")
	u.run(0, "", "lab stop pe1")
	if pe1 := u.status().Processes[1]; pe1.State != "stopped" || pe1.PID != 0 {
		t.Errorf("after stop: %+v", pe1)
	}
	u.run(0, "", "lab start pe1")
	u.run(0, "pe1", "get agents --connected")
	before := u.runningPID(1)
	u.run(0, "", "lab start pe1")
	if after := u.runningPID(1); after != before {
		t.Errorf("starting a running agent replaced process %d with %d", before, after)
	}
	u.run(0, "", "lab stop controller --kill")
	u.run(1, "no controller answers", "get tunnels")

	// The agent's stop put BGP on the link.
	const pcapHeader = 24
	_ = capture.Process.Signal(os.Interrupt)
	if err := capture.Wait(); err != nil || pcap.Len() <= pcapHeader {
		t.Errorf("the capture has %d bytes, %v", pcap.Len(), err)
	}

	stray := u.command("lab exec blue-b -- sh -c", "echo >&2; exec sleep 600")
	u.start(stray)
	u.downLeavesNothing()
	if err := stray.Wait(); err == nil {
		t.Error("what ran in the lab was not signalled")
	}
}

func TestUpWarns(t *testing.T) {
	u := newUser(t)
	text, err := os.ReadFile(u.file)
	if err != nil {
		t.Fatal(err)
	}
	up := u.command("lab up -")
	up.Stdin = strings.NewReader(strings.Replace(string(text), "bandwidth: 2M", "bandwidth: 20M", 1) + "bgp: {reflectors: [p1]}\n")
	out, err := up.CombinedOutput()
	if err != nil || !bytes.Contains(out, []byte("warning: tunnel east is down")) || !bytes.Contains(out, []byte("lab exec p1")) {
		t.Errorf("%v: %s", err, out)
	}
}

func TestUpLeavesARouterToOthers(t *testing.T) {
	u := newUser(t)
	u.run(0, "and p2 has no agent", "lab up --no-agent p2", u.file)
	u.run(1, "a router that has an agent", "lab start p2")
	u.run(0, "to-pe1", "lab exec p2 -- ls /sys/class/net")
}

func TestFailedUpCleansUp(t *testing.T) {
	u := newUser(t)
	u.run(1, "not ready after 1ms: the controller does not answer", "lab up --timeout 1ms", u.file)
	u.nothingIsLeft()

	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	u.run(1, "is taken", "lab up --controller "+taken.Addr().String(), u.file)
	u.nothingIsLeft()
}

// upUntil starts a "lab up" that cannot finish, and returns once a file of the lab has a text.
func (u *user) upUntil(path, text string) (*exec.Cmd, *bytes.Buffer) {
	u.Helper()
	up, stderr := u.command("lab up", u.file), &bytes.Buffer{}
	up.Env, up.Stderr = append(up.Env, stuckAgents+"=1"), stderr
	if err := up.Start(); err != nil {
		u.Fatal(err)
	}
	testenv.Eventually(u, func() error {
		_, err := os.Stat(path)
		if got, _ := os.ReadFile(path); err == nil && !bytes.Contains(got, []byte(text)) {
			return fmt.Errorf("%s has %q", path, got)
		}
		return err
	})
	return up, stderr
}

func TestUpIsKilled(t *testing.T) {
	u := newUser(t)
	dir := "/run/trunkline/" + u.lab
	for _, path := range []string{"/run/netns/trunkline." + u.lab, dir + "/controller.log", dir + "/agent-pe1.log"} {
		up, _ := u.upUntil(path, "")
		_ = up.Process.Kill()
		_ = up.Wait()
		u.run(1, "was not taken down", "lab up", u.file)
		u.downLeavesNothing()
	}
}

func TestUpIsDisturbed(t *testing.T) {
	u := newUser(t)
	for want, disturb := range map[string]func(up *exec.Cmd) error{
		"did not come up: interrupt": func(up *exec.Cmd) error { return up.Process.Signal(os.Interrupt) },
		"the agent of pe1 ended (signal: killed)\nagent-pe1.log ends with:\n  stuck": func(*exec.Cmd) error {
			return syscall.Kill(u.runningPID(1), syscall.SIGKILL)
		},
	} {
		up, stderr := u.upUntil("/run/trunkline/"+u.lab+"/agent-pe1.log", "stuck")
		if err := disturb(up); err != nil {
			t.Fatal(err)
		}
		if err := up.Wait(); err == nil || !strings.Contains(stderr.String(), want) {
			t.Errorf("%v, want %q in:\n%s", err, want, stderr)
		}
		u.nothingIsLeft()
	}
}
