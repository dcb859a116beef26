package netfile

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
)

func TestWhatWouldSilentlyMeanADefaultIsRefused(t *testing.T) {
	const vpn = "vpns:\n- name: red\n  route_target: 1:1\n"
	for text, want := range map[string]string{
		vpn + "  quota:\n":                                     `net.yaml:4: vpn "red": quota has no value`,
		vpn + "  quota: ~\n":                                   `net.yaml:4: vpn "red": quota has no value`,
		vpn + "  quota: {bandwidth: }\n":                       `net.yaml:4: vpn "red": bandwidth has no value`,
		vpn + "  quota: {bandwidth: \" \"}\n":                  `net.yaml:4: vpn "red": bandwidth has no value`,
		vpn + "  quota:\n    flows:\n":                         `net.yaml:5: vpn "red": flows has no value`,
		vpn + "  import_targets: []\n":                         `net.yaml:4: vpn "red": import_targets is empty, which would mean route_target`,
		vpn + "  excess:\n":                                    `net.yaml:4: vpn "red": excess has no value`,
		vpn + "rsvp:\n":                                        "net.yaml:4: rsvp has no value",
		"rsvp:\n  integrity:\n    keys:\n":                     "net.yaml:3: rsvp: keys has no value",
		"rsvp: {site_limits: {rate: 0}}":                       "net.yaml:1: rsvp: rate cannot be 0",
		"rsvp: {site_limits: {states: 0.0}}":                   "net.yaml:1: rsvp: states cannot be 0",
		`{"rsvp": {"siteLimits": {"rate": 0, "states": 0}}}`:   "net.yaml:1: rsvp: rate cannot be 0",
		`{"vpns": [{"name": "red", "quota": null}]}`:           `net.yaml:1: vpn "red": quota has no value`,
		"links: [{a: x, b: y, bandwidth: 1M, mtu: 0}]":         "net.yaml:1: link: mtu cannot be 0",
		"links: [{a: x, b: y, bandwidth: }]":                   "net.yaml:1: link: bandwidth has no value: give it one",
		"auto: {policies: [{constraints: {max_hops: 0}}]}":     "net.yaml:1: tunnel policy: max_hops cannot be 0",
		"mapping: {rules: [{class_type: 0, vpns: }]}":          "net.yaml:1: mapping rule: vpns is empty, which would mean every VPN",
		"routers: [{name: a, role: p, tunnel_neighbours: []}]": `net.yaml:1: router "a": tunnel_neighbours is empty`,
	} {
		_, err := Parse("net.yaml", []byte(text))
		if got := fmt.Sprint(err); !strings.HasPrefix(got, want) || strings.Contains(got, "missing") {
			t.Errorf("%q gives\n%s\nwant %s", text, got, want)
		}
	}
}

func TestWhatMeansNoneOrZeroIsAccepted(t *testing.T) {
	mustLoad(t, `
routers:
  - {name: a, role: p, depth: 0, description: , drain: false}
links:
tunnels: []
vpns:
  - {name: red, route_target: 1:1, sites: , excess: "", quota: {flows: 0}, pe_quota: {}, preemption: {min_priority: 0}}
rsvp: {integrity: {keys: []}}
bgp: {reflectors: []}
`)
}

func TestPrintedJSONReadsBackWithItsDefaults(t *testing.T) {
	for _, path := range exampleFiles(t) {
		spec := mustLoad(t, readText(t, path)).Spec
		if again := mustLoad(t, withDefaults.Format(spec)).Spec; !proto.Equal(spec, again) {
			t.Errorf("%s came back as %v", path, again)
		}
	}
}

// The file is what "get network -o json" printed before the keys that were added since. Never print it again.
func TestJSONThatAnOlderReleasePrintedReadsBack(t *testing.T) {
	limits := mustLoad(t, readText(t, "testdata/printed.json")).Sites["red-a"].Limits
	if limits.Rate != 10_000 || limits.States != 500 {
		t.Errorf("the site's limits are %+v", limits)
	}
}
