package routing

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

const neighbouringBGPD = `router bgp 64509
 bgp router-id 192.0.2.9
 neighbor 192.0.2.10 remote-as 64510
 neighbor 192.0.2.10 passive
`

func awaitListener(t *testing.T, address string) {
	testenv.Eventually(t, func() error {
		conn, err := net.Dial("tcp", address)
		if err == nil {
			conn.Close()
		}
		return err
	})
}

func TestBesideFRR(t *testing.T) {
	t.Parallel()
	bgpd := testenv.Program(t, "bgpd")
	if !isolate(t, "192.0.2.1", "192.0.2.2", "192.0.2.9") {
		return
	}
	everywhere := runFRR(t, bgpd, "", neighbouringBGPD)
	awaitListener(t, "192.0.2.9:179")

	// b stands for another machine, so it has a port that bgpd does not take.
	a := newRouter(t, "192.0.2.1").at(64500, "192.0.2.2", 64501, password)
	b := newRouter(t, "192.0.2.2").at(64501, "192.0.2.1", 64500, password)
	b.config.Listen = netip.AddrPortFrom(b.config.Address, 1179)
	a.config.Peers[0].Endpoint = b.config.Listen
	ra, rb := a.route("10.1.0.0/16", 16), b.route("10.2.0.0/16", 16)
	a.start().advertise(ra)
	b.start().advertise(rb)
	a.await(b.exported(rb)...)
	b.await(a.exported(ra)...)
	if problem := fmt.Sprint(a.PortProblem()); !strings.Contains(problem, "192.0.2.1:179") || !strings.Contains(problem, "-l ADDRESS") {
		t.Errorf("the problem is %q", problem)
	}

	// With the remedy both listen, and the session does not notice.
	err := everywhere.Kill()
	if err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, a.PortProblem)
	runFRR(t, bgpd, "192.0.2.9", neighbouringBGPD)
	awaitListener(t, "192.0.2.9:179")
	if a.logs.FilterMessage("BGP session down").Len() > 0 {
		t.Error("the session went down")
	}

	// Now only b can connect, so the late listener must have the password.
	b.config.Listen = netip.AddrPortFrom(b.config.Address, 1180)
	b.configure()
	testenv.Eventually(t, func() error {
		if a.logs.FilterMessage("BGP session up").Len() < 2 {
			return errors.New("b has not connected")
		}
		return nil
	})
	a.await(b.exported(rb)...)
}
