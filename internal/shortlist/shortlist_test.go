package shortlist

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestListIsTheStartOfAStableSort(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	byTens := func(a, b int) int { return a/10 - b/10 }
	for range 200 {
		limit, values := 1+random.IntN(100), random.Perm(random.IntN(300))
		list := New(limit, byTens)
		for _, v := range values {
			list.Add(v)
		}
		slices.SortStableFunc(values, byTens)
		want := values[:min(limit, len(values))]
		if got := slices.Collect(list.All()); !slices.Equal(got, want) || list.Total() != len(values) || list.Omitted() != len(values)-len(want) {
			t.Fatalf("with a limit of %d: got %v of %d, want %v of %d", limit, got, list.Total(), want, len(values))
		}
	}
}
