//go:build linux

package faults

import (
	"fmt"
	"path/filepath"
	"slices"

	"github.com/anishathalye/porcupine"
)

// step is all that a pool of bookings may do. It reports whether an operation
// could have had its outcome while the pool held these, and what it holds then.
func step(held []booking, op operation) (bool, []booking) {
	at, present := slices.BinarySearchFunc(held, booking{Key: op.Key}, byKey)
	found := present && slices.Equal(op.Found, held[at:at+1])
	switch made := (booking{op.Key, op.ID}); {
	case op.Verb == list:
		return op.Outcome == done && slices.Equal(op.Found, held), held
	case op.Outcome == absent:
		return !present && op.Verb != book, held
	case op.Outcome == full:
		return !present && len(held) == bookingsThatFit, held
	case op.Verb == release && found:
		return true, slices.Concat(held[:at], held[at+1:])
	case op.Verb == book && !present:
		return slices.Equal(op.Found, []booking{made}) && len(held) < bookingsThatFit, slices.Concat(held[:at], op.Found, held[at:])
	}
	return found || op.Outcome == inDoubt, held
}

// check searches for an order of the operations that step allows, and in which each takes effect between its call and its return.
func (s stretch) check() (porcupine.CheckResult, porcupine.Model, porcupine.LinearizationInfo) {
	model := porcupine.Model{
		Init:              func() any { return s.before },
		Step:              func(held, op, _ any) (bool, any) { return step(held.([]booking), op.(operation)) },
		Equal:             func(a, b any) bool { return slices.Equal(a.([]booking), b.([]booking)) },
		DescribeOperation: func(op, _ any) string { return fmt.Sprint(op) },
	}
	operations := make([]porcupine.Operation, len(s.operations))
	for i, op := range s.operations {
		operations[i] = porcupine.Operation{ClientId: op.Client % len(controllers), Input: op, Call: int64(op.Call), Return: int64(op.Return)}
	}
	result, info := porcupine.CheckOperationsVerbose(model, operations, patience)
	return result, model, info
}

// checkHistory draws the first stretch of each pool that is not linearizable.
func (t *trial) checkHistory() error {
	byPool := map[string][]operation{}
	for _, op := range t.bookings.history {
		byPool[op.Pool] = append(byPool[op.Pool], op)
		if t.report.Operations++; op.Outcome == inDoubt {
			t.report.InDoubt++
		}
	}
	for _, pool := range pools {
		for _, s := range split(resolve(byPool[pool])) {
			result, model, info := s.check()
			if result == porcupine.Ok {
				continue
			}
			from, to := s.operations[0].Call, s.operations[len(s.operations)-1].Call
			if result == porcupine.Unknown {
				return fmt.Errorf("the history of pool %s from %v to %v could not be checked in %v", pool, from, to, patience)
			}
			for _, f := range t.report.Faults {
				if f.Began <= to && f.Mended >= from {
					info.AddAnnotations([]porcupine.Annotation{{Tag: "fault", Start: int64(f.Began), End: int64(f.Mended), Description: fmt.Sprint(f.Kind, f.Victims)}})
				}
			}
			page := filepath.Join(t.Dir, pool+".html")
			t.violate("the history of pool %s is not linearizable between %.1f s and %.1f s: see %s", pool, from.Seconds(), to.Seconds(), page)
			if err := porcupine.VisualizePath(model, info, page); err != nil {
				return err
			}
			break
		}
	}
	return nil
}
