package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestBackupAndRestoreCommands(t *testing.T) {
	sh, dir := withoutController(t), t.TempDir()
	stored := testenv.Checkout(t, "controller", "testdata", "format1", "hierarchy.backup")
	file, data := filepath.Join(dir, "f"), " --data-dir "+filepath.Join(dir, "data")

	sh.fails(1, "backup "+file+data, "not a controller's data directory")
	sh.fails(1, "restore "+twoSitesFile(t)+data, "Trunkline backup", "nothing was written")
	sh.fails(2, "restore "+stored+data+" --etcd http://127.0.0.1:1", "cannot go with")
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("refused commands leave %v", left)
	}
	restored := sh.ok("restore " + stored + data)
	sh.contains(restored, "restored revision 1 ", "reservations: 1)")
	sh.prints("backup "+file+data, strings.Replace(restored, "restored", "saved", 1))
	sh.fails(1, "restore "+file+data, "--replace")
	sh.prints("restore "+file+data+" --replace", restored)
}
