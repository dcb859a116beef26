//go:build stock

// Package stock_test runs the data plane's tests on Debian's stock kernels, under emulation.
// Those have an older verifier than the build machine may, and VLANs, bonds and MPLS routing.
package stock_test

import (
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
)

// The two guests run side by side, and each is fastest with one CPU. With CI set, a test that lacks something fails and does not skip.
const script = `set -e
echo 0 > /sys/devices/system/cpu/cpu1/online
export CI=true GOGC=400
cd /mnt
uname -r
./isolation.test -test.v -test.run VLAN
./dataplane.test -test.v -test.timeout 20m
`

func TestDataPlaneOnStockKernels(t *testing.T) {
	for version, kernel := range map[string]string{"6.1.": rig.Kernel61, "6.12.": rig.Kernel612} {
		t.Run(kernel, func(t *testing.T) {
			t.Parallel()
			g := rig.NewGuest(t)
			for _, name := range []string{"dataplane", "isolation"} {
				g.Build(name+".test", "./agents/internal/"+name, "test", "-c", "-tags", "stock")
			}
			// The tests look for the checkout by its go.mod.
			g.Write("go.mod", "")
			out := g.Run(kernel, script)
			if !strings.Contains(out, version) || !strings.Contains(out, "--- PASS: TestVLANs") || strings.Contains(out, "--- SKIP") {
				t.Errorf("not all tests have run on Linux %s", version)
			}
		})
	}
}
