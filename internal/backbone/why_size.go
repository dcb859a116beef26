package backbone

import (
	"cmp"
	"fmt"
	"sort"
	"strings"
	"time"

	pb "github.com/trunkline-sdn/trunkline/api/trunkline/v1"
	"github.com/trunkline-sdn/trunkline/units"
)

// WhySize says what a tunnel's sizing policy makes of its load, and what keeps it from that size.
func (b *Backbone) WhySize(t *Tunnel) *pb.SizeExplanation {
	s := t.Sizing
	why := &pb.SizeExplanation{Policy: cmp.Or(t.Spec.GetSizing().GetPolicy(), "fixed"), MinBps: int64(s.Min), TargetBps: int64(s.Target(t.Load))}
	if s.Max < units.MaxBandwidth {
		why.MaxBps = new(int64(s.Max))
	}
	if hops := t.running(); hops != nil {
		why.RoomBps = int64(max(b.roomAlong(t, hops, view{setup: weakest}), t.ceiling()))
	}
	sentences := []string{t.sizingRule()}
	if t.Active != nil && !s.Fixed() {
		firstLoad := func(test func(load units.Bandwidth) bool) int64 {
			return int64(sort.Search(int(t.Size)+1, func(load int) bool { return test(units.Bandwidth(load)) }))
		}
		var limits []string
		if t.Size < s.Max {
			why.GrowAboveBps = new(max(firstLoad(func(load units.Bandwidth) bool { return s.TooSmall(t.Size, load) })-1, 0))
			limits = append(limits, fmt.Sprintf("grows once it carries more than %v", units.Bandwidth(why.GetGrowAboveBps())))
		}
		if below := firstLoad(func(load units.Bandwidth) bool { return !s.TooLarge(t.Size, load) }); below > 0 {
			why.ShrinkBelowBps = &below
			limits = append(limits, fmt.Sprintf("shrinks once it carries less than %v", units.Bandwidth(below)))
		}
		if limits != nil {
			sentences = append(sentences, fmt.Sprintf("At %v it %s.", t.Size, strings.Join(limits, ", and ")))
		}
	}
	why.Summary = strings.TrimSpace(strings.Join(append(sentences, b.sizingHitch(t)), " "))
	return why
}

func (t *Tunnel) sizingRule() string {
	s, source := t.Sizing, "its spec"
	if t.Origin != Configured {
		source = fmt.Sprintf("the policy of class type %d", t.ClassType)
	}
	if s.Fixed() {
		return fmt.Sprintf("It is fixed at %v by %s.", s.Max, source)
	}
	rule := fmt.Sprintf("By %s it follows the %v that it carries", source, t.Load)
	switch target := s.Target(t.Load); {
	case target == s.Max:
		return fmt.Sprintf("%s, up to its greatest size of %v.", rule, s.Max)
	case target == s.Min && s.Min > t.Load:
		return fmt.Sprintf("%s, down to its least size of %v.", rule, s.Min)
	case target > t.Load:
		return fmt.Sprintf("%s, and a resize now would add %v of headroom.", rule, target-t.Load)
	}
	return rule + ", with no headroom."
}

// sizingHitch says why a tunnel is not the size that its policy wants, or returns "".
func (b *Backbone) sizingHitch(t *Tunnel) string {
	s, l := t.Sizing, t.Active
	switch {
	case l == nil && t.Next == nil:
		return "Without a path it holds nothing."
	case l == nil:
		return fmt.Sprintf("It is being set up at %v.", t.Next.Bandwidth)
	case t.Next != nil && t.Next.Bandwidth != l.Bandwidth:
		return fmt.Sprintf("It is being resized from %v to %v.", l.Bandwidth, t.Next.Bandwidth)
	case t.denial != nil && (l.Bandwidth < s.Least(t.Load) || b.now.Before(t.deniedUntil)):
		return fmt.Sprintf("It could not get more than %v: %v.", l.Bandwidth, t.denial)
	case b.now.Before(t.leanUntil) && !s.Fixed():
		return "For now it has given its headroom to a tunnel that needed the room."
	case !s.TooSmall(l.Bandwidth, t.Load) && !s.TooLarge(l.Bandwidth, t.Load):
		return ""
	case b.now.Before(t.resizedAt.Add(s.Interval)):
		return fmt.Sprintf("It resizes only once in %s, and may again in %s.", units.FormatDuration(s.Interval),
			units.FormatDuration(t.resizedAt.Add(s.Interval).Sub(b.now).Round(time.Millisecond)))
	case s.TooSmall(l.Bandwidth, t.Load) && !b.fits(t, l.Hops, s.Target(t.Load), weakest):
		return "Its path has no room for that, and headroom alone is not worth a move."
	}
	return ""
}
