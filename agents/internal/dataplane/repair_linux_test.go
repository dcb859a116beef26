package dataplane

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func (n *node) awaitRepair(want Repair) {
	n.t.Helper()
	var got []Repair
	testenv.Eventually(n.t, func() error {
		got = append(got, n.TakeRepairs()...)
		if !slices.Contains(got, want) {
			return fmt.Errorf("want the repair %v, have %v, and the problems %v", want, got, n.Problems())
		}
		return nil
	})
}

// awaitProblem waits for one with some text, or with "" for there to be none.
func (n *node) awaitProblem(text string) {
	n.t.Helper()
	testenv.Eventually(n.t, func() error {
		if problems := n.Problems(); (text == "") != (len(problems) == 0) || !strings.Contains(fmt.Sprint(problems), text) {
			return fmt.Errorf("want the problem %q, have %v", text, problems)
		}
		return nil
	})
}

func (n *node) tc(command string) string {
	n.t.Helper()
	return n.run("", "tc", strings.Fields(command)...)
}

// packetsInClass adds up what the queues of one class have sent on an interface.
func (n *node) packetsInClass(iface string, class Class) (packets uint32) {
	for _, c := range must(n.host.netlink.ClassList(must(n.host.netlink.LinkByName(iface)), 0)) {
		if _, minor := netlink.MajorMinor(c.Attrs().Handle); c.Type() == "htb" && minor >= 0x10 && Class(minor%0x10) == class {
			packets += c.Attrs().Statistics.Basic.Packets
		}
	}
	return packets
}

func TestWhatOthersUndoIsPutBack(t *testing.T) {
	w := wire(t)
	w.pe1.config.Cores[0].Rate = 1e9
	n := w.start(testFilters).pe1
	check(n.SetReservations(toPort(5000)))
	a, b, call := w.fromA(), w.fromB(), datagram(0, 1, 5000, 100)
	for _, c := range []struct {
		undo func()
		want Repair
	}{
		{func() { n.ip("link set site-a xdpgeneric off") }, Repair{"site-a", partXDP}},
		{func() { n.ip("link set to-p xdpgeneric off") }, Repair{"to-p", partXDP}},
		{func() { n.tc("qdisc del dev site-a clsact") }, Repair{"site-a", partFilter}},
		{func() { n.tc("filter del dev to-p ingress") }, Repair{"to-p", partFilter}},
		{func() { n.tc("qdisc replace dev to-p root pfifo") }, Repair{"to-p", "queues"}},
		{func() { n.tc("qdisc del dev to-p root") }, Repair{"to-p", "queues"}},
		{func() { n.tc("qdisc replace dev to-p parent 746c:15 pfifo limit 0") }, Repair{"to-p", "queues"}},
		{func() { n.tc("class change dev to-p classid 746c:1 htb rate 100kbit") }, Repair{"to-p", "queues"}},
		{func() { n.tc("filter del dev to-p parent 746c:") }, Repair{"to-p", "queues"}},
	} {
		if repairs := n.TakeRepairs(); len(repairs) > 0 {
			t.Errorf("repairs without a cause: %v", repairs)
		}
		c.undo()
		n.awaitRepair(c.want)
		before := n.packetsInClass("to-p", 5)
		a.send(call.body())
		b.expect(call.after(2).body())
		if n.packetsInClass("to-p", 5) != before+1 {
			t.Errorf("after the repair %v, the packet has missed its queue", c.want)
		}
	}
}

func TestAnothersProgramIsReported(t *testing.T) {
	n := newRouter(t)
	other := must(ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.XDP, Instructions: asm.Instructions{asm.Mov.Imm(asm.R0, 2), asm.Return()}}))
	defer other.Close()
	n.do(func() {
		check(netlink.LinkSetXdpFdWithFlags(must(netlink.LinkByName("site")), other.FD(), unix.XDP_FLAGS_SKB_MODE))
	})
	n.awaitProblem("another XDP program")
	if filters := n.tc("filter show dev site ingress"); !strings.Contains(filters, programGate) {
		t.Errorf("the site has lost its gate: %s", filters)
	}
	n.ip("link set site xdpgeneric off")
	n.awaitProblem("")
	if link := n.ip("link show site"); !strings.Contains(link, "xdpgeneric") {
		t.Errorf("no program on %s", link)
	}
}

func TestAnInterfaceWithAnAddressGetsNoSitePrograms(t *testing.T) {
	n := newRouter(t)
	n.ip("link add management up type veth peer name z", "address add 192.0.2.101/28 dev management", "address add 192.0.2.200/31 dev site")
	n.config.Sites = append(n.config.Sites, Site{Name: "typo", Interface: "management", Links: linksB, Rate: 1e6})
	check(n.Configure(n.config))
	n.awaitProblem(`"management": it has the address 192.0.2.101/28`)
	if state := n.ip("link show management") + n.tc("qdisc show dev management"); strings.Contains(state, "xdp") || strings.Count(state, "qdisc") != 2 {
		t.Errorf("it has been touched: %s", state)
	}
	n.ip("link add child link management up type macvlan", "address add 192.0.2.102/28 dev child", "address flush dev management scope global")
	n.awaitProblem(`"management": it has the address 192.0.2.102/28`)
	// One that is a site's already stays shut.
	if link := n.ip("link show site"); !strings.Contains(link, "xdpgeneric") {
		t.Errorf("no program on %s", link)
	}
}

// A macvlan is stacked as a VLAN is, and every kernel has it.
func TestThePortBeneathGetsQueuesAndLosesItsOffloads(t *testing.T) {
	w := wire(t)
	n := w.pe1
	n.ip("link set to-p down", "address flush dev to-p", "link set to-p name port up", "link add to-p link port up type macvlan",
		"address add 192.0.2.10/31 dev to-p", "route add 192.0.2.2 via 192.0.2.11")
	n.setOffload("port", "rx-gro", true)
	w.start(testFilters)
	check(n.SetReservations(toPort(5000)))
	b, call := w.fromB(), datagram(0, 1, 5000, 100)
	w.fromA().send(call.body())
	b.expect(call.after(2).body())
	if n.packetsInClass("port", 5) != 1 || strings.Contains(n.tc("qdisc show dev to-p"), "htb") {
		t.Errorf("the queues are not on the port:\n%s", n.tc("-s qdisc show"))
	}
	if on := must(n.host.offloadsToStop("port")); len(on) > 0 {
		t.Errorf("the port still has %v", on)
	}
	n.setOffload("port", "rx-gro", true)
	n.awaitRepair(Repair{"port", "offload settings"})

	n.config.Cores = n.config.Cores[1:]
	n.configure()
	if queues := n.tc("qdisc show dev port"); strings.Contains(queues, "htb") {
		t.Errorf("the port keeps its queues:\n%s", queues)
	}
}

func TestEachTransmitQueueHasItsOwnQdisc(t *testing.T) {
	n := newRouter(t)
	n.ip("link add port up numtxqueues 4 numrxqueues 4 type veth peer name far numtxqueues 4 numrxqueues 4", "link add upper link port up type macvlan")
	n.config.Cores = []Core{{Interface: "upper"}}
	check(n.Configure(n.config))
	n.awaitProblem("")
	whole := func() {
		t.Helper()
		queues := n.tc("qdisc show dev port")
		if !strings.Contains(queues, "qdisc mq 746b: root") || strings.Count(queues, "qdisc htb") != 4 || strings.Count(queues, "qdisc bfifo") != 4*8 {
			t.Fatalf("want an mq with 4 HTBs, have\n%s", queues)
		}
	}
	whole()
	for _, undo := range []string{"qdisc replace dev port parent 746b:3 pfifo", "qdisc replace dev port root pfifo"} {
		n.tc(undo)
		n.awaitRepair(Repair{"port", "queues"})
		whole()
	}
}

func TestUnknownLabelsGoOnToTheKernel(t *testing.T) {
	w := newBackbone(t)
	in, kernel, p := w.p.tap("to-pe1", w.pe1.mac("to-p")), w.pe1.tap("to-p", nil), datagram(0, 1, 2, 100)
	for _, labels := range []string{"16/0/9", "0/0/9 16/0/9", "16/0/9 1001/0/9"} {
		in.send(p.under(labels))
		kernel.expect(p.under(labels))
	}
}
