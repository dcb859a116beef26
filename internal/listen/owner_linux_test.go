package listen

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// Java connects to an IPv4 address from an IPv6 socket.
func connectFromIPv6Socket(t *testing.T, l net.Listener) (server net.Conn) {
	fd, err := unix.Socket(unix.AF_INET6, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	check(t, err)
	at := endpoint(l.Addr())
	check(t, unix.Connect(fd, &unix.SockaddrInet6{Addr: at.Addr().As16(), Port: int(at.Port())}))
	server, err = l.Accept()
	check(t, err)
	t.Cleanup(func() { _, _ = unix.Close(fd), server.Close() })
	return server
}

func TestEachLookUpFindsTheOwner(t *testing.T) {
	lsof := testenv.Program(t, "lsof")
	inKernel := func(find func(source, destination netip.AddrPort) (tcpSocket, error)) func(_, _ netip.AddrPort) (uid, error) {
		return func(source, destination netip.AddrPort) (uid, error) {
			socket, err := find(source, destination)
			return uidOf(socket.uid), err
		}
	}
	lookUps := map[string]func(source, destination netip.AddrPort) (uid, error){
		"sock_diag": inKernel(askSockDiag),
		"proc":      inKernel(searchProc),
		"lsof":      func(source, destination netip.AddrPort) (uid, error) { return askLsof(lsof, source, destination) },
	}
	var servers []net.Conn
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		l, err := On(address)
		check(t, err)
		defer l.Close()
		_, server := connect(t, new(net.Dialer), l)
		servers = append(servers, server, connectFromIPv6Socket(t, l))
	}
	for name, lookUp := range lookUps {
		for _, server := range servers {
			client, listening := endpoint(server.RemoteAddr()), endpoint(server.LocalAddr())
			if got, err := lookUp(client, listening); err != nil || string(got) != strconv.Itoa(os.Geteuid()) {
				t.Errorf("%s: the owner of %v is %q: %v", name, client, got, err)
			}
		}
		listening := endpoint(servers[0].LocalAddr())
		if got, err := lookUp(listening, netip.AddrPortFrom(listening.Addr(), 9)); !errors.Is(err, errNoOwner) {
			t.Errorf("%s: a listener passes for a connection: %s", name, fmt.Sprint(got, err))
		}
	}
}
