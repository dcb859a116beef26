package ledger

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestIndexKeepsAnyNamesInOrder(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		name := rapid.StringMatching(`(|b|booking|booking-|booking\.|flow|flow-|flow-000000000|flow\.|g)[\x0009:ahijz~]{0,5}`)
		x := newIndex()
		want := map[string]*Reservation{}
		for _, name := range rapid.SliceOfN(name, 0, 200).Draw(t, "names") {
			if x.get(name) != want[name] {
				t.Fatalf("%q is not found as it was set", name)
			}
			if want[name] != nil && rapid.Bool().Draw(t, "delete") {
				x.delete(name)
				delete(want, name)
			} else {
				want[name] = &Reservation{Name: name}
				x.set(want[name])
			}
		}
		from := name.Draw(t, "from")
		var got []string
		for r := range x.from(from) {
			got = append(got, r.Name)
		}
		if later := slices.DeleteFunc(slices.Sorted(maps.Keys(want)), func(n string) bool { return n < from }); !slices.Equal(got, later) || x.count != len(want) {
			t.Fatalf("got %q of %d, want %q of %d", got, x.count, later, len(want))
		}
	})
}
