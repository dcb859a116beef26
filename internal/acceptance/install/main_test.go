// Package install_test checks what deploy/ offers, and the platforms that docs/install.md names.
package install_test

import (
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
