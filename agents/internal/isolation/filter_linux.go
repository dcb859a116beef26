package isolation

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/agents/internal/kernel"
)

// The filter's handle says what kind of edge an interface is, even to a later process.
const (
	siteHandle   = 1
	borderHandle = 2
	parentHandle = 3
)

// setFilter adds or replaces the filter, which sees each frame after XDP, packet
// sockets and all other tc filters have had it.
func setFilter(index int, handle uint32, rules []rule) error {
	raw, err := bpf.Assemble(compile(rules))
	if err != nil {
		return err
	}
	code, err := binary.Append(nil, binary.NativeEndian, raw)
	if err != nil {
		return err
	}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_BPF_OPS_LEN, nl.Uint16Attr(uint16(len(raw))))
	options.AddRtAttr(nl.TCA_BPF_OPS, code)
	options.AddRtAttr(nl.TCA_BPF_FLAGS, nl.Uint32Attr(nl.TCA_BPF_FLAG_ACT_DIRECT))
	request := filterRequest(unix.RTM_NEWTFILTER, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, index, handle)
	request.AddData(options)

	err = kernel.EnsureClsact(&netlink.Handle{}, index)
	if err == nil {
		_, err = request.Execute(unix.NETLINK_ROUTE, 0)
	}
	if err != nil {
		return fmt.Errorf("add a tc filter, which needs CAP_NET_ADMIN and the kernel's clsact and cls_bpf: %w", err)
	}
	return nil
}

// deleteFilter reports whether the filter was there. The clsact qdisc stays, as others may use it.
func deleteFilter(index int, handle uint32) (bool, error) {
	_, err := filterRequest(unix.RTM_DELTFILTER, 0, index, handle).Execute(unix.NETLINK_ROUTE, 0)
	switch {
	case err == nil:
		return true, nil
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.EINVAL), errors.Is(err, unix.ENODEV):
		return false, nil // the filter, its qdisc or the interface is missing
	}
	return false, fmt.Errorf("delete its tc filter: %w", err)
}

// filterRequest is made here, since the netlink package has no call for a classic BPF filter.
func filterRequest(kind, flags, index int, handle uint32) *nl.NetlinkRequest {
	allProtocols := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	request := nl.NewNetlinkRequest(kind, flags|unix.NLM_F_ACK)
	request.AddData(&nl.TcMsg{
		Ifindex: int32(index), Handle: handle, Parent: netlink.HANDLE_MIN_INGRESS,
		Info: netlink.MakeHandle(math.MaxUint16, allProtocols),
	})
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("bpf")))
	return request
}
