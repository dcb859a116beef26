package acceptance_test

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/controller"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// TestAPICookbook runs every command of docs/api.md in one shell, as it is written there.
func TestAPICookbook(t *testing.T) {
	t.Parallel()
	tools := filepath.Dir(testenv.Program(t, "grpcurl"))
	page, err := os.ReadFile(testenv.Checkout(t, "docs", "api.md"))
	if err != nil {
		t.Fatal(err)
	}
	var script []string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(string(page), -1) {
		script = append(script, block[1])
	}
	script[len(script)-1] = "exec " + script[len(script)-1] // so that the interrupt reaches the watch

	ctx, stop := context.WithCancel(t.Context())
	ready, done := make(chan string, 1), make(chan error, 1)
	config := controller.Config{DataDir: t.TempDir(), Listen: []string{"127.0.0.1:0"}, Ready: func(at []net.Addr) { ready <- at[0].String() }}
	go func() { done <- controller.Run(ctx, config) }()
	defer stop()

	cmd := exec.Command("sh", "-ec", strings.Join(script, ""))
	select {
	case address := <-ready:
		cmd.Env = append(os.Environ(), "TRUNKLINE_CONTROLLER="+address, "PATH="+tools+":"+os.Getenv("PATH"))
	case err := <-done:
		t.Fatal(err)
	}
	shell := rig.Start(t, cmd)
	defer func() {
		shell.Stop()
		stop()
		if err := <-done; err != nil {
			t.Error(err)
		}
	}()
	for _, want := range []string{`"revision": "1"`, `"state": "TUNNEL_STATE_UP"`, `"availableBps": "8000000"`, `"lifetime": "2h"`, `"synced": true`} {
		shell.Await(want)
	}
}
