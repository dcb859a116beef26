package network

import (
	"slices"
	"testing"
)

func TestOwnTunnels(t *testing.T) {
	n := mustCompile(t, spec(t, sample+`
		vpns {name: "bank" route_target: "65000:200"}
		vpns {name: "gold" route_target: "65000:300"}
		tunnels {name: "voice" from: "pe1" to: "pe2" bandwidth: "1M"}
		tunnels {name: "private" from: "pe1" to: "pe2" bandwidth: "1M"}
		tunnels {name: "common" from: "pe1" to: "pe2" bandwidth: "1M"}
		tunnels {name: "back" from: "pe2" to: "pe1" bandwidth: "1M"}
		mapping {
			rules {dscps: 46 tunnels: "voice"}
			rules {service: "controlled-load" tunnels: "voice"}
			rules {max_priority: 10 tunnels: "voice"}
			rules {vpns: "gold" class_type: 0}
			rules {vpns: "bank" vpns: "gold" tunnels: "private" tunnels: "back"}
			rules {tunnels: "common"}
		}`))
	// No VPN is called "", which so stands for every VPN.
	for vpn, want := range map[string][]string{"bank": {"private", "common"}, "gold": nil, "red": {"common"}, "": {"common"}} {
		var got []string
		for _, tunnel := range n.OwnTunnels("pe1", n.VPNs[vpn]) {
			got = append(got, tunnel.Name)
		}
		if !slices.Equal(got, want) {
			t.Errorf("vpn %q has %q, want %q", vpn, got, want)
		}
	}
	if !n.IsOpen("east") || n.IsOpen("voice") {
		t.Error("only a tunnel that no rule names is open")
	}
}
