package network

import (
	"cmp"
	"strings"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/units"
)

// Sizing says how a tunnel's size follows its load. A fixed size has Min equal to Max. It is comparable.
type Sizing struct {
	Min, Max units.Bandwidth
	// Interval is the least time from one resize to the next.
	Interval time.Duration

	headroomShare, shrinkShare thousandths
	headroom, shrinkIdle       units.Bandwidth
}

const (
	defaultHeadroomShare                 = 6 * one
	defaultShrinkShare                   = 11 * one
	defaultHeadroom      units.Bandwidth = 250_000
	defaultInterval                      = 100 * time.Millisecond
	maxInterval                          = 24 * time.Hour
	// A tunnel grows ahead of need once this part of its headroom is all that is left.
	lastHeadroom = 6
)

// Fixed reports whether the size never changes.
func (s Sizing) Fixed() bool { return s.Min == s.Max }

// Least returns the smallest size for a load.
func (s Sizing) Least(load units.Bandwidth) units.Bandwidth { return min(max(load, s.Min), s.Max) }

// Target returns the size that a resize gives a load.
func (s Sizing) Target(load units.Bandwidth) units.Bandwidth {
	return s.Least(load + s.headroomFor(load))
}

func (s Sizing) headroomFor(load units.Bandwidth) units.Bandwidth {
	return max(s.headroomShare.scale(min(load, units.MaxBandwidth), hundredPercent), s.headroom)
}

// TooSmall reports whether a tunnel should grow, though its load may still fit.
func (s Sizing) TooSmall(size, load units.Bandwidth) bool {
	return size < s.Least(load+s.headroomFor(load)/lastHeadroom)
}

// TooLarge reports whether a tunnel should shrink.
func (s Sizing) TooLarge(size, load units.Bandwidth) bool {
	return size > s.Max || size-load > max(s.shrinkShare.scale(size, hundredPercent), s.shrinkIdle) && size > s.Target(load)
}

// sizing checks how a tunnel is sized. With elastic, it is overreserved unless it says otherwise.
func (p place) sizing(spec *pb.Sizing, bandwidth *string, elastic bool) (s Sizing) {
	inner := p.within("sizing")
	policy, before := "fixed", p.count()
	if spec != nil || elastic {
		spec = cmp.Or(spec, &pb.Sizing{})
		// It is spelled out, since an empty section would be dropped.
		policy = cmp.Or(inner.choice("policy", &spec.Policy), "overreserved")
		spec.Policy = policy
	}
	if p.count() > before {
		return s
	}
	if tuned := spec.GetHeadroomPercent() + spec.GetHeadroom() + spec.GetShrinkPercent() + spec.GetShrinkIdle(); tuned != "" && policy != "overreserved" {
		inner.fault("policy", "a %s tunnel has no headroom and no threshold for shrinking: remove them, or use \"policy: overreserved\"", policy)
	}
	if policy == "fixed" {
		if spec.GetMin()+spec.GetMax()+spec.GetInterval() != "" {
			inner.fault("policy", "a fixed tunnel has no min, max or interval: remove them, or use another policy")
		}
		size, ok := p.bandwidth(bandwidth)
		if ok && size == 0 {
			p.fault("bandwidth", "its bandwidth is zero: give it some, or remove it")
		}
		return Sizing{Min: size, Max: size}
	}
	if *bandwidth != "" && spec.Min != "" {
		inner.fault("min", "bandwidth and min both give the least size: remove one")
	}
	s.Min = inner.optionalBandwidth("min", &spec.Min, p.optionalBandwidth("bandwidth", bandwidth, 0))
	if s.Max = inner.optionalBandwidth("max", &spec.Max, units.MaxBandwidth); s.Max < max(s.Min, 1) {
		inner.fault("max", "max %v is zero or below the least size, %v", s.Max, s.Min)
	}
	if policy == "overreserved" {
		s.Interval = defaultInterval
		inner.hysteresis(spec, &s)
	}
	s.Interval = inner.duration("interval", &spec.Interval, s.Interval, 0, maxInterval)
	return s
}

// hysteresis keeps the headroom below the threshold for shrinking, or each resize would call for the next.
func (p place) hysteresis(spec *pb.Sizing, s *Sizing) {
	s.headroomShare = p.percent("headroom_percent", &spec.HeadroomPercent, defaultHeadroomShare)
	s.headroom = p.optionalBandwidth("headroom", &spec.Headroom, defaultHeadroom)
	idle := s.headroomShare * hundredPercent / (hundredPercent + s.headroomShare) // right after a resize
	s.shrinkShare = p.percent("shrink_percent", &spec.ShrinkPercent, max(defaultShrinkShare, idle*3/2))
	s.shrinkIdle = p.optionalBandwidth("shrink_idle", &spec.ShrinkIdle, 2*s.headroom)
	if s.shrinkShare < idle {
		p.fault("shrink_percent", "a resize leaves %v%% idle, so with shrink_percent %v%% it would shrink again at once: raise it", idle, s.shrinkShare)
	}
	if s.shrinkIdle < s.headroom {
		p.fault("shrink_idle", "a resize leaves %v idle, so with shrink_idle %v it would shrink again at once: raise it", s.headroom, s.shrinkIdle)
	}
}

func (p place) percent(field string, text *string, fallback thousandths) thousandths {
	if *text == "" {
		return fallback
	}
	n, ok := parseThousandths(strings.TrimSuffix(strings.TrimSpace(*text), "%"))
	if !ok || n > hundredPercent {
		p.fault(field, "%s is not a percentage from 0%% to 100%% with at most three decimals", Quote(*text))
		return fallback
	}
	*text = n.String() + "%"
	return n
}

func (p place) optionalBandwidth(field string, text *string, fallback units.Bandwidth) units.Bandwidth {
	if *text == "" {
		return fallback
	}
	b, err := units.ParseBandwidth(*text)
	if err != nil {
		p.fault(field, "%v", err)
		return fallback
	}
	*text = b.Spec()
	return b
}
