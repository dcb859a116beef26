package isolation

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

var native = binary.NativeEndian

// siteSysctls keep the kernel silent and deaf on a site's interface. A kernel
// that lacks IPv6 or MPLS lacks their settings too.
var siteSysctls = []struct{ protocol, name, value string }{
	{"ipv4", "forwarding", "0"},
	// On an interface without an address, this refuses every source.
	{"ipv4", "rp_filter", "1"},
	{"ipv4", "arp_ignore", "8"},
	{"ipv4", "proxy_arp", "0"},
	{"ipv4", "accept_redirects", "0"},
	{"ipv6", "disable_ipv6", "1"},
	{"mpls", "input", "0"},
}

// Isolate keeps a site's packets from the kernel's own stack, unless Check refuses the
// interface. Nothing undoes it, since a site without an agent is no more to be trusted.
func Isolate(link netlink.Link) error {
	// The zero handle works in the network namespace of the calling thread.
	err := Check(&netlink.Handle{}, link)
	if err != nil {
		return err
	}
	attrs := link.Attrs()
	for _, s := range siteSysctls {
		path := filepath.Join("/proc/sys/net", s.protocol, "conf", attrs.Name, s.name)
		now, err := os.ReadFile(path)
		if err == nil && strings.TrimSpace(string(now)) != s.value {
			err = os.WriteFile(path, []byte(s.value), 0)
		}
		if err != nil && (s.protocol == "ipv4" || !errors.Is(err, os.ErrNotExist)) {
			return err
		}
	}
	if err := dropIngress(attrs.Index); err != nil {
		return fmt.Errorf("add a tc filter, which needs the kernel's clsact and cls_bpf: %w", err)
	}
	return nil
}

// dropOwnFrames drops the frames of the interface itself, which have no tag or only a
// priority. The frames of its VLANs belong to other interfaces, and pass.
var dropOwnFrames = []bpf.Instruction{
	bpf.LoadExtension{Num: bpf.ExtVLANTagPresent},
	bpf.JumpIf{Cond: bpf.JumpEqual, Val: 0, SkipTrue: 2},
	bpf.LoadExtension{Num: bpf.ExtVLANTag},
	bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: 0xfff, SkipTrue: 1},
	bpf.RetConstant{Val: uint32(netlink.TC_ACT_SHOT)},
	bpf.RetConstant{Val: uint32(netlink.TC_ACT_OK)},
}

// dropIngress drops each frame after XDP, packet sockets and other tc filters
// have had it. The sysctls alone let broadcasts from 0.0.0.0 through, and a
// later write to conf/all overrides them.
func dropIngress(index int) error {
	err := netlink.QdiscAdd(&netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: index, Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT}})
	if err != nil && !errors.Is(err, unix.EEXIST) {
		return err
	}
	filter, err := bpf.Assemble(dropOwnFrames)
	if err != nil {
		return err
	}
	code, err := binary.Append(nil, native, filter)
	if err != nil {
		return err
	}
	// The netlink package has no call for a classic BPF filter.
	request := nl.NewNetlinkRequest(unix.RTM_NEWTFILTER, unix.NLM_F_CREATE|unix.NLM_F_REPLACE|unix.NLM_F_ACK)
	request.AddData(&nl.TcMsg{Ifindex: int32(index), Handle: 1, Parent: netlink.HANDLE_MIN_INGRESS,
		Info: netlink.MakeHandle(math.MaxUint16, networkOrder(unix.ETH_P_ALL))})
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("bpf")))
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_BPF_OPS_LEN, nl.Uint16Attr(uint16(len(filter))))
	options.AddRtAttr(nl.TCA_BPF_OPS, code)
	options.AddRtAttr(nl.TCA_BPF_FLAGS, nl.Uint32Attr(nl.TCA_BPF_FLAG_ACT_DIRECT))
	request.AddData(options)
	_, err = request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

func networkOrder(v uint16) uint16 { return native.Uint16(binary.BigEndian.AppendUint16(nil, v)) }
