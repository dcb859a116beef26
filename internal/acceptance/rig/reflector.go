package rig

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

const bgpdConfig = `router bgp %[1]d
 bgp router-id %[2]s
 no bgp default ipv4-unicast
 neighbor pe peer-group
 neighbor pe remote-as %[1]d
 neighbor pe update-source %[2]s
%[3]s address-family ipv4 vpn
  neighbor pe activate
  neighbor pe route-reflector-client
 exit-address-family
`

// Reflector runs FRR's bgpd on a router, with every PE as its client for VPN-IPv4. The password may be empty.
func (l *Lab) Reflector(router string, asn uint32, password string) *Process {
	l.t.Helper()
	clients := ""
	if password != "" {
		clients = " neighbor pe password " + password + "\n"
	}
	for _, ns := range l.Namespaces {
		if ns.Role == "pe" {
			clients += " neighbor " + ns.Address + " peer-group pe\n"
		}
	}
	dir := l.t.TempDir()
	config := filepath.Join(dir, "bgpd.conf")
	if err := os.WriteFile(config, fmt.Appendf(nil, bgpdConfig, asn, l.node(router).Address, clients), 0o600); err != nil {
		l.t.Fatal(err)
	}
	return l.bgpd(router, config)
}

// bgpd keeps its other files beside its configuration.
func (l *Lab) bgpd(node, config string) *Process {
	l.t.Helper()
	dir := filepath.Dir(config)
	// Without zebra, as root, and with no telnet port.
	return Start(l.t, l.Exec(node, testenv.Program(l.t, "bgpd"), "-Z", "-S", "-P", "0",
		"-f", config, "-i", filepath.Join(dir, "bgpd.pid"), "--vty_socket", dir, "--log", "stdout"))
}
