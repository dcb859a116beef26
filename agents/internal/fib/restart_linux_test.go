package fib

import (
	"maps"
	"testing"

	"github.com/trunkline-sdn/trunkline/agents/internal/dataplane"
	"github.com/trunkline-sdn/trunkline/agents/internal/vrf"
	"github.com/trunkline-sdn/trunkline/rsvp"
)

// deliveries returns the site of each VPN label.
func (r *router) deliveries() map[rsvp.Label]string {
	sites := make(map[rsvp.Label]string)
	for label, entry := range r.plane.Labels() {
		if entry.Action == dataplane.Deliver {
			sites[label] = entry.Site
		}
	}
	return sites
}

func TestRestartKeepsLabelsAndFlows(t *testing.T) {
	r := newRouter(t)
	r.configure("65000:101", "65000:109") // so that the labels are not those of a first start
	before := r.deliveries()
	stays, ends := grant(call, fromA), grant(call, fromC)
	r.grant(stays, ends)

	r.restart()
	r.configure("65000:101", "65000:109")
	if after := r.deliveries(); len(after) != 2 || !maps.Equal(before, after) || after[r.routes.Label("red-a")] != "red-a" {
		t.Errorf("the labels were %v and are %v, and red-a advertises %d", before, after, r.routes.Label("red-a"))
	}
	if entry := r.plane.Labels()[vrf.ControlLabel]; entry.Action != dataplane.Control {
		t.Errorf("the control label has %+v", entry)
	}
	if r.grant(stays); len(r.reservations()) != 2 {
		t.Errorf("before the sweep the policers are %+v, want both", r.reservations())
	}
	r.check(r.Sweep())
	if left := r.reservations(); len(left) != 1 || left[0].Filters[0].Site != "red-a" {
		t.Errorf("after the sweep the policers are %+v, want the one that was granted again", left)
	}
}

func TestRestartDistrustsAChangedSite(t *testing.T) {
	for name, c := range map[string]struct {
		old, next  string
		keepsLabel bool
	}{
		"another RD":    {"65000:101", "65000:109", false},
		"another name":  {"red-a", "red-z", false},
		"other imports": {"65000:100", "65000:200", true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRouter(t)
			labelA, labelC := r.routes.Label("red-a"), r.routes.Label("red-c")
			r.grant(grant(call, fromA))
			r.restart()
			r.configure(c.old, c.next)
			r.polices("after the restart")
			after := r.deliveries()
			if _, kept := after[labelA]; len(after) != 2 || kept != c.keepsLabel || after[labelC] != "red-c" {
				t.Errorf("red-a had label %d and red-c %d, and now there are %v", labelA, labelC, after)
			}
		})
	}
}
