//go:build stock

package isolation

import (
	"testing"

	"golang.org/x/sys/unix"
)

func TestUnusedParentOfAVLANIsIsolated(t *testing.T) {
	r := newRouter(t)
	vlan := Edge{Interface: "edge.10"}
	r.remember(vlan)
	g, _ := r.start()
	r.awaitEnters(transit4, true)
	r.run("ip link add edge.10 link edge up type vlan id 10")
	for _, packet := range [][]byte{transit4, transit6, tagged(0, transit4), tagged(10, transit4)} {
		r.awaitEnters(packet, false)
	}
	// It can still get an address.
	r.awaitEnters(ip("192.0.2.97", "192.0.2.101", unix.IPPROTO_UDP, 0, 67, 0, 68), true)
	r.awaitEnters(ip("fe80::1", "fe80::2", unix.IPPROTO_UDP), true)

	r.run("ip address add 192.0.2.101/28 dev edge")
	r.awaitEnters(transit4, true)
	r.run("ip address flush dev edge scope global")
	r.awaitEnters(transit4, false)
	g.Configure(Config{Edges: []Edge{vlan}, Trusted: []string{"edge"}})
	r.awaitEnters(transit4, true)
	g.Configure(Config{Edges: []Edge{vlan}})
	r.awaitEnters(transit4, false)
	g.Configure(Config{})
	r.awaitEnters(transit4, true)
	r.awaitProblem(g, "")
}
