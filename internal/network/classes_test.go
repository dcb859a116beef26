package network

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/internal/flow"
	"github.com/trunkline-sdn/trunkline/units"
)

// sampleWith returns the sample with fields set in the object where a fault's path starts.
func sampleWith(t *testing.T, path, fields string) *pb.Network {
	t.Helper()
	s := spec(t, sample)
	var target proto.Message = s
	switch {
	case strings.HasPrefix(path, "vpns[0].sites[0]"):
		target = s.Vpns[0].Sites[0]
	case strings.HasPrefix(path, "vpns[0]"):
		target = s.Vpns[0]
	case strings.HasPrefix(path, "links[0]"):
		target = s.Links[0]
	case strings.HasPrefix(path, "tunnels[0]"):
		target = s.Tunnels[0]
	}
	patch := target.ProtoReflect().New().Interface()
	if err := prototext.Unmarshal([]byte(fields), patch); err != nil {
		t.Fatal(err)
	}
	proto.Merge(target, patch)
	return s
}

func TestFaultsOfClassesAndPolicy(t *testing.T) {
	const site, key = "vpns[0].sites[0].", `algorithm: "hmac-md5" secret_file: "k" `
	const open = `vpns {name: "open" global: true sites {name: "o" router: "pe1" address: "192.0.2.137/30" ce: "192.0.2.138" bandwidth: "1M" `
	const second = `} sites {name: "o2" router: "pe2" bandwidth: "1M" `
	for _, test := range []struct{ field, message, fields string }{
		{site + "contract_rate", "contract_rate 500k is below bandwidth 1M", `contract_rate: "500 kb/s"`},
		{site + "contract_rate", "would let no packet in", `contract_rate: "0"`},
		{site + "contract_rate", "fast", `contract_rate: "fast"`},
		{"te.class_bandwidths[1]", "Russian Dolls", `te {class_bandwidths: ["30%", "40%"]}`},
		{"te.class_bandwidths[0]", "0% to 100%", `te {class_bandwidths: "101%"}`},
		{"te.class_bandwidths[1]", "only 30 b/s", `te {class_bandwidths: ["100%", "30"]}`},
		{"te.overbooking", "from 1 to 100", `te {overbooking: "0.5"}`},
		{"te.overbooking", "three decimals", `te {overbooking: "1,5"}`},
		{"links[0].te.class_bandwidths[0]", "more than the link's", `te {class_bandwidths: "11M"}`},
		{"links[0].te.class_bandwidths[1]", "Russian Dolls", `te {class_bandwidths: ["1M", "20%"]}`},
		{"links[0].mtu", "576 to 65535", `mtu: 575`},
		{"tunnels[0].class_type", "0 to 7", `class_type: 8`},
		{"tunnels[0].hold_priority", "weaker", `setup_priority: 2 hold_priority: 3`},
		{"mapping.rules[0].class_type", "nowhere", `mapping {rules {dscps: 1}}`},
		{"mapping.rules[0].tunnels", "both", `mapping {rules {class_type: 0 tunnels: "east"}}`},
		{"mapping.rules[0].tunnels[1]", "twice", `mapping {rules {tunnels: ["east", "east"]}}`},
		{"mapping.rules[0].vpns[0]", `did you mean "red"`, `mapping {rules {vpns: "redd" class_type: 1}}`},
		{"mapping.rules[0].dscps[0]", "0 to 63", `mapping {rules {dscps: 64 class_type: 1}}`},
		{"mapping.rules[0].application", "attributes", `mapping {rules {application: "APP=" class_type: 1}}`},
		{"vpns[0].preemption.max_priority", "9 to 65535", `preemption {min_priority: 9 max_priority: 8}`},
		{"vpns[0].pe_quota.bandwidth", "bytes", `pe_quota {bandwidth: "1MB"}`},
		{site + "address6", "is IPv4", `address6: "192.0.2.141/30" ce6: "192.0.2.142"`},
		{site + "ce6", "anycast", `address6: "2001:db8::1/64" ce6: "2001:db8::"`},
		{site + "mtu", "too small for IPv6", `address6: "2001:db8::1/64" ce6: "2001:db8::2" mtu: 1279`},
		{site + "prefixes[1]", "no IPv6 addresses", `prefixes: "2001:db8:a::/48"`},
		{site + "proxy.return_path", "incoming: true", `proxy {return_path: true}`},
		{site + "integrity.keys", "no keys", `integrity {handshake: "required"}`},
		{site + "integrity.keys[1].id", "two keys", `integrity {keys {` + key + `} keys {` + key + `}}`},
		{"rsvp.integrity.keys[0].id", "48 bits", `rsvp {integrity {keys {` + key + `id: 0x1000000000000}}}`},
		{"rsvp.integrity.keys[0].start", "with its zone", `rsvp {integrity {keys {` + key + `start: "2030-01-01"}}}`},
		{"rsvp.integrity.keys[0].end", "not after", `rsvp {integrity {keys {` + key + `start: "2030-01-01T00:00:00Z" end: "2030-01-01T01:00:00+01:00"}}}`},
		{"rsvp.integrity.keys[0].secret_file", "plain name", `rsvp {integrity {keys {algorithm: "hmac-md5" secret_file: "../k"}}}`},
		{"vpns[1].sites[0].rd", "remove rd", open + `rd: "65000:9"}}`},
		{"vpns[1].sites[0].prefixes[0]", `router "pe1"`, open + `prefixes: "192.0.2.0/24"}}`},
		{"vpns[1].sites[1].address", "overlaps", open + second + `address: "192.0.2.137/30" ce: "192.0.2.138"}}`},
		{"vpns[1].sites[1].prefixes[0]", "also has prefix", open + `prefixes: "203.0.113.0/24"` + second + `address: "192.0.2.141/30" ce: "192.0.2.142" prefixes: "203.0.113.0/24"}}`},
		{"vpns[2].global", "one global table", `vpns {name: "a" global: true} vpns {name: "b" global: true}`},
	} {
		got := problemsOf(t, sampleWith(t, test.field, test.fields))
		if len(got) != 1 || got[0].Field != test.field || !strings.Contains(got[0].Message, test.message) {
			t.Errorf("%s gives %q, want only %s with %q", test.fields, []Problem(got), test.field, test.message)
		}
	}
}

func TestLinkInheritsTE(t *testing.T) {
	s := sampleWith(t, "links[0]", `te {model: "MAM" overbooking: "1.50"}`)
	s.Te = &pb.TeSettings{ClassBandwidths: []string{"80 %", "12.5%", "1000k"}}
	n := mustCompile(t, s)
	for name, want := range map[string]TE{
		"p1:pe1": {Model: MAM, Reservable: 15e6, Constraints: []units.Bandwidth{12e6, 1.875e6, 1.5e6}},
		"p1:pe2": {Model: RDM, Reservable: 8e6, Constraints: []units.Bandwidth{8e6, 1.25e6, 1e6}},
	} {
		if diff := cmp.Diff(want, n.Links[name].TE); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
	if got := n.Spec.Te.GetClassBandwidths(); !slices.Equal(got, []string{"80%", "12.5%", "1M"}) {
		t.Errorf("the constraints are spelled %q", got)
	}
}

func TestMappingIsTheSameInAnAgentsView(t *testing.T) {
	text := sample + `vpns {name: "blue" route_target: "65000:200"}
mapping {
  rules {tunnels: "back"}
  rules {vpns: "blue" tunnels: "kept"}
  rules {vpns: "red" min_priority: 100 max_priority: 200 tunnels: ["urgent2", "urgent1"]}
  rules {application: "voice, ver=2" class_type: 1}
  rules {dscps: [0, 46] service: "controlled-load" class_type: 1}
  rules {service: "guaranteed" class_type: 2}
}
tunnels {name: "back" from: "pe2" to: "pe1" bandwidth: "1M"}
tunnels {name: "voice" from: "pe1" to: "pe2" bandwidth: "1M" class_type: 1}`
	for _, name := range []string{"kept", "urgent1", "urgent2"} {
		text += fmt.Sprintf(`tunnels {name: %q from: "pe1" to: "pe2" bandwidth: "1M"}`, name)
	}
	whole := mustCompile(t, spec(t, text))
	for _, n := range []*Network{whole, mustCompile(t, whole.View("pe1"))} {
		for traits, want := range map[flow.Traits]string{
			{}:                                   "east",
			{Preemption: 100, HasDSCP: true}:     "urgent2 urgent1",
			{Preemption: 201}:                    "east",
			{Application: "VER=2,X=y,app=voice"}: "voice",
			{Application: "APP=voice"}:           "east",
			{HasDSCP: true}:                      "voice",
			{HasDSCP: true, DSCP: 47}:            "east",
			{HasDSCP: true, Guaranteed: true}:    "the flow maps to class type 2, and no tunnel from pe1 to pe2 has that class type",
		} {
			choice, got := n.TunnelsFor("pe1", "pe2", n.VPNs["red"], traits)
			tunnels := choice.Tunnels
			for _, tunnel := range tunnels {
				got += " " + tunnel.Name
			}
			if strings.TrimSpace(got) != want {
				t.Errorf("%+v maps to %q, want %q", traits, got, want)
			}
		}
	}
}

func TestClamp(t *testing.T) {
	granted := mustCompile(t, sampleWith(t, "vpns[0]", `preemption {min_priority: 10 max_priority: 20}`)).VPNs["red"].Preemption
	for asked, want := range map[[2]uint16][2]uint16{{0, 0}: {10, 10}, {15, 0}: {15, 15}, {12, 99}: {12, 20}, {99, 99}: {20, 20}} {
		if got := granted.Clamp(flow.Traits{Preemption: asked[0], Defending: asked[1]}); [2]uint16{got.Preemption, got.Defending} != want {
			t.Errorf("%v becomes %+v, want %v", asked, got, want)
		}
	}
}
