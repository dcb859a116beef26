package sim

import "math"

const (
	// batches is how many runs of successive calls count as independent samples. Single calls do
	// not: one that is blocked finds the network full, and so most likely does the next.
	batches = 20
	// The 97.5% quantiles of Student's t with batches-1 degrees of freedom, and of the normal distribution.
	studentT, normalZ = 2.093, 1.960
)

// A tally counts calls by batch.
type tally [batches]struct{ offered, blocked uint64 }

// Blocked says how many calls were refused.
type Blocked struct {
	Calls    uint64  `json:"calls"`
	Blocked  uint64  `json:"blocked"`
	Blocking float64 `json:"blocking"`
	// BlockingLow and BlockingHigh are the ends of its 95% confidence interval.
	BlockingLow  float64 `json:"blockingLow"`
	BlockingHigh float64 `json:"blockingHigh"`
}

func (t *tally) add(other *tally) {
	for i, b := range other {
		t[i].offered += b.offered
		t[i].blocked += b.blocked
	}
}

// estimate uses batch means, as a ratio since one demand's batches differ in size. Where few calls are
// blocked the batches may agree by chance, so the interval is never narrower than Wilson's for independent calls.
func (t *tally) estimate() Blocked {
	e := Blocked{BlockingHigh: 1}
	for _, b := range t {
		e.Calls, e.Blocked = e.Calls+b.offered, e.Blocked+b.blocked
	}
	if e.Calls == 0 {
		return e
	}
	n := float64(e.Calls)
	p := float64(e.Blocked) / n
	var squares float64
	for _, b := range t {
		squares += math.Pow(float64(b.blocked)-p*float64(b.offered), 2)
	}
	half := studentT * math.Sqrt(squares*batches/(batches-1)) / n

	const z2 = normalZ * normalZ
	centre, reach := (n*p+z2/2)/(n+z2), normalZ*math.Sqrt(n*p*(1-p)+z2/4)/(n+z2)
	e.Blocking, e.BlockingLow, e.BlockingHigh = p, max(min(p-half, centre-reach), 0), min(max(p+half, centre+reach), 1)
	return e
}
