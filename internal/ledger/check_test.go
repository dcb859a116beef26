package ledger

import (
	"strings"
	"testing"
)

func TestCheckFindsDamage(t *testing.T) {
	tunnel := PoolID{Kind: OnTunnel, Name: "east"}
	for want, damage := range map[string]func(*fixture){
		"the backbone was told":     func(f *fixture) { f.books.pools[tunnel].Used-- },
		"tunnel east is booked as":  func(f *fixture) { f.books.pools[tunnel].Claims-- },
		"can be preempted":          func(f *fixture) { f.books.pools[tunnel].bands = nil },
		"would never expire":        func(f *fixture) { f.register.bookings.Clear() },
		"in no cohort":              func(f *fixture) { clear(f.register.cohorts) },
		"link p1:pe1 from pe1":      func(f *fixture) { f.Backbone().Tunnel("east").Active.Bandwidth++ },
		"from red-a has 0 b/s free": func(f *fixture) { f.Network().Sites["red-a"].Bandwidth = 0 },
	} {
		f := start(t, east("1M"), vpn("red", "preemption: {max_priority: 9}"))
		f.must(f.book("one", red(0, 80*k), false))
		damage(f)
		if err := f.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
