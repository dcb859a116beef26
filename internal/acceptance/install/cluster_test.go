package install_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestClusterExampleSurvivesItsLeader(t *testing.T) {
	t.Parallel()
	testenv.Root(t)
	dir, binary := t.TempDir(), rig.Binary(t)
	// The example's ports are fixed, so it gets a loopback of its own.
	run := exec.Command("unshare", "--net", "sh", "-c", `ip link set lo up && exec "$@"`, "sh", testenv.Checkout(t, "deploy", "cluster", "run"), dir)
	run.Env = append(os.Environ(), "PATH="+filepath.Dir(binary)+":"+filepath.Dir(testenv.Program(t, "etcd"))+":"+os.Getenv("PATH"))
	cluster := rig.Start(t, run)
	cluster.Await("Three controllers are ready")
	trunkline := func(args ...string) *exec.Cmd {
		cmd := exec.Command("nsenter", append([]string{"--net", "--target", strconv.Itoa(run.Process.Pid), binary}, args...)...)
		cmd.Dir, cmd.Env = dir, []string{"TRUNKLINE_CONFIG=admin.yaml"}
		return cmd
	}
	read := func(name string) string {
		text, err := os.ReadFile(filepath.Join(dir, name))
		check(t, err)
		return strings.TrimSpace(string(text))
	}
	rig.Output(t, trunkline("apply", "-f", testenv.Checkout(t, "deploy", "networks", "two-sites.yaml")))

	var leader string
	for _, number := range []string{"1", "2", "3"} {
		if strings.Contains(read("c"+number+".log"), "network edited") {
			leader = number
		}
	}
	if leader == "" {
		t.Fatal("no controller has logged the change")
	}
	rig.Output(t, exec.Command("sh", "-c", `kill -9 "$@"`, "sh", read("c"+leader+".pid"), read("e"+leader+".pid")))
	testenv.Eventually(t, func() error {
		if out, err := trunkline("drain", "router", "p1").CombinedOutput(); err != nil {
			return fmt.Errorf("%w: %s", err, out)
		}
		return nil
	})
	if tunnels := rig.Output(t, trunkline("get", "tunnels")); !strings.Contains(tunnels, "east") {
		t.Errorf("the next leader has lost the network:\n%s", tunnels)
	}

	if code := cluster.Stop(); code != 0 {
		t.Errorf("the example exits with %d:\n%s", code, cluster.Output())
	}
	for _, name := range []string{"c1", "c2", "c3", "e1", "e2", "e3"} {
		if _, err := os.Stat("/proc/" + read(name+".pid")); err == nil {
			t.Errorf("%s is still running", name)
		}
	}
}
