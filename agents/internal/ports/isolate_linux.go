package ports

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

// isolate keeps a site's packets from the kernel's own stack. It is not undone
// when the port closes, since the site is then no more to be trusted.
func isolate(link netlink.Link) error {
	attrs := link.Attrs()
	if attrs.EncapType != "ether" {
		return fmt.Errorf("it is of type %s, and a site needs Ethernet", attrs.EncapType)
	}
	if attrs.MasterIndex != 0 {
		return errors.New("it is part of a bridge, bond or VRF; name an interface that stands alone")
	}
	// This also saves a core or management interface that was named by mistake.
	addresses, err := netlink.AddrList(link, netlink.FAMILY_ALL)
	if err != nil {
		return fmt.Errorf("list its addresses: %w", err)
	}
	for _, a := range addresses {
		if a.IP.To4() != nil || !a.IP.IsLinkLocalUnicast() {
			return fmt.Errorf("it has the address %v in the kernel; remove that, as the agent answers for the link itself", a.IPNet)
		}
	}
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

// dropIngress drops each frame after XDP, packet sockets and other tc filters
// have had it. The sysctls alone let broadcasts from 0.0.0.0 through, and a
// later write to conf/all overrides them.
func dropIngress(index int) error {
	err := netlink.QdiscAdd(&netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: index, Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT}})
	if err != nil && !errors.Is(err, unix.EEXIST) {
		return err
	}
	filter, err := assemble(byVLAN(verdict(uint32(netlink.TC_ACT_SHOT)), verdict(uint32(netlink.TC_ACT_OK))))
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

func networkOrder(v uint16) uint16 { return native.Uint16(be.AppendUint16(nil, v)) }
