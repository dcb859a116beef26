package cli

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func storedBackup(t *testing.T, name string) string {
	t.Helper()
	return testenv.Checkout(t, "controller", "testdata", "format1", name+".backup")
}

func TestBackupAndRestoreCommands(t *testing.T) {
	sh, dir := withoutController(t), t.TempDir()
	stored := storedBackup(t, "hierarchy")
	file, data := filepath.Join(dir, "f"), " --data-dir "+filepath.Join(dir, "data")

	sh.fails(1, "backup "+file+data, "not a controller's data directory")
	sh.fails(1, "restore "+twoSitesFile(t)+data, "Trunkline backup", "nothing was written")
	sh.fails(2, "restore "+stored+data+" --etcd http://127.0.0.1:1", "cannot go with")
	sh.fails(1, "restore "+stored+data+" --replace", "there is no directory")
	sh.fails(1, "restore "+stored+data+" --replace --dry-run", "there is no directory")
	sh.fails(2, "backup -"+data, "standard output")
	sh.contains(sh.ok("restore "+stored+data+" --dry-run"), "would restore revision 1 ")
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("refused commands and a dry run leave %v", left)
	}
	restored, note := sh.exits(0, "restore "+stored+data)
	sh.contains(restored, "restored revision 1 ", "reservations: 1)")
	sh.contains(note, "revoke again", "Store: "+filepath.Join(dir, "data"))
	saved := strings.Replace(restored, "restored", "saved", 1)
	sh.prints("backup "+file+data, saved)
	sh.fails(1, "backup "+file+data, "exists", "--force")
	sh.prints("backup --force "+file+data, saved)
	key := filepath.Join(dir, "ca.key")
	if err := os.WriteFile(key, []byte("precious"), 0o600); err != nil {
		t.Fatal(err)
	}
	sh.fails(1, "backup --force "+key+data, "is no backup")

	other := "restore " + storedBackup(t, "calls") + data
	for _, line := range []string{other, other + " --dry-run"} {
		listed, refusal := sh.exits(1, line)
		sh.contains(listed, "loses router ", "revives vpn ")
		sh.contains(refusal, "--replace")
	}
	sh.contains(sh.ok(other+" --replace --dry-run"), "loses router ", "would restore", "reverts vpn red (sites[red-a].bandwidth: 20M -> 10M;", "becomes revision 2")
	sh.contains(sh.ok("restore "+file+data+" --replace"), "has the same network and bookings", restored)
}

func TestFileThatAppearsDuringABackupIsKept(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	err := writeWhole(path, false, func(io.Writer) error { return os.WriteFile(path, []byte("theirs"), 0o600) })
	if kept, _ := os.ReadFile(path); err == nil || string(kept) != "theirs" {
		t.Errorf("got %v, and the file holds %q", err, kept)
	}
}

func TestDefaultDataDirectory(t *testing.T) {
	sh, home, stored := withoutController(t), t.TempDir(), storedBackup(t, "hierarchy")
	t.Setenv("XDG_STATE_HOME", "")
	t.Setenv("HOME", "")
	t.Chdir(t.TempDir())
	sh.fails(2, "restore "+stored, "$HOME", "--data-dir")
	t.Setenv("HOME", home)
	sh.exits(0, "restore "+stored)
	t.Chdir(t.TempDir())
	sh.ok("backup first")
	t.Chdir(filepath.Join(home, ".local", "state"))
	sh.ok("backup where-the-default-is")

	t.Chdir(t.TempDir())
	sh.exits(0, "restore "+stored+" --data-dir trunkline-data")
	for _, line := range []string{"backup second", "restore " + stored, "controller --listen 127.0.0.1:0 --http off"} {
		sh.fails(1, line, "trunkline-data holds a store", home, "--data-dir")
	}
}

func TestStoreFlags(t *testing.T) {
	sh, password := withoutController(t), filepath.Join(t.TempDir(), "password")
	if err := os.WriteFile(password, []byte("p@ss, /word\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	backup := "backup " + filepath.Join(t.TempDir(), "f")
	sh.fails(1, backup+" --etcd http://192.0.2.1:2379", "--insecure")
	sh.fails(1, "restore "+storedBackup(t, "calls")+" --etcd 192.0.2.1:2379", "--insecure")
	sh.fails(2, backup+" --etcd http://127.0.0.1:1 --etcd-user ann", "go together")
	sh.fails(2, backup+" --etcd-user ann --etcd-password-file "+password, "needs --etcd")
	sh.fails(2, "controller --etcd-quota 2", "at least 16MiB")
	if _, refusal := sh.exits(1, backup+` --etcd http://ann:hunter"2@127.0.0.1:1`); strings.Contains(refusal, "hunter") {
		t.Errorf("the password is in %q", refusal)
	}
	urls := []string{"https://192.0.2.1:2379"}
	if err := addLogin(urls, "ann", password); err != nil || urls[0] != "https://ann:p%40ss,%20%2Fword@192.0.2.1:2379" {
		t.Errorf("got %q and %v", urls, err)
	}
}
