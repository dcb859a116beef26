package ledger

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/trunkline-sdn/trunkline/internal/network"
	"github.com/trunkline-sdn/trunkline/units"
)

// tunnels writes tunnels from pe1 to pe2, each given as "name bandwidth" and any further fields.
func tunnels(specs ...string) string {
	var all []string
	for _, spec := range specs {
		parts := append(strings.SplitN(spec, " ", 3), "")
		all = append(all, fmt.Sprintf("{name: %s, from: pe1, to: pe2, bandwidth: %s, %s}", parts[0], parts[1], parts[2]))
	}
	return "tunnels: [" + strings.Join(all, ", ") + "]"
}

func TestTunnelsShareLinks(t *testing.T) {
	for name, test := range map[string]struct {
		edits []string
		want  string // each tunnel's route, and who preempted it in the last edit
	}{
		"RDM lends the inner doll to class type 0": {
			[]string{"te: {class_bandwidths: [100%, 30%]}", tunnels("a 10M"), tunnels("b 1M class_type: 1")},
			"a:p1 b:p2",
		},
		"RDM counts a class against each outer doll": {
			[]string{"te: {class_bandwidths: [100%, 50%, 40%]}", tunnels("a 4M class_type: 2"), tunnels("b 2M class_type: 1", "c 6M")},
			"a:p1 b:p2 c:p1",
		},
		"MAM keeps classes apart": {
			[]string{"te: {model: mam, class_bandwidths: [60%, 30%]}", tunnels("a 6M"), tunnels("b 3M class_type: 1", "c 1M", "d 7M")},
			"a:p1 b:p1 c:p2 d:down",
		},
		"MAM stays within the link": {
			[]string{"te: {model: mam, class_bandwidths: [80%, 80%]}", tunnels("a 8M"), tunnels("b 3M class_type: 1")},
			"a:p1 b:p2",
		},
		"a class type without a constraint": {[]string{tunnels("a 1M class_type: 1")}, "a:down"},
		"overbooking":                       {[]string{"te: {overbooking: 1.5}", tunnels("a 9M", "b 6M", "c 1M")}, "a:p1 b:p1 c:p2"},
		"a victim is rerouted": {
			[]string{tunnels("a 6M"), tunnels("b 6M setup_priority: 6")},
			"a:p2<b b:p1",
		},
		"the hold priority defends": {
			[]string{tunnels("a 6M hold_priority: 3"), tunnels("b 6M setup_priority: 3")},
			"a:p1 b:p2",
		},
		"a victim preempts in its turn": {
			[]string{tunnels("a 6M setup_priority: 4", "b 6M"), tunnels("c 6M setup_priority: 0")},
			"a:p2<c b:down<a c:p1",
		},
		"the weakest gives way": {
			[]string{tunnels("a 5M setup_priority: 5", "b 5M setup_priority: 6"), tunnels("c 5M setup_priority: 0")},
			"a:p1 b:p2<c c:p1",
		},
		"the smallest that is enough": {
			[]string{tunnels("a 6M", "b 3M", "c 1M"), tunnels("d 2M setup_priority: 0")},
			"a:p1 b:p2<d c:p1 d:p1",
		},
		"a victim that would not help is spared": {
			[]string{"te: {class_bandwidths: [100%, 30%]}", tunnels("a 2M", "b 3M class_type: 1, setup_priority: 5"), tunnels("c 1M class_type: 1, setup_priority: 0")},
			"a:p1 b:p2<c c:p1",
		},
		"growth preempts": {
			[]string{tunnels("a 5M setup_priority: 1", "b 5M"), tunnels("a 6M setup_priority: 1")},
			"a:p1 b:p2<a",
		},
		"growth does not push an equal": {[]string{tunnels("a 5M", "b 5M"), tunnels("a 6M")}, "a:p2 b:p1"},
		"a growing tunnel still holds its place": {
			[]string{tunnels("a 5M hold_priority: 0"), tunnels("a 6M hold_priority: 0", "b 6M setup_priority: 1")},
			"a:p1 b:p2",
		},
		"a narrower link keeps the firmest": {
			[]string{tunnels("a 6M", "b 4M hold_priority: 2"), "links: [{a: p1, b: pe2, bandwidth: 7M}]"},
			"a:p2 b:p1",
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t)
			for _, edit := range test.edits {
				f.apply(edit)
			}
			var got []string
			for _, spec := range f.Network().Spec.GetTunnels() {
				name := spec.GetName()
				got = append(got, strings.TrimSuffix(name+":"+f.routes()[name]+"<"+f.Layout().Tunnels[name].PreemptedBy, "<"))
			}
			f.equal("the tunnels", strings.Join(got, " "), test.want)
			f.restart()
		})
	}
}

func TestIdleTunnelsGiveWayFirst(t *testing.T) {
	f := start(t, tunnels("a 5M", "b 5M"))
	f.admit(red(1, 5000*k), red(2, k), red(1, 0))
	f.apply(tunnels("c 5M setup_priority: 0"))
	f.equal("the routes", f.routes(), map[string]string{"a": "p2", "b": "p1", "c": "p1"})
	f.equal("the flows", f.fates(), "")
}

// A class type's unreserved bandwidth is exactly the most that breaks no
// constraint once the weaker tunnels are gone (RFC 4125 §3, RFC 4127 §4).
func TestUnreservedMeetsTheDefinition(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		te := &network.TE{Model: network.Model(rapid.IntRange(0, 1).Draw(t, "model")), Reservable: 100}
		for c := range rapid.IntRange(1, network.ClassTypes).Draw(t, "classes") {
			most := 100
			if te.Model == network.RDM && c > 0 {
				most = int(te.Constraints[c-1])
			}
			te.Constraints = append(te.Constraints, units.Bandwidth(most-rapid.IntRange(0, most).Draw(t, "less")))
		}
		if te.Model == network.RDM {
			te.Reservable = te.Constraints[0]
		}
		link := &LinkPool{te: te}
		for range 20 {
			s := share{class: uint8(rapid.IntRange(0, len(te.Constraints)-1).Draw(t, "class")), priority: rapid.Uint8Max(7).Draw(t, "priority")}
			for extra := range units.Bandwidth(2) {
				trial := &LinkPool{te: te}
				for _, other := range link.shares {
					if other.priority <= s.priority {
						trial.add(other)
					}
				}
				trial.add(share{class: s.class, bandwidth: link.unreserved(s.class, s.priority) + extra})
				least := trial.Total().Free()
				for _, p := range trial.Classes() {
					least = min(least, p.Free())
				}
				if least != -extra {
					t.Fatalf("with %d more than is unreserved, the fullest constraint has %d free", extra, least)
				}
			}
			s.bandwidth = min(link.free(s.class), units.Bandwidth(rapid.IntRange(1, 20).Draw(t, "size")))
			link.add(s)
		}
	})
}
