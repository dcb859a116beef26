package listen

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/prometheus/procfs"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

func unixPeerOwner(fd int) (uid, error) {
	credentials, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
	if err != nil {
		return "", err
	}
	return mappedUser(credentials.Uid)
}

// tcpSocketOwner returns who made the socket that is at source, and connected to destination.
func tcpSocketOwner(source, destination netip.AddrPort) (uid, error) {
	socket, err := askSockDiag(source, destination)
	// The kernel may lack sock_diag, or a sandbox may forbid netlink. /proc has the same, but lists every
	// socket, so it is not searched for callers from other machines.
	if err != nil && (source.Addr().IsLoopback() || source.Addr() == destination.Addr()) {
		socket, err = searchProc(source, destination)
	}
	if err != nil {
		return "", err
	}
	// A socket that its process has closed has no inode, and may show root as its owner.
	if socket.inode == 0 {
		return "", errNoOwner
	}
	return mappedUser(socket.uid)
}

type tcpSocket struct {
	uid   uint32
	inode uint64
}

// These are inet_diag_sockid, inet_diag_req_v2 and inet_diag_msg of sock_diag(7).
type (
	diagID struct {
		SourcePort, DestinationPort [2]byte
		Source, Destination         [16]byte
		Interface                   uint32
		Cookie                      [2]uint32
	}
	diagRequest struct {
		Family, Protocol, Extensions, _ uint8
		States                          uint32
		ID                              diagID
	}
	diagAnswer struct {
		Family, State, Timer, Retransmissions uint8
		ID                                    diagID
		Expires, ReadQueue, WriteQueue        uint32
		UID, Inode                            uint32
	}
)

// askSockDiag looks one socket up by both addresses and ports. netlink.SocketGet
// would not do: it compares only the ports, which another user can take at another address.
func askSockDiag(source, destination netip.AddrPort) (tcpSocket, error) {
	query := diagRequest{Family: unix.AF_INET6, Protocol: unix.IPPROTO_TCP, States: ^uint32(0)}
	if source.Addr().Is4() {
		query.Family = unix.AF_INET
	}
	query.ID.Cookie = [2]uint32{nl.TCPDIAG_NOCOOKIE, nl.TCPDIAG_NOCOOKIE}
	binary.BigEndian.PutUint16(query.ID.SourcePort[:], source.Port())
	binary.BigEndian.PutUint16(query.ID.DestinationPort[:], destination.Port())
	copy(query.ID.Source[:], source.Addr().AsSlice())
	copy(query.ID.Destination[:], destination.Addr().AsSlice())
	data, err := binary.Append(nil, binary.NativeEndian, query)
	if err != nil {
		return tcpSocket{}, err
	}
	request := nl.NewNetlinkRequest(nl.SOCK_DIAG_BY_FAMILY, 0)
	request.AddRawData(data)
	messages, err := request.Execute(unix.NETLINK_SOCK_DIAG, nl.SOCK_DIAG_BY_FAMILY)
	if err != nil {
		return tcpSocket{}, err
	}
	var answer diagAnswer
	if _, err := binary.Decode(slices.Concat(messages...), binary.NativeEndian, &answer); err != nil {
		return tcpSocket{}, err
	}
	// Without such a connection, the kernel answers with a socket that listens at source.
	if answer.ID.DestinationPort != query.ID.DestinationPort {
		return tcpSocket{}, errNoOwner
	}
	return tcpSocket{uid: answer.UID, inode: uint64(answer.Inode)}, nil
}

// searching has one search of /proc run at a time, however many connections come.
var searching sync.Mutex

func searchProc(source, destination netip.AddrPort) (tcpSocket, error) {
	searching.Lock()
	defer searching.Unlock()
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return tcpSocket{}, err
	}
	// The lists are read in pieces, and may skip a line while other sockets close. So each is read twice.
	for _, list := range []func() (procfs.NetTCP, error){proc.NetTCP, proc.NetTCP6, proc.NetTCP, proc.NetTCP6} {
		lines, err := list()
		if err != nil && !errors.Is(err, os.ErrNotExist) { // A kernel without IPv6 has no tcp6.
			return tcpSocket{}, err
		}
		for _, line := range lines {
			if endpointOf(line.LocalAddr, uint16(line.LocalPort)) == source && endpointOf(line.RemAddr, uint16(line.RemPort)) == destination {
				return tcpSocket{uid: uint32(line.UID), inode: line.Inode}, nil
			}
		}
	}
	return tcpSocket{}, errNoOwner
}

// mappedUser refuses the uid that stands for all users outside the daemon's user namespace.
func mappedUser(number uint32) (uid, error) {
	if uidOf(number) == overflowUID() {
		return "", errHiddenUser
	}
	return uidOf(number), nil
}

// overflowUID is empty where every user is mapped: see user_namespaces(7).
var overflowUID = sync.OnceValue(func() uid {
	mapping, err := os.ReadFile("/proc/self/uid_map")
	if err != nil || slices.Equal(strings.Fields(string(mapping)), []string{"0", "0", "4294967295"}) {
		return "" // A kernel without user namespaces has no such file.
	}
	text, err := os.ReadFile("/proc/sys/kernel/overflowuid")
	if err != nil {
		return "65534"
	}
	return uid(strings.TrimSpace(string(text)))
})
