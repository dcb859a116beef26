package sim

import (
	"cmp"
	"slices"
)

// byPolicy makes a series of each policy's results, from the least load up.
func byPolicy(results []*Result, point func(*Result) Point) (all []Series) {
	for _, r := range slices.SortedStableFunc(slices.Values(results), func(x, y *Result) int { return cmp.Compare(x.Erlangs, y.Erlangs) }) {
		i := slices.IndexFunc(all, func(s Series) bool { return s.Name == r.Policy })
		if i < 0 {
			i, all = len(all), append(all, Series{Name: r.Policy})
		}
		all[i].Points = append(all[i].Points, point(r))
	}
	return all
}

// BlockingChart plots blocking, with its interval, against load.
func BlockingChart(results []*Result) Chart {
	return Chart{
		Title: "Blocking as load grows", Subtitle: "Bars are 95% confidence intervals",
		X: Axis{Label: "Offered load, in erlangs"}, Y: Axis{Label: "Calls blocked", Percent: true},
		Series: byPolicy(results, func(r *Result) Point {
			return Point{X: r.Erlangs, Y: r.Blocking, Low: r.BlockingLow, High: r.BlockingHigh}
		}),
	}
}

// EfficiencyChart plots efficiency against resizes. The scale is logarithmic unless a run had none.
func EfficiencyChart(results []*Result) Chart {
	return Chart{
		Title: "Efficiency against resizes",
		X:     Axis{Label: "Resizes for each million calls", Log: !slices.ContainsFunc(results, func(r *Result) bool { return r.Resizes == 0 })},
		Y:     Axis{Label: "Bandwidth used, of that booked", Percent: true},
		Series: byPolicy(results, func(r *Result) Point {
			return Point{X: 1e6 * float64(r.Resizes) / float64(r.Calls), Y: r.Efficiency}
		}),
	}
}

// StateChart plots the LSPs of the busiest router against load.
func StateChart(results []*Result) Chart {
	return Chart{
		Title: "State in the busiest router", X: Axis{Label: "Offered load, in erlangs"}, Y: Axis{Label: "LSPs and funnels, on average"},
		Series: byPolicy(results, func(r *Result) Point {
			lsps, _ := r.Busiest(nil)
			return Point{X: r.Erlangs, Y: lsps}
		}),
	}
}
