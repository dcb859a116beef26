package backbone_test

import (
	"context"
	"reflect"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/trunkline-sdn/trunkline/internal/backbone"
)

// verifySnapshot checks that a copy has the same books and shares nothing that changes, and explains each of its tunnels.
func (w *world) verifySnapshot() {
	live := w.Backbone()
	copied := must(live.Snapshot().Backbone(context.Background()))
	w.must(copied.Check())
	for t := range live.Tunnels("") {
		c := copied.Tunnel(t.Name)
		if c == nil || !proto.Equal(w.record(c), w.record(t)) || c.Load != t.Load || copied.Remark(c) != live.Remark(t) {
			w.failf("the copy of tunnel %s differs: %+v", t.Name, c)
		}
	}
	for _, link := range live.Network.Links {
		if got, want := copied.LinkStatus(link), live.LinkStatus(link); !proto.Equal(got, want) {
			w.failf("the copy of link %s has %v, and not %v", link.Name, got, want)
		}
	}
	own, others := make(map[uintptr]reflect.Type), make(map[uintptr]reflect.Type)
	reach(reflect.ValueOf(live), own)
	reach(reflect.ValueOf(copied), others)
	for address, kind := range others {
		if own[address] == kind {
			w.failf("the copy shares a %v with the original", kind)
		}
	}
	for t := range copied.Tunnels("") {
		path, size := copied.WhyPath(t), copied.WhySize(t)
		if !strings.HasSuffix(path.GetSummary(), ".") || !strings.HasSuffix(size.GetSummary(), ".") {
			w.failf("tunnel %s is explained by %v and %v", t.Name, path, size)
		}
	}
	if w.must(copied.Check()); len(copied.Drain().Tunnels) > 0 {
		w.failf("explaining has changed tunnels")
	}
}

// reach collects the maps under a value, and the pointers to this package's types.
func reach(v reflect.Value, found map[uintptr]reflect.Type) {
	ours := func(t reflect.Type) bool { return t.PkgPath() == reflect.TypeFor[backbone.Backbone]().PkgPath() }
	switch v.Kind() {
	case reflect.Pointer:
		if !v.IsNil() && ours(v.Type().Elem()) && found[v.Pointer()] != v.Type() {
			found[v.Pointer()] = v.Type()
			reach(v.Elem(), found)
		}
	case reflect.Map:
		for key, value := range v.Seq2() {
			found[v.Pointer()] = v.Type()
			reach(key, found)
			reach(value, found)
		}
	case reflect.Slice, reflect.Array:
		for i := range v.Len() {
			reach(v.Index(i), found)
		}
	case reflect.Struct:
		for i := 0; ours(v.Type()) && i < v.NumField(); i++ {
			reach(v.Field(i), found)
		}
	}
}

// BenchmarkSnapshot is how long the engine is held, and then how long one copy takes.
func BenchmarkSnapshot(b *testing.B) {
	up := backbone.New(rf1239(b, 100_000), epoch)
	b.Run("take", func(b *testing.B) {
		for b.Loop() {
			up.Snapshot()
		}
	})
	b.Run("copy", func(b *testing.B) {
		for s := up.Snapshot(); b.Loop(); {
			must(s.Backbone(b.Context()))
		}
	})
}
