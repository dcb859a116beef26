package network

import (
	"iter"
	"maps"
	"strings"
)

// Suggest returns ` (did you mean "x"?)` for the candidate that is most like
// name, or "" if none is close. The candidates' order does not matter.
func Suggest(name string, candidates iter.Seq[string]) string {
	if best, ok := Closest(name, candidates); ok {
		return didYouMean(best)
	}
	return ""
}

func didYouMean(name string) string { return " (did you mean " + Quote(name) + "?)" }

// Closest returns the candidate that name is most likely a slip for.
func Closest(name string, candidates iter.Seq[string]) (best string, ok bool) {
	if name == "" || len(name) > maxLinkName {
		return "", false
	}
	lower := strings.ToLower(name)
	bound := min(max(len(name)/3, 1), 3)
	a, b, isLink := strings.Cut(name, ":")
	turned := b + ":" + a
	for candidate := range candidates {
		// A link's default name is easily written with its ends the other way round.
		if isLink && candidate == turned && candidate != name {
			return candidate, true
		}
		d := edits(lower, strings.ToLower(candidate), bound)
		if d > bound || d >= len(name) || candidate == name {
			continue
		}
		if !ok || d < bound || likelier(name, candidate, best) {
			best, bound, ok = candidate, d, true
		}
	}
	return best, ok
}

// likelier breaks a tie: the longer common start wins, then the same length, then
// the nearer character, so that "pe3" suggests "pe2" rather than "pe1" or "p3".
func likelier(name, a, b string) bool {
	i, j := commonStart(name, a), commonStart(name, b)
	if i != j {
		return i > j
	}
	if (len(a) == len(name)) != (len(b) == len(name)) {
		return len(a) == len(name)
	}
	gap := func(s string) int {
		if i == len(name) || i == len(s) {
			return 0
		}
		return int(max(name[i], s[i]) - min(name[i], s[i]))
	}
	if gap(a) != gap(b) {
		return gap(a) < gap(b)
	}
	return a < b
}

func commonStart(a, b string) int {
	i := 0
	for i < len(a) && i < len(b) && a[i] == b[i] {
		i++
	}
	return i
}

// edits counts the insertions, deletions, replacements and swaps of neighbours
// that turn a into b. It gives up, with a count above bound, as soon as it can.
func edits(a, b string, bound int) int {
	if gap := max(len(a)-len(b), len(b)-len(a)); gap > bound {
		return gap
	}
	same := commonStart(a, b)
	a, b = a[same:], b[same:]
	if a == "" || b == "" {
		return len(a) + len(b)
	}
	if bound <= 0 {
		return 1
	}
	rest := min(edits(a[1:], b[1:], bound-1), edits(a[1:], b, bound-1), edits(a, b[1:], bound-1))
	if len(a) > 1 && len(b) > 1 && a[0] == b[1] && a[1] == b[0] {
		rest = min(rest, edits(a[2:], b[2:], bound-1))
	}
	return 1 + rest
}

// suggestionBudget keeps a large network with many wrong references quick to
// refuse: once that many names are compared, faults come without a suggestion.
const suggestionBudget = 1_000_000

func suggestFrom[T any](r *report, name string, objects map[string]*T) string {
	if r.full() || r.compared > suggestionBudget {
		return ""
	}
	r.compared += len(objects)
	return Suggest(name, maps.Keys(objects))
}
