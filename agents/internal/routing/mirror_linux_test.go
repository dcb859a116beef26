package routing

import (
	"net/netip"
	"os/exec"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/agents/internal/ports"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// In option A neither end of the link has an address in the kernel.
func TestMirroredSitesPeer(t *testing.T) {
	t.Parallel()
	if !isolate(t) {
		return
	}
	wire := exec.Command(testenv.Program(t, "ip"), "-batch", "-")
	wire.Stdin = strings.NewReader("link add west type veth peer name east\nlink set west up\nlink set east up\n")
	if out, err := wire.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	side := func(iface, own, other string, asn, otherASN uint32) *router {
		r := newRouter(t, own).at(asn, other, otherASN, password)
		link := ports.Link{Address: netip.PrefixFrom(r.config.Address, 64), CE: netip.MustParseAddr(other)}
		port, err := ports.OpenBGPSite(iface, []ports.Link{link}, func(rsvp.Packet) {})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { port.Close() })
		r.config.Plain, r.config.RestartTime, r.config.Within = true, 0, port.Within
		return r.start()
	}
	a, b := side("west", "2001:db8::1", "2001:db8::2", 64500, 64501), side("east", "2001:db8::2", "2001:db8::1", 64501, 64500)
	ra := vrf.Route{Global: true, Prefix: netip.MustParsePrefix("2001:db8:a::/48"), NextHop: a.config.Address, ASPath: []uint32{64510}}
	rb := vrf.Route{Global: true, Prefix: netip.MustParsePrefix("2001:db8:b::/48"), NextHop: b.config.Address}
	a.advertise(ra)
	b.advertise(rb)
	a.await(b.exported(rb)...)
	b.await(a.exported(ra)...)
	b.Leave()
	a.awaitError(b, "deconfigured")
	a.await()
}
