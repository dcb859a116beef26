package dataplane

import (
	"errors"
	"net"
	"strings"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"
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
			return nil
		}
		return append([]link.AttachedProgram{}, must(found, err).Programs...)
	}
	first := attached()
	if first == nil {
		// A kernel before 6.6 has no tcx, and the filter does all the work.
		if filters := n.tc("filter show dev core ingress"); !strings.Contains(filters, programRelay) {
			t.Errorf("neither tcx nor the filter has the relay: %s", filters)
		}
		return
	}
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
