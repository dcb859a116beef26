package isolation

import (
	"encoding/binary"
	"errors"
	"os"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/agents/internal/kernel"
)

// An event names an interface that may have lost its isolation, or newly needs it.
// The zero event stands for all interfaces.
type event struct {
	index int
	name  string // only in news of the interface itself
}

// netconfIndex is NETCONFA_IFINDEX. It is negative for conf/all and conf/default.
const netconfIndex = 1

// subscribe opens a socket for news of interfaces, their addresses, their tc filters and their IPv4 sysctls.
func subscribe() (*os.File, error) {
	return kernel.Subscribe(unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV6_IFADDR, unix.RTNLGRP_TC, unix.RTNLGRP_IPV4_NETCONF)
}

// readEvents passes events on until the socket is closed, and then closes the channel.
// While the channel is full the kernel drops news, and says so afterwards.
func readEvents(socket *os.File, events chan<- event) {
	defer close(events)
	buffer := make([]byte, 1<<16)
	for {
		n, err := socket.Read(buffer)
		if errors.Is(err, unix.ENOBUFS) {
			events <- event{}
			continue
		}
		if err != nil {
			return
		}
		messages, _ := syscall.ParseNetlinkMessage(buffer[:n])
		for _, m := range messages {
			e, matters := parseEvent(m)
			if matters {
				events <- e
			}
		}
	}
}

// parseEvent leaves out new filters: the guard's own would wake it for ever.
func parseEvent(m syscall.NetlinkMessage) (e event, matters bool) {
	// The messages of interfaces, addresses and tc all have the index here.
	const indexAt = 4
	if len(m.Data) < indexAt+4 {
		return event{}, false
	}
	switch m.Header.Type {
	case unix.RTM_NEWLINK:
		e.index = int32At(m.Data[indexAt:])
		e.name = unix.ByteSliceToString(attribute(m.Data, unix.SizeofIfInfomsg, unix.IFLA_IFNAME))
	case unix.RTM_DELLINK, unix.RTM_NEWADDR, unix.RTM_DELADDR, unix.RTM_DELQDISC, unix.RTM_DELTFILTER:
		e.index = int32At(m.Data[indexAt:])
	case unix.RTM_NEWNETCONF:
		// A write to conf/all is followed by news of each interface that it changes.
		e.index = int32At(attribute(m.Data, unix.NLMSG_ALIGNTO, netconfIndex))
	}
	return e, e.index > 0
}

// attribute returns the value of an attribute that follows a message's fixed header, or nil.
func attribute(data []byte, headerLen int, kind uint16) []byte {
	attrs, _ := nl.ParseRouteAttr(data[min(headerLen, len(data)):])
	for _, a := range attrs {
		if a.Attr.Type == kind {
			return a.Value
		}
	}
	return nil
}

func int32At(b []byte) int {
	if len(b) < 4 {
		return 0
	}
	return int(int32(binary.NativeEndian.Uint32(b)))
}
