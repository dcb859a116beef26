package host_test

import (
	"errors"
	"net/netip"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
	"github.com/trunkline-sdn/trunkline/rsvp/host"
)

// isolate moves the test's goroutine into an empty network namespace. Its
// thread stays locked, so that it ends with the test.
func isolate(t *testing.T) {
	testenv.Root(t)
	runtime.LockOSThread()
	check(t, unix.Unshare(unix.CLONE_NEWNET))
}

func TestCallOverRawSockets(t *testing.T) {
	isolate(t)
	lo, err := netlink.LinkByName("lo")
	check(t, err)
	check(t, netlink.LinkSetUp(lo))
	listen := func() host.Conn {
		conn, err := host.ListenRaw()
		check(t, err)
		return conn
	}
	sender, receiver, tap := newHost(t, listen()), newHost(t, listen(), 0), listen()
	defer tap.Close()

	flow := call(netip.MustParseAddr("127.0.0.2"), netip.MustParseAddr("127.0.0.3"), 5004)
	establish(t, sender, receiver, flow, rsvp.FixedFilter)
	path, err := tap.ReadPacket()
	check(t, err)
	equal(t, path.RouterAlert, true)
	equal(t, path.Src, flow.Sender.Addr)

	establish(t, sender, receiver, call(netip.IPv6Loopback(), netip.IPv6Loopback(), 5004), rsvp.FixedFilter)
	equal(t, errors.Is(sender.Announce(call(caller, callee, 5004)), unix.ENETUNREACH), true)
}

func TestRawSocketsNeedPrivilege(t *testing.T) {
	isolate(t)
	var none [2]unix.CapUserData
	check(t, unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]))
	if _, err := host.ListenRaw(); !errors.Is(err, os.ErrPermission) || !strings.Contains(err.Error(), "CAP_NET_RAW") {
		t.Errorf("got %v", err)
	}
}
