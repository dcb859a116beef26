//go:build linux

package faults

import (
	"slices"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
)

// did is an operation whose ID is its key, as is that of each booking that it found.
func did(what verb, key int64, result outcome, found ...int64) operation {
	op := operation{Verb: what, Key: key, ID: key, Outcome: result}
	for _, key := range found {
		op.Found = append(op.Found, booking{key, key})
	}
	return op
}

func TestWhatTheCheckAccepts(t *testing.T) {
	booked := func(key int64) operation { return did(book, key, done, key) }
	filled := []operation{booked(1), booked(2), booked(3), booked(4)}
	again := operation{Verb: book, Key: 1, ID: 9, Outcome: done, Found: []booking{{1, 9}}}
	reads := slices.Repeat([]operation{did(list, 0, done, 1)}, stretchLength-1)
	for name, c := range map[string]struct {
		history []operation
		legal   bool
	}{
		"a full pool refuses":             {append(filled, did(book, 5, full)), true},
		"a booking in doubt lands late":   {[]operation{did(book, 1, inDoubt), did(list, 0, done), did(get, 1, done, 1)}, true},
		"a booking in doubt never lands":  {[]operation{did(book, 1, inDoubt), did(list, 0, done)}, true},
		"a release in doubt lands":        {[]operation{booked(1), did(release, 1, inDoubt), did(get, 1, done, 1), did(release, 1, absent)}, true},
		"a late copy books the key again": {[]operation{did(book, 1, inDoubt), again, {Verb: release, Key: 1, Outcome: done, Found: again.Found}, did(list, 0, done, 1)}, true},
		"a booking spans two stretches":   {slices.Concat(filled[:1], reads, reads), true},

		"overbooking":                      {append(filled, booked(5)), false},
		"a refusal with room":              {[]operation{booked(1), did(book, 2, full)}, false},
		"a lost booking":                   {[]operation{booked(1), did(list, 0, done)}, false},
		"a booking lost between stretches": {slices.Concat(filled[:1], reads, []operation{did(list, 0, done)}), false},
		"a booking lost before a doubt":    {[]operation{booked(1), did(get, 1, absent), did(release, 1, inDoubt)}, false},
		"a release undone":                 {[]operation{booked(1), did(release, 1, done, 1), did(list, 0, done, 1)}, false},
		"a key booked twice":               {[]operation{booked(1), again}, false},
		"an effect without a leader":       {[]operation{did(book, 1, notLeading), did(list, 0, done, 1)}, false},
		"an unknown error":                 {[]operation{did(book, 1, "internal")}, false},
	} {
		history := slices.Clone(c.history)
		for i := range history {
			history[i].Call, history[i].Return = time.Duration(2*i+1), time.Duration(2*i+2)
		}
		legal := !slices.ContainsFunc(split(resolve(history)), func(s stretch) bool {
			result, _, _ := s.check()
			return result != porcupine.Ok
		})
		if legal != c.legal {
			t.Errorf("%s: accepted is %t", name, legal)
		}
	}
}
