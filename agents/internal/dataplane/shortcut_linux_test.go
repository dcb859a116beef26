package dataplane

import (
	"errors"
	"net"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestShortcutIsReplacedAndRemoved(t *testing.T) {
	n := newRouter(t)
	attached := func() []link.AttachedProgram {
		var found *link.QueryResult
		var err error
		n.do(func() {
			found, err = link.QueryPrograms(link.QueryOptions{Target: must(net.InterfaceByName("core")).Index, Attach: ebpf.AttachTCXIngress})
		})
		if errors.Is(err, unix.EINVAL) {
			testenv.Missing(t, "the kernel has no tcx")
		}
		return must(found, err).Programs
	}
	first := attached()
	check(n.Close())
	n.open(testFilters)
	check(n.Configure(n.config))
	if second := attached(); len(first) != 1 || len(second) != 1 || first[0].ID == second[0].ID {
		t.Errorf("one plane left %v, and the next %v", first, second)
	}
	check(n.Close())
	n.do(func() { check(Remove()) })
	if left := attached(); len(left) > 0 {
		t.Errorf("Remove left %v", left)
	}
}
