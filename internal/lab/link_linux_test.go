package lab

import (
	"fmt"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

func interfaceOf(t *testing.T, l *Lab, node, name string) (link netlink.Link, addresses []netlink.Addr) {
	t.Helper()
	must(t, l.namespace(node).inside(func() (err error) {
		if link, err = netlink.LinkByName(name); err == nil {
			addresses, err = netlink.AddrList(link, netlink.FAMILY_ALL)
		}
		return err
	}))
	return link, addresses
}

func TestStatedInterfacesAndAddresses(t *testing.T) {
	for name, ends := range map[string][2]string{
		"one subnet": {"192.0.2.64", "192.0.2.65"}, "apart": {"192.0.2.70", "198.51.100.200"}, "one end": {"192.0.2.70", ""},
		"unnumbered": {"192.0.2.1", "192.0.2.12"}, "IPv6": {"2001:db8:f::1", "2001:db8:f::2"},
	} {
		t.Run(name, func(t *testing.T) {
			spec := diamond()
			stated := spec.Links[2]
			stated.AInterface, stated.AAddress, stated.BAddress = "wan0", ends[0], ends[1]
			_, p := planOf(t, spec)
			l := wire(t, newLab(t, ""), p)
			for side, at := range [][2]string{{"pe1", "wan0"}, {"p2", "to-pe1"}} {
				_, addresses := interfaceOf(t, l, at[0], at[1])
				if got := addresses[len(addresses)-1].IP.String(); ends[side] != "" && got != ends[side] {
					t.Errorf("%v has %v, want %s", at, addresses, ends[side])
				}
			}
			one, two := socket(t, l, "pe1", "192.0.2.1"), socket(t, l, "p2", "192.0.2.12")
			w := Wire{A: "pe1", B: "p2"}
			must(t, l.Cut(t.Context(), w))
			send(t, one, two, "around")
			must(t, l.Mend(t.Context(), w))
			send(t, one, two, "over")
			send(t, two, one, "and back")
			if got := routeTo(t, l, "pe1", "192.0.2.12"); got != "wan0" {
				t.Errorf("pe1 reaches p2 by %s", got)
			}
		})
	}
}

// Linux would otherwise take up to a second to tell of a lost carrier.
func TestIndexesDifferFromTheirPeers(t *testing.T) {
	_, p := planOf(t, diamond())
	l := wire(t, newLab(t, ""), p)
	for _, c := range p.Cables {
		for side, e := range c.Ends {
			link, _ := interfaceOf(t, l, e.Node, e.Interface)
			if a := link.Attrs(); a.ParentIndex != c.portIndex(side) || a.Index == a.ParentIndex {
				t.Errorf("%s of %s has index %d, and its peer %d", e.Interface, e.Node, a.Index, a.ParentIndex)
			}
		}
	}
}

func TestSilentCutKeepsTheCarrier(t *testing.T) {
	l := diamondLab(t)
	w := Wire{A: "pe1", B: "p1"}
	check := func(want string) {
		t.Helper()
		status, err := l.Status()
		must(t, err)
		link, _ := interfaceOf(t, l, "pe1", "to-p1")
		carrier := link.Attrs().RawFlags&unix.IFF_LOWER_UP != 0
		if got := fmt.Sprint(status.Links[0].State, " ", carrier, " ", routeTo(t, l, "pe1", "192.0.2.2")); got != want {
			t.Errorf("state, carrier and route are %q, want %q", got, want)
		}
	}
	near, far := socket(t, l, "pe1", "198.18.0.0"), socket(t, l, "p1", "198.18.0.1")
	must(t, l.Silence(t.Context(), w))
	check("silent true to-p2")
	_, err := near.WriteTo([]byte("lost"), far.LocalAddr())
	must(t, err)
	must(t, l.Cut(t.Context(), w))
	check("cut false to-p2")
	must(t, l.Mend(t.Context(), w))
	check("up true to-p1")
	send(t, near, far, "the first to arrive")
}
