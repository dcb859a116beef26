package store

import (
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestDamagedDatabaseIsRefusedByName(t *testing.T) {
	for name, damage := range map[string]func([]byte) []byte{
		"head":  func(file []byte) []byte { return append(make([]byte, 8192), file[8192:]...) },
		"pages": func(file []byte) []byte { return append(file[:8192], make([]byte, len(file)-8192)...) },
		"short": func(file []byte) []byte { return file[:8192] },
	} {
		dir := t.TempDir()
		s, err := Embed(t.Context(), dir, zap.NewNop())
		if err != nil {
			t.Fatal(err)
		}
		s.Close()
		path := filepath.Join(dir, "etcd", "member", "snap", "db")
		file, err := os.ReadFile(path)
		if err == nil {
			err = os.WriteFile(path, damage(file), 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
		if _, err := Embed(t.Context(), dir, zap.NewNop()); err == nil || !strings.Contains(err.Error(), path+" is damaged") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestTimeoutSaysWhyThereIsNoConnection(t *testing.T) {
	closed, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	closed.Close()
	s, err := Connect([]string{"http://" + closed.Addr().String()}, zap.NewNop())
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
	defer cancel()
	if _, err := s.get(ctx, formatKey); err == nil || !strings.Contains(err.Error(), "connection refused") {
		t.Errorf("got %v", err)
	}
}

// The test runs itself again in a mount namespace, which has the small disk.
func TestFullDiskIsNamed(t *testing.T) {
	const variable = "TRUNKLINE_TEST_DISK"
	if disk := os.Getenv(variable); disk != "" {
		if _, err := Embed(t.Context(), disk, zap.NewNop()); !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("got %v", err)
		}
		return
	}
	testenv.Root(t)
	cmd := exec.CommandContext(t.Context(), "unshare", "--mount", "sh", "-c",
		`mount -t tmpfs -o size=4k tmpfs "$`+variable+`" && exec "$0" "$1"`, os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), variable+"="+t.TempDir())
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}
