package acceptance_test

import (
	"slices"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/acceptance/calls"
	"github.com/trunkline-sdn/trunkline/internal/acceptance/rig"
	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

const hostA6, hostB6 = "2001:db8:a::10", "2001:db8:b::10"

// RFC 4804 §5: flows of either family ride tunnels of either, in a VPN or in the global table.
func TestFamilies(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		file, vpn, backbone string
		forms               forms
	}{
		"IPv4 tunnel":  {"dual-stack.yaml", "red", "ip", vpnForms},
		"IPv6 tunnel":  {"ipv6-backbone.yaml", "red", "ipv6", vpnForms},
		"global table": {"dual-stack.yaml", "open", "ip", globalForms},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := rig.Up(t, testenv.Checkout(t, "deploy", "networks", c.file))
			captures := l.CaptureAll()
			sender, receiver := l.Host(c.vpn+"-a"), l.Host(c.vpn+"-b")
			v4, v6 := calls.NewLine(t, sender, hostA, receiver, hostB), calls.NewLine(t, sender, hostA6, receiver, hostB6)

			// The two fill the tunnel of 2 Mb/s between them.
			half := calls.Voice * 25 / 2
			first, second := v4.Place(half).Admitted(), v6.Place(half).Admitted()
			l.Holds(calls.Books{c.vpn + " active, pe1 1 Mb/s " + c.vpn + "-a east, pe2 1 Mb/s " + c.vpn + "-b": 2})
			for _, line := range []*calls.Line{v4, v6} {
				extra := line.Place(calls.Voice)
				extra.Refused(calls.NoBandwidth)
				extra.HangUp()
			}
			first.HangUp()
			second.HangUp()
			l.Holds(calls.Books{})

			crossed := judge(t, captures, c.forms, path, resv, resvErr, pathTear, resvConf)
			for _, session := range c.forms["1"] {
				if !slices.ContainsFunc(crossed, func(f rig.Frame) bool { return f.Has(c.backbone) && f.Get("rsvp.ctype.session") == session }) {
					t.Errorf("no SESSION of C-Type %s crossed the backbone in %s", session, c.backbone)
				}
			}
		})
	}
}
