package backbone_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"
)

// twoWays has a short way from pe1 to pe2 through p1, and a long one through p2.
const twoWays = `
routers:
  - {name: pe1, role: pe, address: 192.0.2.1, asn: 65000}
  - {name: pe2, role: pe, address: 192.0.2.2, asn: 65000}
  - {name: p1, role: p}
  - {name: p2, role: p}
links:
  - {a: pe1, b: p1, bandwidth: 10M}
  - {a: p1, b: pe2, bandwidth: 10M}
  - {a: pe1, b: p2, bandwidth: 10M, metric: 5}
  - {a: p2, b: pe2, bandwidth: 10M, metric: 5}
`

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
			w := newWorld(t)
			for _, edit := range append([]string{twoWays}, test.edits...) {
				w.must(w.edit(w.merged(edit)))
				w.log = nil
				w.wait(time.Second)
			}
			if got := w.routes(); got != test.want {
				w.failf("got %s, want %s", got, test.want)
			}
		})
	}
}

// routes gives the router in the middle of each tunnel, and the tunnel that the log says has preempted it.
func (w *world) routes() string {
	var all []string
	for t := range w.Backbone().Tunnels("") {
		route := "down"
		if t.Active != nil {
			route = t.Active.Hops[0].Link.To
		}
		told := strings.Join(w.log, "\n") + t.Name + ": " + t.Reason
		if by := regexp.MustCompile(t.Name + `: preempted by tunnel (\w+)`).FindStringSubmatch(told); by != nil {
			route += "<" + by[1]
		}
		all = append(all, t.Name+":"+route)
	}
	return strings.Join(all, " ")
}

func TestIdleTunnelsGiveWayFirst(t *testing.T) {
	w := newWorld(t)
	w.must(w.edit(w.merged(twoWays + tunnels("a 5M", "b 5M"))))
	for _, command := range []string{"wait 1s", "call 1 pe1 pe2 5M", "call 2 pe1 pe2 1k", "call 1 pe1 pe2 0"} {
		w.obey(strings.Fields(command))
	}
	w.must(w.edit(w.merged(tunnels("c 5M setup_priority: 0"))))
	if w.wait(time.Second); w.routes() != "a:p2<c b:p1 c:p1" || w.Len() != 1 {
		w.failf("the busy tunnel gave way")
	}
}
