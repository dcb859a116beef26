package network

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/units"
)

func sizedTunnel(fields string) string {
	return sample + `tunnels {name: "west" from: "pe2" to: "pe1" ` + fields + `}`
}

func TestFaultsOfSizingAndAuto(t *testing.T) {
	const sizing, policy = "tunnels[1].sizing.", "auto.policies[0]."
	auto := func(fields string) string { return sample + `auto {` + fields + `}` }
	for _, test := range []struct{ field, message, text string }{
		{sizing + "policy", "overreserved", sizedTunnel(`sizing {policy: "loose"}`)},
		{sizing + "policy", "no headroom", sizedTunnel(`sizing {policy: "tight" headroom: "1M"}`)},
		{sizing + "policy", "no min, max or interval", sizedTunnel(`bandwidth: "1M" sizing {policy: "fixed" max: "2M"}`)},
		{"tunnels[1].bandwidth", "bandwidth", sizedTunnel(`sizing {policy: "fixed"}`)},
		{sizing + "min", "remove one", sizedTunnel(`bandwidth: "1M" sizing {min: "1M"}`)},
		{sizing + "min", "bytes", sizedTunnel(`sizing {min: "1MB"}`)},
		{sizing + "max", "below the least size, 2 Mb/s", sizedTunnel(`bandwidth: "2M" sizing {max: "1M"}`)},
		{sizing + "max", "zero", sizedTunnel(`sizing {max: "0"}`)},
		{sizing + "interval", "24h", sizedTunnel(`sizing {interval: "25h"}`)},
		{sizing + "headroom_percent", "0% to 100%", sizedTunnel(`sizing {headroom_percent: "101%"}`)},
		{sizing + "shrink_percent", "leaves 20% idle", sizedTunnel(`sizing {headroom_percent: "25%" shrink_percent: "19%"}`)},
		{sizing + "shrink_idle", "leaves 1 Mb/s idle", sizedTunnel(`sizing {headroom: "1M" shrink_idle: "999k"}`)},
		{"tunnels[1].protection", "rsvp-te", sizedTunnel(`bandwidth: "1M" setup: "funnel" protection: "link"`)},
		{"routers[3].depth", "0 to 16", sample + `routers {name: "c" role: "p" address: "192.0.2.9" depth: 17}`},
		{"routers[4].address", "of depth 1", sample + `routers {name: "c" role: "p" depth: 1 address: "192.0.2.98"} routers {name: "d" role: "p" depth: 1 address: "2001:db8::1"}`},
		{"routers[3].address", "with a depth", sample + `routers {name: "c" role: "p" depth: 1}`},
		{"auto.teardown_delay", "unit", auto(`teardown_delay: "30"`)},
		{"auto.no_resource_interval", "1ms", auto(`no_resource_interval: "0"`)},
		{"auto.policies", "8", auto(strings.Repeat("policies {} ", 9))},
		{"auto.policies[1].class_type", "another policy", auto(`policies {} policies {create: "mesh"}`)},
		{policy + "class_type", "0 to 7", auto(`policies {class_type: 8}`)},
		{policy + "create", "on-demand", auto(`policies {create: "always"}`)},
		{policy + "setup", "cannot build an external", auto(`policies {setup: "external"}`)},
		{policy + "bandwidth", "bandwidth", auto(`policies {sizing {policy: "fixed"}}`)},
		{policy + "max_tunnels", "1 to 64", auto(`policies {max_tunnels: 65}`)},
		{policy + "hold_priority", "weaker", auto(`policies {setup_priority: 1 hold_priority: 2}`)},
		{policy + "constraints", "cannot include", auto(`policies {constraints {include_routers: "p1"}}`)},
		{policy + "constraints.exclude_routers[0]", `"p9"`, auto(`policies {constraints {exclude_routers: "p9"}}`)},
	} {
		got := problemsOf(t, spec(t, test.text))
		if len(got) != 1 || got[0].Field != test.field || !strings.Contains(got[0].Message, test.message) {
			t.Errorf("%s gives %q, want only %s with %q", strings.TrimPrefix(test.text, sample), []Problem(got), test.field, test.message)
		}
	}
}

func TestMeshIsBounded(t *testing.T) {
	s := ring(1001, 0, "pe")
	s.Auto = spec(t, `auto {policies {create: "mesh"}}`).Auto
	if got := problemsOf(t, s); len(got) != 1 || !strings.Contains(got[0].Message, "1001000 tunnels") {
		t.Errorf("got %q", []Problem(got))
	}
}

func TestSizingKeepsItsMeaningInCanonicalForm(t *testing.T) {
	n := mustCompile(t, spec(t, sizedTunnel(`sizing {}`)+`auto {policies {} policies {class_type: 1 create: "MESH" bandwidth: "1e6" sizing {headroom_percent: "7.50"}}}`))
	again := mustCompile(t, n.Spec)
	if !proto.Equal(again.Spec, n.Spec) {
		t.Errorf("%v becomes %v", n.Spec, again.Spec)
	}
	for _, n := range []*Network{n, again} {
		built := n.PolicyFor("pe1", "pe2", 0).Tunnel("t", "pe1", "pe2").Sizing
		if s := n.Tunnels["west"].Sizing; s != built || s.Target(80e3) != 330e3 || s.Target(100e6) != 106e6 || s.Interval != 100*time.Millisecond {
			t.Errorf("the defaults are %+v for a tunnel and %+v for a policy", s, built)
		}
		if p := n.PolicyFor("pe2", "pe1", 1); !p.Mesh || p.Tunnel("t", "pe2", "pe1").Sizing.Target(0) != 1e6 {
			t.Errorf("the second policy is %+v", p)
		}
		if n.PolicyFor("pe1", "pe2", 2) != nil || n.PolicyFor("pe1", "p1", 0) != nil || n.PolicyFor("pe1", "pe1", 0) != nil {
			t.Error("a policy applies beyond its class type, or beyond pairs of PEs")
		}
	}
}

// Whatever the checks accept, a resize leaves a tunnel at rest: it never calls for the next one.
func TestResizeComesToRest(t *testing.T) {
	random := rand.New(rand.NewPCG(4804, 8))
	bandwidth := func() units.Bandwidth { return units.Bandwidth(random.Int64N(1 << random.IntN(40))) }
	accepted := 0
	for range 1000 {
		var fields string
		for _, key := range []string{"headroom_percent", "shrink_percent", "headroom", "shrink_idle", "min", "max"} {
			switch {
			case random.IntN(2) == 0:
			case strings.HasSuffix(key, "percent"):
				fields += fmt.Sprintf(`%s: "%.3f" `, key, random.Float64()*100)
			default:
				fields += fmt.Sprintf(`%s: "%d" `, key, bandwidth())
			}
		}
		n, err := Compile(spec(t, sizedTunnel(`sizing {`+fields+`}`)))
		if err != nil {
			continue
		}
		accepted++
		s := n.Tunnels["west"].Sizing
		for range 100 {
			load := min(bandwidth(), s.Max)
			size := s.Target(load)
			switch {
			case size < max(load, s.Min) || size > s.Max || s.Target(load+1) < size:
				t.Fatalf("%s: a load of %d gets %d", fields, load, size)
			case s.TooSmall(size, load) || s.TooLarge(size, load):
				t.Fatalf("%s: a load of %d gets %d, and then another resize", fields, load, size)
			}
			if other := bandwidth(); s.TooSmall(other, load) && size <= other || s.TooLarge(other, load) && size >= other {
				t.Fatalf("%s: at a load of %d, a size of %d is resized the wrong way, to %d", fields, load, other, size)
			}
		}
	}
	if accepted < 300 {
		t.Errorf("only %d sizings were valid", accepted)
	}
}

func TestDefaultHysteresis(t *testing.T) {
	s := mustCompile(t, spec(t, sizedTunnel(`sizing {}`))).Tunnels["west"].Sizing
	for load, want := range map[units.Bandwidth][2]bool{94.3e6: {false, true}, 94.4e6: {}, 104.9e6: {}, 105e6: {true, false}} {
		if got := [2]bool{s.TooSmall(106e6, load), s.TooLarge(106e6, load)}; got != want {
			t.Errorf("106 Mb/s under a load of %v is too small and too large: %v, want %v", load, got, want)
		}
	}
}
