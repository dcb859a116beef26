package rig

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// AS returns the lab as the operator of one AS sees it: its commands go to that AS's controller.
func (l *Lab) AS(asn uint32) *Lab {
	l.t.Helper()
	for _, c := range l.Controllers {
		if c.ASN == asn || c.ASN == 0 {
			seen := *l
			seen.Controller = c.Address
			return &seen
		}
	}
	l.t.Fatalf("the lab has no controller for AS %d", asn)
	return nil
}

const ceConfig = `router bgp %d
 bgp router-id %s
 no bgp ebgp-requires-policy
 no bgp network import-check
 neighbor %s remote-as external
 neighbor %[3]s timers connect 1
 address-family ipv4 unicast
  network %s
 exit-address-family
`

// CE runs FRR's bgpd in a site, where it announces an IPv4 prefix to the PE. It returns what runs commands in it.
func (l *Lab) CE(site string, asn uint32, pe, prefix string) (vtysh func(commands ...string) string) {
	l.t.Helper()
	dir := l.t.TempDir()
	config := filepath.Join(dir, "bgpd.conf")
	if err := os.WriteFile(config, fmt.Appendf(nil, ceConfig, asn, l.node(site).Address, pe, prefix), 0o600); err != nil {
		l.t.Fatal(err)
	}
	l.bgpd(site, config)
	return func(commands ...string) string {
		l.t.Helper()
		return Output(l.t, l.Exec(site, testenv.Program(l.t, "vtysh"), "--vty_socket", dir, "-d", "bgpd", "-c", strings.Join(commands, "\n")))
	}
}
