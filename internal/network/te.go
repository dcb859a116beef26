package network

import (
	"math/bits"
	"strconv"
	"strings"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/units"
)

// Model is a bandwidth constraints model (RFC 4124 §4.1.1).
type Model uint8

// The bandwidth constraints models.
const (
	// RDM is Russian Dolls: constraint n bounds class types n and above together (RFC 4127).
	RDM Model = iota
	// MAM is Maximum Allocation: constraint n bounds class type n alone (RFC 4125).
	MAM
)

// String returns the model as a network file has it.
func (m Model) String() string {
	if m == MAM {
		return "mam"
	}
	return "rdm"
}

// TE is how class types share each direction of one link, with overbooking applied.
type TE struct {
	Model Model
	// Reservable bounds all class types together. Under RDM it equals the first constraint.
	Reservable units.Bandwidth
	// Constraints is indexed by class type, and has at least one entry.
	// A class type beyond its end may not use the link.
	Constraints []units.Bandwidth
}

// ClassBandwidths has a bandwidth for each class type.
type ClassBandwidths [ClassTypes]units.Bandwidth

// Room returns how much more a class type can have beside what is held
// (RFC 4125 §4, RFC 4127 §5). It is negative where too much is held.
func (te TE) Room(held *ClassBandwidths, class uint8) units.Bandwidth {
	if int(class) >= len(te.Constraints) {
		return 0
	}
	room := te.Constraints[class] - held[class]
	var above units.Bandwidth // what class type c and those above it hold
	for c := len(held) - 1; c >= 0; c-- {
		if above += held[c]; te.Model == RDM && c <= int(class) {
			room = min(room, te.Constraints[c]-above)
		}
	}
	return min(room, te.Reservable-above)
}

// thousandths is a decimal number in fixed point, so that shares of a link come out exact.
type thousandths uint64

const (
	one            thousandths = 1000
	hundredPercent             = 100 * one
	maxOverbooking             = 100 * one
)

func parseThousandths(text string) (thousandths, bool) {
	whole, fraction, _ := strings.Cut(strings.TrimSpace(text), ".")
	if fraction = strings.TrimRight(fraction, "0"); whole == "" || len(fraction) > 3 {
		return 0, false
	}
	n, err := strconv.ParseUint(whole+(fraction + "000")[:3], 10, 32)
	return thousandths(n), err == nil
}

func (t thousandths) String() string { return strconv.FormatFloat(float64(t)/1000, 'f', -1, 64) }

// scale returns b*t/per, rounded down.
func (t thousandths) scale(b units.Bandwidth, per thousandths) units.Bandwidth {
	high, low := bits.Mul64(uint64(b), uint64(t))
	quotient, _ := bits.Div64(high, low, uint64(per))
	return units.Bandwidth(quotient)
}

// share is a constraint as it was written: a bandwidth, or a percentage of the link's.
type share struct {
	relative bool
	percent  thousandths
	fixed    units.Bandwidth
}

func (s share) of(link units.Bandwidth) units.Bandwidth {
	if s.relative {
		return s.percent.scale(link, hundredPercent)
	}
	return s.fixed
}

func (s share) String() string {
	if s.relative {
		return s.percent.String() + "%"
	}
	return s.fixed.Spec()
}

// tePolicy is TE settings before they meet a link's bandwidth.
type tePolicy struct {
	model       Model
	shares      []share
	overbooking thousandths
	// unsure is set if a value had a fault or may come from outside a partial
	// spec. How the values fit together cannot then be judged.
	unsure bool
}

func (c *compiler) checkTE() {
	c.te = tePolicy{shares: []share{{relative: true, percent: hundredPercent}}, overbooking: one, unsure: c.partial}
	spec := c.Spec.Te
	if spec == nil {
		return
	}
	p := place{report: c.report, path: "te", noun: "te"}
	c.te.unsure = false
	c.te = p.tePolicy(spec, c.te)
	for class := 1; class < len(c.te.shares) && c.te.model == RDM && !c.te.unsure; class++ {
		// A bandwidth and a percentage can be compared only on a link.
		if inner, outer := c.te.shares[class], c.te.shares[class-1]; inner.relative == outer.relative &&
			inner.of(units.MaxBandwidth) > outer.of(units.MaxBandwidth) {
			p.notNested(item("class_bandwidths", class), class, inner, outer)
			c.te.unsure = true
		}
	}
	p.object(spec)
}

// tePolicy returns the inherited policy with each field of spec that is set in its place.
func (p place) tePolicy(spec *pb.TeSettings, policy tePolicy) tePolicy {
	if spec == nil {
		return policy
	}
	before := p.count()
	switch p.choice("model", &spec.Model) {
	case "rdm":
		policy.model = RDM
	case "mam":
		policy.model = MAM
	}
	if len(spec.ClassBandwidths) > 0 && p.atMost("class_bandwidths", len(spec.ClassBandwidths), ClassTypes) {
		policy.shares = make([]share, len(spec.ClassBandwidths))
		for class := range policy.shares {
			policy.shares[class] = p.share(item("class_bandwidths", class), &spec.ClassBandwidths[class])
		}
	}
	if spec.Overbooking != "" {
		if factor, ok := parseThousandths(spec.Overbooking); ok && one <= factor && factor <= maxOverbooking {
			policy.overbooking, spec.Overbooking = factor, factor.String()
		} else {
			p.fault("overbooking", "overbooking %s is not a factor from 1 to %v with at most three decimals: write it as in \"1.5\"",
				Quote(spec.Overbooking), maxOverbooking)
		}
	}
	policy.unsure = policy.unsure || p.count() > before
	return policy
}

func (p place) share(field string, text *string) (s share) {
	var number string
	if number, s.relative = strings.CutSuffix(strings.TrimSpace(*text), "%"); s.relative {
		var ok bool
		if s.percent, ok = parseThousandths(number); !ok || s.percent > hundredPercent {
			p.fault(field, "%s is not a percentage from 0%% to 100%% with at most three decimals", Quote(*text))
			return share{}
		}
	} else {
		var err error
		if s.fixed, err = units.ParseBandwidth(*text); err != nil {
			p.fault(field, "%v", err)
			return share{}
		}
		// No class can use so little, so it is a percentage that has lost its sign.
		if 0 < s.fixed && s.fixed <= 100 {
			p.fault(field, "%s is only %v: write a percentage as in \"30%%\", or a bandwidth as in \"30M\"", Quote(*text), s.fixed)
			return share{}
		}
	}
	*text = s.String()
	return s
}

// linkTE works out the constraints of one link.
func (c *compiler) linkTE(p place, l *Link, goodBandwidth bool) TE {
	policy := p.within("te").tePolicy(l.Spec.Te, c.te)
	te := TE{Model: policy.model, Reservable: policy.overbooking.scale(l.Bandwidth, one)}
	judge := goodBandwidth && !policy.unsure
	if judge && te.Reservable > units.MaxBandwidth {
		p.fault("bandwidth", "overbooked by %v, its bandwidth is above the limit of %v", policy.overbooking, units.MaxBandwidth)
	}
	for class, s := range policy.shares {
		field := "te"
		if len(l.Spec.Te.GetClassBandwidths()) > 0 {
			field = item("te.class_bandwidths", class)
		}
		switch size := s.of(l.Bandwidth); {
		case !judge:
		case size > l.Bandwidth: // RFC 4124 §4.1.1
			p.fault(field, "class type %d gets %v, which is more than the link's %s: lower it, or use a percentage", class, s, l.Spec.Bandwidth)
		case te.Model == RDM && class > 0 && size > policy.shares[class-1].of(l.Bandwidth):
			p.notNested(field, class, s, policy.shares[class-1])
		}
		te.Constraints = append(te.Constraints, policy.overbooking.scale(s.of(l.Bandwidth), one))
	}
	if te.Model == RDM {
		te.Reservable = te.Constraints[0] // RFC 4127 §4: BC0 is the maximum reservable bandwidth.
	}
	return te
}

// notNested reports a breach of RFC 4124 §4.1.1: each doll fits inside the one before.
func (p place) notNested(field string, class int, inner, outer share) {
	p.fault(field, "class type %d gets %v, which is more than the %v of class type %d: "+
		"under Russian Dolls each constraint includes the next, so lower it or use \"model: mam\"", class, inner, outer, class-1)
}
