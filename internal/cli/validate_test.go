package cli

import (
	"fmt"
	"testing"
)

func TestValidateNamesVPNsThatExchangeRoutes(t *testing.T) {
	const file = `
routers: [{name: pe1, role: pe, address: 192.0.2.1, asn: 65000}]
vpns:
  - name: red
    route_target: 65000:100
    sites: [{name: a, router: pe1, address: 192.0.2.129/30, ce: 192.0.2.130, prefixes: [198.51.100.0/24], rd: 65000:1, bandwidth: 1M}]
  - name: blue
    route_target: %s
    sites: [{name: b, router: pe1, address: 192.0.2.133/30, ce: 192.0.2.134, prefixes: [%s], rd: 65000:2, bandwidth: 1M}]
`
	sh := withoutController(t)
	validate := func(target, prefix string) string {
		_, stderr := sh.given(fmt.Sprintf(file, target, prefix)).exits(exitOK, "validate -f -")
		return stderr
	}
	sh.contains(validate("65000:100", "203.0.113.0/24"), "note: VPN red learns the routes of VPN blue")
	sh.contains(validate("65000:100", "198.51.100.0/24"), "warning: ", "apply needs --force")
	if stderr := validate("65000:200", "198.51.100.0/24"); stderr != "" {
		t.Errorf("separate VPNs give %q", stderr)
	}
}
